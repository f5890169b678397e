//! A socket that knows what it is waiting for, so that one timer can enforce its deadlines.
//!
//! Setting and cancelling a timer for each request would cost about as much as the lookup. Here a
//! request only stores to a cell, and a watchdog looks at that cell a few times in each timeout.

use std::cell::Cell;
use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep};

/// The watchdog looks this often in each timeout, so it is late by at most that fraction of one.
const LOOKS: u32 = 8;
/// How long a client may take none of its reply while others wait for the memory.
const PATIENCE_WHEN_CROWDED: Duration = Duration::from_secs(4);
const CONTINUE: &[u8] = b"HTTP/1.1 100 Continue\r\n\r\n";
/// A reply up to this size is copied into one buffer, which the kernel sends faster than several.
const GATHERED: usize = 1024;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Phase {
    /// Waiting for the first byte of a request.
    #[default]
    Idle,
    /// Waiting for the rest of a head. More bytes buy no more time.
    Head,
    /// A handler is at work. If it reads a body, it watches for pauses itself.
    Handling,
    /// Waiting for the client to take the reply. Each write buys more time.
    Replying,
}

#[derive(Default)]
pub struct Watchdog {
    phase: Cell<Phase>,
    looks_without_progress: Cell<u32>,
    /// Since when the socket has taken nothing of what we have to send.
    blocked_since: Cell<Option<Instant>>,
    /// What is left to send of a `100 Continue`.
    interim: Cell<&'static [u8]>,
}

impl Watchdog {
    pub fn enter(&self, phase: Phase) {
        self.phase.set(phase);
        self.looks_without_progress.set(0);
    }

    fn advance(&self, from: Phase, to: Phase) {
        if self.phase.get() == from {
            self.enter(to);
        }
    }

    /// Puts a `100 Continue` before the next reply, unless an earlier one is still being sent.
    pub fn owe_continue(&self) {
        if self.phase.get() != Phase::Replying {
            self.interim.set(CONTINUE);
        }
    }

    /// Resolves once the client has stopped reading at a time when `is_crowded`.
    ///
    /// Poll it after the connection, in the same task: nothing else tells it of a blocked write.
    pub async fn crowded_out(&self, is_crowded: impl Fn() -> bool) {
        loop {
            let blocked =
                |_: &mut Context| self.blocked_since.get().map_or(Poll::Pending, Poll::Ready);
            if poll_fn(blocked).await.elapsed() >= PATIENCE_WHEN_CROWDED && is_crowded() {
                return;
            }
            sleep(PATIENCE_WHEN_CROWDED / LOOKS).await;
        }
    }

    /// Resolves once the client has kept us waiting for `timeout`, with the phase it was in.
    pub async fn expired(&self, timeout: Duration) -> Phase {
        loop {
            sleep(timeout / LOOKS).await;
            if self.phase.get() != Phase::Handling {
                self.looks_without_progress.update(|looks| looks + 1);
                if self.looks_without_progress.get() > LOOKS {
                    return self.phase.get();
                }
            }
        }
    }
}

/// The stream as hyper sees it.
pub struct Socket<'a> {
    stream: &'a mut TcpStream,
    watchdog: &'a Watchdog,
    /// Whether hyper's own reply to a malformed head was held back.
    pub withheld_refusal: bool,
}

impl<'a> Socket<'a> {
    pub fn new(stream: &'a mut TcpStream, watchdog: &'a Watchdog) -> Self {
        Self { stream, watchdog, withheld_refusal: false }
    }

    /// hyper answers a head that it cannot parse by itself, with no body, and has no hook to change
    /// that. Its reply is the only one that is written although no handler has run.
    fn is_refusal_by_hyper(&self, buffers: &[IoSlice<'_>]) -> bool {
        matches!(self.watchdog.phase.get(), Phase::Idle | Phase::Head)
            && buffers.first().is_some_and(|first| first.starts_with(b"HTTP/1."))
    }

    fn poll_send(
        &mut self,
        context: &mut Context<'_>,
        buffers: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let mut stream = Pin::new(&mut *self.stream);
        while let interim @ [_, ..] = self.watchdog.interim.get() {
            let written = ready!(stream.as_mut().poll_write(context, interim))?;
            self.watchdog.interim.set(&interim[written..]);
        }
        match buffers {
            [head, body] if head.len() + body.len() <= GATHERED => {
                let mut gathered = [0; GATHERED];
                let (start, rest) = gathered.split_at_mut(head.len());
                start.copy_from_slice(head);
                rest[..body.len()].copy_from_slice(body);
                stream.poll_write(context, &gathered[..head.len() + body.len()])
            }
            _ => stream.poll_write_vectored(context, buffers),
        }
    }
}

impl AsyncRead for Socket<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        self.watchdog.advance(Phase::Idle, Phase::Head);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket<'_> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(buffer)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffers: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if self.is_refusal_by_hyper(buffers) {
            self.withheld_refusal = true;
            return Poll::Ready(Ok(buffers.iter().map(|buffer| buffer.len()).sum()));
        }
        let written = self.poll_send(context, buffers);
        let blocked_since = &self.watchdog.blocked_since;
        if written.is_ready() {
            blocked_since.set(None);
            self.watchdog.advance(Phase::Replying, Phase::Replying);
        } else {
            blocked_since.update(|since| since.or_else(|| Some(Instant::now())));
        }
        written
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// hyper flushes when it has written all that it holds.
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.watchdog.advance(Phase::Replying, Phase::Idle);
        Poll::Ready(Ok(()))
    }

    /// The stream's owner closes it, as it may have a last reply to send.
    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
