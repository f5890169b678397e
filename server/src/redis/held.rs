//! Replies that may not be sent until what they tell of is on disk, or agreed by a cluster.

use std::mem;
use std::ops::Range;

use eraset_cluster::Tenure;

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
    /// On a cluster's leader, the tenure in which the first of these commands began.
    tenure: Option<Tenure>,
    wrote: bool,
}

/// Replies that show data or report a write.
struct Claim {
    bytes: Range<usize>,
    replies: u32,
    wrote: bool,
}

impl Held {
    /// Comes before each turn of commands. It fails on a cluster's node that does not lead.
    pub fn enter(&mut self, host: &Host) -> Result<(), Error> {
        if let Some(data) = host.data.get() {
            self.tenure = self.tenure.or(data.tenure()?);
        }
        Ok(())
    }

    /// Says that the output from `start` on is so many replies about data.
    pub fn claim(&mut self, start: usize, replies: usize, wrote: bool) {
        let bytes = start..self.out.bytes.len();
        self.claims.push(Claim { bytes, replies: replies as u32, wrote });
        self.wrote |= wrote;
    }

    /// Waits once for all the replies. If that fails, each that told of data becomes an error.
    pub async fn settle(&mut self, host: &Host) {
        if let Some(data) = host.data.get().filter(|_| !self.claims.is_empty())
            && let Err(error) = data.settle(self.tenure, self.wrote).await
        {
            let read = match host.not_leading() {
                Some(refusal) => refusal,
                None if self.tenure.is_some() => {
                    Error::of(Code::NoLeader, crate::error::Error::leader_lost(false).message)
                }
                None => Error::of(Code::Busy, &error.message),
            };
            self.retract(host, &read, &Error::of(Code::OutcomeUnknown, &error.message));
        }
        self.claims.clear();
        self.claims.shrink_to(KEPT);
        (self.tenure, self.wrote) = (None, false);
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
