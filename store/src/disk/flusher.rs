//! The one thread that writes the log. It appends each commit batch, syncs it, and answers its writers.
//!
//! A batch that the log did not take is kept, and written again to a new file before any other.
//! Meanwhile the store takes only removes if the disk is full, and no writes if it is failing. So
//! what is kept can grow only by as much as there is to remove.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, mem};

use tracing::{error, info, warn};

use super::checkpointer::Checkpointer;
use super::files::{Directory, Log, is_full};
use super::policy::Policy;
use crate::stream::{Health, Reader, Round, Stream};
use crate::{Fault, SyncError};

/// How long changes that nobody waits for may lie, and how stale the disk's figures may be.
const TICK: Duration = Duration::from_millis(100);
/// A larger buffer is given back after its batch.
const KEPT_BYTES: usize = 1 << 20;

pub struct Flusher {
    directory: Directory,
    log: Arc<Log>,
    stream: Stream,
    checkpointer: Checkpointer,
    policy: Policy,
    outage: Option<Outage>,
    /// What the store was last told.
    fault: Option<Fault>,
    reviewed: Instant,
    unreviewed_bytes: usize,
    is_closing: bool,
}

/// A time in which the log takes nothing.
struct Outage {
    /// Oldest first.
    unwritten: Vec<Vec<u8>>,
    error: SyncError,
    retry_at: Instant,
}

impl Flusher {
    pub fn new(directory: &Directory, log: Log, stream: &Stream, policy: Policy) -> Self {
        // A crash may have come between a checkpoint and its purge. The next one tries again.
        let _ = log.purge(log.range().start);
        let log = Arc::new(log);
        let mut flusher = Self {
            checkpointer: Checkpointer::new(directory, &log, stream, policy),
            directory: directory.clone(),
            log,
            stream: stream.clone(),
            policy,
            outage: None,
            fault: None,
            reviewed: Instant::now(),
            unreviewed_bytes: 0,
            is_closing: false,
        };
        flusher.report();
        flusher
    }

    /// Takes batches until the stream is closed, and tells whether all of them reached the disk.
    pub fn run(mut self) -> Result<(), SyncError> {
        let (mut reader, mut payload) = (self.stream.reader(), Vec::new());
        while !self.is_closing {
            let batch = self.next_batch(&mut reader, TICK, &mut payload);
            self.unreviewed_bytes += payload.len();
            let was_out = self.outage.is_some();
            self.write(&mut payload, &batch, &mut reader);
            let needs_review = was_out
                || self.outage.is_some()
                || self.unreviewed_bytes >= self.policy.review_bytes
                || self.reviewed.elapsed() >= TICK;
            // Before the answer, so that a writer's next request meets the new state.
            let sizes = needs_review.then(|| self.report());
            batch.finish(self.outcome());
            if let (Some((data, room)), None, false) = (sizes, &self.outage, self.is_closing) {
                self.checkpointer.tend(data, room);
            }
            payload.clear();
            payload.shrink_to(KEPT_BYTES);
        }
        self.checkpointer.stop();
        // This only gives back the zeros at its end.
        let _ = self.log.rotate();
        self.outcome()
    }

    fn next_batch(&mut self, reader: &mut Reader, patience: Duration, out: &mut Vec<u8>) -> Round {
        let batch = reader.round(patience, out);
        self.is_closing |= batch.is_last();
        batch
    }

    fn outcome(&self) -> Result<(), SyncError> {
        self.outage.as_ref().map_or(Ok(()), |outage| Err(outage.error.clone()))
    }

    /// Afterwards every batch so far is on disk, or there is an outage.
    fn write(&mut self, payload: &mut Vec<u8>, batch: &Round, reader: &mut Reader) {
        let mut unwritten = match self.outage.take() {
            // Failing once is not yet an outage: a new file or the reserve may be all that it takes.
            None if payload.is_empty() || self.append([&*payload]).is_ok() => return,
            None => Vec::new(),
            Some(mut outage)
                if !batch.is_awaited() && !batch.is_last() && Instant::now() < outage.retry_at =>
            {
                keep(&mut outage.unwritten, payload);
                return self.outage = Some(outage);
            }
            Some(outage) => outage.unwritten,
        };
        keep(&mut unwritten, payload);
        let Err(cause) = self.append(&unwritten) else { return };

        self.checkpointer.cancel();
        let mut later_batch = None;
        let is_rescued = is_full(&cause)
            && self.checkpointer.is_idle()
            && self.rescue(&mut unwritten, reader, &mut later_batch).is_ok();
        if !is_rescued {
            let error = match is_full(&cause) {
                true => SyncError::new(Fault::Full, format!("the disk is full: {cause}")),
                false => SyncError::new(Fault::Failing, format!("the disk is failing: {cause}")),
            };
            let retry_at = Instant::now() + self.policy.pause;
            self.outage = Some(Outage { unwritten, error, retry_at });
        }
        if let Some(batch) = later_batch {
            batch.finish(self.outcome());
        }
    }

    fn append<'p>(&self, payloads: impl IntoIterator<Item = &'p Vec<u8>>) -> io::Result<()> {
        for (index, payload) in (self.log.range().end..).zip(payloads) {
            self.log.append(index, 0, payload)?;
        }
        self.log.sync()
    }

    /// After removes, the data may fit where the batches that led to it do not.
    fn rescue(
        &mut self,
        unwritten: &mut Vec<Vec<u8>>,
        reader: &mut Reader,
        batch: &mut Option<Round>,
    ) -> io::Result<()> {
        // Failed appends may have left sound entries behind, which must not be replayed after it.
        let from = self.log.range().end + unwritten.len() as u64;
        let (mut payload, stream) = (Vec::new(), &self.stream);
        let taken = self.checkpointer.take_without_log(from, || {
            drop(stream.synced());
            *batch = Some(reader.round(Duration::ZERO, &mut payload));
            &payload
        });
        self.is_closing |= batch.as_ref().is_some_and(Round::is_last);
        // If the purge failed, the log has moved on all the same.
        if self.log.range().end == from {
            return Ok(());
        }
        keep(unwritten, &mut payload);
        taken
    }

    /// Tells the store which writes the disk can take. Gives the size of the data, and the room.
    fn report(&mut self) -> (u64, u64) {
        (self.reviewed, self.unreviewed_bytes) = (Instant::now(), 0);
        let data = self.stream.data_bytes();
        let room = self.directory.room(data);
        let error = match &self.outage {
            Some(outage) => Some(outage.error.clone()),
            None if room.is_none() || self.checkpointer.is_out_of_room() => Some(SyncError::new(
                Fault::Full,
                "the disk is full: remove members, drop sets or free some space",
            )),
            None => None,
        };
        let fault = error.as_ref().map(SyncError::fault);
        self.directory
            .meters()
            .set_health(fault == Some(Fault::Full), fault == Some(Fault::Failing));
        if mem::replace(&mut self.fault, fault) != fault {
            self.stream.set_health(match error {
                None => {
                    info!("the disk takes writes again");
                    Health::Sound
                }
                Some(error) if error.fault() == Fault::Full => {
                    warn!("only removes and drops are taken, as {error}");
                    Health::RemovesOnly(error)
                }
                Some(error) => {
                    error!("no writes are taken, as {error}");
                    Health::Refusing(error)
                }
            });
        }
        (data, room.unwrap_or(0))
    }
}

fn keep(unwritten: &mut Vec<Vec<u8>>, payload: &mut Vec<u8>) {
    if !payload.is_empty() {
        unwritten.push(payload.split_off(0));
    }
}
