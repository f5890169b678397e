//! Reads one reply, however its body is framed.

use std::io;
use std::ops::Range;

use httparse::Status;
use tokio::io::{AsyncRead, AsyncReadExt};

/// Far above any reply that we ask for. It keeps a broken server from filling our memory.
const MAX_REPLY: usize = 16 << 20;

pub struct Reply<'a> {
    pub status: u16,
    pub body: &'a [u8],
    /// Whether the connection may carry another request.
    pub keep_alive: bool,
}

enum Framing {
    Length(usize),
    Chunked,
    UntilClose,
}

struct Head {
    length: usize,
    status: u16,
    framing: Framing,
    keep_alive: bool,
}

/// The buffer that a connection reads its replies into.
#[derive(Default)]
pub struct Reader(Vec<u8>);

impl Reader {
    pub async fn read(&mut self, stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Reply<'_>> {
        self.0.clear();
        let head = loop {
            let head = self.parse(stream, 0, parse_head).await?;
            if head.status >= 200 {
                break head;
            }
            self.0.drain(..head.length);
        };
        let start = head.length;
        let (body, end) = match head.framing {
            Framing::Length(length) => {
                self.fill_to(stream, start + length).await?;
                (start..start + length, Some(start + length))
            }
            Framing::Chunked => {
                let (body, end) = self.join_chunks(stream, start).await?;
                (body, Some(end))
            }
            Framing::UntilClose => {
                while self.fill(stream).await? {}
                (start..self.0.len(), None)
            }
        };
        // Bytes past the end answer no request, so such a connection cannot be trusted again.
        let keep_alive = head.keep_alive && end == Some(self.0.len());
        Ok(Reply { status: head.status, body: &self.0[body], keep_alive })
    }

    /// Moves the chunks together in place. Returns where they are, and where the reply ends.
    async fn join_chunks(
        &mut self,
        stream: &mut (impl AsyncRead + Unpin),
        start: usize,
    ) -> io::Result<(Range<usize>, usize)> {
        let (mut body, mut at) = (start..start, start);
        loop {
            let (line, size) = self.parse(stream, at, parse_chunk_size).await?;
            at += line;
            if size == 0 {
                return Ok((body, at + self.parse(stream, at, parse_trailers).await?));
            }
            self.fill_to(stream, at + size + 2).await?;
            if self.0[at + size..][..2] != *b"\r\n" {
                return Err(malformed("a chunk is longer than its size"));
            }
            self.0.copy_within(at..at + size, body.end);
            body.end += size;
            at += size + 2;
        }
    }

    /// Reads until `parser` has enough of what starts at `at`.
    async fn parse<T>(
        &mut self,
        stream: &mut (impl AsyncRead + Unpin),
        at: usize,
        parser: impl Fn(&[u8]) -> io::Result<Status<T>>,
    ) -> io::Result<T> {
        self.fill_to(stream, at + 1).await?;
        loop {
            match parser(&self.0[at..])? {
                Status::Complete(parsed) => return Ok(parsed),
                Status::Partial => self.fill_to(stream, self.0.len() + 1).await?,
            }
        }
    }

    async fn fill_to(
        &mut self,
        stream: &mut (impl AsyncRead + Unpin),
        length: usize,
    ) -> io::Result<()> {
        while self.0.len() < length {
            if !self.fill(stream).await? {
                let message = "the server closed the connection";
                return Err(io::Error::new(io::ErrorKind::UnexpectedEof, message));
            }
        }
        Ok(())
    }

    /// Reads once. False at the end of the stream.
    async fn fill(&mut self, stream: &mut (impl AsyncRead + Unpin)) -> io::Result<bool> {
        within_limit(self.0.len() as u64)?;
        // A read that leaves room tells tokio that the socket is drained, and saves a system call.
        self.0.reserve(2048);
        Ok(stream.read_buf(&mut self.0).await? > 0)
    }
}

