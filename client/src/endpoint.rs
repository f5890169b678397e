//! Where the servers are, and what every request to them carries.

use std::fmt;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use http::Uri;
use http::header::HeaderValue;

use crate::tls::Trust;
use crate::{Error, Result};

/// The port of a bare host name.
const DEFAULT_PORT: u16 = 7878;

/// One server, or the nodes of one cluster, with the token and the certificates to trust.
///
/// It parses from addresses with commas between them. Each is `HOST[:PORT]`, or an `http://` or
/// `https://` URL, which may end in the path at which a proxy serves the API.
#[derive(Clone)]
pub struct Endpoint {
    url: Arc<str>,
    pub(crate) addresses: Arc<[Address]>,
    pub(crate) authorization: Option<HeaderValue>,
    pub(crate) trust: Trust,
    pub(crate) database: Option<u32>,
}

pub(crate) struct Address {
    pub url: Arc<str>,
    /// Without the brackets of an IPv6 address.
    pub host: String,
    pub port: u16,
    pub secure: bool,
    pub host_header: HeaderValue,
    /// What a proxy's URL puts before each path.
    pub prefix: String,
}

impl Endpoint {
    /// Sends this bearer token with every request.
    pub fn with_token(mut self, token: &str) -> Result<Self> {
        let header = HeaderValue::try_from(format!("Bearer {token}")).ok();
        let mut header = header
            .filter(|_| token.bytes().all(|byte| byte.is_ascii_graphic()))
            .ok_or(Error::Invalid("the token must be printable ASCII, without spaces".into()))?;
        header.set_sensitive(true);
        self.authorization = Some(header);
        Ok(self)
    }

    /// Trusts the certificate authorities in this PEM file, in place of the system's.
    pub fn with_ca_file(mut self, path: impl AsRef<Path>) -> Result<Self> {
        self.trust = Trust::file(path.as_ref())?;
        Ok(self)
    }

    /// Reads and writes the keys of this database, in place of those of database 0. A server that
    /// lacks it refuses them with 400, and so does one from before there were databases.
    #[must_use]
    pub fn with_database(self, database: u32) -> Self {
        Self { database: Some(database), ..self }
    }

    /// The database, if one was [chosen](Self::with_database).
    pub fn database(&self) -> Option<u32> {
        self.database
    }

    /// The addresses as URLs without a trailing slash, with commas between them.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// An endpoint for each address alone, to ask every node about itself.
    pub fn each(&self) -> impl Iterator<Item = Self> {
        self.addresses.iter().map(|Address { url, .. }| {
            let address = Address::parse(url).expect("it was parsed before");
            Self { url: url.clone(), addresses: [address].into(), ..self.clone() }
        })
    }
}

impl FromStr for Endpoint {
    type Err = Error;

    fn from_str(list: &str) -> Result<Self> {
        let address = |text: &str| {
            Address::parse(text.trim()).ok_or_else(|| {
                // What stands before an `@` may be a password.
                let shown =
                    text.rsplit_once('@').map_or(text.into(), |(_, end)| format!("…@{end}"));
                Error::Invalid(format!(
                    "an address must look like HOST:PORT, http://HOST:PORT or https://HOST, \
                     not {shown:?}"
                ))
            })
        };
        let addresses: Arc<[_]> = list.split(',').map(address).collect::<Result<_>>()?;
        let urls: Vec<_> = addresses.iter().map(|address| &*address.url).collect();
        let url = urls.join(",").into();
        Ok(Self { url, addresses, authorization: None, trust: Trust::system(), database: None })
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Endpoint").field("url", &self.url).finish_non_exhaustive()
    }
}

impl Address {
    fn parse(text: &str) -> Option<Self> {
        let (scheme, rest) = text.split_once("://").unwrap_or(("", text));
        let (scheme, usual_port) = match &*scheme.to_ascii_lowercase() {
            "" => ("http", DEFAULT_PORT),
            "http" => ("http", 80),
            "https" => ("https", 443),
            _ => return None,
        };
        let uri: Uri = format!("{scheme}://{rest}").parse().ok()?;
        let (authority, host) = (uri.authority()?, uri.host()?);
        if host.is_empty() || authority.as_str().contains('@') || rest.contains(['?', '#']) {
            return None;
        }
        let port = if authority == host { usual_port } else { authority.port_u16()? };
        let authority = if usual_port == DEFAULT_PORT {
            format!("{host}:{port}")
        } else {
            authority.to_string()
        };
        let prefix = uri.path().trim_end_matches('/').to_owned();
        Some(Self {
            url: format!("{scheme}://{authority}{prefix}").into(),
            host: host.trim_matches(['[', ']']).to_owned(),
            port,
            secure: scheme == "https",
            host_header: authority.try_into().ok()?,
            prefix,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_gives_a_host_a_port_and_a_url() {
        for (text, host, port, url) in [
            ("http://127.0.0.1:7878/", "127.0.0.1", 7878, "http://127.0.0.1:7878"),
            ("[::1]:81", "::1", 81, "http://[::1]:81"),
            ("localhost", "localhost", 7878, "http://localhost:7878"),
            ("http://localhost/sets/", "localhost", 80, "http://localhost/sets"),
            (" HTTPS://sets.test ", "sets.test", 443, "https://sets.test"),
        ] {
            let endpoint: Endpoint = text.parse().unwrap();
            let address = &endpoint.addresses[0];
            assert_eq!((&*address.host, address.port, endpoint.url()), (host, port, url));
        }
    }

    #[test]
    fn a_list_splits_into_its_addresses() {
        let endpoint: Endpoint = "a:1, https://b".parse().unwrap();
        assert_eq!(endpoint.url(), "http://a:1,https://b");
        let each: Vec<_> = endpoint.each().map(|one| one.url().to_owned()).collect();
        assert_eq!(each, ["http://a:1", "https://b"]);
    }

    #[test]
    fn what_would_be_ignored_or_misread_is_refused() {
        for text in ["", ":1", "a:99999", "me@a:1", "a:1/?b", "a b", "a:1,", "redis://a", "http://"]
        {
            assert!(text.parse::<Endpoint>().is_err(), "{text}");
        }
        let error = "http://me:sesame@a".parse::<Endpoint>().unwrap_err();
        assert!(!error.to_string().contains("sesame"));
        assert!("a".parse::<Endpoint>().unwrap().with_token("a\r\nb: c").is_err());
    }
}
