//! The client, for programs without `async`.
//!
//! ```no_run
//! # fn main() -> eraset_client::Result<()> {
//! let client = eraset_client::blocking::Client::new("localhost:7878".parse()?);
//! if client.add("seen", &["order-1041"])? == [true] {
//!     println!("this one is new");
//! }
//! # Ok(()) }
//! ```

use std::sync::Arc;
use std::time::Duration;
use std::{panic, thread};

use serde::de::DeserializeOwned;
use tokio::runtime::{self, Handle};

use crate::{
    Algebra, Blob, Cluster, Collection, Condition, Databases, Element, Endpoint, Held, IfPresent,
    Key, KeyInfo, Kind, Member, Outcome, Page, Reply, Request, Result, SetInfo, Status, Ttl,
};

/// A [`crate::Client`] whose calls block. Threads may share it.
#[derive(Debug)]
pub struct Client {
    inner: crate::Client,
    runtime: Arc<Runtime>,
}

/// Defines methods that wait for those of the same name.
macro_rules! blocking {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $output:ty;)*) => {$(
        #[doc = concat!("See [`crate::Client::", stringify!($name), "`].")]
        pub fn $name(&self, $($argument: $type),*) -> Result<$output> {
            self.runtime.wait(self.inner.$name($($argument),*))
        }
    )*};
}

impl Client {
    /// Nothing is sent until the client is used.
    ///
    /// # Panics
    ///
    /// If the process has no file descriptors left for a runtime.
    pub fn new(endpoint: Endpoint) -> Self {
        let runtime = runtime::Builder::new_current_thread().enable_io().enable_time().build();
        let runtime = Arc::new(Runtime(Some(runtime.expect("cannot start a runtime"))));
        Self { inner: crate::Client::new(endpoint), runtime }
    }

    /// See [`crate::Client::with_timeout`].
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { inner: self.inner.with_timeout(timeout), ..self }
    }

    /// See [`crate::Client::with_patience`].
    #[must_use]
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { inner: self.inner.with_patience(patience), ..self }
    }

    /// See [`crate::Client::in_database`].
    #[must_use]
    pub fn in_database(&self, database: u32) -> Self {
        Self { inner: self.inner.in_database(database), runtime: self.runtime.clone() }
    }

    /// Where the servers are.
    pub fn endpoint(&self) -> &Endpoint {
        self.inner.endpoint()
    }

    /// See [`crate::Client::call`].
    pub fn call<T: DeserializeOwned + Send>(&self, request: &Request) -> Result<T> {
        self.runtime.wait(self.inner.call(request))
    }

    blocking! {
        fn send(request: &Request) -> Reply;

        fn contains(set: &str, member: &str) -> bool;
        fn get(set: &str, member: &str) -> Option<Held>;
        fn put(set: &str, member: &str, value: &str, ttl: Ttl, condition: Condition<'_>) -> Outcome;
        fn renew(set: &str, member: &str, ttl: Ttl, condition: Condition<'_>) -> Outcome;
        fn delete(set: &str, member: &str, condition: Condition<'_>) -> Outcome;

        fn add(set: &str, members: &[impl AsRef<str> + Sync]) -> Vec<bool>;
        fn add_members(set: &str, members: &[Member], if_present: IfPresent) -> Vec<bool>;
        fn remove(set: &str, members: &[impl AsRef<str> + Sync]) -> Vec<bool>;
        fn contains_each(set: &str, members: &[impl AsRef<str> + Sync]) -> Vec<bool>;
        fn get_each(set: &str, members: &[impl AsRef<str> + Sync]) -> Vec<Option<Held>>;

        fn size(set: &str) -> u64;
        fn members(set: &str, cursor: Option<&str>, limit: u32) -> Page<Member>;
        fn sets(cursor: Option<&str>, limit: u32) -> Page<SetInfo>;
        fn drop_set(set: &str) -> bool;
        fn rename(set: &str, to: &str) -> u64;
        fn combine(set: &str, algebra: Algebra, sets: &[&str]) -> u64;

        fn keys(cursor: Option<&str>, limit: u32) -> Page<Key>;
        fn key_members(name: &Blob, cursor: Option<&str>, limit: u32) -> Page<Member>;
        fn put_keys(keys: &[Key], if_present: IfPresent) -> u64;
        fn all_keys(cursor: Option<&str>, limit: u32) -> Page<KeyInfo>;
        fn elements(name: &Blob, kind: Kind, cursor: Option<&str>, limit: u32) -> Page<Element>;
        fn put_elements(keys: &[Collection], if_present: IfPresent) -> u64;
        fn remove_keys(names: &[Blob]) -> u64;

        fn databases() -> Databases;
        fn status() -> Status;
        fn cluster() -> Cluster;
        fn add_node(name: &str, address: &str) -> ();
        fn remove_node(name: &str) -> ();
    }
}

/// A runtime that may be used and dropped inside another, where Tokio's own would panic.
#[derive(Debug)]
struct Runtime(Option<runtime::Runtime>);

impl Runtime {
    fn wait<T: Send>(&self, work: impl Future<Output = T> + Send) -> T {
        let run = || {
            self.0.as_ref().expect("held until the drop").block_on(async {
                // Lets the runtime learn which connections were closed since the last call.
                tokio::task::yield_now().await;
                work.await
            })
        };
        if Handle::try_current().is_err() {
            return run();
        }
        thread::scope(|scope| scope.spawn(run).join().unwrap_or_else(|it| panic::resume_unwind(it)))
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
