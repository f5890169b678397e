//! What a node does unasked.

mod compaction;
mod elections;
pub mod founding;
pub mod handover;
pub mod membership;
mod monitor;
mod space;

use std::sync::Arc;

use crate::shared::Shared;

/// Starts a task for each, but for the founding, which the listener starts.
pub fn spawn(shared: &Arc<Shared>) {
    tokio::spawn(monitor::run(shared.clone()));
    tokio::spawn(handover::run(shared.clone()));
    tokio::spawn(membership::run(shared.clone()));
    tokio::spawn(compaction::run(shared.clone()));
    tokio::spawn(space::run(shared.clone()));
}
