//! What the benchmarks share: their command line, servers on loopback, one load generator for both
//! protocols, and tables of interleaved rounds.

#![allow(dead_code, unused_imports, reason = "each benchmark uses its own share of this module")]

#[path = "../../src/allocator.rs"]
mod allocator;
mod load;
mod options;
mod process;
mod report;
mod servers;
mod wire;

pub use load::{Load, Timing};
pub use options::{OPTIONS, print_tables, run_rows};
pub use process::{Process, eventually};
pub use report::{Contender, Report, Target, compare, interleave, tabulate};
pub use servers::{Server, eraset, free_port};
pub use wire::{Connection, Endpoint, Protocol, Requests, member};
