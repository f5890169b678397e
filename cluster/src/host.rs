//! All that a node needs of its machine, beside tokio's clock and the data directory.
//!
//! The simulation replaces this one module, and so runs the shipped code.

use std::time::Duration;
use std::{future, io, panic};

pub use tokio::net::{TcpListener, TcpStream};

/// Runs file work off the thread that answers the other nodes.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(done) => done,
        Err(error) if error.is_panic() => panic::resume_unwind(error.into_panic()),
        // The runtime is shutting down, and will drop this task too.
        Err(_) => future::pending().await,
    }
}

/// How much of `wait` the replica may spend blocked. It has a thread to itself, so all of it.
pub async fn may_block_for(wait: Duration) -> Duration {
    wait
}

/// The connection as a server takes it.
pub fn into_socket(stream: TcpStream) -> io::Result<tokio::net::TcpStream> {
    Ok(stream)
}
