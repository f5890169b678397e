//! One connection, which carries one request at a time and reopens itself when it must.

use std::error::Error as _;
use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper::client::conn::http1;
use hyper::header::{AUTHORIZATION, CONTENT_LENGTH, HOST, HeaderValue};
use hyper::{Method, Uri};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::endpoint::Address;
use crate::{Endpoint, Error, Reply, Request, Result};

/// Well above the largest reply of a server. It keeps a broken one from filling our memory.
const MAX_REPLY: usize = 256 << 20;
/// A machine that is off refuses nothing, so its turn ends after this long if there are others.
const CONNECT_TURN: Duration = Duration::from_secs(1);

/// One socket to an [`Endpoint`]. It never sends a request twice.
///
/// It connects to the first address that accepts. After a request that goes unanswered, or that
/// gets a 503, it moves on to the next.
pub struct Connection {
    endpoint: Endpoint,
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
        let mut link = self.link().await?;
        let Address { url, .. } = &self.endpoint.addresses[self.at];
        let exchange = timeout(self.timeout, link.exchange(self.encode(request)?)).await;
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
            let opened = timeout(limit, Link::open(&self.endpoint, address)).await;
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

    fn encode(&self, request: &Request) -> Result<hyper::Request<Full<Bytes>>> {
        let Request { method, path, body, precondition, .. } = request;
        let Address { prefix, host_header, .. } = &self.endpoint.addresses[self.at];
        let uri = Uri::try_from([prefix, &**path].concat())
            .map_err(|error| Error::Invalid(format!("cannot send this path: {error}")))?;
        let mut message = hyper::Request::new(Full::new(body.clone()));
        (*message.method_mut(), *message.uri_mut()) = (method.clone(), uri);
        let headers = message.headers_mut();
        headers.insert(HOST, host_header.clone());
        if let Some(authorization) = &self.endpoint.authorization {
            headers.insert(AUTHORIZATION, authorization.clone());
        }
        if let Some(name) = precondition {
            headers.insert(name, const { HeaderValue::from_static("*") });
        }
        // Some proxies answer 411 without it, and hyper leaves it out of an empty request.
        if body.is_empty() && matches!(*method, Method::PUT | Method::POST | Method::PATCH) {
            headers.insert(CONTENT_LENGTH, const { HeaderValue::from_static("0") });
        }
        Ok(message)
    }
}

pub(crate) fn timed_out(what: &str, limit: Duration) -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, format!("no {what} within {limit:?}"))
}

pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

type Driver = http1::Connection<TokioIo<Box<dyn Stream>>, Full<Bytes>>;

/// An open socket. Its caller drives it: a task of its own would cost two more wake-ups a request.
struct Link {
    sender: http1::SendRequest<Full<Bytes>>,
    /// `None` once the connection has ended.
    driver: Option<Box<Driver>>,
}

impl Link {
    async fn open(endpoint: &Endpoint, address: &Address) -> io::Result<Self> {
        let plain = TcpStream::connect((&*address.host, address.port)).await?;
        plain.set_nodelay(true)?;
        let stream: Box<dyn Stream> = match address.secure {
            true => Box::new(endpoint.trust.secure(&address.host, plain).await?),
            false => Box::new(plain),
        };
        let handshake = http1::Builder::new().writev(false).handshake(TokioIo::new(stream));
        let (sender, driver) = handshake.await.map_err(broken)?;
        Ok(Self { sender, driver: Some(Box::new(driver)) })
    }

    /// False if the server has hung up on an idle connection. Tokio knows without a system call.
    fn is_ready(&mut self, context: &mut Context<'_>) -> bool {
        drive(&mut self.driver, context);
        self.driver.is_some() && self.sender.is_ready()
    }

    async fn exchange(&mut self, request: hyper::Request<Full<Bytes>>) -> io::Result<(u16, Bytes)> {
        let response = self.sender.send_request(request);
        let mut reply = pin!(async {
            let (head, body) = response.await.map_err(broken)?.into_parts();
            let body = Limited::new(body, MAX_REPLY).collect().await.map_err(io::Error::other)?;
            Ok((head.status.as_u16(), body.to_bytes()))
        });
        poll_fn(|context| {
            drive(&mut self.driver, context);
            reply.as_mut().poll(context)
        })
        .await
    }
}

/// Reads and writes what it can. An error reaches the request that is waiting, if there is one.
fn drive(driver: &mut Option<Box<Driver>>, context: &mut Context<'_>) {
    if driver.as_mut().is_some_and(|driver| Pin::new(driver).poll(context).is_ready()) {
        *driver = None;
    }
}

fn broken(error: hyper::Error) -> io::Error {
    io::Error::other(match error.source() {
        _ if error.is_parse() => {
            format!("the reply is not HTTP ({error}); is this a port for TLS or for Redis?")
        }
        Some(cause) => cause.to_string(),
        None => "the server closed the connection".to_owned(),
    })
}
