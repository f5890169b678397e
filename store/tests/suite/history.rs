//! Histories of operations on members, and their check against a sequential map.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;

use porcupine_rs::{Model, Operation};

/// An operation on one member, with its result.
#[derive(Clone, Copy, Debug)]
pub enum Event {
    Get(Option<u64>),
    Add { value: u64, replace: bool, was_absent: bool },
    Remove { was_present: bool },
}

#[derive(Clone, Debug)]
struct Member;

impl Model for Member {
    type State = Option<u64>;
    type Op = Event;
    type Metadata = ();

    fn init() -> Option<u64> {
        None
    }

    fn step(&state: &Option<u64>, &event: &Event) -> (bool, Option<u64>) {
        match event {
            Event::Get(value) => (value == state, state),
            Event::Add { value, replace, was_absent } => {
                (was_absent == state.is_none(), state.filter(|_| !replace).or(Some(value)))
            }
            Event::Remove { was_present } => (was_present == state.is_some(), None),
        }
    }
}

#[derive(Default)]
pub struct History {
    clock: AtomicI64,
    members: Mutex<BTreeMap<usize, Vec<Operation<Member>>>>,
}

impl History {
    pub fn record(&self, member: usize, operate: impl FnOnce() -> Event) {
        let call_time = self.clock.fetch_add(1, SeqCst);
        let op = operate();
        let return_time = self.clock.fetch_add(1, SeqCst);
        let operation = Operation { client_id: None, call_time, return_time, op, metadata: None };
        self.members.lock().unwrap().entry(member).or_default().push(operation);
    }

    pub fn assert_linearizable(&self) {
        for (member, operations) in self.members.lock().unwrap().iter() {
            let shown = &operations[..operations.len().min(40)];
            assert!(porcupine_rs::check_operations(operations), "member {member}: {shown:?}");
        }
    }
}
