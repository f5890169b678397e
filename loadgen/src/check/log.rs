//! Writes down each request as it begins, and what became of it.

use super::history::{Answer, Operation};
use super::link::{Fate, Miss, Replies};
use super::report::Requests;
use super::workload::Request;

#[derive(Default)]
pub struct Log {
    /// The history of each group. Operations in flight are there without an answer.
    histories: Vec<Vec<Operation>>,
    pub requests: Requests,
}

/// Where a request's operations are in the log: a group, and a place in its history.
pub struct Places(Vec<(usize, usize)>);

impl Log {
    pub fn begin(&mut self, client: u32, request: &Request, called_nanos: i64) -> Places {
        self.requests.sent += 1;
        self.requests.unanswered += 1;
        let places = request.steps.chunk_by(|a, b| a.0 == b.0).map(|steps| {
            let group = steps[0].0;
            let steps = steps.iter().map(|(_, step)| step.clone()).collect();
            self.histories.resize_with(self.histories.len().max(group + 1), Vec::new);
            let command = request.command;
            self.histories[group].push(Operation {
                client,
                steps,
                command,
                called_nanos,
                answer: None,
            });
            (group, self.histories[group].len() - 1)
        });
        Places(places.collect())
    }

    pub fn answer(&mut self, places: Places, replies: Replies, returned_nanos: i64) {
        self.requests.unanswered -= 1;
        self.requests.answered += 1;
        let (present, mut replies) = (replies.present, replies.seen.into_iter());
        for (group, index) in places.0 {
            let operation = &mut self.histories[group][index];
            let exchanges = operation.steps.drain(..).zip(&mut replies);
            let (steps, seen) = exchanges.filter_map(|(step, seen)| Some((step, seen?))).unzip();
            operation.steps = steps;
            operation.answer = Some(Answer { seen, present, returned_nanos });
        }
    }

    pub fn miss(&mut self, places: Places, miss: Miss) {
        self.requests.first_failure.get_or_insert(miss.cause);
        if miss.fate == Fate::NotApplied {
            self.requests.unanswered -= 1;
            self.requests.refused += 1;
            for (group, index) in places.0 {
                self.histories[group][index].steps.clear();
            }
        }
    }

    /// The counts, and each group's history without the operations that say nothing.
    pub fn finish(mut self) -> (Requests, Vec<Vec<Operation>>) {
        for history in &mut self.histories {
            history.retain(|op| {
                !op.steps.is_empty() && (op.answer.is_some() || !op.changed_nothing())
            });
        }
        (self.requests, self.histories)
    }
}
