//! A socket that knows what it is waiting for, so that one timer can enforce its deadlines.
//!
//! Setting and cancelling a timer for each request would cost about as much as the lookup. Here a
//! request only stores to a cell, and a watchdog looks at that cell a few times in each timeout.

use std::cell::Cell;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::sleep;

/// The watchdog looks this often in each timeout, so it is late by at most that fraction of one.
const LOOKS: u32 = 8;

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
        let written = ready!(Pin::new(&mut self.stream).poll_write_vectored(context, buffers));
        self.watchdog.advance(Phase::Replying, Phase::Replying);
        Poll::Ready(written)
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
