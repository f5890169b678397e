//! What the clients did and saw, and whether one copy of the data could explain it.
//!
//! Each key is a list. A write appends its own number, and every operation returns the whole list.
//! The last read of a key thus reveals the one order that its writes can have had, and the check
//! needs no search.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

pub const KEYS: usize = 3;

pub type Id = u32;

#[derive(Debug, Hash)]
struct Operation {
    key: usize,
    appends: bool,
    /// In events, of which each beginning and each end is one.
    began: u64,
    outcome: Outcome,
}

#[derive(Debug, Hash)]
pub enum Outcome {
    Unknown,
    Refused,
    Saw { list: Vec<Id>, ended: u64, at: Duration },
}

#[derive(Default, Hash)]
pub struct History {
    operations: Vec<Operation>,
    events: u64,
}

impl History {
    pub fn begin(&mut self, key: usize, appends: bool) -> Id {
        self.events += 1;
        let operation = Operation { key, appends, began: self.events, outcome: Outcome::Unknown };
        self.operations.push(operation);
        self.operations.len() as Id - 1
    }

    pub fn refuse(&mut self, id: Id) {
        self.operations[id as usize].outcome = Outcome::Refused;
    }

    pub fn end(&mut self, id: Id, list: Vec<Id>, at: Duration) {
        self.events += 1;
        self.operations[id as usize].outcome = Outcome::Saw { list, ended: self.events, at };
    }

    pub fn len(&self) -> usize {
        self.operations.len()
    }

    /// Whether a write has been acknowledged that is not among the first `operations`.
    pub fn has_written_since(&self, operations: usize) -> bool {
        let is_acknowledged = |it: &Operation| matches!(it.outcome, Outcome::Saw { .. });
        self.operations[operations..].iter().any(|it| it.appends && is_acknowledged(it))
    }

    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.hash(&mut hasher);
        hasher.finish()
    }

    /// The latest operation on each key must have been answered, and have begun after all others.
    pub fn check(&self) -> Result<(), String> {
        (0..KEYS).try_for_each(|key| self.check_key(key))
    }

    fn check_key(&self, key: usize) -> Result<(), String> {
        let operations = || (0..).zip(&self.operations).filter(|(_, it)| it.key == key);
        let Some((_, Operation { outcome: Outcome::Saw { list: order, .. }, .. })) =
            operations().last()
        else {
            return Err(format!("key {key} has no last read"));
        };
        // Each operation that took effect, by the length that it left the list with. A write comes
        // before the reads that saw the same.
        let mut effects = Vec::new();
        for (id, operation) in operations() {
            let places: Vec<_> = (1..).zip(order).filter(|(_, it)| **it == id).collect();
            match (&operation.outcome, operation.appends, &places[..]) {
                (Outcome::Saw { list, .. }, ..) if !order.starts_with(list) => {
                    return Err(format!(
                        "operation {id} saw {list:?}, but in the end there is {order:?}"
                    ));
                }
                (Outcome::Saw { list, ended, .. }, false, []) => {
                    effects.push(((list.len(), 1), id, operation.began, *ended));
                }
                (Outcome::Saw { list, ended, .. }, true, &[(place, _)]) if place == list.len() => {
                    effects.push(((place, 0), id, operation.began, *ended));
                }
                (Outcome::Unknown, true, &[(place, _)]) => {
                    effects.push(((place, 0), id, operation.began, u64::MAX));
                }
                (Outcome::Unknown | Outcome::Refused, _, []) => {}
                _ => return Err(format!("operation {id} is at {places:?}, but was {operation:?}")),
            }
        }
        effects.sort_by_key(|&(place, _, began, _)| (place, began));
        let mut latest = (0, 0);
        for (_, id, began, ended) in effects {
            if ended < latest.0 {
                return Err(format!(
                    "operation {} missed {id}, which ended before it began",
                    latest.1
                ));
            }
            latest = latest.max((began, id));
        }
        Ok(())
    }
}

/// Checks operations that ran one after another. Each appends or not, and sees a list or nothing.
fn check_in_turn(operations: &[(bool, Option<&[Id]>)]) -> Result<(), String> {
    let mut history = History::default();
    for (appends, seen) in operations {
        let id = history.begin(0, *appends);
        seen.inspect(|list| history.end(id, list.to_vec(), Duration::ZERO));
    }
    history.check_key(0)
}

#[test]
fn the_check_rejects_lost_repeated_and_stale_operations() {
    let (write, read) = (|seen| (true, seen), |seen| (false, Some(seen)));
    assert_eq!(
        check_in_turn(&[write(None), read(&[][..]), write(Some(&[0, 2])), read(&[0, 2])]),
        Ok(())
    );
    for wrong in [
        &[write(Some(&[0])), read(&[])][..],
        &[write(None), read(&[0, 0])],
        &[write(Some(&[0])), read(&[]), read(&[0])],
        &[write(None), read(&[0]), read(&[]), read(&[0])],
        &[write(Some(&[0])), write(Some(&[1])), read(&[0, 1])],
    ] {
        assert!(check_in_turn(wrong).is_err(), "{wrong:?}");
    }
}
