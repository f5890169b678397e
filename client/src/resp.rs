//! As much of the Redis protocol as it takes to check a server or to copy from one. It speaks RESP2,
//! and never sends a command twice. Applications are better served by a full Redis client.

use std::io::{self, Write};
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, path};

use percent_encoding::percent_decode_str;
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::connection::timed_out;
use crate::link::Stream;
use crate::tls::Trust;
use crate::{Blob, Error};

const MAX_LINE: u64 = 64 << 10;
/// Redis's own limit on a string.
const MAX_BYTES: u64 = 512 << 20;
const MAX_DEPTH: u8 = 4;

/// Where a server is. It parses from `redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]`, or from the
/// same with `rediss://` for TLS, and displays without the password.
#[derive(Clone)]
pub struct Address {
    /// With the brackets of an IPv6 address.
    host: String,
    port: u16,
    database: Option<u32>,
    user: Vec<u8>,
    password: Option<Vec<u8>>,
    /// `None` without TLS.
    trust: Option<Trust>,
}

impl Address {
    /// Uses this password, unless the URL had one.
    #[must_use]
    pub fn or_password(self, password: &str) -> Self {
        Self { password: self.password.or_else(|| Some(password.into())), ..self }
    }

    /// For `rediss://`, trusts the authorities in this PEM file in place of the system's.
    pub fn with_ca_file(self, path: impl AsRef<path::Path>) -> crate::Result<Self> {
        Ok(Self { trust: self.trust.map(|_| Trust::file(path.as_ref())).transpose()?, ..self })
    }

    /// The number of the database, which is 0 unless the URL gave one.
    pub fn database(&self) -> u32 {
        self.database.unwrap_or(0)
    }

    /// Whether a database was named, be it 0.
    pub fn names_database(&self) -> bool {
        self.database.is_some()
    }

    /// Names this database, in place of any that the URL gave.
    #[must_use]
    pub fn with_database(self, database: u32) -> Self {
        Self { database: Some(database), ..self }
    }

