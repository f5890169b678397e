//! Deciding up front that a whole write fits, so that none is refused half way.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Release};

use crate::engine::Engine;
use crate::keyspace::Member;
use crate::{Item, WriteError, limits};

/// Upkeep may pass the cap by this fraction of it.
const UPKEEP_SHARE: u64 = 8;

/// Why a write allocates.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Urgency {
    Growth,
    /// It frees as much in time. A full store must not cost a holder its lease.
    Upkeep,
}

/// Leave to add some items. It keeps their memory from other writes until it is dropped.
#[derive(Debug)]
#[must_use]
pub struct Admission(Option<(Arc<Budget>, u64)>);

impl Admission {
    pub(crate) const UNCAPPED: Self = Self(None);
}

impl Drop for Admission {
    #[inline]
    fn drop(&mut self) {
        if let Some((budget, bytes)) = &self.0 {
            budget.promised.fetch_sub(*bytes, Release);
        }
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

    /// Sets aside what `members` will take, and their `set` if it is new.
    #[inline]
    pub fn reserve<'m>(
        budget: Option<&Arc<Self>>,
        engine: &Engine,
        set: Option<&[u8]>,
        members: impl IntoIterator<Item = Member<'m>>,
        urgency: Urgency,
    ) -> Result<Admission, WriteError> {
        let Some(budget) = budget else { return Ok(Admission::UNCAPPED) };
        let needed = engine.cost(set, members.into_iter().map(Member::outline));
        // What is held is read after the promise, so a write that has just ended is in one or both.
        let held = budget.promised.fetch_add(needed, AcqRel) + engine.held_bytes();
        let admission = Admission(Some((budget.clone(), needed)));
        let slack = if urgency == Urgency::Upkeep { budget.limit / UPKEEP_SHARE } else { 0 };
        if needed > 0 && (held + needed).saturating_sub(slack) > budget.limit {
            return Err(WriteError::Memory { needed, held, limit: budget.limit });
        }
        Ok(admission)
    }
}

/// Text, unlike other bytes, is never empty.
#[inline]
pub(crate) fn check_limits(set: &str, items: &[Item]) -> Result<(), WriteError> {
    let fits = |text: &str, limit| (1..=limit).contains(&text.len());
    WriteError::unless(fits(set, limits::SET_NAME), "a set's name", "1 to 512 bytes")?;
    items.iter().try_for_each(|&item| {
        WriteError::unless(fits(item.member, limits::MEMBER), "a member", "1 byte to 16 KiB")?;
        Member::from(item).check()
    })
}
