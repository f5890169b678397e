//! What the crate's own tests share.

use std::sync::Arc;

use eraset_schemes::schemes::Hp;
use fastrand::Rng;

use crate::engine::{Engine, Maintenance, Set, Thread, build};
use crate::keyspace::{
    Algebra, End, Error, ExpireIf, Expiry, Intent, Keys, Member, Scoring, Write,
};
use crate::{Config, IfPresent, ScotList};

/// An engine with no janitor, so that a test decides when its work is done.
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

/// Any write at all, on so few names and databases that they collide. Many are refused.
pub fn meddle(keys: &mut Keys, rng: &mut Rng) {
    let [key, other, member] = [6, 6, 50].map(|names| name(rng.u32(..names)));
    let expiry = [Expiry::Never, Expiry::Keep, seconds(1000), Expiry::At(1)][rng.usize(..4)];
    let value = vec![rng.u8(..); [0, 3, 300][rng.usize(..3)]];
    let [here, there] = [(); 2].map(|()| [0, 0, 1, 15][rng.usize(..4)]);
    keys.select(here).unwrap();
    match rng.u32(..200) {
        0 => drop(keys.clear()),
        1 => drop(keys.swap_databases(here, there)),
        2..8 => drop(keys.delete(&key)),
        8..16 => drop(keys.rename(&key, &other, IfPresent::Replace)),
        16..20 => drop(keys.move_key(&key, there)),
        20..24 => drop(keys.copy_to(&key, there, &other, IfPresent::Replace)),
        24..28 => drop(keys.combine_into(&key, Algebra::Union, &[&key, &other])),
        28..36 => drop(keys.move_member(&key, &other, &member)),
        36..44 => drop(keys.expire(&key, expiry, ExpireIf::default())),
        44..54 => drop(keys.write_string(&key, Write::put(Some(&value), expiry))),
        54..66 => drop(keys.append(&key, &value[..value.len().min(11)])),
        66..80 => drop(keys.pop(&key, 2)),
        80..90 => drop(keys.write(&key, &member, Write::renew(expiry))),
        90..100 => {
            let (seed, steps) = (rng.u64(..), [0, 1 << 20][rng.usize(..2)]);
            let _undone_or_not = keys.atomically([], Intent::Write, |keys| {
                let mut rng = Rng::with_seed(seed);
                keys.spend(steps)?;
                (0..4).for_each(|_| meddle(keys, &mut rng));
                if rng.bool() { Ok(()) } else { Err(Error::Overflow) }
            });
        }
        100..140 => drop(meddle_with_collection(keys, &key, &member, &value, rng)),
        _ => drop(keys.write(&key, &member, Write::put(rng.bool().then_some(&value), expiry))),
    }
}

/// Makes several changes to a hash, sorted set, list or stream, which may be enough to unpack it.
fn meddle_with_collection(
    keys: &mut Keys,
    key: &[u8],
    member: &[u8],
    value: &[u8],
    rng: &mut Rng,
) -> Result<(), Error> {
    let (count, end) = ([1, 2, 70][rng.usize(..3)], [End::First, End::Last][rng.usize(..2)]);
    let (expiry, score) = ([Expiry::Never, seconds(1000)][rng.usize(..8) / 7], rng.f64());
    let members = || (1..count).map(name).chain([member.to_vec()]);
    match rng.u8(..9) {
        0 => keys.hash(key, Intent::Write, |hash| {
            members().try_for_each(|field| hash.put(&field, value, expiry).map(drop))
        }),
        1 => keys.hash(key, Intent::Write, |hash| hash.remove(member).map(drop)),
        2 => keys.sorted_set(key, Intent::Write, |set| {
            members().try_for_each(|it| set.add(&it, score, Scoring::default()).map(drop))
        }),
        3 => keys.sorted_set(key, Intent::Write, |set| set.remove_ranks(0..set.size().min(2))),
        4 => keys.list(key, Intent::Write, |list| members().try_for_each(|it| list.push(end, &it))),
        5 => keys.list(key, Intent::Write, |list| list.pop(end).map(drop)),
        6 => keys.list(key, Intent::Write, |list| list.insert(list.size() / 2, value)),
        7 => keys.log(key, Intent::Write, |log| {
            members().try_for_each(|it| log.add(Some(1), None, [&it, value].into_iter()).map(drop))
        }),
        _ => keys.log(key, Intent::Write, |log| log.trim(log.size().min(2))),
    }
}