fn parse_head(bytes: &[u8]) -> io::Result<Status<Head>> {
    let mut headers = [httparse::EMPTY_HEADER; 64];
    let mut response = httparse::Response::new(&mut headers);
    let Status::Complete(length) = response.parse(bytes).map_err(malformed)? else {
        return Ok(Status::Partial);
    };
    let status = response.code.unwrap_or_default();
    let header = |name: &str| {
        let header = response.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
        header.map(|header| str::from_utf8(header.value).unwrap_or_default())
    };
    let has = |name, token| {
        header(name)
            .is_some_and(|list| list.split(',').any(|t| t.trim().eq_ignore_ascii_case(token)))
    };
    let framing = if matches!(status, 204 | 304) {
        Framing::Length(0)
    } else if has("transfer-encoding", "chunked") {
        Framing::Chunked
    } else if let Some(length) = header("content-length") {
        Framing::Length(within_limit(length.parse().map_err(|_| malformed("bad Content-Length"))?)?)
    } else {
        Framing::UntilClose
    };
    let keep_alive = match response.version {
        Some(0) => has("connection", "keep-alive"),
        _ => !has("connection", "close"),
    };
    Ok(Status::Complete(Head { length, status, framing, keep_alive }))
}

/// The length of the size line, and the size.
fn parse_chunk_size(bytes: &[u8]) -> io::Result<Status<(usize, usize)>> {
    Ok(match httparse::parse_chunk_size(bytes).map_err(malformed)? {
        Status::Complete((line, size)) => Status::Complete((line, within_limit(size)?)),
        Status::Partial => Status::Partial,
    })
}

/// The length of the trailers and the empty line after them.
fn parse_trailers(bytes: &[u8]) -> io::Result<Status<usize>> {
    let mut trailers = [httparse::EMPTY_HEADER; 16];
    Ok(match httparse::parse_headers(bytes, &mut trailers).map_err(malformed)? {
        Status::Complete((length, _)) => Status::Complete(length),
        Status::Partial => Status::Partial,
    })
}

fn within_limit(length: u64) -> io::Result<usize> {
    if length > MAX_REPLY as u64 { Err(malformed("it is too long")) } else { Ok(length as usize) }
}

fn malformed(why: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("cannot read the reply as HTTP: {why}"))
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncWriteExt;

    use super::*;

    /// Reads `wire` as it arrives `step` bytes at a time.
    async fn read(wire: &'static str, step: usize) -> io::Result<(u16, String, bool)> {
        let (mut near, mut far) = tokio::io::duplex(step);
        tokio::spawn(async move { far.write_all(wire.as_bytes()).await });
        let mut reader = Reader::default();
        let reply = reader.read(&mut near).await?;
        Ok((reply.status, String::from_utf8_lossy(reply.body).into(), reply.keep_alive))
    }

    #[tokio::test]
    async fn every_framing_gives_the_same_body_however_it_is_split() {
        for (wire, keep_alive) in [
            ("HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nhello", true),
            ("HTTP/1.1 200 OK\r\nConnection: x, Close\r\nContent-Length: 5\r\n\r\nhello", false),
            ("HTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\nhello", false),
            ("HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nContent-Length: 5\r\n\r\nhello", true),
            ("HTTP/1.1 200 OK\r\n\r\nhello", false),
            ("HTTP/1.1 103 Early\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhello", true),
            (
                "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n\
                 2;a=b\r\nhe\r\n3\r\nllo\r\n0\r\nTrailer: c\r\n\r\n",
                true,
            ),
        ] {
            for step in [1, 2, 7, 4096] {
                let reply = read(wire, step).await.unwrap();
                assert_eq!(reply, (200, "hello".into(), keep_alive), "{wire:?} by {step}");
            }
        }
    }

    #[tokio::test]
    async fn stray_bytes_after_a_reply_end_the_connection() {
        let reply = read("HTTP/1.1 204 No Content\r\n\r\nstray", 4096).await.unwrap();
        assert_eq!(reply, (204, String::new(), false));
    }

    #[tokio::test]
    async fn a_broken_reply_is_an_error() {
        for wire in [
            "",
            "-ERR unknown command\r\n",
            "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhel",
            "HTTP/1.1 200 OK\r\nContent-Length: five\r\n\r\nhello",
            "HTTP/1.1 200 OK\r\nContent-Length: 18446744073709551615\r\n\r\n",
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nffffffffffffffff\r\n",
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nabc0\r\n\r\n",
        ] {
            assert!(read(wire, 4096).await.is_err(), "{wire:?}");
        }
    }
}
