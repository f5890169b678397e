//! A bound on the bytes of request bodies in memory.
//!
//! A body pays for bytes as they arrive, so a mere `Content-Length` takes nothing from anyone.
//! Half-read bodies could then spend the whole budget and wait for each other for ever. So one
//! body at a time may overdraw: it finishes, and what it held lets the others go on.

use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};

pub struct Budget {
    /// How long a body may pause, or wait for the budget.
    pub patience: Duration,
    bytes: Semaphore,
    overdraft: Semaphore,
}

/// What one body holds. Dropping it gives that back.
pub struct Share<'a> {
    budget: &'a Budget,
    bytes: Option<SemaphorePermit<'a>>,
    overdraft: Option<SemaphorePermit<'a>>,
}

impl Budget {
    pub fn new(bytes: u64, patience: Duration) -> Self {
        let bytes = bytes.min(Semaphore::MAX_PERMITS as u64) as usize;
        Self { patience, bytes: Semaphore::new(bytes), overdraft: Semaphore::new(1) }
    }

    pub fn share(&self) -> Share<'_> {
        Share { budget: self, bytes: None, overdraft: None }
    }
}

impl Share<'_> {
    /// Waits until the body may hold `bytes` more.
    pub async fn grow(&mut self, bytes: u32) {
        if self.overdraft.is_some() {
            return;
        }
        tokio::select! {
            biased;
            Ok(more) = self.budget.bytes.acquire_many(bytes) => match &mut self.bytes {
                Some(held) => held.merge(more),
                None => self.bytes = Some(more),
            },
            Ok(overdraft) = self.budget.overdraft.acquire() => self.overdraft = Some(overdraft),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::task::{Context, Waker};

    use super::*;

    fn grows_at_once(share: &mut Share<'_>, bytes: u32) -> bool {
        pin!(share.grow(bytes)).poll(&mut Context::from_waker(Waker::noop())).is_ready()
    }

    #[test]
    fn one_body_overdraws_a_spent_budget_while_the_others_wait() {
        let budget = Budget::new(100, Duration::MAX);
        let (mut first, mut second) = (budget.share(), budget.share());
        assert!(grows_at_once(&mut first, 50) && grows_at_once(&mut second, 50));

        assert!(grows_at_once(&mut first, 1_000) && grows_at_once(&mut first, 1_000));
        assert!(!grows_at_once(&mut second, 1));

        drop(first);
        assert!(grows_at_once(&mut second, 1_000));
        drop(second);
        assert_eq!(budget.bytes.available_permits(), 100);
    }
}
