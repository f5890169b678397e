//! Deciding up front that a whole write fits, so that none is refused half way.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Release};

use crate::{Item, WriteError, limits};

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

    /// `held` is asked after the promise is made, so a write that has just ended is in one or both.
    pub fn admit(
        self: &Arc<Self>,
        needed: u64,
        held: impl FnOnce() -> u64,
    ) -> Result<Admission, WriteError> {
        let held = self.promised.fetch_add(needed, AcqRel) + held();
        let admission = Admission(Some((self.clone(), needed)));
        if needed > 0 && held + needed > self.limit {
            return Err(WriteError::Memory { needed, held, limit: self.limit });
        }
        Ok(admission)
    }
}

#[inline]
pub(crate) fn check_limits(set: &str, items: &[Item]) -> Result<(), WriteError> {
    let check =
        |fits: bool, field, limit| fits.then_some(()).ok_or(WriteError::Limit { field, limit });
    check((1..=limits::SET_NAME).contains(&set.len()), "a set's name", "1 to 512 bytes")?;
    items.iter().try_for_each(|item| {
        check((1..=limits::MEMBER).contains(&item.member.len()), "a member", "1 byte to 16 KiB")?;
        check(
            item.value.is_none_or(|value| value.len() <= limits::VALUE),
            "a value",
            "at most 1 MiB",
        )?;
        check(item.ttl.is_none_or(|ttl| ttl <= limits::TTL), "a ttl", "at most 100 years")
    })
}
