//! A store's changes as one stream of *rounds*, for a log on disk or for replication.
//!
//! A write changes the lock-free structure first, and then leaves a mark. A round takes the marks,
//! and holds the *current* state of everything marked. A writer is answered by a round that began
//! after its mark, so that round has the write or something later, though no lock was held around
//! the operation. Rounds are idempotent, and each has all of a transaction or none of it.
//!
//! A *checkpoint* is a [scan](Reader::scan) of memory, made beside the traffic. Applying it, and
//! then every round from one that began before the scan, gives the store back.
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
mod record;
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
pub(crate) use self::record::Encoder;
pub use self::record::Malformed;
use crate::SyncError;
pub use crate::engine::Health;
use crate::engine::{Engine, Thread};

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
        let mut thread = Thread::new(&self.0);
        let alone = thread.worker().alone();
        self.0.backlog.follow(&alone, why);
        self.0.catalog.unbind_all(&alone);
    }

    /// Takes operations, and records their changes. Someone must then take [rounds](Reader::round).
    pub fn lead(&self) {
        let mut thread = Thread::new(&self.0);
        let mut worker = thread.worker();
        let alone = worker.alone();
        self.0.backlog.lead(&alone);
        worker.bind_all(&alone);
    }

    /// Says that a store with another clock may lead after this one. From now on an answer shows
    /// something as expired only if it is removed, so that a slower clock cannot bring it back.
    pub fn expect_other_clocks(&self) {
        self.0.clock.expect_others();
    }

    /// Says which writes to refuse from now on.
    pub fn set_health(&self, health: Health) {
        self.0.backlog.set_health(health);
    }

    /// Makes the next round the last, and refuses the writes that come after.
    pub fn close(&self) {
        self.0.backlog.close();
    }

    /// Resolves with the first round that has every change that anyone could have seen by now.
    pub fn synced(&self) -> Synced {
        self.0.backlog.observe();
        Synced::next_round(&self.0)
    }

    /// What the data takes in memory, which a checkpoint of it does not exceed.
    pub fn data_bytes(&self) -> u64 {
        self.0.nodes.stats().active_bytes + self.0.catalog.bytes()
    }

    /// A hash of all the data, which is the same in stores that hold the same. It walks everything.
    pub fn digest(&self) -> u64 {
        digest::of(self.reader())
    }

    /// Registers the calling thread, to take rounds or to scan.
    pub fn reader(&self) -> Reader {
        Reader::new(Thread::new(&self.0))
    }

    /// Registers the calling thread, to apply what a [`Reader`] has written.
    pub fn applier(&self) -> Applier {
        Applier::new(Thread::new(&self.0))
    }
}

/// The outcome of a round, as a future that works on any runtime. Dropping it cancels nothing.
#[must_use]
pub struct Synced(Option<oneshot::Receiver<Result<(), SyncError>>>);

impl Synced {
    #[inline]
    pub(crate) fn next_round(engine: &Engine) -> Self {
        Self(engine.backlog.join())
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
