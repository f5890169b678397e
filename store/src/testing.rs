//! What the crate's own tests share.

use std::sync::Arc;

use eraset_schemes::schemes::Hp;

use crate::engine::{Engine, Maintenance, Set, Thread, build};
use crate::keyspace::{Expiry, Keys, Member};
use crate::{Config, IfPresent, ScotList};

/// An engine with no janitor, so that a test decides when the maintenance are done.
pub struct Rig {
    thread: Thread,
    pub maintenance: Maintenance,
    pub engine: Arc<Engine>,
}

impl Rig {
    pub fn new() -> Self {
        Self::on(&build::<ScotList<Hp>>(&Config::default()).unwrap())
    }

    /// Another thread's hold on the same engine.
    pub fn on(engine: &Arc<Engine>) -> Self {
        Self {
            thread: Thread::new(engine),
            maintenance: Maintenance::new(engine),
            engine: engine.clone(),
        }
    }

    pub fn keys(&mut self) -> Keys<'_> {
        Keys::new(self.thread.worker())
    }

    /// Adds or replaces the members that are these numbers.
    pub fn fill(&mut self, set: &str, numbers: impl Iterator<Item = u32>, expiry: Expiry) {
        let names: Vec<_> = numbers.map(name).collect();
        let members: Vec<_> = names.iter().map(|name| Member::new(name, None, expiry)).collect();
        let (mut keys, set) = (self.keys(), set.as_bytes());
        let admission = keys.admit(set, &members).unwrap();
        keys.add_batch(&admission, set, &members, IfPresent::Replace, &mut Vec::new()).unwrap();
    }

    pub fn remove(&mut self, set: &str, numbers: impl Iterator<Item = u32>) {
        let names: Vec<_> = numbers.map(name).collect();
        self.keys().remove_batch(set.as_bytes(), &names, &mut Vec::new()).unwrap();
    }

    pub fn set(&self, name: &str) -> Option<Arc<Set>> {
        let name = self.engine.key(name.as_bytes());
        self.engine
            .inspect(0, |keyspace, guard, _| Some(Arc::clone(&*keyspace.find(guard, name)?)))?
    }

    /// Its nodes, and the bytes of its index.
    pub fn holdings(&self) -> (u64, u64) {
        (self.engine.nodes.stats().active_nodes, self.engine.index_bytes())
    }
}

pub fn name(number: u32) -> Vec<u8> {
    number.to_string().into_bytes()
}

/// Waits for another thread to get somewhere.
pub fn wait_until(has_happened: impl Fn() -> bool) {
    let began = std::time::Instant::now();
    while !has_happened() {
        assert!(began.elapsed().as_secs() < 60, "it never happened");
        std::thread::yield_now();
    }
}

pub fn seconds(count: u64) -> Expiry {
    Expiry::After(std::time::Duration::from_secs(count))
}
