//! The workings of `eraset bench` and of the comparisons with peers. Every contender runs the same
//! [`Workload`], through the same loop.

#![forbid(unsafe_code)]

mod members;
mod spread;
mod store;
mod table;
mod workload;

pub use members::Members;
pub use spread::Spread;
pub use store::{BASELINE, Pair, Run};
pub use table::Table;
pub use workload::{SharedSet, Worker, Workload};
