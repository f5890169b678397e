//! Just enough of HTTP and of the Redis protocol to encode requests and to tell replies apart.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::ops::Range;

use serde_json::Value;

/// A member of 16 bytes.
pub fn member(number: u64) -> String {
    format!("key-{number:012}")
}

#[derive(Clone, Copy, PartialEq)]
pub enum Protocol {
    Http,
    Redis,
}

impl Protocol {
    /// The length of the reply that `bytes` start with, once all of it is there.
    pub fn reply_length(self, bytes: &[u8]) -> Option<usize> {
        let length = match self {
            Self::Http => http_length(bytes)?,
            Self::Redis => redis_length(bytes)?,
        };
        (length <= bytes.len()).then_some(length)
    }

    /// Whether a reply is no error. An absent member is no error.
    pub fn succeeded(self, reply: &[u8]) -> bool {
        match self {
            Self::Http => {
                reply.starts_with(b"HTTP/1.1 2") || reply.ends_with(br#""present":false}"#)
            }
            Self::Redis => !reply.starts_with(b"-"),
        }
    }
}

fn line_at(bytes: &[u8], start: usize) -> Option<&[u8]> {
    let rest = bytes.get(start..)?;
    Some(&rest[..=rest.iter().position(|&byte| byte == b'\n')?])
}

/// Zero for a negative count, which is how a null is spelt.
fn count(digits: &[u8]) -> usize {
    str::from_utf8(digits.trim_ascii()).unwrap().parse().unwrap_or(0)
}

fn http_length(bytes: &[u8]) -> Option<usize> {
    const LABEL: &[u8] = b"content-length:";
    let (mut head, mut body, mut is_chunked) = (0, 0, false);
    loop {
        let line = line_at(bytes, head)?;
        head += line.len();
        if line == b"\r\n" {
            return if is_chunked { end_of_chunks(bytes, head) } else { Some(head + body) };
        } else if line.eq_ignore_ascii_case(b"transfer-encoding: chunked\r\n") {
            is_chunked = true;
        } else if line.get(..LABEL.len()).is_some_and(|start| start.eq_ignore_ascii_case(LABEL)) {
            body = count(&line[LABEL.len()..]);
        }
    }
}

fn end_of_chunks(bytes: &[u8], mut end: usize) -> Option<usize> {
    loop {
        let line = line_at(bytes, end)?;
        let size = usize::from_str_radix(str::from_utf8(line).unwrap().trim(), 16).unwrap();
        end += line.len() + size + "\r\n".len();
        if size == 0 {
            return Some(end);
        }
    }
}

fn redis_length(bytes: &[u8]) -> Option<usize> {
    let (mut length, mut values) = (0, 1);
    while values > 0 {
        let line = line_at(bytes, length)?;
        (length, values) = (length + line.len(), values - 1);
        match line {
            [b'*', digits @ ..] => values += count(digits),
            [b'$', digits @ ..] if digits[0] != b'-' => length += count(digits) + 2,
            _ => {}
        }
    }
    Some(length)
}

/// Requests that are encoded before the clock starts.
#[derive(Default)]
pub struct Requests {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Requests {
    pub fn http(&mut self, method: &str, path: &str, body: &str) -> &mut Self {
        write!(self.bytes, "{method} {path} HTTP/1.1\r\nhost: localhost\r\n").unwrap();
        if method != "GET" {
            write!(self.bytes, "content-length: {}\r\n", body.len()).unwrap();
        }
        write!(self.bytes, "\r\n{body}").unwrap();
        self.ends.push(self.bytes.len());
        self
    }

    pub fn redis(&mut self, words: &[impl AsRef<str>]) -> &mut Self {
        write!(self.bytes, "*{}\r\n", words.len()).unwrap();
        for word in words.iter().map(AsRef::as_ref) {
            write!(self.bytes, "${}\r\n{word}\r\n", word.len()).unwrap();
        }
        self.ends.push(self.bytes.len());
        self
    }

