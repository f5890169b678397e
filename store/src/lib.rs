//! Named sets of strings, with optional values and expiry, on lock-free lists and trees.
//!
//! A [`Store`] is shared between threads, and each thread works through a [`Session`] of its own.
//! Operations on one member are linearizable. The reclamation scheme and the structure are chosen
//! when the store is opened. [`keyspace`] has the operations on any bytes, string keys and
//! transactions, and [`stream`] the changes that a disk or a replica follows.
//!
//! ```
//! use std::time::Duration;
//!
//! use eraset_store::{Config, IfPresent, Item, Store};
//!
//! let mut config = Config::default();
//! config.scheme = "ebr".into();
//! let store = Store::open(config)?;
//!
//! let mut session = store.session();
//! assert!(session.add("seen", "order-17", IfPresent::Keep)?);
//! assert!(!session.add("seen", "order-17", IfPresent::Keep)?);
//!
//! let ada = Item { member: "ada", value: Some("away"), ttl: Some(Duration::from_secs(30)) };
//! session.add("online", ada, IfPresent::Replace)?;
//!
//! let status = std::thread::spawn(move || store.session().get("online", "ada")).join().unwrap();
//! assert_eq!(status.unwrap().value.as_deref(), Some("away"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(unsafe_code)]

mod admission;
mod config;
mod cursor;
pub mod disk;
mod engine;
mod error;
mod item;
mod janitor;
mod journal;
pub mod keyspace;
mod kind;
pub mod limits;
mod lock;
#[cfg(all(test, shuttle))]
mod model;
mod record;
mod session;
mod stall;
mod store;
pub mod stream;
#[allow(unsafe_code)]
mod structure;
mod sync;
#[cfg(all(test, not(shuttle)))]
mod testing;
#[doc(hidden)]
pub mod theorem;

pub use admission::Admission;
pub use config::{Config, Eviction, Shards, Structure};
pub use cursor::{BadCursor, Cursor};
pub use disk::DirectoryError;
pub use eraset_schemes::{Profile, Robustness, Stats, Tuning};
pub use error::{Fault, OpenError, SyncError, WriteError};
pub use item::{Entry, IfPresent, Item, Page};
pub use session::Session;
pub use stall::Stall;
pub use store::{CacheStats, Store};
pub use structure::{HarrisList, MichaelList, ScotList, SetStructure, Tree};

/// The profile of every scheme that [`Config::scheme`] can name.
pub fn schemes() -> Vec<Profile> {
    eraset_schemes::schemes::PROFILES.to_vec()
}
