//! Whether this node takes requests, in a word that every request can read cheaply.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

const OPEN: u64 = 1;

/// One unbroken spell in which this node's store leads. The store is rebuilt between two of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tenure(u64);

/// The number of the latest tenure, shifted past the `OPEN` bit.
#[derive(Default)]
#[repr(align(128))]
pub struct Office(AtomicU64);

impl Office {
    /// The number changes before the store leads, and the door opens after. So a request that finds
    /// the door open, and the number unchanged after a successful sync, ran in that tenure alone.
    pub fn open(&self, lead: impl FnOnce()) {
        self.0.store((self.0.load(SeqCst) | OPEN) + 1, SeqCst);
        lead();
        self.0.fetch_or(OPEN, SeqCst);
    }

    /// Turns new requests away. Those under way may still succeed.
    pub fn close(&self) {
        self.0.fetch_and(!OPEN, SeqCst);
    }

    pub fn enter(&self) -> Option<Tenure> {
        let word = self.0.load(SeqCst);
        (word & OPEN != 0).then_some(Tenure(word >> 1))
    }

    pub fn is_latest(&self, tenure: Tenure) -> bool {
        self.0.load(SeqCst) >> 1 == tenure.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_does_not_outlive_its_tenure() {
        let office = Office::default();
        office.open(|| assert_eq!(office.enter(), None));
        let first = office.enter().unwrap();

        office.close();
        assert_eq!(office.enter(), None);
        assert!(office.is_latest(first));

        office.open(|| assert!(!office.is_latest(first)));
        assert_ne!(office.enter().unwrap(), first);
    }
}
