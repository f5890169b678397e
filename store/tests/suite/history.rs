//! Histories of operations on members, and their check against a sequential map.

use std::collections::{BTreeMap, HashSet};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

/// An operation on one member, with its result.
#[derive(Clone, Copy, Debug)]
pub enum Event {
    Get(Option<u64>),
    Add { value: u64, replace: bool, was_absent: bool },
    Remove { was_present: bool },
}

impl Event {
    /// What a member that `held` this holds afterwards, if the result fits.
    pub fn apply(self, held: Option<u64>) -> Option<Option<u64>> {
        match self {
            Self::Get(value) => (value == held).then_some(held),
            Self::Add { value, replace, was_absent } => {
                (was_absent == held.is_none()).then(|| held.filter(|_| !replace).or(Some(value)))
            }
            Self::Remove { was_present } => (was_present == held.is_some()).then_some(None),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Call {
    pub began: u64,
    pub ended: u64,
    pub event: Event,
}

/// Searches the orders that real time allows, each position once. `calls` are in order of their start.
pub fn is_linearizable(calls: &[Call]) -> bool {
    // A position: what is held, how many calls have begun, and which of them have yet to take effect.
    let (mut untried, mut seen) = (vec![(None, 0, Vec::<usize>::new())], HashSet::new());
    while let Some((held, mut begun, mut open)) = untried.pop() {
        while begun < calls.len() && open.iter().all(|&it| calls[begun].began < calls[it].ended) {
            open.push(begun);
            begun += 1;
        }
        if open.is_empty() {
            return true;
        }
        for &first in open.iter().rev() {
            let Some(held) = calls[first].event.apply(held) else { continue };
            let rest: Vec<_> = open.iter().copied().filter(|&it| it != first).collect();
            let position = (held, begun, rest);
            if seen.insert(position.clone()) {
                untried.push(position);
            }
        }
    }
    false
}

#[derive(Default)]
pub struct History {
    clock: AtomicU64,
    members: Mutex<BTreeMap<usize, Vec<Call>>>,
}

impl History {
    pub fn record(&self, member: usize, operate: impl FnOnce() -> Event) {
        let began = self.clock.fetch_add(1, SeqCst);
        let event = operate();
        let call = Call { began, ended: self.clock.fetch_add(1, SeqCst), event };
        self.members.lock().unwrap().entry(member).or_default().push(call);
    }

    pub fn assert_linearizable(&self) {
        for (member, calls) in self.members.lock().unwrap().iter_mut() {
            calls.sort_unstable_by_key(|call| call.began);
            assert!(is_linearizable(calls), "member {member}: {:?}", &calls[..calls.len().min(40)]);
        }
    }
}