    fn parse(url: &str) -> Option<Self> {
        let (trust, rest) = match url.trim().split_once("://")? {
            ("redis" | "valkey", rest) => (None, rest),
            ("rediss" | "valkeys", rest) => (Some(Trust::system()), rest),
            _ => return None,
        };
        let (login, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        // As in redis-cli, a login without a colon is a password.
        let (user, password) = login.split_once(':').unwrap_or(("", login));
        let decoded = |text| percent_decode_str(text).collect::<Vec<_>>();
        let (place, database) = rest.split_once('/').unwrap_or((rest, ""));
        let split = place.rsplit_once(':').filter(|_| !place.ends_with(']'));
        let (host, port) = split.unwrap_or((place, "6379"));
        Some(Self {
            host: Some(host).filter(|host| !host.is_empty() && !host.contains([' ', '?']))?.into(),
            port: port.parse().ok()?,
            database: if database.is_empty() { None } else { Some(database.parse().ok()?) },
            user: decoded(user),
            password: Some(decoded(password)).filter(|password| !password.is_empty()),
            trust,
        })
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(url: &str) -> crate::Result<Self> {
        // The URL is not repeated, as it may hold a password.
        let advice = "the address must look like redis://HOST:PORT or rediss://HOST:PORT/DATABASE";
        Self::parse(url).ok_or_else(|| Error::Invalid(advice.into()))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.trust.is_some() { "rediss" } else { "redis" };
        write!(f, "{scheme}://{}:{}", self.host, self.port)?;
        if self.database() == 0 { Ok(()) } else { write!(f, "/{}", self.database()) }
    }
}

/// The answer to one command.
#[derive(Debug, PartialEq)]
pub enum Reply {
    /// A null string or a null array.
    Nil,
    /// A number.
    Integer(i64),
    /// A simple or a bulk string.
    Bytes(Blob),
    /// A refusal, which begins with its code.
    Error(String),
    /// Several replies.
    Array(Vec<Reply>),
}

/// One socket. After a call that fails or is cancelled, it must not be used again.
pub struct Connection {
    stream: BufReader<Box<dyn Stream>>,
    timeout: Duration,
}

impl Connection {
    /// Connects, logs in and selects the database. Each of these, and each later call, gets `limit`.
    pub async fn open(address: &Address, limit: Duration) -> io::Result<Self> {
        let host = address.host.trim_matches(['[', ']']);
        let connect = async {
            let plain = TcpStream::connect((host, address.port)).await?;
            plain.set_nodelay(true)?;
            io::Result::<Box<dyn Stream>>::Ok(match &address.trust {
                Some(trust) => Box::new(trust.secure(host, plain).await?),
                None => Box::new(plain),
            })
        };
        let stream =
            timeout(limit, connect).await.map_err(|_| timed_out("connection", limit))??;
        let mut connection = Self { stream: BufReader::new(stream), timeout: limit };

        let (database, mut greeting) = (address.database().to_string(), Vec::<Vec<&[u8]>>::new());
        greeting.extend(address.password.as_deref().map(|password| match &*address.user {
            b"" => vec![&b"AUTH"[..], password],
            user => vec![&b"AUTH"[..], user, password],
        }));
        if address.database() != 0 {
            greeting.push(vec![b"SELECT", database.as_bytes()]);
        }
        for reply in connection.pipeline(&greeting).await? {
            if let Reply::Error(error) = reply {
                return Err(io::Error::other(error.escape_debug().to_string()));
            }
        }
        Ok(connection)
    }

    /// Sends one command.
    pub async fn call(&mut self, command: &[impl AsRef<[u8]>]) -> io::Result<Reply> {
        Ok(self.pipeline(&[Vec::from_iter(command)]).await?.remove(0))
    }

    /// Sends the commands at once, and gives a reply for each.
    pub async fn pipeline<W: AsRef<[u8]>>(
        &mut self,
        commands: &[Vec<W>],
    ) -> io::Result<Vec<Reply>> {
        let mut frames = Vec::new();
        for command in commands {
            write!(frames, "*{}\r\n", command.len())?;
            for word in command.iter().map(W::as_ref) {
                write!(frames, "${}\r\n", word.len())?;
                frames.extend_from_slice(word);
                frames.extend_from_slice(b"\r\n");
            }
        }
        let exchange = async {
            self.stream.write_all(&frames).await?;
            self.stream.flush().await?;
            let mut replies = Vec::with_capacity(commands.len());
            while replies.len() < commands.len() {
                replies.push(read(&mut self.stream, MAX_DEPTH).await?);
            }
            Ok(replies)
        };
        timeout(self.timeout, exchange).await.map_err(|_| timed_out("reply", self.timeout))?
    }
}

/// Memory grows with the bytes that arrive, never with what a length claims.
async fn read(stream: &mut (impl AsyncBufRead + Unpin), depth: u8) -> io::Result<Reply> {
    let closed = || io::Error::other("the server closed the connection");
    let mut line = Vec::new();
    if stream.take(MAX_LINE).read_until(b'\n', &mut line).await? == 0 {
        return Err(closed());
    }
    let malformed = || {
        let start = line[..line.len().min(60)].trim_ascii_end().escape_ascii();
        io::Error::other(format!("not a Redis reply: {start}"))
    };
    let parts = line.strip_suffix(b"\r\n").and_then(<[u8]>::split_first);
    let (kind, rest) = parts.ok_or_else(malformed)?;
    let number = str::from_utf8(rest).ok().and_then(|digits| digits.parse::<i64>().ok());
    Ok(match (kind, number) {
        (b'+', _) => Reply::Bytes(rest.into()),
        (b'-', _) => Reply::Error(String::from_utf8_lossy(rest).into()),
        (b':', Some(number)) => Reply::Integer(number),
        (b'$' | b'*', Some(-1)) => Reply::Nil,
        (b'$', Some(length)) if length as u64 <= MAX_BYTES => {
            let (mut bytes, whole) = (Vec::new(), length as u64 + 2);
            if stream.take(whole).read_to_end(&mut bytes).await? as u64 != whole {
                return Err(closed());
            }
            bytes.truncate(length as usize);
            Reply::Bytes(bytes.into())
        }
        (b'*', Some(count @ 0..)) if depth > 0 => {
            let mut array = Vec::new();
            for _ in 0..count {
                array.push(Box::pin(read(stream, depth - 1)).await?);
            }
            Reply::Array(array)
        }
        _ => return Err(malformed()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_gets_the_usual_port_and_never_shows_its_password() {
        for (url, shown, user, password) in [
            ("redis://localhost/", "redis://localhost:6379", "", None),
            ("redis://[::1]", "redis://[::1]:6379", "", None),
            ("rediss://me:a%2F@b@[::1]:7/2", "rediss://[::1]:7/2", "me", Some("a/@b")),
            ("redis://:pw@a:1/0", "redis://a:1", "", Some("pw")),
            ("redis://pw@a:1", "redis://a:1", "", Some("pw")),
        ] {
            let address: Address = url.parse().unwrap();
            assert_eq!(address.to_string(), shown);
            assert_eq!((address.user, address.password), (user.into(), password.map(Vec::from)));
        }
        for url in
            ["a:1", "http://a", "redis://", "redis://a:99999", "redis://a/b", "redis://a?db=1"]
        {
            assert!(url.parse::<Address>().is_err(), "{url}");
        }
    }

    #[tokio::test]
    async fn replies_hold_any_bytes_and_broken_ones_are_errors() {
        let mut whole = &b"*4\r\n$3\r\n\xff\r\n\r\n:-2\r\n$-1\r\n+OK\r\n"[..];
        let (odd, ok) = (Reply::Bytes(b"\xff\r\n"[..].into()), Reply::Bytes("OK".into()));
        let expected = Reply::Array(vec![odd, Reply::Integer(-2), Reply::Nil, ok]);
        assert_eq!(read(&mut whole, MAX_DEPTH).await.unwrap(), expected);
        let deep = "*1\r\n".repeat(9) + ":1\r\n";
        for broken in ["", "HTTP/1.1 400\r\n", "$5\r\nab", "$-2\r\n", "*999999999999\r\n", &deep] {
            assert!(read(&mut broken.as_bytes(), MAX_DEPTH).await.is_err(), "{broken:?}");
        }
    }
}
