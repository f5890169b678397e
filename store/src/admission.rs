//! Deciding up front that a whole write fits, so that none is refused half way.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Release};

use crate::WriteError;

/// Upkeep may pass the cap by this fraction of it.
const UPKEEP_SHARE: u64 = 8;

/// Why a write allocates.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Urgency {
    Growth,
    /// It frees as much in time. A full store must not cost a holder its lease.
    Upkeep,
    /// It replaces a node of its own size, for a change that must not be refused.
    Free,
}

/// Leave to add some items. It keeps their memory from other writes until it is dropped.
#[derive(Debug)]
#[must_use]
pub struct Admission(Option<(Arc<Budget>, u64)>);

impl Admission {
    pub(crate) const UNCAPPED: Self = Self(None);

    /// Gives back the part that has been allocated by now, and so is counted as held.
    #[inline]
    pub(crate) fn release(&mut self, bytes: u64) {
        if let Some((budget, left)) = &mut self.0 {
            let bytes = bytes.min(*left);
            budget.promised.fetch_sub(bytes, Release);
            *left -= bytes;
        }
    }
}

impl Drop for Admission {
    #[inline]
    fn drop(&mut self) {
        self.release(u64::MAX);
    }
}

#[derive(Debug)]
pub(crate) struct Budget {
    pub limit: u64,
    promised: AtomicU64,
}

impl Budget {
    pub fn new(limit: u64) -> Arc<Self> {
        Arc::new(Self { limit, promised: AtomicU64::new(0) })
    }

    /// Sets `needed` bytes aside, if they fit beside those that are `held`.
    pub fn reserve(
        self: &Arc<Self>,
        needed: u64,
        held: impl FnOnce() -> u64,
        urgency: Urgency,
    ) -> Result<Admission, WriteError> {
        // What is held is read after the promise, so a write that has just ended is in one or both.
        let held = self.promised.fetch_add(needed, AcqRel) + held();
        let admission = Admission(Some((self.clone(), needed)));
        let slack = if urgency == Urgency::Upkeep { self.limit / UPKEEP_SHARE } else { 0 };
        if needed > 0
            && urgency != Urgency::Free
            && (held + needed).saturating_sub(slack) > self.limit
        {
            return Err(WriteError::Memory { needed, held, limit: self.limit });
        }
        Ok(admission)
    }
}
