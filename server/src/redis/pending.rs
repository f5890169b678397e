//! Replies that may not be sent until what they tell of is on disk, or agreed by a cluster.
//!
//! Some errors, such as `READONLY`, have a client send its whole pipeline again. So a pipeline gets
//! those only if none of its writes may have happened: once one has, they are worded otherwise, and
//! once one of them has been given, its writes are refused.

use std::mem;
use std::ops::Range;

use eraset_cluster::Tenure;

use super::error::Error;
use super::peer::Conversation;
use crate::error::Code;
use crate::state::Shared;

/// Claims that an idle connection keeps room for.
const KEPT: usize = 32;

#[derive(Default)]
pub struct Pending {
    claims: Vec<Claim>,
    /// On a cluster's leader, the tenure in which the first of these commands began.
    tenure: Option<Tenure>,
    pipeline: Pipeline,
}

/// Replies that show data or report a write.
struct Claim {
    bytes: Range<usize>,
    replies: u32,
    wrote: bool,
}

/// What has become of the commands since the connection last had none waiting.
#[derive(Default)]
enum Pipeline {
    #[default]
    Repeatable,
    Written,
    /// The client has been invited to repeat it, by this error.
    Refused(Error),
}

impl Pending {
    /// Comes before each turn of commands. It fails on a cluster's node that does not lead.
    pub fn enter(&mut self, server: &Shared) -> Result<(), Error> {
        if let Some(data) = server.data.get() {
            self.tenure = self.tenure.or(data.tenure()?);
        }
        Ok(())
    }

    /// Says that these bytes of the output are so many replies about data.
    #[inline]
    pub fn claim(&mut self, bytes: Range<usize>, replies: usize, wrote: bool) {
        match self.claims.last_mut() {
            Some(last) if last.bytes.end == bytes.start && last.wrote == wrote => {
                (last.bytes.end, last.replies) = (bytes.end, last.replies + replies as u32);
            }
            _ => self.claims.push(Claim { bytes, replies: replies as u32, wrote }),
        }
        if wrote {
            self.pipeline = Pipeline::Written;
        }
    }

    /// Why a write may not run, though nothing else stands in its way.
    #[inline]
    pub fn bars_writes(&self) -> Option<&Error> {
        if let Pipeline::Refused(error) = &self.pipeline { Some(error) } else { None }
    }

    /// Replies with an error, in words that are safe for this pipeline.
    pub fn refuse(&mut self, client: &mut Conversation, error: &Error) {
        match &self.pipeline {
            _ if !error.invites_repeat() => {}
            Pipeline::Written => return client.refuse(&error.not_to_repeat()),
            _ => self.pipeline = Pipeline::Refused(error.clone()),
        }
        client.refuse(error);
    }

    pub fn end_pipeline(&mut self) {
        self.pipeline = Pipeline::Repeatable;
    }

    /// Waits once for all the replies. Then their messages are delivered. If it fails, each reply that
    /// told of data becomes an error, and the messages are dropped.
    pub async fn settle(&mut self, server: &Shared, client: &mut Conversation) {
        let wrote = self.claims.iter().any(|claim| claim.wrote);
        if let Some(data) = server.data.get().filter(|_| !self.claims.is_empty())
            && let Err(error) = data.settle(self.tenure, wrote).await
        {
            let read = match server.not_leading() {
                Some(refusal) => refusal,
                None if self.tenure.is_some() => {
                    Error::of(Code::NoLeader, crate::error::Error::leader_lost(false).message)
                }
                None => Error::of(Code::Busy, &error.message),
            };
            self.retract(client, &read, &Error::of(Code::OutcomeUnknown, &error.message));
            client.outgoing.truncate(0);
        }
        if client.outgoing.len() > 0 {
            client.outgoing.deliver(&server.broker);
            self.pipeline = Pipeline::Written;
        }
        self.claims.clear();
        self.claims.shrink_to(KEPT);
        self.tenure = None;
    }

    fn retract(&mut self, client: &mut Conversation, read: &Error, write: &Error) {
        let (replies, mut kept) = (mem::take(&mut client.out.bytes), 0);
        for claim in mem::take(&mut self.claims) {
            client.out.bytes.extend_from_slice(&replies[kept..claim.bytes.start]);
            for _ in 0..claim.replies {
                self.refuse(client, if claim.wrote { write } else { read });
            }
            kept = claim.bytes.end;
        }
        client.out.bytes.extend_from_slice(&replies[kept..]);
    }
}
