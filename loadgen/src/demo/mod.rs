//! Starts a server for each scheme, stalls a thread in it under load, and measures its class.

mod chart;
mod churn;
mod experiment;
mod keep;
mod plan;
mod price;
mod report;
mod server;
mod summary;
mod verdict;

use std::ops::RangeInclusive;
use std::process::Command;

use anyhow::{Context, bail, ensure};
use indicatif::ProgressBar;

pub use self::keep::{Keep, keep};
use self::plan::Plan;
pub use self::report::Report;
use self::report::{Run, Scheme};
use self::server::Server;
use self::server::Status;
pub use self::server::exec_tethered;
use crate::api::Calls;
use crate::runtime::{self, Interrupt};
use crate::text::{self, count};

/// Under it a stalled thread pins only what its one node leads to, which churn seldom makes much.
const SPARED_BY_THE_LOAD: &str = "rc";

/// In a smaller set, a scheme's own batches would be as large as what a stall pins.
const SET_SIZES: RangeInclusive<u64> = 20_000..=10_000_000;

/// The servers to compare.
pub struct Settings {
    /// Makes a command that runs `eraset serve`. The demo appends the flags.
    pub serve: Box<dyn Fn() -> Command>,
    /// The names of the schemes.
    pub schemes: Vec<String>,
    /// The structure for all of them. Without one, each runs its default.
    pub structure: Option<String>,
    /// The members of the large set. The small set has a tenth, and a stall replaces four times as
    /// many.
    pub keys: u64,
}

impl Settings {
    /// Says, in terms of the command's flags, why these settings cannot run.
    pub fn validate(&self) -> anyhow::Result<()> {
        let [least, most] = [*SET_SIZES.start(), *SET_SIZES.end()].map(count);
        ensure!(SET_SIZES.contains(&self.keys), "--keys must be {least} to {most}");
        Ok(())
    }

    fn plan(&self) -> Plan {
        Plan { large: self.keys }
    }
}

/// Measures each scheme in turn.
pub fn run(settings: &Settings) -> anyhow::Result<Report> {
    settings.validate()?;
    let plan = settings.plan();
    runtime::block_on(async |interrupt| {
        let progress = text::progress(2 * plan.total() * settings.schemes.len() as u64);
        let mut demo = Demo { settings, interrupt, progress };
        let mut schemes = Vec::new();
        for name in &settings.schemes {
            schemes.push(demo.scheme(name).await.with_context(|| name.clone())?);
        }
        Ok(Report::new(plan, schemes))
    })
}

struct Demo<'a> {
    settings: &'a Settings,
    interrupt: Interrupt,
    progress: ProgressBar,
}

impl Demo<'_> {
    async fn scheme(&mut self, name: &str) -> anyhow::Result<Scheme> {
        let plan = self.settings.plan();
        let [small, large] = plan.set_sizes();
        let (_, small) = self.run(name, small).await?;
        let (status, large) = self.run(name, large).await?;
        let (runs, declared) = ([small, large], status.robustness);
        let (measured, mut reason) = verdict::judge(plan, &runs);
        let unprovoked = name == SPARED_BY_THE_LOAD && measured != declared;
        if unprovoked {
            reason = format!(
                "This load did not provoke its worst case. {reason} In the first execution of \
                 `eraset theorem --schemes {name}`, one stalled thread pins every removed node."
            );
        }
        let [wide, easy] = [status.widely_applicable, status.easy].map(|has| has != Some(false));
        Ok(Scheme {
            name: name.into(),
            title: status.title,
            structure: status.structure,
            declared,
            measured,
            unprovoked,
            reason,
            price: price::of(declared, wide, easy),
            runs,
        })
    }

    /// Each run has a fresh server, so that its peak and its memory are its own.
    async fn run(&mut self, scheme: &str, set_size: u64) -> anyhow::Result<(Status, Run)> {
        if self.progress.is_hidden() {
            eprintln!("measuring {scheme} with a set of {}", count(set_size));
        }
        let mut server = Server::spawn(self.settings, scheme, 0)?;
        let measure = async {
            let (_, mut connection) = server.connect().await?;
            let status = connection.status().await?;
            let plan = self.settings.plan();
            Ok((status, experiment::run(connection, plan, scheme, set_size, &self.progress).await?))
        };
        let outcome = match self.interrupt.or(measure).await {
            Some(Err(error)) => Some(Err(server.explain(error).await)),
            outcome => outcome,
        };
        server.stop().await;
        outcome.unwrap_or_else(|| bail!("interrupted"))
    }
}
