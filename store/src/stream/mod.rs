//! A store's changes as one stream of *commit batches*, for a log on disk or for replication.
//!
//! A write leaves a record of what it changed. A batch is a consistent cut of those records: it has
//! whole transactions, and with each write everything that its thread did or saw before. A writer is
//! answered by a batch that began after its record.
//!
//! A *checkpoint* is a [scan](Reader::scan) of memory, made beside the traffic. Applying it, and
//! then every batch from one that began before the scan, gives the store back.
//!
//! ```
//! use std::time::Duration;
//!
//! use eraset_store::{Config, Fault, IfPresent, Store, SyncError};
//!
//! let (leader, replica) = (Store::open(Config::default())?, Store::open(Config::default())?);
//! leader.stream().lead();
//! replica.stream().follow(SyncError::new(Fault::NoLeader, "this is a replica"));
//!
//! leader.session().add("seen", "order-17", IfPresent::Keep)?;
//! let mut payload = Vec::new();
//! let round = leader.stream().reader().round(Duration::ZERO, &mut payload);
//! replica.stream().applier().apply(&payload)?;
//! round.finish(Ok(()));
//!
//! replica.stream().lead();
//! assert!(replica.session().contains("seen", "order-17"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod applier;
mod digest;
mod reader;
mod restore;
#[cfg(all(test, not(shuttle)))]
mod tests;

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread;

use futures_channel::oneshot;

pub use self::applier::Applier;
pub use self::reader::{Reader, Round};
use crate::SyncError;
use crate::engine::{Engine, Thread};
pub use crate::journal::Health;
use crate::keyspace::Keys;
pub(crate) use crate::record::Encoder;
pub use crate::record::Malformed;

/// A store's end of its stream. A data directory uses it, so a store with one has no other user.
#[derive(Clone)]
pub struct Stream(Arc<Engine>);

impl Stream {
    pub(crate) fn new(engine: Arc<Engine>) -> Self {
        Self(engine)
    }

    /// Stops recording, and from now on changes only through an [`Applier`]. Nothing expires.
    /// Operations are refused with `why`, and writers that were waiting are told that their outcome
    /// is unknown.
    pub fn follow(&self, why: SyncError) {
        // This comes first, so that long work gives up.
        self.0.journal.follow(why);
        Keys::new(Thread::new(&self.0).worker()).on_store(|keys| {
            self.0.journal.discard();
            keys.worker.unbind_all();
        });
    }

    /// Takes operations, and records their changes. Someone must then take [batches](Reader::round).
    pub fn lead(&self) {
        Keys::new(Thread::new(&self.0).worker()).on_store(|keys| {
            self.0.journal.lead();
            keys.worker.bind_all();
            for (number, _) in keys.censuses().into_iter().filter(|&(it, _)| it >= self.0.databases)
            {
                tracing::warn!(
                    "database {number} has keys, which are kept but out of reach: raise --databases"
                );
            }
        });
    }

    /// Says that a store with another clock may lead after this one. From now on an answer shows
    /// something as expired only if it is removed, so that a slower clock cannot bring it back.
    pub fn expect_other_clocks(&self) {
        self.0.clock.expect_others();
    }

    /// Says which writes to refuse from now on.
    pub fn set_health(&self, health: Health) {
        self.0.journal.set_health(health);
    }

    /// Makes the next batch the last, and refuses the writes that come after.
    pub fn close(&self) {
        self.0.journal.close();
    }

    /// Resolves with the first batch that has every change that anyone could have seen by now.
    pub fn synced(&self) -> Synced {
        Synced::next_batch(&self.0)
    }

    /// What the data takes in memory, which a checkpoint of it does not exceed.
    pub fn data_bytes(&self) -> u64 {
        self.0.nodes.stats().active_bytes + self.0.catalog.bytes()
    }

    /// A hash of all the data, which is the same in stores that hold the same. It walks everything.
    pub fn digest(&self) -> u64 {
        digest::of(self.reader())
    }

    /// Registers the calling thread, to take batches or to scan.
    pub fn reader(&self) -> Reader {
        Reader::new(Thread::new(&self.0))
    }

    /// Registers the calling thread, to apply what a [`Reader`] has written.
    pub fn applier(&self) -> Applier {
        Applier::new(Thread::new(&self.0))
    }
}

/// The outcome of a batch, as a future that works on any runtime. Dropping it cancels nothing.
#[must_use]
pub struct Synced(Option<oneshot::Receiver<Result<(), SyncError>>>);

impl Synced {
    #[inline]
    pub(crate) fn next_batch(engine: &Engine) -> Self {
        Self(engine.journal.join())
    }

    /// Blocks the thread until then.
    pub fn wait(mut self) -> Result<(), SyncError> {
        struct Unpark(thread::Thread);

        impl Wake for Unpark {
            fn wake(self: Arc<Self>) {
                self.0.unpark();
            }
        }

        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        loop {
            match Pin::new(&mut self).poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(outcome) => return outcome,
                Poll::Pending => thread::park(),
            }
        }
    }
}

impl Future for Synced {
    type Output = Result<(), SyncError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<Self::Output> {
        let Some(answer) = &mut self.0 else { return Poll::Ready(Ok(())) };
        Pin::new(answer).poll(cx).map(|answer| answer.unwrap_or_else(|_| Err(SyncError::closed())))
    }
}
