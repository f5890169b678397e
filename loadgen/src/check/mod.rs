//! Records a concurrent history against a live server, and checks that it is linearizable.

mod history;
mod model;
mod record;
mod report;
mod shrink;

use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use porcupine_rs::CheckResult;

use self::history::Operation;
use self::model::Start;
use self::record::Recorder;
pub use self::report::Report;
use self::report::{Requests, Verdict, Violation};
use crate::http::{Endpoint, Pool};
use crate::{api, runtime, text};

/// The limit on the search through one member's history, and on shrinking it.
const SEARCH_LIMIT: Duration = Duration::from_secs(20);
/// How many offending members are shrunk in search of the smallest part.
const CANDIDATES: usize = 8;

/// The settings of a check.
#[derive(Clone, Copy)]
pub struct Settings {
    /// Clients, each with one request in flight.
    pub connections: u32,
    /// How many members they race on at a time.
    pub members: u32,
    /// The recording ends after this many requests...
    pub requests: u64,
    /// ...or after this long.
    pub duration: Duration,
    /// After this long, a request counts as possibly applied.
    pub timeout: Duration,
    /// Decides the sequence of requests. Without one, the check picks one and reports it.
    pub seed: Option<u64>,
}

impl Settings {
    /// Says, in terms of the command's flags, why these settings cannot run.
    pub fn validate(&self) -> anyhow::Result<()> {
        ensure!(self.connections > 0, "--connections must be at least 1");
        ensure!((1..=1000).contains(&self.members), "--members must be 1 to 1000");
        ensure!(self.requests > 0, "--requests must be at least 1");
        Ok(())
    }
}

/// Records and checks a history on a scratch set. After Ctrl-C it checks what it has.
pub fn run(endpoint: &Endpoint, settings: &Settings) -> anyhow::Result<Report> {
    settings.validate()?;
    let seed = settings.seed.unwrap_or_else(|| fastrand::u32(..).into());
    runtime::block_on(async |mut interrupt| {
        let pool = Pool::open(endpoint, settings.connections, settings.timeout);
        let pool = interrupt.or(pool).await.context("interrupted")??;
        let recorder = Rc::new(Recorder::new(pool, *settings, seed));
        let interrupted = interrupt.or(recorder.record()).await.is_none();
        let (requests, histories) = recorder.log.take().finish();

        let tidy =
            async { recorder.pool.lease(settings.timeout).await.drop_set(&recorder.set).await };
        let untidy = interrupt.or(tidy).await.context("interrupted")?.err();
        let verdict = interrupt.or(judge(&requests, &histories)).await.context("interrupted")?;
        Ok(Report {
            version: report::VERSION,
            url: endpoint.url().to_owned(),
            seed,
            interrupted,
            requests,
            verdict,
            warnings: untidy.iter().map(|error| format!("{error:#}")).collect(),
        })
    })
}

/// A history is linearizable if each member's is, so they are checked apart.
async fn judge(requests: &Requests, histories: &[Vec<Operation>]) -> Verdict {
    let progress = text::progress(histories.len() as u64).with_message("checking");
    let mut violations = Vec::new();
    let mut undecided = false;
    for (key, history) in histories.iter().enumerate() {
        match model::check(history, Start::Absent, Instant::now() + SEARCH_LIMIT) {
            CheckResult::Ok => {}
            CheckResult::Illegal => violations.push(violation(key, history)),
            CheckResult::Unknown => undecided = true,
        }
        if undecided || violations.len() == CANDIDATES {
            break;
        }
        progress.inc(1);
        // Lets Ctrl-C through.
        tokio::task::yield_now().await;
    }
    match violations.into_iter().min_by_key(|violation| violation.operations.len()) {
        Some(violation) => Verdict::NotLinearizable { violation },
        None if undecided => Verdict::Inconclusive {
            reason: "the search took too long; use fewer --connections or more --members",
        },
        // A server that answers nothing contradicts nothing, and has not passed.
        None if 2 * requests.answered <= requests.sent => {
            Verdict::Inconclusive { reason: "too few requests were answered" }
        }
        None => Verdict::Linearizable,
    }
}

fn violation(key: usize, history: &[Operation]) -> Violation {
    let (start, operations) = shrink::shrink(history, Instant::now() + SEARCH_LIMIT);
    let mut member = String::new();
    api::push_member(&mut member, key as u64);
    Violation { member, starts_absent: start == Start::Absent, operations }
}
