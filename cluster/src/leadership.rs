//! Whether this node takes requests, in a word that every request can read cheaply.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use tokio::sync::Notify;

const OPEN: u64 = 1;

/// A leader epoch: one unbroken spell in which this node's store leads. The store is rebuilt
/// between two of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tenure(u64);

/// The number of the latest leader epoch, shifted past the `OPEN` bit, and who waits for its end.
#[derive(Default)]
#[repr(align(128))]
pub struct Leadership(AtomicU64, Notify);

impl Leadership {
    /// The epoch changes before the store leads, and opens after. So a request that finds it open,
    /// and unchanged after a successful sync, ran in that epoch alone.
    pub fn open(&self, lead: impl FnOnce()) {
        self.0.store((self.0.load(SeqCst) | OPEN) + 1, SeqCst);
        self.1.notify_waiters();
        lead();
        self.0.fetch_or(OPEN, SeqCst);
    }

    /// Turns new requests away. Those under way may still succeed.
    pub fn close(&self) {
        self.0.fetch_and(!OPEN, SeqCst);
        self.1.notify_waiters();
    }

    pub async fn ended(&self, epoch: Tenure) {
        loop {
            let change = self.1.notified();
            if self.epoch() != Some(epoch) {
                return;
            }
            change.await;
        }
    }

    /// The current epoch, if it is open.
    pub fn epoch(&self) -> Option<Tenure> {
        let word = self.0.load(SeqCst);
        (word & OPEN != 0).then_some(Tenure(word >> 1))
    }

    pub fn is_open(&self) -> bool {
        self.epoch().is_some()
    }

    pub fn is_latest(&self, epoch: Tenure) -> bool {
        self.0.load(SeqCst) >> 1 == epoch.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_does_not_outlive_its_epoch() {
        let leadership = Leadership::default();
        leadership.open(|| assert_eq!(leadership.epoch(), None));
        let first = leadership.epoch().unwrap();

        leadership.close();
        assert_eq!(leadership.epoch(), None);
        assert!(leadership.is_latest(first));

        leadership.open(|| assert!(!leadership.is_latest(first)));
        assert_ne!(leadership.epoch().unwrap(), first);
    }
}
