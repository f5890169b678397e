//! A bound on the bytes of request bodies in memory.
//!
//! A body pays for bytes as they arrive, so a mere `Content-Length` takes nothing from anyone.
//! Half-read bodies could then spend the whole budget and wait for each other for ever. So one
//! body at a time may overdraw: it finishes, and what it held lets the others go on.
//!
//! A slow upload keeps its share for long, so the budget is split into pools, and the large bodies
//! can spend only their own.

use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};

/// The longest `Content-Length` that counts as modest.
const MODEST: u64 = 512 << 10;

pub struct Budget {
    /// How long a body may pause, or wait for the budget.
    pub patience: Duration,
    large: Pool,
    modest: Pool,
    expanded: Pool,
}

struct Pool {
    bytes: Semaphore,
    overdraft: Semaphore,
}

/// What one body holds. Dropping it gives that back.
pub struct Share<'a> {
    pool: &'a Pool,
    bytes: Option<SemaphorePermit<'a>>,
    overdraft: Option<SemaphorePermit<'a>>,
}

impl Budget {
    pub fn new(bytes: u64, patience: Duration) -> Self {
        let [large, modest, expanded] = [bytes / 2, bytes / 4, bytes / 4].map(Pool::new);
        Self { patience, large, modest, expanded }
    }

    /// A share for input of any length, as it arrives.
    pub fn share(&self) -> Share<'_> {
        self.large.share()
    }

    /// The same for a body that has announced its length.
    pub fn share_for(&self, length: u64) -> Share<'_> {
        if (1..=MODEST).contains(&length) { self.modest.share() } else { self.share() }
    }

    /// A share for what a whole body takes once decoded and parsed. Its holders wait for no client.
    pub fn expansion(&self) -> Share<'_> {
        self.expanded.share()
    }
}

impl Pool {
    fn new(bytes: u64) -> Self {
        let bytes = bytes.min(Semaphore::MAX_PERMITS as u64) as usize;
        Self { bytes: Semaphore::new(bytes), overdraft: Semaphore::new(1) }
    }

    fn share(&self) -> Share<'_> {
        Share { pool: self, bytes: None, overdraft: None }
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
            Ok(more) = self.pool.bytes.acquire_many(bytes) => match &mut self.bytes {
                Some(held) => held.merge(more),
                None => self.bytes = Some(more),
            },
            Ok(overdraft) = self.pool.overdraft.acquire() => self.overdraft = Some(overdraft),
        }
    }

    /// Gives back bytes that turned out not to be needed.
    pub fn shrink(&mut self, bytes: usize) {
        drop(self.bytes.as_mut().and_then(|held| held.split(bytes)));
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
        let budget = Budget::new(200, Duration::MAX);
        let (mut first, mut second) = (budget.share(), budget.share());
        assert!(grows_at_once(&mut first, 50) && grows_at_once(&mut second, 50));

        assert!(grows_at_once(&mut first, 1_000) && grows_at_once(&mut first, 1_000));
        assert!(!grows_at_once(&mut second, 1));

        drop(first);
        assert!(grows_at_once(&mut second, 1_000));
        drop(second);
        assert_eq!(budget.large.bytes.available_permits(), 100);
    }
}
