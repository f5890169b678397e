//! The scripts of the two executions. They know nothing of schemes.

use std::thread;

use eraset_schemes::Life;

use super::stage::{Actor, Pause, Seen, Stage};
use super::{Execution, Outcome, Step, Story};
use crate::structure::Park;

/// How many scans run while thread A is stalled: more than any scheme needs to free what it can.
const SCANS: usize = 8;

/// The calling thread, which plays every part that does not pause, and takes notes.
struct Director<'a> {
    stage: &'a dyn Stage,
    actor: Box<dyn Actor + 'a>,
    seen: Seen,
    steps: Vec<Step>,
}

pub(super) fn perform(execution: Execution, stage: &dyn Stage) -> Story {
    let mut director = Director::new(stage);
    let stalled = match execution {
        Execution::LowerBound => director.lower_bound(),
        Execution::FrozenLink => director.frozen_link(),
    };
    director.story(stalled)
}

/// The first execution, with `removals` removes and no notes. Returns the nodes left retired.
pub(super) fn prolong(removals: u64, stage: &dyn Stage) -> u64 {
    let mut director = Director::new(stage);
    (1..=2).for_each(|key| director.insert(key));
    let churn = |this: &mut Director| {
        for n in 1..=removals {
            this.remove(n);
            this.actor.insert(n + 2, &Pause::Never);
        }
    };
    let stalled = director.stall(|a, pause| a.remove(3, pause), "", churn);
    stalled.lives.iter().filter(|&&life| life == Life::Retired).count() as u64
}

/// What became of a stall.
struct Stalled {
    /// Every node's life just before A woke.
    lives: Vec<Life>,
    restarts: u64,
}

impl<'a> Director<'a> {
    fn new(stage: &'a dyn Stage) -> Self {
        Self { stage, actor: stage.actor(), seen: Seen::new(), steps: Vec::new() }
    }

    fn lower_bound(&mut self) -> Stalled {
        self.insert(1);
        self.insert(2);
        self.step("The list holds 1 and 2.");
        self.stall(
            |a, pause| a.remove(3, pause),
            "Thread A starts remove(3), reads the head's link to node 1, and stalls.",
            |this| {
                this.remove(1);
                for n in 2..=6 {
                    this.insert(n + 1);
                    this.remove(n);
                }
                this.step("Thread B removes 1, then for n = 2 to 6 inserts n+1 and removes n.");
            },
        )
    }

    fn frozen_link(&mut self) -> Stalled {
        self.insert(15);
        self.insert(76);
        self.step("The list holds 15 and 76.");
        self.stall(
            |a, pause| a.insert(58, pause),
            "Thread A starts insert(58), protects node 15, and stalls.",
            |this| {
                this.insert(43);
                this.step("Another thread inserts 43, which is born after A's protection.");
                let (stage, removers) = (this.stage, [43, 15].map(|key| (key, Park::default())));
                thread::scope(|scope| {
                    for (key, park) in &removers {
                        scope.spawn(move || stage.actor().remove(*key, &Pause::Marked(park)));
                        park.arrived.wait();
                    }
                    this.step(
                        "Two threads start remove(43) and remove(15), and each marks its node.",
                    );
                    this.remove(44);
                    removers.iter().for_each(|(_, park)| park.released.open());
                });
                this.step("A fourth runs remove(44), whose search unlinks both with one CAS.");
            },
        )
    }

    /// Stalls thread A in `operation`, runs `meanwhile` and some scans, and lets A finish.
    fn stall(
        &mut self,
        operation: fn(&mut dyn Actor, &Pause),
        stalled: &'static str,
        meanwhile: impl FnOnce(&mut Self),
    ) -> Stalled {
        let (stage, parks) = (self.stage, [(); SCANS + 1].map(|()| Park::default()));
        thread::scope(|scope| {
            let a = scope.spawn(|| {
                let mut a = stage.actor();
                let before = a.restarts();
                operation(
                    &mut *a,
                    &Pause::Loaded { parks: &parks, quarantine: stage.quarantine() },
                );
                a.restarts() - before
            });
            parks[0].arrived.wait();
            self.step(stalled);
            meanwhile(self);
            // After each scan, A moves to its next park without leaving its pause point. It cannot
            // do that before it has taken any signal that the scan sent, so no step relies on time.
            for (park, next) in parks.iter().zip(&parks[1..]) {
                self.actor.scan();
                park.released.open();
                next.arrived.wait();
            }
            self.step("The scheme reclaims what it can.");
            let lives = stage.quarantine().lives();
            parks[SCANS].released.open();
            Stalled { lives, restarts: a.join().expect("thread A does not panic") }
        })
    }

    fn story(self, Stalled { lives, restarts }: Stalled) -> Story {
        let touched = self.stage.quarantine().first_touch().map(|number| self.seen[&number].1.key);
        // Every retired node lies on A's path, so it cannot get past a reclaimed one unnoticed.
        let outcome = match (touched, lives.contains(&Life::Reclaimed)) {
            (Some(_), _) => Outcome::UnsafeAccess,
            (None, false) => Outcome::Kept,
            (None, true) => {
                assert!(restarts > 0, "A got past a reclaimed node without touching it");
                Outcome::Restarted
            }
        };
        Story { steps: self.steps, outcome, restarts, touched }
    }

    fn insert(&mut self, key: u64) {
        self.actor.insert(key, &Pause::Never);
        self.stage.observe(&mut self.seen);
    }

    fn remove(&mut self, key: u64) {
        self.actor.remove(key, &Pause::Never);
    }

    fn step(&mut self, action: &'static str) {
        self.stage.observe(&mut self.seen);
        let mut nodes: Vec<_> = self.seen.values().map(|&(_, node)| node).collect();
        nodes.sort_by_key(|node| node.key);
        self.steps.push(Step { action, nodes });
    }
}
