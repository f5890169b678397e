//! Threads that look up, add and remove random members of one set.

use std::hint::black_box;
use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{iter, thread};

use fastrand::Rng;

use crate::Members;

/// Operations between two looks at the clock, and the members of a batch.
const BURST: usize = 100;

/// A concurrent set of strings.
pub trait SharedSet: Sync {
    /// Registers the calling thread.
    fn worker(&self) -> impl Worker;
}

/// One thread's way into a [`SharedSet`].
pub trait Worker {
    /// Whether `member` is present.
    fn contains(&mut self, member: &str) -> bool;
    /// Adds `member` unless it is present, and says whether it did.
    fn add(&mut self, member: &str) -> bool;
    /// Removes `member`, and says whether it was present.
    fn remove(&mut self, member: &str) -> bool;
    /// Looks up many members, in the fastest way that the set has.
    fn contains_batch(&mut self, members: &[&str], results: &mut Vec<bool>) {
        results.extend(members.iter().map(|member| self.contains(member)));
    }
}

/// What the threads do.
#[derive(Clone, Copy, Debug)]
pub struct Workload {
    /// How many there are.
    pub threads: usize,
    /// How many different members they name. Half are present at the start.
    pub keys: u64,
    /// The weights of lookups, adds and removes. Without any, they only look up, in batches of 100.
    pub mix: Option<[u32; 3]>,
    /// How long they run.
    pub duration: Duration,
}

impl Workload {
    /// Adds every other key.
    pub fn fill(&self, set: &impl SharedSet) {
        let (mut worker, mut members) = (set.worker(), Members::default());
        for number in (0..self.keys).step_by(2) {
            assert!(members.spell(iter::once(number)).all(|member| worker.add(member)));
        }
    }

    /// Runs the threads, and returns their operations a second.
    pub fn run(&self, set: &impl SharedSet) -> f64 {
        let start = &Barrier::new(self.threads);
        thread::scope(|scope| {
            let spawn = |_| {
                scope.spawn(move || {
                    let mut worker = set.worker();
                    start.wait();
                    self.drive(&mut worker)
                })
            };
            let threads: Vec<_> = (0..self.threads).map(spawn).collect();
            let spans: Vec<_> = threads.into_iter().map(|thread| thread.join().unwrap()).collect();
            // With more threads than cores, some start late. All are timed from the first.
            let began = spans.iter().map(|span| span.began).min().expect("there is a thread");
            let operations: usize = spans.iter().map(|span| span.operations).sum();
            let ended = spans.iter().map(|span| span.ended).max().unwrap_or(began);
            operations as f64 / (ended - began).as_secs_f64()
        })
    }

    fn drive(&self, worker: &mut impl Worker) -> Span {
        // A seed that an earlier run had used would find that run's members.
        let (mut keys, mut kinds) = (Rng::new(), Rng::new());
        let (mut members, mut results) = (Members::default(), Vec::new());
        let (began, mut operations) = (Instant::now(), 0);
        loop {
            let burst = members.spell((0..BURST).map(|_| keys.u64(..self.keys)));
            results.clear();
            match self.mix.map(|weights| weights.map(u64::from)) {
                None => worker.contains_batch(&Vec::from_iter(burst), &mut results),
                Some([contains, add, remove]) => {
                    results.extend(burst.map(
                        |member| match kinds.u64(..contains + add + remove) {
                            draw if draw < contains => worker.contains(member),
                            draw if draw < contains + add => worker.add(member),
                            _ => worker.remove(member),
                        },
                    ));
                }
            }
            operations += black_box(&results).len();
            let ended = Instant::now();
            if ended - began >= self.duration {
                return Span { began, ended, operations };
            }
        }
    }
}

/// One thread's part of a run.
struct Span {
    began: Instant,
    ended: Instant,
    operations: usize,
}
