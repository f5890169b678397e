//! Replaces the members of a scratch set at a steady rate, first in, first out.
//!
//! In that order every member that was alive when a thread stalled is soon retired, which is what
//! shows the plateau of a weakly robust scheme.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use eraset_store::{Entry, IfPresent, Item, Session, Store};
use tokio::runtime::Handle;
use tracing::info;

use super::jobs::{Control, Jobs, Running};
use crate::error::{Code, Result};
use crate::metrics::{Operation, OperationMeter};

/// Members handled between two looks at the stop signal.
const SLICE: u64 = 256;
/// How far the churn may run ahead of the disk, in members. Their marks take memory meanwhile.
const MOST_UNSYNCED: u64 = 50_000;
const PREFIX: &str = "churn-";
const TICK: Duration = Duration::from_millis(10);

#[derive(Clone)]
pub struct Plan {
    pub set: String,
    pub keys: u64,
    /// Members replaced a second.
    pub rate: u64,
}

/// Returns once the set is filled.
pub async fn start(
    jobs: &Jobs<Plan>,
    store: Store,
    meter: Arc<OperationMeter>,
    plan: Plan,
    duration: Duration,
) -> Result<Running<Plan>> {
    let runtime = Handle::current();
    let started = jobs.start(1, plan, duration, move |plan, job| {
        let Plan { set, keys, rate } = plan;
        let mut session = store.session();
        if !is_leftover(&mut session, set) {
            return Err(Code::Conflict.because(format_args!(
                "set: {set:?} has members, and a churn drops its set when it ends"
            )));
        }
        info!(?set, keys, rate, ?duration, "starting a churn");
        store.drop_set(set);
        let churn =
            Churn { plan, store: &store, session, meter, runtime, members: 0..0, synced: 0 };
        let outcome = churn.run(job);
        store.drop_set(set);
        info!(?set, "ended a churn");
        outcome
    });
    started.await?.ok_or_else(|| Code::Conflict.because("a churn is running already"))
}

/// Whether the set has nothing but a churn's members, which a crash or a change of leader leaves.
fn is_leftover(session: &mut Session, set: &str) -> bool {
    let is_churned = |entry: &Entry| {
        let number = entry.member.strip_prefix(PREFIX).and_then(|digits| digits.parse().ok());
        entry.value.is_none() && number.is_some_and(|number| entry.member == name(number))
    };
    let mut cursor = None;
    loop {
        match session.scan(set, cursor.as_ref(), SLICE as usize) {
            Ok(page) if page.entries.iter().all(is_churned) => cursor = page.next,
            _ => return false,
        }
        if cursor.is_none() {
            return true;
        }
    }
}

struct Churn<'a> {
    plan: &'a Plan,
    store: &'a Store,
    session: Session,
    meter: Arc<OperationMeter>,
    runtime: Handle,
    /// The numbers of the members in the set.
    members: Range<u64>,
    /// The members below this number have reached the disk, if there is one.
    synced: u64,
}

impl Churn<'_> {
    fn run(mut self, job: &mut Control) -> Result<()> {
        while self.members.end < self.plan.keys {
            self.add_newest(SLICE.min(self.plan.keys - self.members.end))?;
            if !job.rest(Duration::ZERO) {
                return Err(Code::Conflict.because("the churn was stopped while it filled its set"));
            }
        }
        job.begin();

        let rate = self.plan.rate as f64;
        let (mut owed, mut looked) = (0.0, Instant::now());
        loop {
            let now = Instant::now();
            // What falls more than a second behind is forgiven, so that no long burst follows.
            owed = f64::min(owed + (now - looked).as_secs_f64() * rate, rate);
            looked = now;

            let count = SLICE.min(owed as u64);
            // While memory or the disk is full, the churn waits, as a client would.
            let replaced = self.add_newest(count).is_ok();
            if replaced {
                self.remove_oldest(count);
                owed -= count as f64;
            }
            let flushing = self.session.flush();
            let busy = flushing || (replaced && owed >= 1.0);
            if !job.rest(if busy { Duration::ZERO } else { TICK }) {
                return Ok(());
            }
        }
    }

    fn add_newest(&mut self, count: u64) -> Result<()> {
        if self.members.end - self.synced > MOST_UNSYNCED {
            self.runtime.block_on(self.store.synced())?;
            self.synced = self.members.end;
        }
        let names = names(self.members.end, count);
        let items: Vec<_> = names.iter().map(|name| Item::from(name.as_str())).collect();
        let (set, mut results) = (&self.plan.set, Vec::new());
        let admission = self.store.admit(set, &items)?;
        self.session.add_batch(&admission, set, &items, IfPresent::Keep, &mut results);
        self.meter.record(Operation::Add, &results);
        self.members.end += count;
        Ok(())
    }

    fn remove_oldest(&mut self, count: u64) {
        let names = names(self.members.start, count);
        let members: Vec<_> = names.iter().map(String::as_str).collect();
        let mut results = Vec::new();
        self.session.remove_batch(&self.plan.set, &members, &mut results);
        self.meter.record(Operation::Remove, &results);
        self.members.start += count;
    }
}

fn names(first: u64, count: u64) -> Vec<String> {
    (first..first + count).map(name).collect()
}

fn name(number: u64) -> String {
    format!("{PREFIX}{number:010}")
}
