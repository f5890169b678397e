//! As much of a RESP2 client as the check needs. It never retries.

use std::io::{self, Write};

use anyhow::{Context, ensure};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

/// No reply that the check asks for has a longer line, or more elements.
const LIMIT: u64 = 4096;
/// The deepest is the reply to `FIELDEXPIRE` within that to `EXEC`.
const DEPTH: u8 = 2;

#[derive(Clone)]
pub struct Address {
    pub host_and_port: String,
    token: Option<String>,
}

impl Address {
    /// Parses what follows `redis://`.
    pub fn new(rest: &str, token: Option<&str>) -> anyhow::Result<Self> {
        ensure!(!rest.contains('@'), "give the password with --token-file, not in the URL");
        let rest = rest.strip_suffix("/0").unwrap_or(rest).trim_end_matches('/');
        let split = rest.rsplit_once(':').filter(|_| !rest.ends_with(']'));
        let (host, port) = split.unwrap_or((rest, "6379"));
        let port = port.parse::<u16>().ok().filter(|_| !host.is_empty() && !host.contains('/'));
        let port =
            port.with_context(|| format!("redis://{rest} must look like redis://HOST:PORT"))?;
        Ok(Self { host_and_port: format!("{host}:{port}"), token: token.map(String::from) })
    }
}

#[derive(Debug, PartialEq)]
pub enum Reply {
    Nil,
    Integer(i64),
    Text(String),
    Error(String),
    Array(Vec<Reply>),
}

pub struct Connection(BufReader<TcpStream>);

impl Connection {
    pub async fn open(address: &Address) -> io::Result<Self> {
        let stream = TcpStream::connect(&address.host_and_port).await?;
        stream.set_nodelay(true)?;
        let mut connection = Self(BufReader::new(stream));
        if let Some(token) = &address.token
            && let Reply::Error(error) = connection.call(&["AUTH".into(), token.clone()]).await?
        {
            return Err(io::Error::other(error));
        }
        Ok(connection)
    }

    pub async fn call(&mut self, command: &[String]) -> io::Result<Reply> {
        let mut frame = format!("*{}\r\n", command.len()).into_bytes();
        for word in command {
            write!(frame, "${}\r\n{word}\r\n", word.len())?;
        }
        self.0.write_all(&frame).await?;
        self.reply(DEPTH).await
    }

    async fn reply(&mut self, depth: u8) -> io::Result<Reply> {
        let mut line = String::new();
        if (&mut self.0).take(LIMIT).read_line(&mut line).await? == 0 {
            return Err(io::Error::other("the server closed the connection"));
        }
        let malformed = || io::Error::other(format!("not a Redis reply: {line}"));
        let parts = line.strip_suffix("\r\n").and_then(|line| line.split_at_checked(1));
        let length = |text: &str| text.parse().ok().filter(|&n: &usize| n as u64 <= LIMIT);
        Ok(match parts.ok_or_else(malformed)? {
            ("+", text) => Reply::Text(text.into()),
            ("-", text) => Reply::Error(text.into()),
            (":", number) => Reply::Integer(number.parse().map_err(|_| malformed())?),
            ("$" | "*", "-1") => Reply::Nil,
            ("$", bytes) => {
                let mut text = vec![0; length(bytes).ok_or_else(malformed)? + 2];
                self.0.read_exact(&mut text).await?;
                Reply::Text(String::from_utf8_lossy(&text[..text.len() - 2]).into())
            }
            ("*", elements) if depth > 0 => {
                let mut array = Vec::new();
                for _ in 0..length(elements).ok_or_else(malformed)? {
                    array.push(Box::pin(self.reply(depth - 1)).await?);
                }
                Reply::Array(array)
            }
            _ => return Err(malformed()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_gets_the_usual_port_and_nothing_in_it_is_ignored() {
        let parse = |rest| Address::new(rest, None).map(|address| address.host_and_port).ok();
        assert_eq!(parse("localhost/").unwrap(), "localhost:6379");
        assert_eq!(parse("[::1]").unwrap(), "[::1]:6379");
        assert_eq!(parse("[::1]:7/0").unwrap(), "[::1]:7");
        for rest in ["", ":1", "localhost:1/2", "localhost/2", "localhost:99999", ":pw@localhost"] {
            assert_eq!(parse(rest), None, "{rest}");
        }
    }
}
