//! Keeps servers up under a steady load and repeating stalls, for dashboards to watch.

use std::convert::Infallible;
use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use eraset_client::Connection;
use tokio::task::JoinSet;
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::churn::Churn;
use super::plan::Plan;
use super::server::Server;
use super::settings::Settings;
use crate::api::{Calls, MAX_STALL};
use crate::runtime;

const TICK: Duration = Duration::from_millis(50);
/// The time between stalls, as a share of their length.
const CALM: f64 = 0.25;

/// Where the servers listen, and the rhythm of their stalls.
#[derive(Clone, Copy)]
pub struct Keep {
    /// The port of the first scheme; the others follow. With 0, each picks a free one.
    pub first_port: u16,
    /// When to stop, if nobody has pressed Ctrl-C.
    pub duration: Duration,
    /// The length of each stall. A quarter as long passes before each.
    pub stall: Duration,
}

impl Keep {
    /// Says, in terms of the command's flags, why these settings cannot run.
    pub fn validate(&self, settings: &Settings) -> anyhow::Result<()> {
        let ports = usize::from(u16::MAX - self.first_port) + 1;
        ensure!(settings.schemes.len() <= ports, "--first-port leaves too few ports");
        let fits = (Duration::from_secs(1)..=MAX_STALL).contains(&self.stall);
        ensure!(fits, "--stall-for must be 1s to 1h");
        Ok(())
    }
}

/// Runs until the time is up or a signal comes. Writes `NAME listening on URL` for each server.
pub fn keep(settings: &Settings, keep: Keep, out: &mut impl Write) -> anyhow::Result<()> {
    settings.validate()?;
    keep.validate(settings)?;
    runtime::block_on(async |mut interrupt| {
        let mut servers = Vec::new();
        let serving = timeout(keep.duration, serve(settings, keep, &mut servers, out));
        let outcome = interrupt.or(serving).await;
        for server in servers {
            server.stop().await;
        }
        outcome.and_then(Result::ok).unwrap_or(Ok(()))
    })
}

/// Returns only when something has failed.
async fn serve(
    settings: &Settings,
    keep: Keep,
    servers: &mut Vec<Server>,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let (mut loads, plan, start) = (JoinSet::new(), settings.plan(), Instant::now());
    for (index, scheme) in settings.schemes.iter().enumerate() {
        let port = if keep.first_port == 0 { 0 } else { keep.first_port + index as u16 };
        let server = servers.push_mut(Server::spawn(settings, scheme, port)?);
        let (url, connection) = match server.connect().await {
            Ok(connected) => connected,
            Err(error) => return Err(server.explain(error).await.context(scheme.clone())),
        };
        writeln!(out, "{scheme} listening on {url}")?;
        out.flush()?;
        loads.spawn_local(async move { (index, load(connection, plan, keep.stall, start).await) });
    }
    let (index, outcome) = loads.join_next().await.context("there are no schemes")??;
    let Err(error) = outcome;
    Err(servers[index].explain(error).await.context(settings.schemes[index].clone()))
}

/// Each stall replaces as many members as in the demo, so its length does not decide the memory.
/// The servers count their cycles from one `start`, so that they stall together.
async fn load(
    connection: Connection,
    plan: Plan,
    stall_for: Duration,
    start: Instant,
) -> anyhow::Result<Infallible> {
    let members = (plan.stall() as f64 * TICK.div_duration_f64(stall_for)).ceil() as u64;
    let mut churn = Churn::fill(connection, plan.large).await?;
    let mut ticks = interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut stall = None;
    loop {
        ticks.tick().await;
        let due = start.elapsed().div_duration_f64(stall_for) % (CALM + 1.0) >= CALM;
        if due && stall.is_none() {
            stall = Some(churn.connection.stall(&churn.set, stall_for).await?);
        } else if let Some(stall) = stall.take_if(|_| !due) {
            churn.connection.release(stall).await?;
        }
        churn.replace(members).await?;
        churn.look_up(members).await?;
    }
}
