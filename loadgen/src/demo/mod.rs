//! Starts a server for each scheme, stalls a thread in it under load, and measures its class.

mod chart;
mod churn;
mod experiment;
mod keep;
mod plan;
mod price;
mod report;
mod run;
mod server;
mod settings;
mod summary;
mod verdict;

use anyhow::{Context, bail};
use indicatif::ProgressBar;

pub use self::keep::{Keep, keep};
pub use self::report::Report;
use self::report::Scheme;
use self::run::Run;
pub use self::server::exec_tethered;
use self::server::{Server, Status};
pub use self::settings::Settings;
use crate::api::Calls;
use crate::runtime::{self, Interrupt};
use crate::text::{self, count};

/// Under it a stalled thread pins only what its one node leads to, which churn seldom makes much.
const SPARED_BY_THE_LOAD: &str = "rc";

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
