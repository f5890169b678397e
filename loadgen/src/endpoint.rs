//! Where the servers are.

use std::panic::{RefUnwindSafe, UnwindSafe};

/// The addresses of a server or a cluster, and its bearer token.
#[derive(Clone)]
pub struct Endpoint(pub(crate) eraset_client::Endpoint);

// Callers may rely on these, which rustls's types do not pass on. An endpoint is only ever read.
impl UnwindSafe for Endpoint {}
impl RefUnwindSafe for Endpoint {}

impl Endpoint {
    /// Parses addresses as [`eraset_client::Endpoint`] does.
    pub fn new(url: &str, token: Option<&str>) -> anyhow::Result<Self> {
        let endpoint: eraset_client::Endpoint = url.parse()?;
        Ok(Self(match token {
            Some(token) => endpoint.with_token(token)?,
            None => endpoint,
        }))
    }

    /// The URL, without a trailing slash. Several have commas between them.
    pub fn url(&self) -> &str {
        self.0.url()
    }
}

impl From<eraset_client::Endpoint> for Endpoint {
    fn from(endpoint: eraset_client::Endpoint) -> Self {
        Self(endpoint)
    }
}
