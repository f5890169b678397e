//! The load generator.

mod latency;
mod observer;
mod report;
mod schedule;
mod settings;
mod summary;
mod tally;
mod workload;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::Context;
use eraset_client::{Error, Request};
use tokio::task::{self, JoinSet};
use tokio::time::{sleep, timeout};

use self::observer::Observations;
pub use self::report::Report;
use self::report::{Nodes, Notes, Rate};
use self::schedule::Schedule;
pub use self::settings::{Distribution, Mix, Settings, StallPlan};
use self::tally::Tally;
use self::workload::Workload;
use crate::Endpoint;
use crate::api::{Calls, Gauges, Op, Set};
use crate::pool::Pool;
use crate::runtime::{self, Interrupt};
use crate::text::{self, count};

const PREFILL_BATCH: usize = 1000;
/// Keeps a sender from spinning on a server that has gone away.
const RECONNECT_PAUSE: Duration = Duration::from_millis(10);
/// How long requests in flight get to finish after Ctrl-C.
const GRACE: Duration = Duration::from_secs(2);

/// Loads the server. It fails only if the run cannot begin: later troubles are in the report.
pub fn run(endpoint: &Endpoint, settings: &Settings) -> anyhow::Result<Report> {
    settings.validate()?;
    runtime::block_on(async |mut interrupt| {
        let pool = interrupt.or(connect(endpoint, settings)).await.context("interrupted")??;
        let set = settings.set.as_deref().map_or_else(|| Set::scratch("load"), Set::named);
        let mut notes = Notes::default();
        let prepared = interrupt.or(prepare(&pool, &set, settings, &mut notes)).await;

        let run = Rc::new(Run::start(settings, pool, set));
        if prepared.is_none() {
            run.schedule.stop();
        }
        let observer = task::spawn_local(observer::observe(run.clone(), prepared.flatten()));
        let interrupted = prepared.is_none() || !drive(&run, &mut interrupt).await;
        let elapsed = run.schedule.start.elapsed();

        let Observations { nodes, stall, notes: later } = observer.await?;
        notes.append(later);
        if settings.set.is_none()
            && let Err(error) =
                run.pool.lease(settings.chore_timeout()).await.drop_set(&run.set).await
        {
            notes.warn(error);
        }
        Ok(Report { interrupted, nodes, stall, ..run.report(endpoint, elapsed, notes) })
    })
}

async fn connect(endpoint: &Endpoint, settings: &Settings) -> anyhow::Result<Pool> {
    let pool = Pool::open(endpoint, settings.connections, settings.timeout).await?;
    if settings.stall.is_some() {
        pool.lease(settings.chore_timeout()).await.require_faults().await?;
    }
    Ok(pool)
}

/// Fills the set, and takes the first reading of the metrics.
async fn prepare(pool: &Pool, set: &Set, settings: &Settings, notes: &mut Notes) -> Option<Nodes> {
    if settings.prefill
        && let Err(error) = prefill(pool, set, settings).await
    {
        notes.fail(error.context("cannot prefill the set"));
    }
    let gauges = pool.lease(settings.chore_timeout()).await.gauges().await;
    let gauges = gauges.map_err(|error| notes.warn(error.context("no node counts"))).ok()?;
    Some(Nodes::after(None, gauges))
}

/// Adds every other key. Equal adds and removes keep a set half full, so it starts out steady.
async fn prefill(pool: &Pool, set: &Set, settings: &Settings) -> anyhow::Result<()> {
    let progress = text::progress(settings.keys).with_message("filling the set");
    for first in (0..settings.keys).step_by(2 * PREFILL_BATCH) {
        let request = set.batch(Op::Add, (first..settings.keys).step_by(2).take(PREFILL_BATCH));
        pool.lease(settings.timeout).await.call(&request).await?;
        progress.set_position(first);
    }
    Ok(())
}

/// Sends requests until the end, and waits for their replies. False if it was interrupted.
async fn drive(run: &Rc<Run>, interrupt: &mut Interrupt) -> bool {
    let mut senders = JoinSet::new();
    for _ in 0..run.settings.connections {
        senders.spawn_local(run.clone().send_requests());
    }
    let mut finish = async || {
        run.show_progress().await;
        run.schedule.stop();
        while let Some(sender) = senders.join_next().await {
            sender.expect("senders do not panic");
        }
    };
    let completed = interrupt.or(finish()).await.is_some();
    if !completed {
        run.schedule.stop();
        let _ = timeout(GRACE, finish()).await;
        senders.shutdown().await;
        run.tally.borrow_mut().abandon();
    }
    completed
}

