//! One connection, which carries one request at a time and reopens itself when it must.

use std::io::{self, Write};
use std::rc::Rc;
use std::time::Duration;
use std::{error, fmt};

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::reader::Reader;
use super::{Endpoint, Reply};
use crate::text;

/// How long to wait after [`Failure::Connect`], so as not to spin on a server that has gone away.
pub const RECONNECT_PAUSE: Duration = Duration::from_millis(10);

/// A request. Its buffers can be refilled for the next one.
#[derive(Default)]
pub struct Request {
    pub method: &'static str,
    pub path: String,
    /// Sends `If-None-Match: *`.
    pub only_if_absent: bool,
    /// Sends `If-Match: *`.
    pub only_if_present: bool,
    pub body: String,
}

impl Request {
    pub fn new(method: &'static str, path: impl Into<String>) -> Self {
        Self { method, path: path.into(), ..Self::default() }
    }
}

/// Why a request got no reply.
#[derive(Debug)]
pub enum Failure {
    /// It was never sent.
    Connect(io::Error),
    /// It may have been applied.
    Broken(io::Error),
    /// It may have been applied, or may be yet.
    TimedOut(Duration),
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connect(error) | Self::Broken(error) => error.fmt(f),
            Self::TimedOut(limit) => {
                write!(f, "no reply within {}", text::seconds(limit.as_secs_f64()))
            }
        }
    }
}

impl error::Error for Failure {}

pub struct Connection {
    endpoint: Rc<Endpoint>,
    /// The limit on one request, connecting included.
    pub timeout: Duration,
    /// Empty during a request, so that one which fails or is cancelled closes the socket.
    idle: Option<TcpStream>,
    output: Vec<u8>,
    reader: Reader,
}

impl Connection {
    pub fn new(endpoint: Rc<Endpoint>, timeout: Duration) -> Self {
        Self { endpoint, timeout, idle: None, output: Vec::new(), reader: Reader::default() }
    }

    /// Connects ahead of the first request.
    pub async fn open(&mut self) -> Result<(), Failure> {
        let stream = timeout(self.timeout, connect(&self.endpoint)).await;
        self.idle = Some(stream.map_err(|_| Failure::TimedOut(self.timeout))??);
        Ok(())
    }

    pub async fn send(&mut self, request: &Request) -> Result<Reply<'_>, Failure> {
        self.encode(request);
        let limit = self.timeout;
        timeout(limit, self.exchange()).await.unwrap_or(Err(Failure::TimedOut(limit)))
    }

    async fn exchange(&mut self) -> Result<Reply<'_>, Failure> {
        let mut stream = match self.idle.take().filter(is_quiet) {
            Some(stream) => stream,
            None => connect(&self.endpoint).await?,
        };
        stream.write_all(&self.output).await.map_err(Failure::Broken)?;
        let reply = self.reader.read(&mut stream).await.map_err(Failure::Broken)?;
        self.idle = reply.keep_alive.then_some(stream);
        Ok(reply)
    }

    fn encode(&mut self, request: &Request) {
        let Request { method, path, only_if_absent, only_if_present, body } = request;
        let Endpoint { prefix, headers, .. } = &*self.endpoint;
        let condition = if *only_if_absent { "If-None-Match: *\r\n" } else { "" };
        let condition = if *only_if_present { "If-Match: *\r\n" } else { condition };
        self.output.clear();
        for part in [method, " ", prefix, path, " HTTP/1.1\r\n", headers, condition] {
            self.output.extend_from_slice(part.as_bytes());
        }
        if matches!(*method, "PUT" | "POST") {
            write!(self.output, "Content-Length: {}\r\n", body.len()).expect("a vector has room");
        }
        self.output.extend_from_slice(b"\r\n");
        self.output.extend_from_slice(body.as_bytes());
    }
}

async fn connect(endpoint: &Endpoint) -> Result<TcpStream, Failure> {
    let stream = TcpStream::connect(&endpoint.address).await.map_err(Failure::Connect)?;
    stream.set_nodelay(true).map_err(Failure::Connect)?;
    Ok(stream)
}

/// False if the server has hung up on an idle connection. Tokio knows that without a system call.
fn is_quiet(stream: &TcpStream) -> bool {
    stream.try_read(&mut [0]).is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncReadExt;
    use tokio::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn a_hang_up_while_idle_fails_no_request() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/proxy", listener.local_addr().unwrap());
        let endpoint = Rc::new(Endpoint::new(&url, None).unwrap());
        let mut connection = Connection::new(endpoint, Duration::from_secs(60));
        connection.open().await.unwrap();
        drop(listener.accept().await.unwrap());
        connection.idle.as_ref().unwrap().readable().await.unwrap();

        let server = tokio::spawn(async move {
            let (mut stream, _) = listener.accept().await.unwrap();
            let mut start = [0; 12];
            stream.read_exact(&mut start).await.unwrap();
            stream.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").await.unwrap();
            (start, stream)
        });
        assert_eq!(connection.send(&Request::new("GET", "/a")).await.unwrap().status, 204);
        assert_eq!(&server.await.unwrap().0, b"GET /proxy/a");
    }
}
