//! An open socket that speaks HTTP/1.1. Heads and chunk sizes are parsed by `httparse`.
//!
//! hyper's client spends about as long on a small request as the kernel does, which a load
//! generator on one thread cannot afford.

use std::future::poll_fn;
use std::io;
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::{Buf, Bytes, BytesMut};
use httparse::{ParserConfig, Status};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};

/// Well above the largest reply of a server. It keeps a broken one from filling our memory.
const MAX_REPLY: usize = 256 << 20;
/// The limit on a head, a chunk's size line and the trailers.
const MAX_FRAMING: usize = 64 << 10;
const MAX_HEADERS: usize = 100;
const READ_SIZE: usize = 4 << 10;

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

pub struct Link {
    stream: Box<dyn Stream>,
    received: BytesMut,
    is_reusable: bool,
}

struct Head {
    status: u16,
    body: Framing,
    keeps_alive: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Framing {
    Length(usize),
    Chunks,
    UntilClose,
}

impl Link {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        Self { stream, received: BytesMut::new(), is_reusable: true }
    }

    /// False if the server has hung up, or has spoken unasked. Tokio knows without a system call.
    pub fn is_ready(&mut self, context: &mut Context<'_>) -> bool {
        self.is_reusable && self.received.is_empty() && self.poll_news(context).is_pending()
    }

    /// Sends a whole request, and gives the reply's status and body. `is_head`: the reply has none.
    pub async fn exchange(&mut self, request: &[u8], is_head: bool) -> io::Result<(u16, Bytes)> {
        // A server may refuse a large body before it has read it, and then its reply says why.
        self.is_reusable = self.write(request).await.unwrap_or(false);
        let head = loop {
            match self.parse(parse_head).await? {
                Head { status: 100..200, .. } => {}
                head => break head,
            }
        };
        self.is_reusable &= head.keeps_alive;
        let body = match head.body {
            _ if is_head || matches!(head.status, 204 | 304) => Bytes::new(),
            Framing::Length(length) => self.take(length).await?.freeze(),
            Framing::Chunks => self.chunks().await?,
            Framing::UntilClose => {
                while self.read().await? > 0 {}
                self.is_reusable = false;
                self.received.split().freeze()
            }
        };
        Ok((head.status, body))
    }

    /// False if the server answered before it had taken everything.
    async fn write(&mut self, mut rest: &[u8]) -> io::Result<bool> {
        while !rest.is_empty() {
            let step =
                poll_fn(|context| match Pin::new(&mut self.stream).poll_write(context, rest) {
                    Poll::Pending => self.poll_news(context).map(|()| Ok(0)),
                    written => written,
                });
            match step.await? {
                0 => return Ok(false),
                written => rest = &rest[written..],
            }
        }
        self.stream.flush().await.map(|()| true)
    }

    /// Ready once the server has sent a byte, which is kept, or has closed the connection.
    fn poll_news(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let mut byte = [0];
        let mut news = ReadBuf::new(&mut byte);
        let polled = Pin::new(&mut self.stream).poll_read(context, &mut news);
        self.received.extend_from_slice(news.filled());
        polled.map(drop)
    }

    async fn chunks(&mut self) -> io::Result<Bytes> {
        let mut body = BytesMut::new();
        let chunk_size = |bytes: &[u8]| httparse::parse_chunk_size(bytes).map_err(malformed);
        while let size @ 1.. = self.parse(chunk_size).await? {
            if size > (MAX_REPLY - body.len()) as u64 {
                return Err(too_long());
            }
            body.extend_from_slice(&self.take(size as usize).await?);
            if self.take(2).await? != b"\r\n"[..] {
                return Err(malformed("a chunk runs past its size"));
            }
        }
        self.parse(parse_trailers).await.map(|()| body.freeze())
    }

    /// Reads until `parser` has a whole item, and passes over the bytes that it used.
    async fn parse<T>(
        &mut self,
        parser: impl Fn(&[u8]) -> io::Result<Status<(usize, T)>>,
    ) -> io::Result<T> {
        loop {
            if !self.received.is_empty()
                && let Status::Complete((length, item)) = parser(&self.received)?
            {
                self.received.advance(length);
                return Ok(item);
            }
            if self.received.len() > MAX_FRAMING {
                return Err(too_long());
            }
            self.read_more().await?;
        }
    }

    async fn take(&mut self, length: usize) -> io::Result<BytesMut> {
        while self.received.len() < length {
            self.read_more().await?;
        }
        Ok(self.received.split_to(length))
    }

    async fn read_more(&mut self) -> io::Result<()> {
        match self.read().await? {
            0 => Err(io::Error::other("the server closed the connection")),
            _ => Ok(()),
        }
    }

    async fn read(&mut self) -> io::Result<usize> {
        if self.received.len() > MAX_REPLY {
            return Err(too_long());
        }
        self.received.reserve(READ_SIZE);
        self.stream.read_buf(&mut self.received).await
    }
}

