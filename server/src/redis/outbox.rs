//! Replies on their way to the client.

use std::{io, mem};

use tokio::net::TcpStream;

use crate::reply_budget::{Hold, SMALL};
use crate::state::Shared;

#[derive(Default)]
pub struct Outbox {
    bytes: Vec<u8>,
    sent: usize,
    hold: Option<Hold>,
}

impl Outbox {
    pub fn unsent(&self) -> usize {
        self.bytes.len() - self.sent
    }

    /// All has been sent.
    pub fn rest(&mut self) {
        release(&mut self.bytes);
    }

    /// Takes `replies`, and leaves an empty buffer in their place.
    pub fn push(&mut self, replies: &mut Vec<u8>) {
        if self.bytes.is_empty() {
            mem::swap(&mut self.bytes, replies);
        } else {
            self.bytes.extend_from_slice(replies);
            empty(replies);
        }
    }

    /// Writes what the socket takes without waiting, and says whether that was anything.
    pub fn send(&mut self, stream: &TcpStream, server: &Shared) -> io::Result<bool> {
        if self.unsent() == 0 {
            return Ok(false);
        }
        let written = match stream.try_write(&self.bytes[self.sent..]) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => 0,
            outcome => outcome?,
        };
        self.sent += written;
        if self.unsent() == 0 {
            empty(&mut self.bytes);
            (self.sent, self.hold) = (0, None);
            return Ok(true);
        }
        if self.sent > self.unsent() {
            self.bytes.drain(..mem::take(&mut self.sent));
            self.bytes.shrink_to(2 * self.bytes.len());
        }
        self.hold = Some(server.replies.hold(self.bytes.len()));
        Ok(written > 0)
    }
}

/// Frees an empty buffer, unless it is small enough for an idle connection to keep.
pub fn release(buffer: &mut Vec<u8>) {
    if buffer.capacity() > 4 << 10 {
        *buffer = Vec::new();
    }
}

fn empty(buffer: &mut Vec<u8>) {
    buffer.clear();
    buffer.shrink_to(2 * SMALL);
}
