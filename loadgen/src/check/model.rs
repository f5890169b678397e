//! What one member does when operations come one at a time, for porcupine to search with.

use std::time::Instant;

use porcupine_rs::{CheckResult, Model};

use super::history::{Call, Found, Operation};

/// What the member holds before a history's first operation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Start {
    Absent,
    /// Anything: the history is cut out of a longer one.
    Unknown,
}

#[derive(Clone)]
struct Member;

impl Model for Member {
    /// `None` until an operation has revealed it.
    type State = Option<Found>;
    /// A call, and what it found if it was answered.
    type Op = (Call, Option<Found>);
    type Metadata = ();

    fn init() -> Self::State {
        None
    }

    fn step(state: &Self::State, (call, found): &Self::Op) -> (bool, Self::State) {
        let before = match (state, found) {
            (known, None) | (None, known) => known,
            (Some(Found::Present), Some(Found::Value(_))) => found,
            (Some(Found::Value(_)), Some(Found::Present)) => state,
            _ if state == found => state,
            _ => return (false, None),
        };
        let after = match (call, before) {
            (Call::Put(value), _) | (Call::Add(value), Some(Found::Absent)) => {
                Some(Found::Value(value.clone()))
            }
            (Call::Add(_), None) => Some(Found::Present),
            (Call::Add(_) | Call::Get, _) => before.clone(),
            (Call::Remove, _) => Some(Found::Absent),
        };
        (true, after)
    }
}

/// Searches, until `deadline`, for an order of `history` that respects real time and the model.
pub fn check(history: &[Operation], start: Start, deadline: Instant) -> CheckResult {
    let entry = |op, call_time, return_time| porcupine_rs::Operation::<Member> {
        client_id: None,
        call_time,
        return_time,
        op,
        metadata: None,
    };
    let emptied = (start == Start::Absent).then(|| entry((Call::Remove, None), -2, -1));
    // An operation without an answer never returns. The search may then put it after all others,
    // which is the same as its never taking effect.
    let recorded = history.iter().map(|operation| {
        let found = operation.answer.as_ref().map(|answer| answer.found.clone());
        entry((operation.call.clone(), found), operation.called_nanos, operation.returned_nanos())
    });
    let entries: Vec<_> = emptied.into_iter().chain(recorded).collect();
    match deadline.checked_duration_since(Instant::now()) {
        Some(left) => porcupine_rs::check_operations_timeout(&entries, left),
        None => CheckResult::Unknown,
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::check::history::parse;

    fn legal(start: Start, lines: &[&str]) -> bool {
        check(&parse(lines), start, Instant::now() + Duration::from_secs(60)) == CheckResult::Ok
    }

    #[test]
    fn only_overlapping_operations_may_swap() {
        assert!(legal(Start::Absent, &["0 3 add a absent", "2 4 get absent"]));
        assert!(!legal(Start::Absent, &["0 1 add a absent", "2 4 get absent"]));
    }

    #[test]
    fn only_one_of_two_racing_writes_wins() {
        assert!(legal(Start::Absent, &["0 3 add a absent", "1 2 add b present", "4 5 get a"]));
        assert!(!legal(Start::Absent, &["0 3 add a absent", "1 2 add b absent"]));
        assert!(!legal(Start::Unknown, &["0 3 remove present", "1 2 remove present"]));
    }

    #[test]
    fn put_replaces_a_value_and_add_does_not() {
        assert!(legal(Start::Unknown, &["0 1 get a", "2 3 put b present", "4 5 get b"]));
        assert!(!legal(Start::Unknown, &["0 1 get a", "2 3 put b present", "4 5 get a"]));
        assert!(!legal(Start::Unknown, &["0 1 get a", "2 3 add b present", "4 5 get b"]));
    }

    #[test]
    fn an_unanswered_write_applies_late_or_never_but_only_once() {
        assert!(legal(Start::Absent, &["0 - put a ?", "2 3 get absent"]));
        assert!(legal(Start::Absent, &["0 - put a ?", "2 3 get absent", "4 5 get a"]));
        assert!(!legal(Start::Absent, &["0 - put a ?", "2 3 remove present", "4 5 get a"]));
        assert!(!legal(Start::Absent, &["0 1 get a", "2 - put a ?"]));
    }

    #[test]
    fn a_whole_history_starts_absent() {
        assert!(!legal(Start::Absent, &["0 1 get a"]));
        assert!(legal(Start::Unknown, &["0 1 get a"]));
    }
}
