//! One connection, which carries one request at a time and reopens itself when it must.

use std::future::poll_fn;
use std::io;
use std::task::Poll;
use std::time::Duration;

use http::Method;
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::endpoint::Address;
use crate::link::Link;
use crate::{Endpoint, Error, Reply, Request, Result};

/// A machine that is off refuses nothing, so its turn ends after this long if there are others.
const CONNECT_TURN: Duration = Duration::from_secs(1);

/// One socket to an [`Endpoint`]. It never sends a request twice.
///
/// It connects to the first address that accepts. After a request that goes unanswered, or that
/// gets a 503, it moves on to the next.
pub struct Connection {
    pub(crate) endpoint: Endpoint,
    /// The limit on connecting, and again on one request.
    pub timeout: Duration,
    /// The index of the address in use, or of the next to try.
    pub(crate) at: usize,
    /// Empty during a request, so that one which fails or is cancelled closes the socket.
    idle: Option<Link>,
}

impl Connection {
    /// Nothing is sent until the connection is used.
    pub fn new(endpoint: Endpoint, timeout: Duration) -> Self {
        Self { endpoint, timeout, at: 0, idle: None }
    }

    /// Connects ahead of the first request.
    pub async fn open(&mut self) -> Result<()> {
        self.idle = Some(self.link().await?);
        Ok(())
    }

    /// Sends the request once. A reply of any status is `Ok`.
    pub async fn send(&mut self, request: &Request) -> Result<Reply> {
        let path = &request.path;
        if !path.starts_with('/') || !path.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error::Invalid("a path must begin with a slash, and be escaped".into()));
        }
        let mut link = self.link().await?;
        let (message, is_head) = (self.encode(request), request.method == Method::HEAD);
        let Address { url, .. } = &self.endpoint.addresses[self.at];
        let exchange = timeout(self.timeout, link.exchange(&message, is_head)).await;
        let outcome = match exchange.unwrap_or_else(|_| Err(timed_out("reply", self.timeout))) {
            Ok((status, body)) => Ok(Reply { url: url.clone(), status, body }),
            Err(cause) => Err(Error::Unanswered { url: url.to_string(), cause }),
        };
        match &outcome {
            Ok(reply) if reply.status != 503 || self.endpoint.addresses.len() == 1 => {
                self.idle = Some(link);
            }
            _ => self.move_on(),
        }
        outcome
    }

    async fn link(&mut self) -> Result<Link> {
        if let Some(mut link) = self.idle.take()
            && poll_fn(|context| Poll::Ready(link.is_ready(context))).await
        {
            return Ok(link);
        }
        // Boxed, to keep the handshakes' state out of every request's future.
        Box::pin(self.connect()).await
    }

    async fn connect(&mut self) -> Result<Link> {
        let mut untried = self.endpoint.addresses.len();
        loop {
            untried -= 1;
            let limit = if untried > 0 { self.timeout.min(CONNECT_TURN) } else { self.timeout };
            let address = &self.endpoint.addresses[self.at];
            let opened = timeout(limit, open(&self.endpoint, address)).await;
            let error = match opened.unwrap_or_else(|_| Err(timed_out("connection", limit))) {
                Ok(link) => return Ok(link),
                Err(cause) => Error::Unreachable { url: address.url.to_string(), cause },
            };
            self.move_on();
            if untried == 0 {
                return Err(error);
            }
        }
    }

    fn move_on(&mut self) {
        self.at = (self.at + 1) % self.endpoint.addresses.len();
    }

    fn encode(&self, request: &Request) -> Vec<u8> {
        let Request { method, path, body, precondition, .. } = request;
        let Address { prefix, host_header, .. } = &self.endpoint.addresses[self.at];
        let mut message = Vec::with_capacity(256 + path.len() + body.len());
        let database = self.endpoint.database.and_then(|number| request.parameter_for(number));
        let database = database.as_deref().unwrap_or_default();
        for part in [method.as_str(), " ", prefix, path, database, " HTTP/1.1\r\n"] {
            message.extend_from_slice(part.as_bytes());
        }
        let mut header = |name: &str, value: &[u8]| {
            for part in [name.as_bytes(), b": ", value, b"\r\n"] {
                message.extend_from_slice(part);
            }
        };
        header("host", host_header.as_bytes());
        if let Some(authorization) = &self.endpoint.authorization {
            header("authorization", authorization.as_bytes());
        }
        if let Some(name) = precondition {
            header(name.as_str(), b"*");
        }
        // Some proxies answer 411 to a write without it, even an empty one.
        if !body.is_empty() || matches!(*method, Method::PUT | Method::POST | Method::PATCH) {
            header("content-length", body.len().to_string().as_bytes());
        }
        message.extend_from_slice(b"\r\n");
        message.extend_from_slice(body);
        message
    }
}

async fn open(endpoint: &Endpoint, address: &Address) -> io::Result<Link> {
    let plain = TcpStream::connect((&*address.host, address.port)).await?;
    plain.set_nodelay(true)?;
    Ok(Link::new(match address.secure {
        true => Box::new(endpoint.trust.secure(&address.host, plain).await?),
        false => Box::new(plain),
    }))
}

pub(crate) fn timed_out(what: &str, limit: Duration) -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, format!("no {what} within {limit:?}"))
}
