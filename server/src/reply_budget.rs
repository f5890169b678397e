//! A bound on the bytes of replies that wait for their clients to read them.
//!
//! A reply's size is known only once it is built. So a large one is let in whenever the budget is
//! not yet spent, and the bound is passed by at most one reply for each worker. Small replies are
//! never counted and never wait: the connection cap bounds them.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::timeout;

use crate::error::{Code, Result};

/// The largest reply that is not counted.
pub const SMALL: usize = 64 << 10;

pub struct ReplyBudget {
    limit: usize,
    patience: Duration,
    held: AtomicUsize,
    freed: Notify,
}

/// What one reply holds. Dropping it gives that back.
pub struct Hold(Option<(Arc<ReplyBudget>, usize)>);

impl ReplyBudget {
    pub fn new(limit: u64, patience: Duration) -> Arc<Self> {
        let limit = limit.try_into().unwrap_or(usize::MAX);
        Arc::new(Self { limit, patience, held: AtomicUsize::new(0), freed: Notify::new() })
    }

    pub fn held(&self) -> usize {
        self.held.load(Acquire)
    }

    /// While it is, large replies wait, and a client that has stopped reading one is cut off early.
    pub fn is_spent(&self) -> bool {
        self.held() >= self.limit
    }

    /// While it is, a reply that can be cut short should be.
    pub fn is_half_spent(&self) -> bool {
        self.held() >= self.limit / 2
    }

    /// Whether a reply of this size may be kept now.
    pub fn admits(&self, bytes: usize) -> bool {
        bytes <= SMALL || !self.is_spent()
    }

    /// Counts a reply, whether or not it is admitted.
    pub fn hold(self: &Arc<Self>, bytes: usize) -> Hold {
        Hold((bytes > SMALL).then(|| {
            self.held.fetch_add(bytes, Relaxed);
            (self.clone(), bytes)
        }))
    }

    /// Waits until the budget is not spent, for as long as the request timeout.
    pub async fn room(&self) -> Result<()> {
        let wait = async {
            loop {
                let freed = self.freed.notified();
                if !self.is_spent() {
                    return;
                }
                freed.await;
            }
        };
        timeout(self.patience, wait).await.map_err(|_| {
            let patience = humantime::format_duration(self.patience);
            Code::Busy
                .because(format_args!("unread replies filled --max-reply-memory for {patience}"))
        })
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        if let Some((budget, bytes)) = &self.0 {
            budget.held.fetch_sub(*bytes, Release);
            budget.freed.notify_waiters();
        }
    }
}
