//! Where a server is, and what every request to it carries.

use anyhow::{Context, ensure};
use http::Uri;

/// A server's address and bearer token.
#[derive(Clone)]
pub struct Endpoint {
    url: String,
    /// `host:port`
    pub(super) address: String,
    /// What a proxy's URL puts before each path.
    pub(super) prefix: String,
    /// Header lines, each with its line ending.
    pub(super) headers: String,
}

impl Endpoint {
    /// Parses `http://HOST[:PORT][/PREFIX]`.
    pub fn new(url: &str, token: Option<&str>) -> anyhow::Result<Self> {
        let expected = || format!("the URL must look like http://HOST:PORT, not {url:?}");
        let uri: Uri = url.parse().ok().with_context(expected)?;
        ensure!(uri.scheme_str() != Some("https"), "https is not supported: use an http:// URL");
        let authority = uri.authority().with_context(expected)?;
        let host = authority.host();
        // What surrounds the host may be a port, but neither a user's name nor a bad port.
        let port = if authority.as_str() == host { Some(80) } else { authority.port_u16() };
        let plain = !host.is_empty() && !authority.as_str().contains('@') && uri.query().is_none();
        let port =
            port.filter(|_| plain && uri.scheme_str() == Some("http")).with_context(expected)?;

        let mut headers = format!("Host: {authority}\r\n");
        if let Some(token) = token {
            ensure!(token.bytes().all(|byte| byte.is_ascii_graphic()), "the token is not ASCII");
            headers.extend(["Authorization: Bearer ", token, "\r\n"]);
        }
        let prefix = uri.path().trim_end_matches('/').to_owned();
        let url = format!("http://{authority}{prefix}");
        Ok(Self { url, address: format!("{host}:{port}"), prefix, headers })
    }

    /// The URL, without a trailing slash.
    pub fn url(&self) -> &str {
        &self.url
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_gives_an_address_and_a_prefix() {
        for (url, address, prefix) in [
            ("http://127.0.0.1:7878/", "127.0.0.1:7878", ""),
            ("http://[::1]:81", "[::1]:81", ""),
            ("http://localhost/sets/", "localhost:80", "/sets"),
        ] {
            let endpoint = Endpoint::new(url, None).unwrap();
            assert_eq!((&*endpoint.address, &*endpoint.prefix), (address, prefix));
        }
    }

    #[test]
    fn what_would_be_ignored_or_misread_is_refused() {
        let tails = ["", ":1", "localhost:99999", "me@localhost:1", "localhost:1/?a", "local host"];
        for tail in tails {
            assert!(Endpoint::new(&format!("http://{tail}"), None).is_err(), "{tail}");
        }
        assert!(Endpoint::new("localhost:1", None).is_err());
        assert!(Endpoint::new("https://localhost", None).is_err());
        assert!(Endpoint::new("http://localhost", Some("a\r\nb: c")).is_err());
    }
}
