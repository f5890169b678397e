//! A node's machine under turmoil. It takes the place of `crate::host` in tests.

use std::io;
use std::time::Duration;

use tokio::time::sleep;
pub use turmoil::net::{TcpListener, TcpStream};

use crate::simulation::disk;

/// Does the work at once, and returns when the simulated disk would have finished it.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    let (done, cost) = disk::measure(work);
    if let Some(cost) = cost {
        cost.pay().await;
    }
    done
}

/// Every node shares one thread, so the replica waits here, and not in the store.
pub async fn may_block_for(wait: Duration) -> Duration {
    sleep(wait.mul_f64(fastrand::f64())).await;
    Duration::ZERO
}

pub fn into_socket(_: TcpStream) -> io::Result<tokio::net::TcpStream> {
    Err(io::ErrorKind::Unsupported.into())
}
