//! Two and three threads on each structure under each scheme, with shuttle choosing the schedule
//! at every atomic access. Run with `--cfg shuttle`.
//!
//! Every run must be linearizable, touch no reclaimed node, and account for every node.

#[path = "../../tests/suite/history.rs"]
mod history;

use std::ops::ControlFlow::{Break, Continue};
use std::ops::Range;
use std::sync::Arc;

use eraset_schemes::schemes::{self, PROFILES, Wfe};
use eraset_schemes::{Handle, Ptr, Quarantine, Scheme, Visitor, WidelyApplicable, primitive};
use history::{Event, History};
use shuttle::rand::Rng;
use shuttle::scheduler::{PctScheduler, RandomScheduler};

use super::{Algorithm, Content, Key, Probe, Specimen};
use crate::{HarrisList, MichaelList, ScotList, Structure, Tree};

/// Neighbours, a tie, and one key in a shard whose head is linked in during the run.
const KEYS: [(u64, &[u8]); 5] =
    [(1 << 60, b"a"), (2 << 60, b"b"), (2 << 60, b"c"), (3 << 60, b"d"), (13 << 60, b"e")];

/// No thread writes it, so every walk must find it.
const STEADY: (u64, &[u8]) = (9 << 60, b"steady");

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a number"))
}

impl Probe for Arc<Quarantine> {
    fn uses(&self, node: Ptr) {
        self.touch(node.bits());
    }
}

struct Run<T: Algorithm> {
    specimen: Specimen<T>,
    history: History,
}

impl<T: Algorithm> Run<T> {
    fn add(&self, handle: &mut Handle<T::Scheme>, key: Key, value: u64, replace: bool) -> Event {
        let content = Content { value: Some(&value.to_le_bytes()), deadline: None, packs: None };
        let decide = |old: Option<_>| match old {
            Some(_) if !replace => Break(false),
            _ => Continue(old.is_none()),
        };
        let (Break(was_absent) | Continue(was_absent)) =
            self.specimen
                .operate(handle, &self.specimen.quarantine, |set| set.put(key, &content, decide));
        Event::Add { value, replace, was_absent }
    }

    fn step(&self, handle: &mut Handle<T::Scheme>, kind: u32, member: usize, value: u64) {
        let (key, probe) = (Key::new(KEYS[member].0, KEYS[member].1), &self.specimen.quarantine);
        self.history.record(member, || match kind {
            0 => Event::Get(self.specimen.operate(handle, probe, |set| {
                set.get(key).map(|node| u64::from_le_bytes(node.value.try_into().unwrap()))
            })),
            1 | 2 => self.add(handle, key, value, kind == 2),
            _ => Event::Remove {
                was_present: self
                    .specimen
                    .operate(handle, probe, |set| set.remove(key, Continue::<(), _>).is_some()),
            },
        });
    }

    fn assert_steady_is_found(&self, handle: &mut Handle<T::Scheme>) {
        let after_the_others = Key::new(KEYS[3].0, KEYS[3].1).just_above();
        let probe = &self.specimen.quarantine;
        let next = self.specimen.operate(handle, probe, |set| set.seek(after_the_others, false));
        assert_eq!(next.map(|node| node.member).as_deref(), Some(STEADY.1));
    }

    /// Only while no other thread runs, and from the highest level down.
    fn merge(&self, handle: &mut Handle<T::Scheme>, level: u32, shards: Range<u64>) {
        // SAFETY: both callers keep to that, and the heads of these levels are in the directory.
        self.specimen.operate(handle, &(), |set| unsafe { set.merge(level, shards) });
    }

    /// Leaves two shards, and in the second a head of the level above, as between two slices.
    fn merge_halfway(&self, handle: &mut Handle<T::Scheme>) {
        self.specimen.heads.grow(4);
        for position in [1 << 62, 3 << 62] {
            self.specimen.operate(handle, &(), |set| set.lookup(Key::start_of(position)));
        }
        self.merge(handle, 1, 0..1);
    }

