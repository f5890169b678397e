//! A client that shows replies as they were sent.

use std::fmt;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

/// It is displayed as `+OK`, `-ERR why`, `:1`, `$text`, `nil` or `*[$a $b]`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reply {
    Null(char),
    Line(char, String),
    String(char, Vec<u8>),
    List(char, Vec<Reply>),
}

impl Reply {
    pub fn integer(&self) -> i64 {
        let Self::Line(':', digits) = self else { panic!("not an integer: {self}") };
        digits.parse().unwrap()
    }

    pub fn text(&self) -> String {
        let Self::String(_, bytes) = self else { panic!("not a string: {self}") };
        String::from_utf8_lossy(bytes).into_owned()
    }

    pub fn items(&self) -> &[Reply] {
        let Self::List(_, items) = self else { panic!("not a list: {self}") };
        items
    }

    pub fn texts(&self) -> Vec<String> {
        self.items().iter().map(Self::text).collect()
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null(_) => f.write_str("nil"),
            Self::Line(marker, line) => write!(f, "{marker}{line}"),
            Self::String(marker, bytes) => write!(f, "{marker}{}", bytes.escape_ascii()),
            Self::List(marker, items) => {
                let items = Vec::from_iter(items.iter().map(Self::to_string));
                write!(f, "{marker}[{}]", items.join(" "))
            }
        }
    }
}

pub fn encode(words: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut bytes = format!("*{}\r\n", words.len()).into_bytes();
    for word in words.iter().map(AsRef::as_ref) {
        bytes.extend([format!("${}\r\n", word.len()).as_bytes(), word, b"\r\n"].concat());
    }
    bytes
}

pub struct Connection(pub BufReader<TcpStream>);

impl Connection {
    pub fn open(address: &str) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        let patience = Some(Duration::from_secs(120));
        stream.set_read_timeout(patience).and(stream.set_write_timeout(patience)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(BufReader::new(stream))
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
    }

    pub fn call(&mut self, words: &[impl AsRef<[u8]>]) -> Reply {
        self.write(encode(words));
        self.read()
    }

    /// Runs a command whose words are separated by spaces.
    pub fn run(&mut self, command: &str) -> Reply {
        self.call(&Vec::from_iter(command.split(' ')))
    }

    /// Runs lines of `COMMAND => REPLY`. A reply that ends in `...` is a prefix.
    #[track_caller]
    pub fn script(&mut self, script: &str) {
        for (command, expected) in script.lines().filter_map(|line| line.trim().split_once(" => "))
        {
            let reply = self.run(command).to_string();
            let is_prefix = expected.strip_suffix("...").is_some_and(|s| reply.starts_with(s));
            assert!(is_prefix || reply == expected, "{command:.80}: {reply:.200}, not {expected}");
        }
    }

    pub fn read(&mut self) -> Reply {
        self.try_read().unwrap()
    }

    pub fn try_read(&mut self) -> io::Result<Reply> {
        let mut line = Vec::new();
        self.0.read_until(b'\n', &mut line)?;
        let line = line.strip_suffix(b"\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
        let (marker, rest) = (char::from(line[0]), String::from_utf8_lossy(&line[1..]));
        Ok(match (marker, rest.parse::<usize>()) {
            ('+' | '-' | ':' | ',' | '#' | '(', _) => Reply::Line(marker, rest.into_owned()),
            ('_' | '$' | '*', Err(_)) => Reply::Null(marker),
            ('$' | '=', Ok(length)) => {
                let mut bytes = vec![0; length + 2];
                self.0.read_exact(&mut bytes)?;
                assert_eq!(bytes.split_off(length), b"\r\n");
                Reply::String(marker, bytes)
            }
            ('*' | '~' | '%' | '>', Ok(length)) => {
                let length = if marker == '%' { 2 * length } else { length };
                Reply::List(marker, (0..length).map(|_| self.try_read()).collect::<Result<_, _>>()?)
            }
            _ => panic!("not a reply: {marker}{rest}"),
        })
    }

    /// Everything until the server closes the connection.
    pub fn rest(&mut self) -> String {
        let mut rest = String::new();
        self.0.read_to_string(&mut rest).unwrap();
        rest
    }
}
