//! The routes, a file for each group. Handlers translate between HTTP and the store, no more.

mod api;
mod batches;
mod churn;
mod cluster;
mod cors;
mod counted;
mod databases;
mod dispatcher;
mod faults;
mod keys;
mod listing;
mod lookups;
mod members;
mod openapi;
mod page;
mod probes;
mod router;
mod sets;
mod shapes;
mod stalls;
mod status;

pub use dispatcher::Dispatcher;
