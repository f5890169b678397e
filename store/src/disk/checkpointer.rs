//! Writes checkpoints beside the traffic, one at a time, on a thread of their own.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::Instant;

use bytesize::ByteSize;
use tracing::{debug, warn};

use super::files::{CheckpointWriter, Directory, Log, Position, is_full};
use super::policy::{Policy, Schedule};
use crate::stream::Stream;

pub struct Checkpointer {
    shared: Arc<Shared>,
    schedule: Schedule,
    running: Option<(JoinHandle<io::Result<()>>, Instant)>,
    failure: Option<io::Error>,
}

struct Shared {
    directory: Directory,
    log: Arc<Log>,
    stream: Stream,
    is_cancelled: AtomicBool,
}

impl Checkpointer {
    pub fn new(directory: &Directory, log: &Arc<Log>, stream: &Stream, policy: Policy) -> Self {
        let (directory, log, stream) = (directory.clone(), log.clone(), stream.clone());
        let shared = Arc::new(Shared { directory, log, stream, is_cancelled: false.into() });
        Self { shared, schedule: Schedule::new(policy), running: None, failure: None }
    }

    /// Whether the last attempt found no room, though the filesystem may say that there is.
    pub fn is_out_of_room(&self) -> bool {
        let lacks_room = |error| is_full(error) || error.kind() == ErrorKind::FileTooLarge;
        self.failure.as_ref().is_some_and(lacks_room)
    }

    /// Takes note of a checkpoint that has ended, and tells whether none is under way.
    pub fn is_idle(&mut self) -> bool {
        if let Some((thread, began)) = self.running.take_if(|(thread, _)| thread.is_finished()) {
            let outcome = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            self.note(outcome, began);
        }
        self.running.is_none()
    }

    /// Begins a checkpoint if one is due. Call it between batches, when the log holds them all.
    pub fn tend(&mut self, data: u64, room: u64) {
        if !self.is_idle() {
            return;
        }
        let Shared { directory, log, .. } = &*self.shared;
        let (began, checkpoint) = (Instant::now(), directory.meters().checkpoint_bytes());
        if self.schedule.begin(began, log.bytes(), checkpoint, data, room) {
            match self.begin() {
                Ok(thread) => self.running = Some((thread, began)),
                Err(error) => self.note(Err(error), began),
            }
        }
    }

    fn begin(&self) -> io::Result<JoinHandle<io::Result<()>>> {
        let shared = self.shared.clone();
        shared.is_cancelled.store(false, Relaxed);
        shared.log.rotate()?;
        let from = shared.log.range().end;
        thread::Builder::new().name("checkpointer".into()).spawn(move || shared.take(from))
    }

    /// Takes a checkpoint on this thread, for a log that has no room to go on. It stands for all
    /// entries before `from`. `last_batch` gives a batch that begins when it is called.
    pub fn take_without_log<'r>(
        &mut self,
        from: u64,
        last_batch: impl FnOnce() -> &'r [u8],
    ) -> io::Result<()> {
        assert!(self.running.is_none(), "an older checkpoint could replace this one");
        self.shared.is_cancelled.store(false, Relaxed);
        let mut checkpoint = self.shared.scan()?;
        checkpoint.write(last_batch())?;
        self.shared.publish(checkpoint, Position { from, until: from })?;
        self.failure = None;
        self.schedule.forgive();
        Ok(())
    }

    pub fn cancel(&self) {
        self.shared.is_cancelled.store(true, Relaxed);
    }

    /// Waits for the thread, which must not be left waiting for a batch.
    pub fn stop(&mut self) {
        self.cancel();
        drop(self.running.take().map(|(thread, _)| thread.join()));
    }

    fn note(&mut self, outcome: io::Result<()>, began: Instant) {
        let took = began.elapsed();
        self.schedule.end(began, began + took, self.shared.stream.data_bytes(), outcome.is_err());
        match &outcome {
            Ok(()) => {
                let bytes = ByteSize(self.shared.directory.meters().checkpoint_bytes());
                debug!("wrote a checkpoint of {bytes} in {took:.2?}");
            }
            Err(error) if self.failure.is_none() => warn!("cannot write a checkpoint: {error}"),
            Err(_) => {}
        }
        self.failure = outcome.err();
    }
}

impl Shared {
    /// Every batch from the entry `from` on begins after this does.
    fn take(&self, from: u64) -> io::Result<()> {
        let checkpoint = self.scan()?;
        // The scan may have seen a part of some change. This puts all of it in the log.
        self.stream.synced().wait().map_err(io::Error::other)?;
        self.publish(checkpoint, Position { from, until: self.log.synced() })
    }

    fn scan(&self) -> io::Result<CheckpointWriter> {
        self.directory.reserve().release_for(self.directory.volume(), self.stream.data_bytes());
        let mut checkpoint = CheckpointWriter::create(&self.directory)?;
        self.stream.reader().scan(|payload| match self.is_cancelled.load(Relaxed) {
            true => Err(ErrorKind::Interrupted.into()),
            false => checkpoint.write(payload),
        })?;
        Ok(checkpoint)
    }

    /// The checkpoint counts as room for a checkpoint until it is dropped, which is after the purge.
    fn publish(&self, checkpoint: CheckpointWriter, position: Position) -> io::Result<()> {
        let mut checkpoint = checkpoint.seal(position, &[])?;
        checkpoint.publish()?;
        self.log.purge(position.from)
    }
}
