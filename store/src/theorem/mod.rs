//! The two executions behind the ERA theorem, run on the real lists and schemes with real threads.
//! This module serves `eraset theorem`, and is no part of the public API.

mod executions;
mod stage;

pub use eraset_schemes::Life;
use eraset_schemes::schemes;

use crate::OpenError;

/// One of the paper's two executions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Execution {
    /// A stalled thread is left at the start of an ever longer chain of removed nodes.
    LowerBound = 1,
    /// A stalled thread protects a node whose frozen link leads to a reclaimed one.
    FrozenLink = 2,
}

/// What became of the stalled thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Nothing that it could reach was reclaimed.
    Kept,
    /// It was sent back before it could act on a reclaimed node.
    Restarted,
    /// It acted on a reclaimed node.
    UnsafeAccess,
}

/// A node at one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    /// Its key.
    pub key: u64,
    /// Whether it is active, retired or reclaimed.
    pub life: Life,
    /// Whether its link is marked.
    pub marked: bool,
    /// The key of the node that its link leads to, or last led to.
    pub next: Option<u64>,
}

/// One step of an execution, and the nodes after it.
#[derive(Clone, Debug)]
pub struct Step {
    /// What was done.
    pub action: &'static str,
    /// Every node so far, by key.
    pub nodes: Vec<Node>,
}

/// What was observed in one execution.
#[derive(Clone, Debug)]
pub struct Story {
    /// The steps, in order.
    pub steps: Vec<Step>,
    /// What became of the stalled thread.
    pub outcome: Outcome,
    /// How often it was sent back.
    pub restarts: u64,
    /// The key of the first reclaimed node that it acted on.
    pub touched: Option<u64>,
}

/// Runs `execution` under `scheme`: on Harris's list with SCOT, or else unchanged, safe or not.
pub fn run(execution: Execution, scheme: &str, scot: bool) -> Result<Story, OpenError> {
    Ok(executions::perform(execution, &*stage(scheme, scot)?))
}

/// Prolongs the first execution to `removals` removes, and counts the nodes that the scheme has then
/// left retired. The list never holds more than two, so a count that follows `removals` shows a
/// scheme that is not robust.
pub fn retired_after(removals: u64, scheme: &str) -> Result<u64, OpenError> {
    Ok(executions::prolong(removals, &*stage(scheme, false)?))
}

fn stage(scheme: &str, scot: bool) -> Result<Box<dyn stage::Stage>, OpenError> {
    let stage = schemes::visit(scheme, stage::Build { scot });
    stage.ok_or_else(|| OpenError::UnknownScheme(scheme.into()))?
}
