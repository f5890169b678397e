//! Who may use the server.
//!
//! The token keeps out strangers. The other checks keep out web pages, which a browser lets send
//! requests to any address, loopback included.

use std::net::{IpAddr, SocketAddr};

use subtle::ConstantTimeEq;

use crate::config::Config;
use crate::error::{Code, Result};
use crate::http::request::Headers;

/// Whom a route is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    Anyone,
    TokenHolders,
}

pub struct Access {
    token: Option<String>,
    allowed_hosts: Vec<String>,
    allowed_origins: Vec<String>,
    on_loopback: bool,
}

impl Access {
    pub fn new(address: SocketAddr, config: &Config) -> Self {
        Self {
            token: config.token.clone(),
            allowed_hosts: config.allowed_hosts.clone(),
            allowed_origins: config.allowed_origins.clone(),
            on_loopback: address.ip().to_canonical().is_loopback(),
        }
    }

    pub fn check(&self, headers: &Headers, audience: Audience) -> Result<()> {
        if let Some(host) = headers.host {
            self.check_host(host)?;
        }
        self.check_origin(headers)?;
        match (&self.token, audience) {
            (Some(_), Audience::TokenHolders) => check_token(headers, self),
            _ => Ok(()),
        }
    }

    /// Whether `given` is the token, or there is none.
    pub fn accepts(&self, given: &[u8]) -> bool {
        self.token.as_ref().is_none_or(|token| given.ct_eq(token.as_bytes()).into())
    }

    /// Whether pages of `origin` may use the server, although it is not ours.
    pub fn is_invited(&self, origin: &str) -> bool {
        self.allowed_origins.iter().any(|ours| ours == "*" || ours.eq_ignore_ascii_case(origin))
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

    fn check_origin(&self, headers: &Headers) -> Result<()> {
        let foreign = match headers.origin {
            Some(origin) if self.is_invited(origin) => false,
            Some(origin) => !origin.split_once("://").is_some_and(|(_, authority)| {
                let mut ours = self.allowed_hosts.iter().map(String::as_str).chain(headers.host);
                ours.any(|ours| ours.eq_ignore_ascii_case(authority))
            }),
            // A script or image tag sends no Origin, yet its page can tell a 200 from a 404.
            // Following a link is harmless.
            None => {
                matches!(headers.fetch_site, Some("cross-site" | "same-site"))
                    && headers.fetch_destination != Some("document")
            }
        };
        if foreign {
            return Err(Code::ForbiddenOrigin.because(
                "Origin: pages on other origins may not use this server unless --allow-origin \
                 names them; behind a proxy, name its host with --allow-host",
            ));
        }
        Ok(())
    }
}

fn check_token(headers: &Headers, access: &Access) -> Result<()> {
    match headers.authorization.and_then(|value| value.split_once(' ')) {
        Some((scheme, given)) if scheme.eq_ignore_ascii_case("bearer") => {
            if access.accepts(given.trim_start().as_bytes()) {
                return Ok(());
            }
            Err(Code::Unauthorized.because("Authorization: the token is wrong"))
        }
        _ => Err(Code::Unauthorized.because("Authorization: send `Bearer` and the server's token")),
    }
}

fn without_port(host: &str) -> &str {
    match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => host,
    }
}

fn is_loopback(name: &str) -> bool {
    // Nearly every request has one of these, and parsing is slow.
    if matches!(name, "127.0.0.1" | "localhost") {
        return true;
    }
    let bare = name.strip_prefix('[').and_then(|name| name.strip_suffix(']')).unwrap_or(name);
    match bare.parse::<IpAddr>() {
        Ok(address) => address.to_canonical().is_loopback(),
        // RFC 6761 reserves `localhost` and every name under it.
        Err(_) => (name.trim_end_matches('.').rsplit('.').next())
            .is_some_and(|last| last.eq_ignore_ascii_case("localhost")),
    }
}
