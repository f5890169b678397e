//! A bare socket, for requests that no HTTP client would send.

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use ureq::http::{HeaderMap, HeaderName};

use crate::support::{Client, Reply};

pub struct Wire(BufReader<TcpStream>);

impl Wire {
    /// Connects, and sends the start of a conversation.
    pub fn open(server: &Client, text: &str) -> Self {
        let stream = TcpStream::connect(server.address()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let mut wire = Self(BufReader::new(stream));
        wire.send(text);
        wire
    }

    /// Sends a head that announces `length` bytes, and the start of the body.
    pub fn begin(server: &Client, method_and_path: &str, length: usize, start: &str) -> Self {
        let head = format!(
            "{method_and_path} HTTP/1.1\r\nhost: localhost\r\ncontent-length: {length}\r\n\r\n"
        );
        Self::open(server, &(head + start))
    }

    pub fn send(&mut self, text: &str) {
        self.stream().write_all(text.as_bytes()).unwrap();
    }

    pub fn stream(&self) -> &TcpStream {
        self.0.get_ref()
    }

    pub fn head(&mut self) -> (u16, HeaderMap) {
        let mut lines = self.0.by_ref().lines().map(Result::unwrap);
        let status = lines.next().expect("a reply")[9..12].parse().unwrap();
        let mut headers = HeaderMap::new();
        for line in lines.take_while(|line| !line.is_empty()) {
            let (name, value) = line.split_once(": ").unwrap();
            headers.insert(name.parse::<HeaderName>().unwrap(), value.parse().unwrap());
        }
        (status, headers)
    }

    pub fn reply(&mut self) -> Reply {
        let (status, headers) = self.head();
        let length = headers.get("content-length").map(|value| value.to_str().unwrap());
        let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
        self.0.read_exact(&mut body).unwrap();
        Reply { status, headers, text: String::from_utf8(body).unwrap() }
    }

    /// Waits until the server closes the connection. Returns how many more bytes it sent.
    pub fn read_to_close(&mut self) -> usize {
        let mut rest = Vec::new();
        if let Err(error) = self.0.read_to_end(&mut rest) {
            assert_eq!(error.kind(), ErrorKind::ConnectionReset);
        }
        rest.len()
    }
}
