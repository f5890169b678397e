//! One connection, from its first byte to its close.

use std::convert::Infallible;
use std::io;
use std::pin::pin;
use std::rc::Rc;
use std::sync::Once;
use std::time::{Duration, SystemTime};

use http::header::EXPECT;
use http::{Request, Version};
use hyper::body::{Body, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncWriteExt, copy, sink};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::timeout;
use tracing::{debug, warn};

use super::socket::{Phase, Socket, Watchdog};
use crate::cluster::Forwarded;
use crate::error::{Code, Error, Failure};
use crate::http::reply;
use crate::http::routes::Dispatcher;
use crate::state::Context;

/// The longest request target that hyper takes. The longest names fit, fully percent-encoded.
const LONGEST_TARGET: usize = 65_534;
const LONGEST_HEAD: usize = 128 << 10;
/// How every version of TLS starts.
const TLS_HANDSHAKE: &[u8] = &[0x16, 0x03];
/// How long a closing connection waits for the client to close its side.
const LINGER: Duration = Duration::from_secs(2);

/// What the connections of one worker share.
pub struct Service {
    dispatcher: Dispatcher,
    http: http1::Builder,
    server: Rc<Context>,
}

impl Service {
    pub fn new(context: Rc<Context>) -> Self {
        let mut http = http1::Builder::new();
        http.header_read_timeout(None) // The watchdog's job.
            .max_buf_size(LONGEST_HEAD)
            // Otherwise hyper drops the handler when the client hangs up, half way through a batch.
            .half_close(true);
        Self { http, server: context.clone(), dispatcher: Dispatcher::new(context) }
    }

    /// Serves requests until the client is done or too slow, or until `shutdown` turns true.
    pub async fn serve(
        &self,
        mut stream: TcpStream,
        forwarded: Option<Forwarded>,
        mut shutdown: watch::Receiver<bool>,
    ) -> io::Result<()> {
        let refusal = self.converse(&mut stream, forwarded, &mut shutdown).await?;
        if let Some(error) = &refusal {
            debug!(status = error.status.as_u16(), reason = error.message, "refused a head");
            self.dispatcher.count_refused_head(error);
        }
        // An idle client does not notice a close, and a shutdown should not wait for it.
        if *shutdown.borrow() {
            return Ok(());
        }
        timeout(LINGER, close(stream, refusal)).await?
    }

    /// Returns the error to send if the last request never reached the router.
    async fn converse(
        &self,
        stream: &mut TcpStream,
        forwarded: Option<Forwarded>,
        shutdown: &mut watch::Receiver<bool>,
    ) -> io::Result<Option<Error>> {
        let watchdog = &Watchdog::default();
        let handle = service_fn(|mut request: Request<Incoming>| {
            if let Some(mark) = forwarded {
                request.extensions_mut().insert(mark);
            }
            if awaits_continue_for_nothing(&request) {
                watchdog.owe_continue();
            }
            watchdog.enter(Phase::Handling);
            async move {
                let response = self.dispatcher.pass(request).await;
                watchdog.enter(Phase::Replying);
                Ok::<_, Infallible>(response)
            }
        });
        let socket = TokioIo::new(Socket::new(stream, watchdog));
        let mut connection = self.http.serve_connection(socket, handle);
        let mut expired = pin!(watchdog.expired(self.server.config.request_timeout));
        let mut crowded_out = pin!(watchdog.crowded_out(|| self.server.replies.is_spent()));
        let mut shutdown = pin!(shutdown.changed());
        let mut draining = false;

        let outcome = loop {
            tokio::select! {
                biased;
                outcome = &mut connection => break outcome,
                phase = &mut expired => return match phase {
                    Phase::Head => Ok(Some(self.head_timed_out())),
                    _ => Err(io::ErrorKind::TimedOut.into()),
                },
                () = &mut crowded_out => return Err(io::Error::other("its reply lay unread")),
                _ = &mut shutdown, if !draining => {
                    draining = true;
                    std::pin::Pin::new(&mut connection).graceful_shutdown();
                }
            }
        };
        let Err(error) = outcome else { return Ok(None) };
        let parts = connection.into_parts();
        if parts.io.inner().withheld_refusal {
            return Ok(Some(explain(&error, &parts.read_buf)));
        }
        Err(io::Error::other(error))
    }

    fn head_timed_out(&self) -> Error {
        let limit = humantime::format_duration(self.server.config.request_timeout);
        Code::Timeout.because(format_args!("the request's head took more than {limit}"))
    }
}

/// hyper sends `100 Continue` only when a body is read, and Java's client hangs without one.
fn awaits_continue_for_nothing(request: &Request<Incoming>) -> bool {
    request.body().is_end_stream()
        && request.version() == Version::HTTP_11
        && request
            .headers()
            .get(EXPECT)
            .is_some_and(|expect| expect.as_bytes().eq_ignore_ascii_case(b"100-continue"))
}

/// Says what is wrong with a head that hyper could not parse.
fn explain(error: &hyper::Error, head: &[u8]) -> Error {
    if head.starts_with(TLS_HANDSHAKE) {
        const ADVICE: &str = "a client spoke TLS, and this port speaks plain HTTP: \
            use http:// in place of https://, or put a TLS proxy in front";
        // A TLS client cannot read the reply, so someone has to be told.
        static WARNED: Once = Once::new();
        WARNED.call_once(|| warn!("{ADVICE}"));
        Code::BadRequest.because(ADVICE)
    } else if !error.is_parse_too_large() {
        Code::BadRequest.because(format_args!("not an HTTP/1.1 request: {error}"))
    } else if head.get(..LONGEST_TARGET).is_some_and(|start| !start.contains(&b'\n')) {
        Code::UriTooLong.because(format_args!("the URL is longer than {LONGEST_TARGET} bytes"))
    } else {
        Code::HeadTooLarge.because(format_args!(
            "the request's head has more than 100 headers or {LONGEST_HEAD} bytes"
        ))
    }
}

async fn close(mut stream: TcpStream, refusal: Option<Error>) -> io::Result<()> {
    if let Some(error) = refusal {
        let status = error.status;
        let body = reply::to_json(&Failure { error });
        let (json, length) = (reply::JSON, body.len());
        let date = httpdate::fmt_http_date(SystemTime::now());
        let response = format!(
            "HTTP/1.1 {status}\r\ncontent-type: {json}\r\ncontent-length: {length}\r\n\
             date: {date}\r\nconnection: close\r\n\r\n{body}"
        );
        stream.write_all(response.as_bytes()).await?;
    }
    stream.shutdown().await?;
    // Closing with input unread resets the connection, and a client that is still sending a
    // refused body would then never see the refusal.
    copy(&mut stream, &mut sink()).await.map(drop)
}
