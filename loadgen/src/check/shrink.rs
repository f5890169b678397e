//! Cuts a history that is not linearizable down to the part that shows it.
//!
//! Dropping operations at will would invent violations: without its write, any read is wrong. Each
//! step here only forgets facts, so what is still illegal afterwards is the server's fault.

use std::time::Instant;

use super::history::Operation;
use super::model::{Model, Start};
use super::search::{Finding, search};

/// A span of a history. It starts from an unknown state, unless it is open at the front.
#[derive(Clone, Copy)]
struct Window {
    from: Option<i64>,
    to: i64,
}

impl Window {
    fn start(self) -> Start {
        if self.from.is_some() { Start::Unknown } else { Start::Absent }
    }

    fn holds(self, operation: &Operation) -> bool {
        self.from <= Some(operation.called_nanos) && operation.returned_nanos() <= self.to
    }

    /// An operation across an edge may have taken effect on either side, so it matters only as a
    /// possible write.
    fn is_affected_by(self, operation: &Operation) -> bool {
        let overlaps =
            self.from <= Some(operation.returned_nanos()) && operation.called_nanos <= self.to;
        self.holds(operation) || overlaps && !operation.changed_nothing()
    }

    fn is_illegal(self, history: &[Operation], model: Model) -> bool {
        let seen = history.iter().filter(|operation| self.is_affected_by(operation));
        let seen = seen.map(|operation| Operation {
            answer: operation.answer.clone().filter(|_| self.holds(operation)),
            ..operation.clone()
        });
        let model = Model { start: self.start(), ..model };
        search(&seen.collect::<Vec<_>>(), model) == Finding::Illegal
    }
}

/// The offending part of an illegal history, in the order of the calls, and the state before it.
/// It shrinks no further after `deadline`.
pub fn shrink(history: &[Operation], model: Model, deadline: Instant) -> (Start, Vec<Operation>) {
    let mut window = Window { from: None, to: i64::MAX };
    let times = |time: fn(&Operation) -> i64| {
        let mut times: Vec<_> = history.iter().map(time).collect();
        times.sort_unstable();
        times
    };
    let shows = |window: Window, part: &[Operation]| {
        Instant::now() < deadline && window.is_illegal(part, model)
    };
    let illegal = |window| shows(window, history);

    // Bisection finds each edge. A search that gave up can mislead it, hence the recheck.
    let returns = times(Operation::returned_nanos);
    let first = returns.partition_point(|&to| !illegal(Window { to, ..window }));
    let ended = returns.get(first).map(|&to| Window { to, ..window });
    window = ended.filter(|&window| illegal(window)).unwrap_or(window);

    let calls = times(|operation| operation.called_nanos);
    let past = calls.partition_point(|&from| illegal(Window { from: Some(from), ..window }));
    let begun = calls[..past].last().map(|&from| Window { from: Some(from), ..window });
    window = begun.filter(|&window| illegal(window)).unwrap_or(window);

    let mut part: Vec<_> = history.iter().filter(|op| window.is_affected_by(op)).cloned().collect();
    for index in (0..part.len()).rev() {
        if part[index].changed_nothing() {
            let operation = part.remove(index);
            if !shows(window, &part) {
                part.insert(index, operation);
            }
        }
    }
    (window.start(), part)
}
