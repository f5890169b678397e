//! A keep-alive HTTP/1.1 client that allocates nothing per request.
//!
//! A general client costs about as much per request as the server does, and would measure itself.
//! This one also never retries, which the history checker relies on.

mod connection;
mod endpoint;
mod pool;
mod reader;

pub use connection::{Connection, Failure, RECONNECT_PAUSE, Request};
pub use endpoint::Endpoint;
pub use pool::Pool;
pub use reader::Reply;
