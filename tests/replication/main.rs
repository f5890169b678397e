//! Clusters of real processes on loopback.

mod failover;
mod faults;
mod forming;
mod membership;
mod nodes;
mod relay;
mod requests;
#[path = "../support/mod.rs"]
mod support;
