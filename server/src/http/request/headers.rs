//! The headers that matter, found in one pass.
//!
//! One that changes what a request means is honoured or refused. Those that RFC 9110 lets a server
//! pass over in a read, such as `Range`, are refused only in a write.

use http::request::Parts;
use http::uri::Authority;
use http::{HeaderName, HeaderValue, StatusCode, Version};

use crate::error::{Code, Result};

#[derive(Default)]
pub struct Headers<'a> {
    pub host: Option<&'a str>,
    pub origin: Option<&'a str>,
    pub authorization: Option<&'a str>,
    pub fetch_site: Option<&'a str>,
    pub fetch_destination: Option<&'a str>,
    pub content_type: Option<&'a str>,
    pub content_encoding: Option<&'a str>,
    pub if_match: Option<&'a str>,
    pub if_none_match: Option<&'a str>,
    /// Whether it has the header of a CORS preflight.
    pub asks_permission: bool,
    /// The first header that no route honours as it was sent.
    unsupported: Option<(&'a HeaderName, Objection)>,
}

enum Objection {
    Repeated,
    Meaning,
    Expectation,
    TransferCoding,
}

impl<'a> Headers<'a> {
    pub fn of(head: &'a Parts) -> Self {
        let mut headers = Self::default();
        for (name, value) in &head.headers {
            if let Some(objection) = headers.note(name, value, head.method.is_safe()) {
                headers.unsupported.get_or_insert((name, objection));
            }
        }
        headers
    }

    fn note(
        &mut self,
        name: &HeaderName,
        value: &'a HeaderValue,
        reads: bool,
    ) -> Option<Objection> {
        let is = |word: &str| value.as_bytes().eq_ignore_ascii_case(word.as_bytes());
        let slot = match name.as_str() {
            "host" => &mut self.host,
            "origin" => &mut self.origin,
            "authorization" => &mut self.authorization,
            "sec-fetch-site" => &mut self.fetch_site,
            "sec-fetch-dest" => &mut self.fetch_destination,
            "content-encoding" => &mut self.content_encoding,
            "if-match" => &mut self.if_match,
            "if-none-match" => &mut self.if_none_match,
            "content-type" => {
                self.content_type = Some(text(value));
                return None;
            }
            "access-control-request-method" => {
                self.asks_permission = true;
                return None;
            }
            "expect" if !is("100-continue") && !is("") => return Some(Objection::Expectation),
            "transfer-encoding" if !is("chunked") => return Some(Objection::TransferCoding),
            "range" | "if-range" | "if-modified-since" if !reads => {
                return Some(Objection::Meaning);
            }
            "content-range"
            | "if"
            | "if-unmodified-since"
            | "x-http-method"
            | "x-http-method-override"
            | "x-method-override" => return Some(Objection::Meaning),
            _ => return None,
        };
        slot.replace(text(value)).map(|_| Objection::Repeated)
    }

    /// Settles which host is meant, by the rules of RFC 9112, section 3.2.
    pub fn resolve_host(&mut self, head: &'a Parts) -> Result<()> {
        match self.host {
            None if head.version == Version::HTTP_11 => {
                return Err(Code::BadRequest.because("Host: an HTTP/1.1 request must have one"));
            }
            Some(host) if !is_host(host) => {
                return Err(Code::BadRequest
                    .because("Host: must be a name or address, with an optional port"));
            }
            _ => {}
        }
        self.host = head.uri.authority().map(Authority::as_str).or(self.host);
        Ok(())
    }

    pub fn refuse_unsupported(&self) -> Result<()> {
        let Some((name, objection)) = &self.unsupported else { return Ok(()) };
        let error = match objection {
            Objection::Repeated => Code::BadRequest.because("must be sent only once"),
            Objection::Meaning => {
                Code::BadRequest.because("is not supported; send the request without it")
            }
            Objection::Expectation => Code::ExpectationFailed.because("must be `100-continue`"),
            Objection::TransferCoding => Code::UnsupportedEncoding
                .because("must be `chunked`; compress with Content-Encoding")
                .with_status(StatusCode::NOT_IMPLEMENTED),
        };
        Err(error.within(name))
    }

    /// The body as a value, unless its `Content-Type` says that it means something else.
    pub fn text<'b>(&self, body: &'b [u8]) -> Result<&'b str> {
        let content_type = self.content_type.unwrap_or_default().to_ascii_lowercase();
        let charset = content_type.split_once("charset=").map(|(_, name)| name.trim_matches('"'));
        let is_wide = |name: &str| name.starts_with("utf-16") || name.starts_with("utf-32");
        let is_foreign = |name: &str| !name.starts_with("utf-8") && !name.starts_with("utf8");
        let problem = if content_type.starts_with("multipart/") {
            "send the value itself as the body, as `curl --data-binary` does, not a form"
        } else if charset.is_some_and(|name| is_wide(name) || is_foreign(name) && !body.is_ascii())
        {
            "the charset must be UTF-8"
        } else {
            return str::from_utf8(body)
                .map_err(|error| Code::BadRequest.because(error).within("value"));
        };
        Err(Code::UnsupportedEncoding.because(problem).within("Content-Type"))
    }

    /// For a route that takes no condition.
    pub fn refuse_conditions(&self, reads: bool) -> Result<()> {
        let name = match (self.if_match, self.if_none_match) {
            (Some(_), _) => "If-Match",
            // Nothing has an entity tag, so a full reply is the right answer to a cache's list.
            (_, Some(tags)) if tags == "*" || !reads => "If-None-Match",
            _ => return Ok(()),
        };
        Err(Code::BadRequest.because(format_args!("{name}: this route takes no condition")))
    }
}

/// A value that is not ASCII reads as a character that no host, token or keyword has.
fn text(value: &HeaderValue) -> &str {
    value.to_str().unwrap_or("\u{fffd}")
}

fn is_host(host: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b".-_~%!$&'()*+,;=".contains(&byte);
    let (is_name, port) = match host.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address.bytes().all(|byte| byte == b':' || is_plain(byte)), port),
        None => (true, &host[host.bytes().take_while(|&byte| is_plain(byte)).count()..]),
    };
    let is_number = |digits: &str| digits.bytes().all(|byte| byte.is_ascii_digit());
    is_name && (port.is_empty() || port.strip_prefix(':').is_some_and(is_number))
}
