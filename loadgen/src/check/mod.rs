//! Records a concurrent history against live servers, and checks that it is linearizable.

mod history;
mod link;
mod log;
mod model;
mod record;
mod report;
mod search;
mod shrink;
#[cfg(test)]
mod tests;
mod workload;

use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};

use self::history::Operation;
pub use self::link::Servers;
use self::model::{Model, Start};
use self::record::Recorder;
pub use self::report::Report;
use self::report::{Requests, Verdict, Violation};
use self::search::{Finding, search};
use self::workload::{Dialect, Workload};
use crate::{Endpoint, runtime, text};

/// The limit on shrinking one group's history.
const SHRINK_LIMIT: Duration = Duration::from_secs(20);
/// How many offending groups are shrunk in search of the smallest part.
const CANDIDATES: usize = 8;

/// The settings of a check.
#[derive(Clone, Copy)]
pub struct Settings {
    /// Clients, each with one request in flight.
    pub connections: u32,
    /// How many members they race on at a time. Over the Redis protocol, how many pairs.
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
    run_on(Servers::from(endpoint), settings)
}

/// Does what [`run`] does, on the nodes of a cluster or over the Redis protocol.
pub fn run_on(servers: Servers, settings: &Settings) -> anyhow::Result<Report> {
    settings.validate()?;
    let seed = settings.seed.unwrap_or_else(|| fastrand::u32(..).into());
    let scratch = format!("eraset-check-{:012x}", fastrand::u64(..1 << 48));
    runtime::block_on(async |mut interrupt| {
        let dialect = servers.dialect(&scratch, settings.timeout);
        let dialect = interrupt.or(dialect).await.context("interrupted")??;
        let recorder = Rc::new(Recorder {
            servers,
            dialect,
            settings: *settings,
            scratch,
            workload: Workload::new(dialect, settings.members as usize, seed).into(),
            log: Default::default(),
            start: Instant::now(),
        });
        let interrupted = interrupt.or(recorder.record()).await.is_none();
        let (requests, histories) = recorder.log.take().finish();

        let mut warnings = Vec::new();
        warnings.extend(interrupt.or(recorder.tidy()).await.context("interrupted")?.err());
        if dialect == Dialect::BasicHttp {
            warnings.push("the server has no PATCH, so guards and expiry were not checked".into());
        }
        let skew_nanos = recorder.servers.clock_skew.as_nanos().min(1 << 60) as i64;
        let verdict =
            judge(&requests, &histories, Model { start: Start::Absent, skew_nanos }, dialect);
        let verdict = interrupt.or(verdict).await.context("interrupted")?;
        let url = recorder.servers.to_string();
        Ok(Report { version: report::VERSION, url, seed, interrupted, requests, verdict, warnings })
    })
}

/// A history is linearizable if each group's is, so they are checked apart.
async fn judge(
    requests: &Requests,
    histories: &[Vec<Operation>],
    model: Model,
    dialect: Dialect,
) -> Verdict {
    let progress = text::progress(histories.len() as u64).with_message("checking");
    let mut violations = Vec::new();
    let mut undecided = false;
    for (group, history) in histories.iter().enumerate() {
        match search(history, model) {
            Finding::Legal => {}
            Finding::Illegal => {
                let (start, part) = shrink::shrink(history, model, Instant::now() + SHRINK_LIMIT);
                let members = (0..dialect.group_size()).map(|member| dialect.name(group, member));
                violations.push(Violation::new(members.collect(), start, part));
            }
            Finding::TooLarge => undecided = true,
        }
        if undecided || violations.len() == CANDIDATES {
            break;
        }
        progress.inc(1);
        // Lets Ctrl-C through.
        tokio::task::yield_now().await;
    }
    let wrote = histories.iter().flatten().any(|op| op.answer.is_some() && !op.changed_nothing());
    let reason = match violations.into_iter().min_by_key(|violation| violation.operations.len()) {
        Some(violation) => return Verdict::NotLinearizable { violation },
        None if undecided => "the search grew too large; use fewer --connections or more --members",
        // A server that answers nothing contradicts nothing, and has not passed.
        None if 2 * requests.answered <= requests.sent => "too few requests were answered",
        None if !wrote && requests.answered < requests.sent => "no write was acknowledged",
        None => return Verdict::Linearizable,
    };
    Verdict::Inconclusive { reason }
}
