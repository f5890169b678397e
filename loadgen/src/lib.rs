//! The load generator, demo and history checker of eraset.
//!
//! All three reach a server over HTTP alone, so they see what any client would see. Each `run`
//! blocks, draws its progress on standard error, handles SIGINT and SIGTERM, and returns a report
//! that serialises to the command's JSON and displays as its summary.

#![forbid(unsafe_code)]

mod api;
pub mod check;
pub mod demo;
mod endpoint;
pub mod load;
mod pool;
mod runtime;
mod text;

pub use endpoint::Endpoint;
