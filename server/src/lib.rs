//! The service of eraset, over HTTP and the Redis protocol.
//!
//! One thread accepts connections and deals them out to the workers. A worker is a thread with a
//! runtime, a router, counters and a store session of its own, so a request is read, applied and
//! answered on one thread, and no cache line is shared on the way but the store's.
//!
//! ```no_run
//! use eraset_server::{Config, Server};
//! use eraset_store::Store;
//!
//! let store = Store::open(Default::default())?;
//! let server = Server::bind("127.0.0.1:7878".parse()?, store, Config::default())?;
//! println!("listening on http://{}", server.address());
//! server.run()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(unsafe_code)]

mod access;
mod body_budget;
mod cluster;
mod config;
mod data;
mod error;
mod faults;
mod group_commit;
mod http;
mod metrics;
mod net;
mod redis;
mod reply_budget;
mod server;
mod session;
mod state;

pub use config::Config;
pub use data::Data;
pub use net::survive_file_size_limit;
pub use server::{Server, Starting};
