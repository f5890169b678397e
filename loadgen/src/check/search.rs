//! Looks for an order of a history that respects real time and the model.
//!
//! This is Wing and Gong's depth-first search with Lowe's memory of the positions already tried.

use std::collections::HashSet;

use super::history::Operation;
use super::model::{Model, State};

/// The search gives up after this many positions, which take a few hundred megabytes.
const POSITIONS: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Finding {
    Legal,
    Illegal,
    TooLarge,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Position<'a> {
    /// Operations from this one on are not yet in the order...
    frontier: usize,
    /// ...and neither are these earlier ones.
    skipped: Vec<usize>,
    state: State<'a>,
}

impl<'a> Position<'a> {
    /// The operations that may come next: those called before any that is left has returned.
    fn candidates(&self, history: &[Operation]) -> Vec<usize> {
        let mut first_return = i64::MAX;
        let left = self.skipped.iter().copied().chain(self.frontier..history.len());
        left.take_while(|&index| {
            first_return = first_return.min(history[index].returned_nanos());
            history[index].called_nanos <= first_return
        })
        .collect()
    }

    fn after(&self, index: usize, state: State<'a>) -> Self {
        let earlier = self.skipped.iter().copied().filter(|&skipped| skipped != index);
        let skipped = earlier.chain(self.frontier..index).collect();
        Self { frontier: self.frontier.max(index + 1), skipped, state }
    }
}

/// `history` is in the order of its calls.
pub fn search(history: &[Operation], model: Model) -> Finding {
    debug_assert!(history.is_sorted_by_key(|operation| operation.called_nanos));
    let mut tried = HashSet::new();
    let mut stack = vec![Position { frontier: 0, skipped: Vec::new(), state: model.initial() }];
    while let Some(position) = stack.pop() {
        let mut candidates = position.candidates(history);
        // What was never answered need never take effect.
        if candidates.iter().all(|&index| history[index].answer.is_none()) {
            return Finding::Legal;
        }
        // The last to be pushed is tried first: the one that returned first.
        candidates.sort_by_key(|&index| -history[index].returned_nanos());
        let next = moves(&position, &candidates, history, model);
        stack.extend(next.into_iter().filter(|next| tried.insert(next.clone())));
        if tried.len() > POSITIONS {
            return Finding::TooLarge;
        }
    }
    Finding::Illegal
}

fn moves<'a>(
    position: &Position<'a>,
    candidates: &[usize],
    history: &'a [Operation],
    model: Model,
) -> Vec<Position<'a>> {
    let mut moves = Vec::new();
    for &index in candidates {
        let operation = &history[index];
        for state in model.outcomes(position.state, operation) {
            let idle = state == position.state;
            // A read that fits here stands in the way of nothing, so no other move is better.
            if idle && operation.changed_nothing() {
                return vec![position.after(index, state)];
            }
            if !idle || operation.answer.is_some() {
                moves.push(position.after(index, state));
            }
        }
    }
    moves
}
