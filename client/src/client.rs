//! Pools connections, and decides when a request may be sent again.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;

use crate::{Connection, Endpoint, Error, Reply, Request, Result};

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// Connections that a burst leaves beyond this many are closed.
const MAX_IDLE: usize = 256;

/// A client for programs on Tokio. Its clones share their connections.
///
/// A request goes to the address that last answered. It is tried on the others if that one cannot
/// be reached, and again until the [patience](Self::with_patience) runs out while the servers
/// answer 503, as they do during an election. A write is sent again only if it is known not to
/// have been applied.
#[derive(Clone)]
pub struct Client {
    endpoint: Endpoint,
    timeout: Duration,
    patience: Duration,
    pool: Arc<Pool>,
}

#[derive(Default)]
struct Pool {
    idle: Mutex<Vec<Connection>>,
    /// The index of the address that new connections try first.
    preferred: AtomicUsize,
}

impl Client {
    /// Nothing is sent until the client is used.
    pub fn new(endpoint: Endpoint) -> Self {
        let (timeout, patience) = (Duration::from_secs(30), Duration::from_secs(5));
        Self { endpoint, timeout, patience, pool: Arc::default() }
    }

    /// How long one attempt may wait for its connection or its reply. The default is 30 s.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// How long to keep trying while the servers answer 503. The default is 5 s.
    #[must_use]
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// A client for [another database](Endpoint::with_database), which shares these connections.
    #[must_use]
    pub fn in_database(&self, database: u32) -> Self {
        Self { endpoint: self.endpoint.clone().with_database(database), ..self.clone() }
    }

    /// Where the servers are.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Sends a request to any route. A reply of any status is `Ok`.
    pub async fn send(&self, request: &Request) -> Result<Reply> {
        let (start, mut pause) = (Instant::now(), FIRST_PAUSE);
        let mut connection = self.take();
        let mut untried = self.endpoint.addresses.len();
        loop {
            let outcome = connection.send(request).await;
            self.pool.preferred.store(connection.at, Relaxed);
            untried = untried.saturating_sub(1);
            let again = match &outcome {
                Ok(reply) if reply.status == 503 => {
                    (request.only_reads || !reply.refusal().may_have_applied())
                        && (untried > 0 || start.elapsed() < self.patience)
                }
                // With one address, this makes up for an idle connection that was just closing.
                Err(error @ Error::Unanswered { .. }) if request.only_reads => {
                    untried > 0 || (pause == FIRST_PAUSE && !error.is_timeout())
                }
                _ => false,
            };
            if !again {
                self.give_back(connection);
                return outcome;
            }
            if untried == 0 {
                tokio::time::sleep(pause).await;
                pause = LONGEST_PAUSE.min(2 * pause);
            }
        }
    }

    /// Sends a request to any route, and reads the JSON of a 2xx reply.
    pub async fn call<T: DeserializeOwned>(&self, request: &Request) -> Result<T> {
        self.send(request).await?.success()?.json()
    }

    fn take(&self) -> Connection {
        let preferred = self.pool.preferred.load(Relaxed);
        let mut idle = self.idle();
        // Those to an address that has failed since are closed on the way.
        let found = std::iter::from_fn(|| idle.pop()).find(|idle| idle.at == preferred);
        let mut connection =
            found.unwrap_or_else(|| Connection::new(self.endpoint.clone(), self.timeout));
        (connection.at, connection.timeout) = (preferred, self.timeout);
        connection.endpoint.database = self.endpoint.database;
        connection
    }

    fn give_back(&self, connection: Connection) {
        let mut idle = self.idle();
        if idle.len() < MAX_IDLE {
            idle.push(connection);
        }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.pool.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl std::fmt::Debug for Client {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Client").field("url", &self.endpoint.url()).finish_non_exhaustive()
    }
}
