//! A fixed number of connections, which the load and its chores share.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use anyhow::{Context, ensure};
use eraset_client::Connection;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::Endpoint;

/// Standard streams, the runtime and the resolver need descriptors too.
const OTHER_FILES: u64 = 16;

pub struct Pool {
    free: RefCell<VecDeque<Connection>>,
    /// Fair, so that a chore gets its turn however hard the load presses.
    turns: Semaphore,
}

impl Pool {
    /// Connects ahead of time, so that handshakes stay out of the measurements.
    pub async fn open(endpoint: &Endpoint, size: u32, timeout: Duration) -> anyhow::Result<Self> {
        allow_files(size)?;
        let mut free: VecDeque<_> =
            (0..size).map(|_| Connection::new(endpoint.0.clone(), timeout)).collect();
        for (index, connection) in free.iter_mut().enumerate() {
            match connection.open().await {
                Ok(()) => {}
                // The rest connect at their first request, where a failure is counted.
                Err(_) if index > 0 => break,
                error => error?,
            }
        }
        Ok(Self { turns: Semaphore::new(free.len()), free: RefCell::new(free) })
    }

    /// Waits for a free connection, and gives its requests this timeout.
    pub async fn lease(&self, timeout: Duration) -> Lease<'_> {
        let turn = self.turns.acquire().await.expect("the semaphore is never closed");
        let mut connection = self.free.borrow_mut().pop_front().expect("one for each permit");
        connection.timeout = timeout;
        Lease { pool: self, connection: Some(connection), _turn: turn }
    }
}

/// A connection that returns to its pool when dropped.
pub struct Lease<'a> {
    pool: &'a Pool,
    connection: Option<Connection>,
    _turn: SemaphorePermit<'a>,
}

impl Deref for Lease<'_> {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection.as_ref().expect("held until the drop")
    }
}

impl DerefMut for Lease<'_> {
    fn deref_mut(&mut self) -> &mut Connection {
        self.connection.as_mut().expect("held until the drop")
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.pool.free.borrow_mut().extend(self.connection.take());
    }
}

/// Raises the soft limit on open files if these connections need it.
fn allow_files(connections: u32) -> anyhow::Result<()> {
    let needed = u64::from(connections) + OTHER_FILES;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    if current.is_some_and(|current| current < needed) {
        let limit = maximum.unwrap_or(u64::MAX);
        ensure!(
            needed <= limit,
            "{connections} connections need {needed} open files, but the file limit is {limit}: \
             raise it (ulimit -n) or lower --connections"
        );
        setrlimit(Resource::Nofile, Rlimit { current: Some(needed), maximum })
            .with_context(|| format!("cannot raise the file limit (ulimit -n) to {needed}"))?;
    }
    Ok(())
}
