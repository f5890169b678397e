//! The settings of a server.

use std::net::SocketAddr;
use std::num::NonZero;
use std::thread;
use std::time::Duration;

/// How a [`Server`](crate::Server) behaves. It has no `Debug`, which would print the token.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// Threads that serve requests. The default is one for each core.
    pub workers: NonZero<usize>,
    /// Where to speak the Redis protocol too, if anywhere.
    pub redis_listen: Option<SocketAddr>,
    /// Whether the routes under `/v1/faults` work.
    pub faults: bool,
    /// Whether a drop must repeat the set's name in `confirm`.
    pub confirm_drops: bool,
    /// The bearer token that requests must carry, if any.
    pub token: Option<String>,
    /// The hosts, as `name` or `name:port`, under which a proxy offers this server.
    pub allowed_hosts: Vec<String>,
    /// The origins, as `https://name[:port]` or `*`, whose pages may use the server through CORS.
    pub allowed_origins: Vec<String>,
    /// The deadline for a request's head, and for a pause in its body or in reading its reply.
    pub request_timeout: Duration,
    /// How long a script may run before it is stopped and undone.
    pub script_timeout: Duration,
    /// Connections served at once. The process's file limit may lower it.
    pub max_connections: NonZero<usize>,
    /// Bytes of large request bodies held at once.
    pub max_body_memory: u64,
    /// Bytes of large replies held at once for clients that have yet to read them.
    pub max_reply_memory: u64,
    /// Whether workers run under Linux's `SCHED_BATCH`.
    pub batch_scheduling: bool,
    /// Each worker calls this a few times a second. With an allocator that returns freed memory to
    /// the system only while it is in use, it should make it do so.
    pub trim_memory: Option<fn()>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            workers: thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN),
            redis_listen: None,
            faults: false,
            confirm_drops: false,
            token: None,
            allowed_hosts: Vec::new(),
            allowed_origins: Vec::new(),
            request_timeout: Duration::from_secs(30),
            script_timeout: Duration::from_secs(5),
            max_connections: const { NonZero::new(10_000).unwrap() },
            max_body_memory: 256 << 20,
            max_reply_memory: 256 << 20,
            batch_scheduling: true,
            trim_memory: None,
        }
    }
}
