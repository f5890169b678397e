//! Encodes replies in RESP2 or RESP3.

use std::borrow::Cow;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Version {
    #[default]
    Two = 2,
    Three = 3,
}

#[derive(Default)]
pub struct Writer {
    pub bytes: Vec<u8>,
    pub version: Version,
}

impl Writer {
    pub fn ok(&mut self) {
        self.bytes.extend_from_slice(b"+OK\r\n");
    }

    pub fn status(&mut self, status: &str) {
        self.line(b'+', status.as_bytes());
    }

    /// A message may quote the client, so its line breaks are replaced.
    pub fn error(&mut self, message: &str) {
        self.line(b'-', message.replace(['\r', '\n'], " ").as_bytes());
    }

    pub fn integer(&mut self, number: impl itoa::Integer) {
        self.number(b':', number);
    }

    /// 1 or 0, which is how Redis's commands say yes and no in both versions.
    pub fn flag(&mut self, yes: bool) {
        self.bytes.extend_from_slice(&[b':', b'0' + u8::from(yes), b'\r', b'\n']);
    }

    pub fn string(&mut self, string: impl AsRef<[u8]>) {
        let string = string.as_ref();
        self.number(b'$', string.len());
        self.bytes.extend_from_slice(string);
        self.bytes.extend_from_slice(b"\r\n");
    }

    pub fn string_or_null(&mut self, string: Option<impl AsRef<[u8]>>) {
        match string {
            Some(string) => self.string(string),
            None => self.null(),
        }
    }

    pub fn double(&mut self, number: f64) {
        let mut buffer = itoa::Buffer::new();
        let is_whole = number.fract() == 0.0 && number.abs() < 1e15;
        let text: Cow<str> =
            if is_whole { buffer.format(number as i64).into() } else { double(number).into() };
        match self.version {
            Version::Two => self.string(&*text),
            Version::Three => self.line(b',', text.as_bytes()),
        }
    }

    pub fn double_or_null(&mut self, number: Option<f64>) {
        match number {
            Some(number) => self.double(number),
            None => self.null(),
        }
    }

    /// Text for people, which a client shows without quoting.
    pub fn text(&mut self, text: &str) {
        if self.version == Version::Two {
            return self.string(text);
        }
        self.number(b'=', "txt:".len() + text.len());
        self.bytes.extend([b"txt:", text.as_bytes(), b"\r\n"].concat());
    }

    pub fn null(&mut self) {
        self.bytes.extend_from_slice(match self.version {
            Version::Two => b"$-1\r\n",
            Version::Three => b"_\r\n",
        });
    }

    pub fn null_array(&mut self) {
        self.bytes.extend_from_slice(match self.version {
            Version::Two => b"*-1\r\n",
            Version::Three => b"_\r\n",
        });
    }

    pub fn array(&mut self, length: usize) {
        self.number(b'*', length);
    }

    pub fn set(&mut self, length: usize) {
        self.number(if self.version == Version::Two { b'*' } else { b'~' }, length);
    }

    /// What a client has not asked for, or not just now.
    pub fn push(&mut self, length: usize) {
        self.number(if self.version == Version::Two { b'*' } else { b'>' }, length);
    }

    pub fn map(&mut self, pairs: usize) {
        match self.version {
            Version::Two => self.array(2 * pairs),
            Version::Three => self.number(b'%', pairs),
        }
    }

    pub fn strings(&mut self, strings: impl IntoIterator<Item = impl AsRef<[u8]>>) {
        strings.into_iter().for_each(|string| self.string(string));
    }

    /// Puts a header in front of elements that could not be counted before they were written.
    pub fn insert(&mut self, at: usize, header: impl FnOnce(&mut Self)) {
        let end = self.bytes.len();
        header(self);
        let length = self.bytes.len() - end;
        self.bytes[at..].rotate_right(length);
    }

    fn number(&mut self, marker: u8, number: impl itoa::Integer) {
        self.line(marker, itoa::Buffer::new().format(number).as_bytes());
    }

    fn line(&mut self, marker: u8, line: &[u8]) {
        self.bytes.push(marker);
        self.bytes.extend_from_slice(line);
        self.bytes.extend_from_slice(b"\r\n");
    }
}

/// The shortest digits that give the number back, with an exponent where Redis has one.
pub fn double(number: f64) -> String {
    let scientific = format!("{number:e}");
    let Some((digits, exponent)) = scientific.split_once('e') else { return scientific };
    let exponent: i32 = exponent.parse().expect("an exponent is an integer");
    // The power of ten that the last digit stands for.
    let last = exponent + 1 - digits.bytes().filter(u8::is_ascii_digit).count() as i32;
    let is_small_integer = last >= 0 && number.abs() <= (1_u64 << 62) as f64;
    if is_small_integer {
        (number as i64).to_string()
    } else if (-6..8).contains(&last) || last < 0 && exponent.abs() < 4 {
        number.to_string()
    } else {
        format!("{digits}e{exponent:+}")
    }
}
