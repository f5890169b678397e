//! Who may use the server.
//!
//! The token keeps out strangers. The other checks keep out web pages, which a browser lets send
//! requests to any address, loopback included.

use std::net::{IpAddr, SocketAddr};

use http::HeaderMap;
use http::header::{AUTHORIZATION, HOST, HeaderName, ORIGIN};
use subtle::ConstantTimeEq;

use crate::config::Config;
use crate::error::{Code, Result};

static SEC_FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");
static SEC_FETCH_DEST: HeaderName = HeaderName::from_static("sec-fetch-dest");

/// Whom a route is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    Anyone,
    TokenHolders,
}

pub struct Access {
    token: Option<String>,
    allowed_hosts: Vec<String>,
    on_loopback: bool,
}

impl Access {
    pub fn new(address: SocketAddr, config: &Config) -> Self {
        Self {
            token: config.token.clone(),
            allowed_hosts: config.allowed_hosts.clone(),
            on_loopback: address.ip().to_canonical().is_loopback(),
        }
    }

    pub fn check(&self, headers: &HeaderMap, audience: Audience) -> Result<()> {
        let host = text(headers, &HOST);
        if let Some(host) = host {
            self.check_host(host)?;
        }
        self.check_origin(headers, host)?;
        match (&self.token, audience) {
            (Some(_), Audience::TokenHolders) => check_token(headers, self),
            _ => Ok(()),
        }
    }

    /// Whether `given` is the token, or there is none.
    pub fn accepts(&self, given: &[u8]) -> bool {
        self.token.as_ref().is_none_or(|token| given.ct_eq(token.as_bytes()).into())
    }

    /// A page can point its own name at 127.0.0.1 and so become our origin. The name gives it away.
    fn check_host(&self, host: &str) -> Result<()> {
        let name = without_port(host);
        let is_name = |allowed: &String| without_port(allowed).eq_ignore_ascii_case(name);
        if !self.on_loopback || is_loopback(name) || self.allowed_hosts.iter().any(is_name) {
            return Ok(());
        }
        Err(Code::ForbiddenHost.because(format_args!(
            "Host: {name:?} is not a loopback name; behind a proxy, name it with --allow-host"
        )))
    }

    fn check_origin(&self, headers: &HeaderMap, host: Option<&str>) -> Result<()> {
        let foreign = match text(headers, &ORIGIN) {
            Some(origin) => !origin.split_once("://").is_some_and(|(_, authority)| {
                let mut ours = self.allowed_hosts.iter().map(String::as_str).chain(host);
                ours.any(|ours| ours.eq_ignore_ascii_case(authority))
            }),
            // A script or image tag sends no Origin, yet its page can tell a 200 from a 404.
            // Following a link is harmless.
            None => {
                matches!(text(headers, &SEC_FETCH_SITE), Some("cross-site" | "same-site"))
                    && text(headers, &SEC_FETCH_DEST) != Some("document")
            }
        };
        if foreign {
            return Err(Code::ForbiddenOrigin.because(
                "Origin: pages on other origins may not use this server; \
                 behind a proxy, name its host with --allow-host",
            ));
        }
        Ok(())
    }
}

fn check_token(headers: &HeaderMap, access: &Access) -> Result<()> {
    match text(headers, &AUTHORIZATION).and_then(|value| value.split_once(' ')) {
        Some((scheme, given)) if scheme.eq_ignore_ascii_case("bearer") => {
            if access.accepts(given.trim_start().as_bytes()) {
                return Ok(());
            }
            Err(Code::Unauthorized.because("Authorization: the token is wrong"))
        }
        _ => Err(Code::Unauthorized.because("Authorization: send `Bearer` and the server's token")),
    }
}

/// A header that is not ASCII reads as empty, and so matches nothing.
fn text<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn without_port(host: &str) -> &str {
    match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => host,
    }
}

fn is_loopback(name: &str) -> bool {
    let bare = name.strip_prefix('[').and_then(|name| name.strip_suffix(']')).unwrap_or(name);
    match bare.parse::<IpAddr>() {
        Ok(address) => address.to_canonical().is_loopback(),
        // RFC 6761 reserves `localhost` and every name under it.
        Err(_) => (name.trim_end_matches('.').rsplit('.').next())
            .is_some_and(|last| last.eq_ignore_ascii_case("localhost")),
    }
}
