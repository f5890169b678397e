//! Chooses what to ask next: mostly races on a few hot groups, and now and then a read of an old one.

use fastrand::Rng;

use super::history::{Call, GROUP, Guard, Step, Ttl};

/// A hot group gives way to a fresh one after this many requests, which keeps a proof short.
const REQUESTS_PER_GROUP: usize = 500;
/// It also gives way after this many unanswered writes, each of which can double the search.
const UNANSWERED_PER_GROUP: usize = 3;

const HOUR: Ttl = Ttl::Millis(3_600_000);
/// The first runs out in the middle of a race, and the second once the group is left alone.
const TTLS: [Ttl; 4] = [Ttl::Millis(2), Ttl::Millis(200), HOUR, Ttl::Keep];
/// The Redis protocol gives a set's members their expiry in whole seconds.
const COARSE_TTLS: [Ttl; 2] = [Ttl::Millis(1000), HOUR];

/// Steps, each with its group. Several are a batch over HTTP, and a transaction over Redis.
pub type Request = Vec<(usize, Step)>;

/// What the server can be asked.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// An older server, without guards, `PATCH` or the batch `get`.
    BasicHttp,
    Http,
    Redis,
}

/// Over Redis, groups are in turn two strings and two members of a set, which have no values.
pub fn holds_strings(group: usize) -> bool {
    group.is_multiple_of(2)
}

impl Dialect {
    pub fn group_size(self) -> usize {
        if self == Self::Redis { GROUP } else { 1 }
    }

    pub fn name(self, group: usize, member: usize) -> String {
        format!("key-{:012}", group * self.group_size() + member)
    }
}

#[derive(Default)]
struct Hot {
    group: usize,
    requests: usize,
    unanswered: usize,
    /// The value last sent to each member, which a guard has a fair chance to find.
    latest: [u64; GROUP],
}

pub struct Workload {
    dialect: Dialect,
    rng: Rng,
    hot: Vec<Hot>,
    groups: usize,
    values: u64,
}

impl Workload {
    pub fn new(dialect: Dialect, groups: usize, seed: u64) -> Self {
        let hot = (0..groups).map(|group| Hot { group, ..Hot::default() }).collect();
        Self { dialect, rng: Rng::with_seed(seed), hot, groups, values: 0 }
    }

    /// How many groups have been in use.
    pub fn groups(&self) -> usize {
        self.groups
    }

    pub fn next(&mut self) -> Request {
        let slot = self.rng.usize(..self.hot.len());
        let hot = &mut self.hot[slot];
        if hot.requests >= REQUESTS_PER_GROUP || hot.unanswered >= UNANSWERED_PER_GROUP {
            *hot = Hot { group: self.groups, ..Hot::default() };
            self.groups += 1;
        }
        hot.requests += 1;
        let group = hot.group;
        let member = self.rng.usize(..self.dialect.group_size());
        match (self.rng.u8(..16), self.dialect) {
            (0, _) => self.read(),
            (1, Dialect::Http) => {
                let hot = self.hot.iter().cycle().skip(slot).take(self.hot.len().min(4));
                hot.map(|hot| (hot.group, Step::plain(0, Call::Get))).collect()
            }
            (1..3, Dialect::Redis) => {
                (0..GROUP).map(|m| (group, Step::plain(m, Call::Get))).collect()
            }
            (3..7, Dialect::Redis) => {
                let steps = member..member + self.rng.usize(2..=3);
                steps.map(|member| (group, self.step(slot, member % GROUP))).collect()
            }
            _ => vec![(group, self.step(slot, member))],
        }
    }

    /// A read of any group, and most often a recent one. It finds writes that a fault has lost, and
    /// members that have outlived their deadline.
    pub fn read(&mut self) -> Request {
        let recent = self.groups.saturating_sub(3 * self.hot.len());
        let first = if self.rng.bool() { recent } else { 0 };
        let member = self.rng.usize(..self.dialect.group_size());
        vec![(self.rng.usize(first..self.groups), Step::plain(member, Call::Get))]
    }

    pub fn note_unanswered_write(&mut self, group: usize) {
        if let Some(hot) = self.hot.iter_mut().find(|hot| hot.group == group) {
            hot.unanswered += 1;
        }
    }

    fn step(&mut self, slot: usize, member: usize) -> Step {
        if self.dialect == Dialect::Redis && !holds_strings(self.hot[slot].group) {
            return self.valueless_step(member);
        }
        let latest = &mut self.hot[slot].latest[member];
        let guard = match self.rng.u8(..6) {
            0 => Some(Guard::Present),
            1 | 2 => Some(Guard::Value(latest.to_string())),
            _ => None,
        };
        let ttl = TTLS.get(self.rng.usize(..2 * TTLS.len())).copied();
        let mut value = || {
            self.values += 1;
            *latest = self.values;
            latest.to_string()
        };
        let timed = ttl.filter(|&ttl| ttl != Ttl::Keep);
        let (call, guard, ttl) = match (self.rng.u8(..12), self.dialect) {
            (0..3, _) => (Call::Put(value()), guard, ttl),
            (3..5, _) => (Call::Add(value()), None, timed),
            (5..7, _) => (Call::Remove, guard, None),
            (7 | 8, Dialect::Http) => (Call::Renew, guard, timed),
            (7, Dialect::Redis) => (Call::Renew, None, timed),
            (8, Dialect::Redis) => (Call::Ttl, None, None),
            _ => (Call::Get, None, None),
        };
        match self.dialect {
            Dialect::BasicHttp => Step::plain(member, call),
            _ => Step { member, call, guard, ttl },
        }
    }

    fn valueless_step(&mut self, member: usize) -> Step {
        let timed = self.rng.choice(COARSE_TTLS);
        let (call, ttl) = match self.rng.u8(..10) {
            0 | 1 => (Call::Add(String::new()), None),
            2 => (Call::Put(String::new()), timed),
            3 => (Call::Renew, timed),
            4..7 => (Call::Remove, None),
            7 => (Call::Ttl, None),
            _ => (Call::Get, None),
        };
        Step { member, call, guard: None, ttl }
    }
}
