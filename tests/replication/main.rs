//! Clusters of real processes on loopback.

mod disks;
mod failover;
mod faults;
mod forming;
mod membership;
mod nodes;
mod proxies;
mod relay;
mod requests;
#[path = "../support/mod.rs"]
mod support;
mod upgrades;
