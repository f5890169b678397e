use super::{MAX_DEPTH, ON, Options};
use crate::number;
use crate::vm::{Raise, Result, Slot, Stack};

pub fn decode(lua: &mut Stack<'_>) -> Result<usize> {
    lua.require(lua.arguments() == 1, 1, "expected 1 argument")?;
    let text = lua.string(1)?;
    if let [0, _, ..] | [_, 0, ..] = text {
        return Err("JSON parser does not support UTF-16 or UTF-32".into());
    }
    lua.spend_bytes(text.len())?;
    let options = lua.settings().json;
    let mut decoder = Decoder { text, at: 0, start: 0, string: Vec::new(), options };
    let first = decoder.token();
    decoder.value(lua, first, 0)?;
    match decoder.token() {
        Token::End => Ok(1),
        other => Err(decoder.expected("the end", other)),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Token {
    /// One of `{}[]:,`.
    Mark(u8),
    /// Its bytes are in [`Decoder::string`].
    String,
    Number(f64),
    Boolean(bool),
    Null,
    End,
    Invalid(&'static str),
}

struct Decoder<'t> {
    text: &'t [u8],
    at: usize,
    /// Where the last token starts, or went wrong.
    start: usize,
    string: Vec<u8>,
    options: Options,
}

impl Decoder<'_> {
    fn value(&mut self, lua: &mut Stack<'_>, token: Token, depth: usize) -> Result<Slot> {
        lua.spend(4)?;
        Ok(match token {
            Token::String => lua.push_bytes(&self.string)?,
            Token::Number(value) => lua.push_number(value),
            Token::Boolean(value) => lua.push_boolean(value),
            Token::Null => lua.push_null(),
            Token::Mark(b'[') => self.table(lua, b']', depth + 1)?,
            Token::Mark(b'{') => self.table(lua, b'}', depth + 1)?,
            _ => return Err(self.expected("value", token)),
        })
    }

    fn table(&mut self, lua: &mut Stack<'_>, close: u8, depth: usize) -> Result<Slot> {
        if depth > self.options.decode_depth.min(MAX_DEPTH) || !lua.reserve(4) {
            let at = self.at;
            return Err(format!(
                "Found too many nested data structures ({depth}) at character {at}"
            )
            .into());
        }
        let table = lua.push_table(0);
        let mut token = self.token();
        if token == Token::Mark(close) {
            return Ok(table);
        }
        for position in 1.. {
            if close == b']' {
                self.value(lua, token, depth)?;
                lua.set_element(table, position);
            } else {
                let first = self.key(lua, token)?;
                self.value(lua, first, depth)?;
                lua.set_pair(table)?;
            }
            match self.token() {
                Token::Mark(b',') => token = self.token(),
                Token::Mark(mark) if mark == close => break,
                other if close == b']' => return Err(self.expected("comma or array end", other)),
                other => return Err(self.expected("comma or object end", other)),
            }
        }
        Ok(table)
    }

    /// Pushes a key, and returns the token after its colon.
    fn key(&mut self, lua: &mut Stack<'_>, token: Token) -> Result<Token> {
        if token != Token::String {
            return Err(self.expected("object key string", token));
        }
        lua.push_bytes(&self.string)?;
        match self.token() {
            Token::Mark(b':') => Ok(self.token()),
            other => Err(self.expected("colon", other)),
        }
    }

    fn token(&mut self) -> Token {
        while matches!(self.peek(0), b' ' | b'\t' | b'\n' | b'\r') {
            self.at += 1;
        }
        self.start = self.at;
        let rest = &self.text[self.at..];
        let (token, length) = match self.peek(0) {
            0 => (Token::End, 0),
            mark @ (b'{' | b'}' | b'[' | b']' | b':' | b',') => (Token::Mark(mark), 1),
            b'"' => return self.string().map_or_else(|why| self.invalid(why), |()| Token::String),
            _ if rest.starts_with(b"true") => (Token::Boolean(true), 4),
            _ if rest.starts_with(b"false") => (Token::Boolean(false), 5),
            _ if rest.starts_with(b"null") => (Token::Null, 4),
            first => {
                let is_loose = is_number_only_to_c(rest);
                let is_allowed = !is_loose || self.options.decode_invalid_numbers == ON;
                if !(matches!(first, b'-' | b'0'..=b'9') || is_loose && is_allowed) {
                    return Token::Invalid("invalid token");
                }
                match number::parse_prefix(rest).filter(|_| is_allowed) {
                    Some((value, length)) => (Token::Number(value), length),
                    None => return Token::Invalid("invalid number"),
                }
            }
        };
        self.at += length;
        token
    }

    fn string(&mut self) -> std::result::Result<(), &'static str> {
        self.string.clear();
        self.at += 1;
        loop {
            let rest = &self.text[self.at..];
            let plain = memchr::memchr3(b'"', b'\\', 0, rest).unwrap_or(rest.len());
            self.string.extend_from_slice(&rest[..plain]);
            self.at += plain;
            let byte = match (self.peek(0), self.peek(1)) {
                (0, _) => return Err("unexpected end of string"),
                (b'"', _) => {
                    self.at += 1;
                    return Ok(());
                }
                (_, b'u') => {
                    let character = self.unicode().ok_or("invalid unicode escape code")?;
                    self.string.extend(character.encode_utf8(&mut [0; 4]).bytes());
                    self.at += 6 * character.len_utf16();
                    continue;
                }
                (_, byte @ (b'"' | b'\\' | b'/')) => byte,
                (_, b'b') => 8,
                (_, b'f') => 12,
                (_, b'n') => b'\n',
                (_, b'r') => b'\r',
                (_, b't') => b'\t',
                _ => return Err("invalid escape code"),
            };
            self.string.push(byte);
            self.at += 2;
        }
    }

    /// The character of one `\uXXXX`, or of a pair of surrogates.
    fn unicode(&self) -> Option<char> {
        let units = self.text[self.at..].chunks_exact(6).map_while(|escape| {
            let digits = escape.strip_prefix(b"\\u")?;
            digits.iter().try_fold(0, |unit, &digit| {
                Some(unit << 4 | char::from(digit).to_digit(16)? as u16)
            })
        });
        char::decode_utf16(units).next()?.ok()
    }

    /// As in C, the text ends with a zero byte.
    fn peek(&self, ahead: usize) -> u8 {
        self.text.get(self.at + ahead).copied().unwrap_or(0)
    }

    fn invalid(&mut self, why: &'static str) -> Token {
        self.start = self.at;
        Token::Invalid(why)
    }

    fn expected(&self, wanted: &str, found: Token) -> Raise {
        let found = match found {
            Token::Mark(b'{') => "T_OBJ_BEGIN",
            Token::Mark(b'}') => "T_OBJ_END",
            Token::Mark(b'[') => "T_ARR_BEGIN",
            Token::Mark(b']') => "T_ARR_END",
            Token::Mark(b':') => "T_COLON",
            Token::Mark(_) => "T_COMMA",
            Token::String => "T_STRING",
            Token::Number(_) => "T_NUMBER",
            Token::Boolean(_) => "T_BOOLEAN",
            Token::Null => "T_NULL",
            Token::End => "T_END",
            Token::Invalid(why) => why,
        };
        format!("Expected {wanted} but found {found} at character {}", self.start + 1).into()
    }
}

/// Whether it starts with a plus, a leading zero, `0x`, `inf` or `nan`.
fn is_number_only_to_c(text: &[u8]) -> bool {
    match text.strip_prefix(b"-").unwrap_or(text) {
        [b'+', ..] => text[0] == b'+',
        [b'0', b'x' | b'X' | b'0'..=b'9', ..] => true,
        [a, b, c, ..] => matches!(&[a, b, c].map(u8::to_ascii_lowercase), b"inf" | b"nan"),
        _ => false,
    }
}
