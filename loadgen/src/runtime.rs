//! The single-threaded runtime that every command runs on.

use std::io;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::LocalSet;

/// Runs `work` on this thread. Tasks that it spawns may share state through `Rc` and `RefCell`.
pub fn block_on<T>(work: impl AsyncFnOnce(Interrupt) -> anyhow::Result<T>) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    LocalSet::new().block_on(&runtime, async { work(Interrupt::listen()?).await })
}

/// Ctrl-C or SIGTERM.
pub struct Interrupt([Signal; 2]);

impl Interrupt {
    fn listen() -> io::Result<Self> {
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    /// The result of `work`, or `None` if a signal came first and cancelled it.
    pub async fn or<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            biased;
            _ = interrupt.recv() => None,
            _ = terminate.recv() => None,
            result = work => Some(result),
        }
    }
}
