//! Replies that may not be sent until what they tell of is on disk, or agreed by a cluster.

use std::mem;
use std::ops::Range;

use super::error::Error;
use super::host::Host;
use super::protocol::Writer;
use crate::error::Code;

/// Claims that an idle connection keeps room for.
const KEPT: usize = 256;

#[derive(Default)]
pub struct Held {
    pub out: Writer,
    claims: Vec<Claim>,
    wrote: bool,
}

/// Replies that show data or report a write.
struct Claim {
    bytes: Range<usize>,
    replies: u32,
    wrote: bool,
}

impl Held {
    /// Says that the output from `start` on is so many replies about data.
    pub fn claim(&mut self, start: usize, replies: usize, wrote: bool) {
        let bytes = start..self.out.bytes.len();
        self.claims.push(Claim { bytes, replies: replies as u32, wrote });
        self.wrote |= wrote;
    }

    /// Waits once for all the replies. If that fails, each that told of data becomes an error.
    pub async fn settle(&mut self, host: &Host) {
        if let Some(data) = host.data.get().filter(|_| !self.claims.is_empty())
            && let Err(error) = data.settle(self.wrote).await
        {
            let read = match host.not_leading() {
                Some(refusal) => refusal,
                None if error.code == Code::NoLeader => Error::of(Code::NoLeader, &error.message),
                None => Error::of(Code::Busy, &error.message),
            };
            self.retract(host, &read, &Error::of(Code::OutcomeUnknown, &error.message));
        }
        self.claims.clear();
        self.claims.shrink_to(KEPT);
        self.wrote = false;
    }

    fn retract(&mut self, host: &Host, read: &Error, write: &Error) {
        let (replies, mut kept) = (mem::take(&mut self.out.bytes), 0);
        for claim in &self.claims {
            self.out.bytes.extend_from_slice(&replies[kept..claim.bytes.start]);
            for _ in 0..claim.replies {
                host.refuse(if claim.wrote { write } else { read }, &mut self.out);
            }
            kept = claim.bytes.end;
        }
        self.out.bytes.extend_from_slice(&replies[kept..]);
    }
}
