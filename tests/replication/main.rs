//! Clusters of real processes on loopback.

mod disks;
mod failover;
mod faults;
mod forming;
mod membership;
mod nodes;
mod proxies;
mod publishing;
mod queue;
mod relay;
mod requests;
#[path = "../redis/resp.rs"]
#[expect(dead_code, reason = "the tests of the Redis protocol use the rest")]
mod resp;
#[path = "../support/mod.rs"]
mod support;
mod upgrades;