    /// One request that does `verb` (`add`, `remove` or `contains`) to all of `members`.
    pub fn batch(&mut self, to: Protocol, verb: &str, set: &str, members: &[String]) -> &mut Self {
        if to == Protocol::Http {
            let body = format!(r#"{{"members":["{}"]}}"#, members.join("\",\""));
            return self.http("POST", &format!("/v1/sets/{set}/{verb}"), &body);
        }
        let command = match verb {
            "add" => "SADD",
            "remove" => "SREM",
            "contains" => "SMISMEMBER",
            _ => panic!("no command does {verb}"),
        };
        self.redis(&Vec::from_iter([command, set].into_iter().chain(members.iter().map(|m| &**m))))
    }

    /// As [`Self::batch`], for the members with these numbers, `size` to a request.
    pub fn batches(
        &mut self,
        to: Protocol,
        verb: &str,
        set: &str,
        numbers: impl Iterator<Item = u64>,
        size: usize,
    ) -> &mut Self {
        let mut members = numbers.map(member).peekable();
        while members.peek().is_some() {
            self.batch(to, verb, set, &Vec::from_iter(members.by_ref().take(size)));
        }
        self
    }

    pub fn lookup(&mut self, to: Protocol, set: &str, member: &str) -> &mut Self {
        match to {
            Protocol::Http => self.http("GET", &format!("/v1/sets/{set}/members/{member}"), ""),
            Protocol::Redis => self.redis(&["SISMEMBER", set, member]),
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The bytes of a run of requests.
    pub fn bytes(&self, run: Range<usize>) -> &[u8] {
        let start = |request: usize| request.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start(run.start)..start(run.end)]
    }
}

/// A loopback port, and what is spoken there.
#[derive(Clone, Copy)]
pub struct Endpoint {
    pub port: u16,
    pub protocol: Protocol,
}

impl Endpoint {
    pub fn address(&self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.port).into()
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }

    pub fn connect(&self) -> Connection {
        let stream = TcpStream::connect(self.address()).unwrap();
        stream.set_nodelay(true).unwrap();
        Connection { stream, protocol: self.protocol }
    }
}

/// A blocking connection, for one request at a time.
pub struct Connection {
    stream: TcpStream,
    protocol: Protocol,
}

impl Connection {
    /// Returns the reply as it was sent, such as `:1\r\n`, be it an error or not.
    pub fn command(&mut self, words: &[&str]) -> String {
        self.exchange(Requests::default().redis(words).bytes(0..1))
    }

    /// Returns the body of the reply, which must be no error.
    pub fn http(&mut self, method: &str, path: &str, body: &str) -> String {
        let reply = self.exchange(Requests::default().http(method, path, body).bytes(0..1));
        assert!(self.protocol.succeeded(reply.as_bytes()), "{method} {path}: {reply}");
        reply.split_once("\r\n\r\n").unwrap().1.to_owned()
    }

    pub fn json(&mut self, path: &str) -> Value {
        serde_json::from_str(&self.http("GET", path, "")).unwrap()
    }

    /// The sample of one series in `/metrics`, named with its labels as they are printed.
    pub fn metric(&mut self, series: &str) -> f64 {
        let text = self.http("GET", "/metrics", "");
        let sample = text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        sample.unwrap_or_else(|| panic!("no series {series}")).parse().unwrap()
    }

    pub fn exchange(&mut self, request: &[u8]) -> String {
        self.stream.write_all(request).unwrap();
        let (mut reply, mut buffer) = (Vec::new(), [0; 16 << 10]);
        while self.protocol.reply_length(&reply).is_none() {
            let length = self.stream.read(&mut buffer).unwrap();
            assert!(length > 0, "the server hung up");
            reply.extend_from_slice(&buffer[..length]);
        }
        String::from_utf8_lossy(&reply).into_owned()
    }
}