    fn thread(&self, number: u64) {
        let (mut handle, mut rng) = (self.specimen.domain.register(), shuttle::rand::thread_rng());
        for turn in 0..3 {
            match rng.gen_range(0..12) {
                0 => self.assert_steady_is_found(&mut handle),
                1 => _ = self.specimen.heads.grow(if T::SPLITS { 8 } else { 1 }),
                kind => self.step(
                    &mut handle,
                    kind % 5,
                    rng.gen_range(0..KEYS.len()),
                    number * 10 + turn,
                ),
            }
            if rng.gen_bool(0.5) {
                (0..2).for_each(|_| _ = handle.flush());
            }
        }
    }
}

fn one_schedule<T: Algorithm>(threads: u64) {
    let run =
        Arc::new(Run::<T> { specimen: Specimen::new(1).unwrap(), history: History::default() });
    // A pooled scheme may read reclaimed nodes. There only what a traversal acts on is a touch.
    primitive::watch((!T::Scheme::POOLED).then(|| run.specimen.quarantine.clone()));
    let mut handle = run.specimen.domain.register();
    run.add(&mut handle, Key::new(STEADY.0, STEADY.1), 0, false);
    (0..4).for_each(|member| run.step(&mut handle, 1, member, 0));
    run.specimen.heads.grow(if T::SPLITS { 2 } else { 1 });
    if T::SPLITS && shuttle::rand::thread_rng().gen_bool(0.25) {
        run.merge_halfway(&mut handle);
    }

    let spawn = |number| {
        let run = run.clone();
        shuttle::thread::spawn(move || run.thread(number))
    };
    let threads: Vec<_> = (1..=threads).map(spawn).collect();
    threads.into_iter().for_each(|thread| thread.join().unwrap());

    if T::SPLITS {
        (0..3).rev().for_each(|level| run.merge(&mut handle, level, 0..1 << level));
    }
    (0..KEYS.len()).for_each(|member| run.step(&mut handle, 0, member, 0));
    (0..KEYS.len()).for_each(|member| run.step(&mut handle, 3, member, 0));
    (0..6).for_each(|_| _ = handle.flush());
    run.history.assert_linearizable();
    assert_eq!(run.specimen.quarantine.first_touch(), None, "a reclaimed node was touched");
    let stats = run.specimen.domain.stats();
    assert_eq!((stats.active_nodes, stats.retired_nodes), (1 + T::OVERHEAD.iter().len() as u64, 0));
    primitive::watch(None);
}

struct Explore {
    structure: Structure,
    threads: u64,
}

impl Explore {
    fn run<T: Algorithm>(self) {
        eprintln!("{} on {}", T::Scheme::NAME, T::KIND);
        let (seed, schedules) =
            (setting("ERASET_SEED", 1), 400 * setting("ERASET_EFFORT", 1) as usize);
        let model = move || one_schedule::<T>(self.threads);
        // Few preemptions leave one thread stalled for long; many find the tight races.
        shuttle::Runner::new(PctScheduler::new_from_seed(seed, 6, schedules), Default::default())
            .run(model);
        shuttle::Runner::new(RandomScheduler::new_from_seed(seed, schedules), Default::default())
            .run(model);
    }
}

impl Visitor for Explore {
    type Output = ();

    fn visit<S: Scheme>(self) {
        match self.structure {
            Structure::Harris => {}
            Structure::HarrisScot => self.run::<ScotList<S>>(),
            Structure::Michael => self.run::<MichaelList<S>>(),
            Structure::Bst => self.run::<Tree<S>>(),
        }
    }

    fn visit_wide<S: WidelyApplicable>(self) {
        match self.structure {
            Structure::Harris => self.run::<HarrisList<S>>(),
            _ => self.visit::<S>(),
        }
    }
}

fn explore(structure: Structure) {
    for threads in [2, 3] {
        PROFILES
            .iter()
            .for_each(|scheme| _ = schemes::visit(scheme.name, Explore { structure, threads }));
        schemes::visit_scheme::<Wfe<0>, _>(Explore { structure, threads });
    }
}

#[test]
fn harris_list_holds_under_many_schedules() {
    explore(Structure::Harris);
}

#[test]
fn scot_list_holds_under_many_schedules() {
    explore(Structure::HarrisScot);
}

#[test]
fn michael_list_holds_under_many_schedules() {
    explore(Structure::Michael);
}

#[test]
fn tree_holds_under_many_schedules() {
    explore(Structure::Bst);
}