fn parse_head(bytes: &[u8]) -> io::Result<Status<(usize, Head)>> {
    let mut headers = [const { MaybeUninit::uninit() }; MAX_HEADERS];
    let mut reply = httparse::Response::new(&mut []);
    let parsed =
        ParserConfig::default().parse_response_with_uninit_headers(&mut reply, bytes, &mut headers);
    let Status::Complete(length) = parsed.map_err(malformed)? else { return Ok(Status::Partial) };
    let (mut body, mut keeps_alive) = (Framing::UntilClose, reply.version == Some(1));
    for header in reply.headers {
        let is = |name: &str| header.name.eq_ignore_ascii_case(name);
        let value = header.value.trim_ascii();
        let framing = if is("content-length") {
            let length = str::from_utf8(value).ok().and_then(|digits| digits.parse().ok());
            Framing::Length(length.ok_or_else(|| malformed("a bad length"))?)
        } else if is("transfer-encoding") && value.eq_ignore_ascii_case(b"chunked") {
            Framing::Chunks
        } else if is("transfer-encoding") {
            return Err(malformed("an unknown transfer encoding"));
        } else {
            let is_close = |option: &[u8]| option.trim_ascii().eq_ignore_ascii_case(b"close");
            keeps_alive &= !(is("connection") && value.split(|&byte| byte == b',').any(is_close));
            continue;
        };
        if body != Framing::UntilClose && body != framing {
            return Err(malformed("two different lengths"));
        }
        body = framing;
    }
    let status = reply.code.expect("the head is whole");
    Ok(Status::Complete((length, Head { status, body, keeps_alive })))
}

fn parse_trailers(bytes: &[u8]) -> io::Result<Status<(usize, ())>> {
    let mut trailers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    Ok(match httparse::parse_headers(bytes, &mut trailers).map_err(malformed)? {
        Status::Complete((length, _)) => Status::Complete((length, ())),
        Status::Partial => Status::Partial,
    })
}

fn malformed(why: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("the reply is not HTTP ({why}); is this a port for TLS or for Redis?"))
}

fn too_long() -> io::Error {
    io::Error::other("the reply is too long")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends `request` through a pipe of `width` bytes to a server that reads only one of them.
    /// Gives the reply, and whether the link may be used again.
    async fn exchange(request: &[u8], reply: &str, width: usize) -> io::Result<(u16, Bytes, bool)> {
        let (near, mut far) = tokio::io::duplex(width);
        let (mut link, reply) = (Link::new(Box::new(near)), reply.to_owned());
        let server = tokio::spawn(async move {
            far.read_u8().await.unwrap();
            let _ = far.write_all(reply.trim_end_matches("EOF").as_bytes()).await;
            Some(far).filter(|_| !reply.ends_with("EOF"))
        });
        let (status, body) = link.exchange(request, request == b"H").await?;
        let _open = server.await.unwrap();
        Ok((status, body, poll_fn(|context| Poll::Ready(link.is_ready(context))).await))
    }

    #[tokio::test]
    async fn every_framing_gives_the_body_however_it_is_cut_up() {
        let chunked =
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n\r\n2;x=y\r\nab\r\n1\r\nc\r\n0\r\n";
        for (reply, is_reusable) in [
            ("HTTP/1.1 200 OK\r\ncontent-length: 3\r\n\r\nabc", true),
            ("HTTP/1.1 103 Hints\r\n\r\nHTTP/1.1 200\r\nContent-Length: 3\r\n\r\nabc", true),
            (&format!("{chunked}\r\n"), true),
            (&format!("{chunked}trailer: 1\r\n\r\n"), true),
            ("HTTP/1.1 200 OK\r\nconnection: x, Close\r\ncontent-length: 3\r\n\r\nabc", false),
            ("HTTP/1.0 200 OK\r\ncontent-length: 3\r\n\r\nabc", false),
            ("HTTP/1.1 200 OK\r\ncontent-length: 3\r\n\r\nabcd", false),
            ("HTTP/1.1 200 OK\r\ncontent-length: 3\r\n\r\nabcEOF", false),
            ("HTTP/1.1 200 OK\r\n\r\nabcEOF", false),
        ] {
            for width in [1, 7, 4096] {
                let outcome = exchange(b"G", reply, width).await.unwrap();
                assert_eq!(outcome, (200, "abc".into(), is_reusable), "{reply:?} by {width}");
            }
        }
    }

    #[tokio::test]
    async fn some_replies_have_no_body() {
        let to_head = exchange(b"H", "HTTP/1.1 200 OK\r\ncontent-length: 3\r\n\r\n", 64).await;
        assert_eq!(to_head.unwrap(), (200, Bytes::new(), true));
        let empty = exchange(b"G", "HTTP/1.1 204 No Content\r\n\r\n", 64).await;
        assert_eq!(empty.unwrap(), (204, Bytes::new(), true));
    }

    #[tokio::test]
    async fn a_refusal_is_heard_while_the_body_is_still_being_sent() {
        for end in ["", "EOF"] {
            let reply = format!("HTTP/1.1 413 Large\r\ncontent-length: 2\r\n\r\nno{end}");
            assert_eq!(exchange(&[0; 1000], &reply, 64).await.unwrap(), (413, "no".into(), false));
        }
    }

    #[tokio::test]
    async fn a_broken_reply_is_an_error() {
        let chunked = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n";
        for reply in [
            "EOF",
            "-ERR unknown command\r\n",
            "HTTP/1.1 200 OK\r\ncontent-length: 4\r\n\r\nabcEOF",
            "HTTP/1.1 200 OK\r\ncontent-length: -1\r\n\r\n",
            "HTTP/1.1 200 OK\r\ncontent-length: 1\r\ncontent-length: 2\r\n\r\nab",
            "HTTP/1.1 200 OK\r\ntransfer-encoding: gzip\r\n\r\n",
            &format!("HTTP/1.1 200 OK\r\nx: {}", "x".repeat(2 * MAX_FRAMING)),
            &format!("{chunked}1\r\nabc\r\n"),
            &format!("{chunked}ffffffffffffffff\r\n"),
            &format!("{chunked}1\r\na\r\nEOF"),
        ] {
            assert!(exchange(b"G", reply, 4096).await.is_err(), "{reply:.80?}");
        }
    }
}
