//! Chooses what to ask next: mostly races on a few hot groups, and now and then a read of an old one.

use fastrand::Rng;

use super::history::{Call, Command, GROUP, Guard, Step, Ttl, other};

/// A hot group gives way to a fresh one after this many requests, which keeps a proof short.
const REQUESTS_PER_GROUP: usize = 500;
/// It also gives way after this many unanswered writes, each of which can double the search.
const UNANSWERED_PER_GROUP: usize = 3;

const HOUR: Ttl = Ttl::Millis(3_600_000);
/// The first runs out in the middle of a race, and the second once the group is left alone.
const TTLS: [Ttl; 4] = [Ttl::Millis(2), Ttl::Millis(200), HOUR, Ttl::Keep];
/// The Redis protocol gives a set's members their expiry in whole seconds.
const COARSE_TTLS: [Ttl; 2] = [Ttl::Millis(1000), HOUR];

/// What one client asks at once.
pub struct Request {
    /// Each with its group. Several are a batch over HTTP, and a transaction over Redis...
    pub steps: Vec<(usize, Step)>,
    /// ...unless this one command makes them all.
    pub command: Option<Command>,
}

impl Request {
    pub fn writes(&self) -> bool {
        self.steps.iter().any(|(_, step)| !step.is_read())
    }
}

impl FromIterator<(usize, Step)> for Request {
    fn from_iter<I: IntoIterator<Item = (usize, Step)>>(steps: I) -> Self {
        Self { steps: steps.into_iter().collect(), command: None }
    }
}

/// What the server can be asked.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// An older server, without guards, `PATCH` or the batch `get`.
    BasicHttp,
    Http,
    Redis,
}

/// What a group is over Redis. Only strings have values.
#[derive(Clone, Copy, PartialEq)]
pub enum Pair {
    Strings,
    /// Two members of the set that all such groups share.
    Members,
    /// Two sets, each of which is empty or has the same one member.
    Sets,
}

impl Pair {
    pub fn of(group: usize) -> Self {
        [Self::Strings, Self::Members, Self::Sets][group % 3]
    }

    fn commands(self) -> &'static [Command] {
        use Command::{Del, Exists, Mget, Mset, Sadd, Smismember, Srem, Sunion};
        match self {
            Self::Strings => &[Mget, Mget, Mset, Mset, Exists, Del],
            Self::Members => &[Smismember, Sadd, Srem],
            Self::Sets => &[Sunion, Exists, Del],
        }
    }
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
            (1, Dialect::Redis) => (0..GROUP).map(|m| (group, Step::plain(m, Call::Get))).collect(),
            (2..5, Dialect::Redis) => {
                let steps = member..member + self.rng.usize(2..=3);
                steps.map(|member| (group, self.step(slot, member % GROUP))).collect()
            }
            (5..9, Dialect::Redis) => self.command(slot, member),
            _ => Request::from_iter([(group, self.step(slot, member))]),
        }
    }

    /// A read of any group, and most often a recent one. It finds writes that a fault has lost, and
    /// members that have outlived their deadline.
    pub fn read(&mut self) -> Request {
        let recent = self.groups.saturating_sub(3 * self.hot.len());
        let first = if self.rng.bool() { recent } else { 0 };
        let member = self.rng.usize(..self.dialect.group_size());
        Request::from_iter([(self.rng.usize(first..self.groups), Step::plain(member, Call::Get))])
    }

    pub fn note_unanswered_write(&mut self, group: usize) {
        if let Some(hot) = self.hot.iter_mut().find(|hot| hot.group == group) {
            hot.unanswered += 1;
        }
    }

    /// One command on both of a pair, which names `first` before the other.
    fn command(&mut self, slot: usize, first: usize) -> Request {
        let group = self.hot[slot].group;
        let command = self.rng.choice(Pair::of(group).commands()).copied();
        let step = |member| {
            let call = match command {
                Some(Command::Mset) => Call::Put(self.fresh_value(slot, member)),
                Some(Command::Sadd) => Call::Add(String::new()),
                Some(Command::Del | Command::Srem) => Call::Remove,
                _ => Call::Get,
            };
            (group, Step::plain(member, call))
        };
        Request { steps: [first, other(first)].map(step).into(), command }
    }

    fn fresh_value(&mut self, slot: usize, member: usize) -> String {
        self.values += 1;
        self.hot[slot].latest[member] = self.values;
        self.values.to_string()
    }

    fn step(&mut self, slot: usize, member: usize) -> Step {
        match (self.dialect, Pair::of(self.hot[slot].group)) {
            (Dialect::Redis, Pair::Members) => self.member_step(member),
            (Dialect::Redis, Pair::Sets) => self.set_step(member),
            _ => self.valued_step(slot, member),
        }
    }

    fn valued_step(&mut self, slot: usize, member: usize) -> Step {
        let latest = self.hot[slot].latest[member];
        let guard = match self.rng.u8(..6) {
            0 => Some(Guard::Present),
            1 | 2 => Some(Guard::Value(latest.to_string())),
            _ => None,
        };
        let ttl = TTLS.get(self.rng.usize(..2 * TTLS.len())).copied();
        let timed = ttl.filter(|&ttl| ttl != Ttl::Keep);
        let (call, guard, ttl) = match (self.rng.u8(..12), self.dialect) {
            (0..3, _) => (Call::Put(self.fresh_value(slot, member)), guard, ttl),
            (3..5, _) => (Call::Add(self.fresh_value(slot, member)), None, timed),
            (5..7, _) => (Call::Remove, guard, None),
            (7 | 8, Dialect::Http) => (Call::Renew, guard, timed),
            (7, Dialect::Redis) => (Call::Renew, None, timed),
            (8, Dialect::Redis) => (Call::Ttl, None, None),
            (9, Dialect::Redis) => (Call::Rename, None, None),
            (10, Dialect::Redis) if self.rng.bool() => (Call::Copy, None, None),
            _ => (Call::Get, None, None),
        };
        match self.dialect {
            Dialect::BasicHttp => Step::plain(member, call),
            _ => Step { member, call, guard, ttl },
        }
    }

    fn member_step(&mut self, member: usize) -> Step {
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

    fn set_step(&mut self, member: usize) -> Step {
        let call = match self.rng.u8(..10) {
            0 | 1 => Call::Add(String::new()),
            2 => Call::Remove,
            3..6 => Call::Move,
            6 => Call::Rename,
            7 => Call::Copy,
            _ => Call::Get,
        };
        Step::plain(member, call)
    }
}
