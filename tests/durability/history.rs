//! Random writes to a few members, and which states a crash may leave them in.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use serde_json::json;

use crate::support::{Client, eventually};

const SETS: u32 = 3;
const MEMBERS: u32 = 12;
/// The end of an operation that got no reply.
const NEVER: u64 = u64::MAX;

#[derive(Clone, Debug, PartialEq)]
enum Effect {
    /// Each value is written once, so it tells which write it came from.
    Present {
        value: String,
        expires: bool,
    },
    Absent,
    /// Present for a moment, and absent after.
    Fleeting {
        value: String,
    },
    /// An add that changed nothing, as the member was there. Its reply promises that all the same.
    FoundPresent,
}

#[derive(Debug)]
struct Operation {
    set: u32,
    /// `None` for a drop.
    member: Option<u32>,
    effect: Effect,
    start: u64,
    end: u64,
}

pub struct History {
    clock: AtomicU64,
    operations: Mutex<Vec<Operation>>,
}

impl Default for History {
    /// Every set starts empty.
    fn default() -> Self {
        Self::starting_with((0..SETS).map(|set| (set, None, Effect::Absent)))
    }
}

impl History {
    fn starting_with(states: impl Iterator<Item = (u32, Option<u32>, Effect)>) -> Self {
        let past = |(set, member, effect)| Operation { set, member, effect, start: 0, end: 0 };
        Self { clock: AtomicU64::new(1), operations: Mutex::new(states.map(past).collect()) }
    }

    pub fn wait_for_operations(&self, count: usize) {
        eventually("the writers have worked", || self.operations.lock().unwrap().len() > count);
    }

    pub fn write_until_failure(&self, client: &Client, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        for n in 0.. {
            let (set, member) = (random.u32(..SETS), random.u32(..MEMBERS));
            let (path, value) = (path(set, member), format!("{seed}-{n}"));
            let present = |expires| Effect::Present { value: value.clone(), expires };
            let (mut member, mut headers) = (Some(member), &[][..]);
            let (method, path, mut effect) = match random.u32(..100) {
                0..25 => ("PUT", path, present(false)),
                25..40 => ("PUT", path + "?ttl=2h", present(true)),
                40..50 => ("PUT", path + "?ttl=3ms", Effect::Fleeting { value: value.clone() }),
                50..70 => {
                    headers = &[("if-none-match", "*")];
                    ("PUT", path, present(false))
                }
                70..98 => ("DELETE", path, Effect::Absent),
                _ => {
                    member = None;
                    ("DELETE", format!("/v1/sets/{set}"), Effect::Absent)
                }
            };
            let body = if method == "PUT" { value.as_bytes() } else { &[] };
            let start = self.clock.fetch_add(1, SeqCst);
            let status = client.try_send(method, &path, headers, body).ok().map(|it| it.status);
            let end = status.map_or(NEVER, |_| self.clock.fetch_add(1, SeqCst));
            if status == Some(412) {
                effect = Effect::FoundPresent;
            }
            self.operations.lock().unwrap().push(Operation { set, member, effect, start, end });
            let Some(status) = status else { return };
            assert!(matches!(status, 200 | 201 | 412), "{method} {path}: {status}");
        }
    }

    /// Checks a restarted server, and begins a new history from what it holds.
    pub fn check_against(self, client: &Client) -> Self {
        let operations = self.operations.into_inner().unwrap();
        let members = (0..SETS).flat_map(|set| (0..MEMBERS).map(move |member| (set, member)));
        Self::starting_with(members.map(|(set, member)| {
            let own: Vec<_> = operations
                .iter()
                .filter(|it| it.set == set && it.member.is_none_or(|other| other == member))
                .collect();
            let reply = client.get(&path(set, member)).json();
            let found = match reply["value"].as_str() {
                Some(value) => {
                    Effect::Present { value: value.into(), expires: reply["ttl_ms"].is_u64() }
                }
                None => {
                    assert_eq!(reply, json!({"present": false}));
                    Effect::Absent
                }
            };
            let cause =
                own.iter().find(|it| it.leaves(&found) && !own.iter().any(|o| o.undoes(it)));
            let cause = cause.unwrap_or_else(|| panic!("nothing explains {found:?} in {own:#?}"));
            let state = if found == Effect::Absent { found } else { cause.effect.clone() };
            (set, Some(member), state)
        }))
    }
}

impl Operation {
    fn leaves(&self, found: &Effect) -> bool {
        match (&self.effect, found) {
            (Effect::Fleeting { .. }, Effect::Absent) => true,
            (Effect::Fleeting { value }, Effect::Present { value: seen, expires }) => {
                value == seen && *expires
            }
            (effect, found) => effect == found,
        }
    }

    /// Whether this was acknowledged, and proves that `earlier` no longer decides the state.
    fn undoes(&self, earlier: &Self) -> bool {
        let overrules = self.effect != Effect::FoundPresent || earlier.effect == Effect::Absent;
        overrules && earlier.end < self.start && self.end != NEVER
    }
}

fn path(set: u32, member: u32) -> String {
    format!("/v1/sets/{set}/members/{member}")
}