/// What the tasks of a run share.
struct Run {
    /// With the set and the seed filled in.
    settings: Settings,
    pool: Pool,
    set: Set,
    schedule: Schedule,
    workload: RefCell<Workload>,
    tally: RefCell<Tally>,
    /// The latest scrape, for the progress bar.
    gauges: Cell<Option<Gauges>>,
}

impl Run {
    fn start(settings: &Settings, pool: Pool, set: Set) -> Self {
        // Small enough to pass through any JSON reader unrounded.
        let seed = settings.seed.unwrap_or_else(|| fastrand::u32(..).into());
        let workload = Workload::new(seed, settings.mix, settings.distribution, settings.keys);
        Self {
            settings: Settings {
                set: Some(set.name.clone()),
                seed: Some(seed),
                ..settings.clone()
            },
            pool,
            set,
            workload: RefCell::new(workload),
            tally: RefCell::default(),
            gauges: Cell::new(None),
            schedule: Schedule::start(settings.duration, settings.rate),
        }
    }

    async fn send_requests(self: Rc<Self>) {
        while let Some(turn) = self.schedule.next().await {
            let mut connection = self.pool.lease(self.settings.timeout).await;
            let request = self.next_request();
            self.tally.borrow_mut().requests.sent += 1;
            let sent = Instant::now();
            let outcome = connection.send(&request).await;
            let late = turn.due.map_or(Duration::ZERO, |due| sent - due);
            self.tally.borrow_mut().record(&request, &outcome, late, sent.elapsed());
            if turn.due.is_none() && matches!(outcome, Err(Error::Unreachable { .. })) {
                sleep(RECONNECT_PAUSE).await;
            }
        }
    }

    fn next_request(&self) -> Request {
        let mut workload = self.workload.borrow_mut();
        let op = workload.op();
        match self.settings.batch {
            1 => self.set.single(op, workload.key()),
            batch => self.set.batch(op, (0..batch).map(|_| workload.key())),
        }
    }

    /// Returns when the time is up, or the run is stopped.
    async fn show_progress(&self) {
        let progress = text::progress(self.settings.duration.as_millis() as u64);
        let schedule = &self.schedule;
        let (mut since, mut earlier) = (Instant::now(), 0);
        while !schedule.is_stopped() && Instant::now() < schedule.end() {
            schedule.sleep_until(schedule.end().min(since + Duration::from_millis(250))).await;
            let requests = &self.tally.borrow().requests;
            let rate = text::rate((requests.ok - earlier) as f64 / since.elapsed().as_secs_f64());
            let mut message = format!("{rate} requests/s, {} failed", count(requests.failed));
            if let Some(gauges) = self.gauges.get() {
                let stalled = if gauges.stalled_threads > Some(0) { ", stalled" } else { "" };
                message += &format!(", {} retired{stalled}", count(gauges.retired));
            }
            progress.set_position(schedule.start.elapsed().as_millis() as u64);
            progress.set_message(message);
            (since, earlier) = (Instant::now(), requests.ok);
        }
    }

    /// The part of the report that comes from the requests.
    fn report(&self, endpoint: &Endpoint, elapsed: Duration, mut notes: Notes) -> Report {
        let Tally { requests, latency, service_time, .. } = self.tally.take();
        let requests_per_second = requests.ok as f64 / elapsed.as_secs_f64();
        let rate = self.settings.rate.zip(self.schedule.due());
        let rate = rate.map(|(target, due)| Rate::new(target, due, &requests));
        if let Some(Rate { target, unsent, missed: true, .. }) = rate {
            notes.warn(format!(
                "missed the rate: {} of {} requests a second succeeded, and {} that fell due \
                 were never sent",
                text::rate(requests_per_second),
                count(target.into()),
                count(unsent),
            ));
        }
        Report {
            version: report::VERSION,
            url: endpoint.url().to_owned(),
            settings: self.settings.clone(),
            interrupted: false,
            elapsed_seconds: elapsed.as_secs_f64(),
            requests,
            requests_per_second,
            ops_per_second: requests_per_second * f64::from(self.settings.batch),
            rate,
            latency_seconds: latency.percentiles(),
            service_time_seconds: service_time.percentiles(),
            latency_histogram: latency.buckets(),
            nodes: None,
            stall: None,
            notes,
        }
    }
}
