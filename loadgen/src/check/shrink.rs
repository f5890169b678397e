//! Cuts a history that is not linearizable down to the part that shows it.
//!
//! Dropping operations at will would invent violations: without its write, any read is wrong. Each
//! step here only forgets facts, so what is still illegal afterwards is the server's fault.

use std::time::Instant;

use porcupine_rs::CheckResult;

use super::history::Operation;
use super::model::{self, Start};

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

    fn is_illegal(self, history: &[Operation], deadline: Instant) -> bool {
        let seen = history.iter().filter(|operation| self.is_affected_by(operation));
        let seen = seen.map(|operation| Operation {
            answer: operation.answer.clone().filter(|_| self.holds(operation)),
            ..operation.clone()
        });
        model::check(&seen.collect::<Vec<_>>(), self.start(), deadline) == CheckResult::Illegal
    }
}

/// The offending part of an illegal history, in the order of the calls, and the state before it.
pub fn shrink(history: &[Operation], deadline: Instant) -> (Start, Vec<Operation>) {
    let mut window = Window { from: None, to: i64::MAX };
    let times = |time: fn(&Operation) -> i64| {
        let mut times: Vec<_> = history.iter().map(time).collect();
        times.sort_unstable();
        times
    };
    let illegal = |window: Window| window.is_illegal(history, deadline);

    // Bisection finds each edge. A search that ran out of time can mislead it, hence the recheck.
    let returns = times(Operation::returned_nanos);
    let first = returns.partition_point(|&to| !illegal(Window { to, ..window }));
    let ended = returns.get(first).map(|&to| Window { to, ..window });
    window = ended.filter(|&window| illegal(window)).unwrap_or(window);

    let calls = times(|operation| operation.called_nanos);
    let past = calls.partition_point(|&from| illegal(Window { from: Some(from), ..window }));
    let begun = calls[..past].last().map(|&from| Window { from: Some(from), ..window });
    window = begun.filter(|&window| illegal(window)).unwrap_or(window);

    let mut part: Vec<_> = history.iter().filter(|op| window.is_affected_by(op)).cloned().collect();
    part.sort_by_key(|operation| operation.called_nanos);
    for index in (0..part.len()).rev() {
        if part[index].changed_nothing() {
            let operation = part.remove(index);
            if !window.is_illegal(&part, deadline) {
                part.insert(index, operation);
            }
        }
    }
    (window.start(), part)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::check::history::parse;

    fn shrunk(lines: &[&str]) -> (Start, Vec<String>) {
        let (start, part) = shrink(&parse(lines), Instant::now() + Duration::from_secs(60));
        (start, part.iter().map(Operation::to_string).collect())
    }

    #[test]
    fn a_stale_read_shrinks_to_the_write_and_the_read() {
        let (start, part) = shrunk(&[
            "0 1 add a absent",
            "2 3 get a",
            "4 7 put b present",
            "5 9 add c present",
            "10 11 get a",
            "12 13 remove present",
        ]);
        assert_eq!(start, Start::Unknown);
        assert_eq!(part, [r#"put "b" → replaced"#, r#"get → "a""#]);
    }

    #[test]
    fn a_write_that_could_have_explained_the_read_stays_in() {
        let (_, part) = shrunk(&["0 - put a ?", "1 2 get a", "3 4 remove present", "5 6 get a"]);
        assert_eq!(part, [r#"put "a" → no answer"#, "remove → removed", r#"get → "a""#]);
    }

    #[test]
    fn a_member_out_of_nowhere_needs_the_empty_start() {
        let (start, part) = shrunk(&["0 1 get a", "2 3 remove present"]);
        assert_eq!(start, Start::Absent);
        assert_eq!(part, [r#"get → "a""#]);
    }
}
