//! `eraset status`

use std::time::Duration;

use eraset_client::{Database, Error, Method, Request, Status};
use serde::Serialize;

use super::{Printing, printable};
use crate::args::Target;

/// Show what a server runs; exits with 1 if it is not ready for reads and writes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset status --url localhost:7878")]
pub struct Args {
    #[command(flatten)]
    printing: Printing,

    #[command(flatten)]
    target: Target,
}

#[derive(Serialize)]
struct Report {
    url: String,
    ready: bool,
    /// Why it is not ready.
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<String>,
    /// `None` while the data is loading.
    #[serde(flatten)]
    status: Option<Status>,
    /// Those that have keys. `None` if the server cannot count them now, or is too old to.
    #[serde(skip_serializing_if = "Option::is_none")]
    databases: Option<Vec<Database>>,
}

pub fn run(Args { printing, target }: Args) -> anyhow::Result<bool> {
    let client = target.client()?.with_patience(Duration::ZERO);
    let readiness = client.send(&Request::new(Method::GET, "/readyz"))?;
    let (cause, is_loading) = match readiness.refusal() {
        Error::Refused { status: 503, code, message, .. } => {
            (Some(message), code.as_deref() == Some("loading"))
        }
        _ => (None, false),
    };
    let status = if is_loading { None } else { Some(client.status()?) };
    let ready = cause.is_none();
    let databases = ready.then(|| client.databases().ok()).flatten().map(|all| all.databases);
    let report = Report { url: readiness.url.to_string(), ready, cause, status, databases };
    let line = |(label, text): (&str, String)| format!("{label:<10} {}\n", printable(text));
    printing.print(report.rows().into_iter().map(line).collect::<String>(), &report)?;
    Ok(report.ready)
}

impl Report {
    fn rows(&self) -> Vec<(&'static str, String)> {
        let ready = self.cause.as_ref().map_or("yes".into(), |cause| format!("no: {cause}"));
        let mut rows = vec![("server", self.url.clone()), ("ready", ready)];
        let Some(status) = &self.status else { return rows };
        rows.extend([
            ("version", status.version.clone()),
            ("scheme", format!("{} ({}, {})", status.scheme, status.title, status.robustness)),
            ("structure", status.structure.clone()),
            ("workers", status.workers.to_string()),
            ("data", if status.durable { "on disk" } else { "in memory only" }.into()),
        ]);
        let uptime = status.other.get("uptime_seconds").and_then(|seconds| seconds.as_u64());
        let uptime = uptime.map(|seconds| humantime::format_duration(Duration::from_secs(seconds)));
        rows.extend(uptime.map(|uptime| ("uptime", uptime.to_string())));
        rows.extend(self.databases.as_deref().map(|databases| ("keys", census(databases))));
        rows
    }
}

/// The keys of all the databases, by type.
fn census(databases: &[Database]) -> String {
    let part =
        |count: fn(&Database) -> u64, one, many| match databases.iter().map(count).sum::<u64>() {
            0 => None,
            1 => Some(format!("1 {one}")),
            sum => Some(format!("{sum} {many}")),
        };
    let parts = [
        part(|it| it.sets, "set", "sets"),
        part(|it| it.strings, "string", "strings"),
        part(|it| it.hashes, "hash", "hashes"),
        part(|it| it.sorted_sets, "sorted set", "sorted sets"),
        part(|it| it.lists, "list", "lists"),
        part(|it| it.streams, "stream", "streams"),
    ];
    let parts = Vec::from_iter(parts.into_iter().flatten());
    if parts.is_empty() { "none".into() } else { parts.join(", ") }
}
