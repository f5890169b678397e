//! The report as a person reads it.

use std::fmt::{self, Display, Formatter};

use console::style;

use super::Settings;
use super::latency::Percentiles;
use super::report::{Nodes, Phase, Report, Stall};
use crate::text::{self, count, mebibytes, rate};

const BAR: f64 = 40.0;

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.heading(f)?;
        self.counts(f)?;
        if self.requests.ok > 0 {
            self.percentiles(f)?;
            self.histogram(f)?;
        }
        self.stall.as_ref().map_or(Ok(()), |stall| phases(f, stall))
    }
}

impl Report {
    fn heading(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Settings { connections, keys, batch, distribution, seed, .. } = self.settings;
        let [contains, add, remove] = self.settings.mix.weights();
        let title = format!("{} of load on {}", text::seconds(self.elapsed_seconds), self.url);
        let ending = if self.interrupted { ", interrupted" } else { "" };
        writeln!(f, "{}{ending}", style(title).bold())?;
        let settings = format!(
            "connections {connections}, keys {} ({}), mix {contains}:{add}:{remove}, \
             batch {batch}, seed {}",
            count(keys),
            distribution.name(),
            seed.unwrap_or_default(),
        );
        writeln!(f, "{}\n", style(settings).dim())
    }

    fn counts(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let requests = &self.requests;
        let ops = style(rate(self.ops_per_second)).bold();
        let speed = format!("{ops} operations/s in {} requests/s", rate(self.requests_per_second));
        row(f, "Throughput", speed)?;
        if let Some(rate) = &self.rate {
            let verdict = if rate.missed { style("missed").red() } else { style("kept").green() };
            row(f, "Rate", format!("{} requests/s: {verdict}", count(rate.target.into())))?;
        }
        let failed = style(format!("{} failed", count(requests.failed)));
        let failed = if requests.failed > 0 { failed.red() } else { failed };
        row(f, "Requests", format!("{} ok, {failed}", count(requests.ok)))?;
        for (status, &refused) in &requests.refused_by_status {
            row(f, "", format!("{} refused with status {status}", count(refused)))?;
        }
        for (failed, how) in
            [(requests.timed_out, "timed out"), (requests.connection_errors, "connection errors")]
        {
            if failed > 0 {
                row(f, "", format!("{} {how}", count(failed)))?;
            }
        }
        if let Some(failure) = &requests.first_failure {
            row(f, "", format!("the first: {failure}"))?;
        }
        if let Some(nodes) = self.nodes {
            let [active, retired, peak] =
                [nodes.active, nodes.retired, nodes.retired_peak].map(count);
            row(f, "Nodes", format!("{active} active, {retired} retired (at most {peak})"))?;
            if let Some(bytes) = nodes.resident_bytes {
                row(f, "Memory", format!("{} resident in the server", mebibytes(bytes)))?;
            }
        }
        Ok(())
    }

    fn percentiles(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let times = |of: &Percentiles| [of.mean, of.p50, of.p90, of.p99, of.p999, of.max].map(time);
        writeln!(f)?;
        row(f, "", style(cells(10, ["mean", "p50", "p90", "p99", "p99.9", "max"])).dim())?;
        row(f, "Latency", cells(10, times(&self.latency_seconds)))?;
        if self.rate.is_some() {
            row(f, "Service time", cells(10, times(&self.service_time_seconds)))?;
            let note = "Latency counts from when a request was due, service time from its sending.";
            writeln!(f, "{}", style(note).dim())?;
        }
        writeln!(f)
    }

    fn histogram(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let fullest = self.latency_histogram.iter().map(|bucket| bucket.count).max().unwrap_or(1);
        for bucket in &self.latency_histogram {
            let bar = match (BAR * bucket.count as f64 / fullest as f64).round() as usize {
                0 if bucket.count > 0 => "▏".into(),
                length => "█".repeat(length),
            };
            let share = 100.0 * bucket.count as f64 / self.requests.ok as f64;
            let (bound, count) = (text::seconds(bucket.up_to_seconds), count(bucket.count));
            writeln!(f, "  ≤ {bound:>7} {count:>12} {share:>5.1}%  {}", style(bar).cyan())?;
        }
        Ok(())
    }
}

fn phases(f: &mut Formatter<'_>, stall: &Stall) -> fmt::Result {
    writeln!(f)?;
    let titles = ["ops/s", "p99", "max", "active", "retired", "memory"];
    row(f, "Stall", style(cells(11, titles)).dim())?;
    let phases = [Some(&stall.before), Some(&stall.during), stall.after.as_ref()];
    for (name, phase) in ["  before", "  during", "  after"].into_iter().zip(phases) {
        let Some(Phase { ops_per_second, latency_seconds, nodes, .. }) = phase else { continue };
        let gauge = |show: fn(Nodes) -> Option<String>| nodes.and_then(show).unwrap_or("-".into());
        let values = [
            rate(*ops_per_second),
            time(latency_seconds.p99),
            time(latency_seconds.max),
            gauge(|nodes| Some(count(nodes.active))),
            gauge(|nodes| Some(count(nodes.retired))),
            gauge(|nodes| nodes.resident_bytes.map(mebibytes)),
        ];
        row(f, name, cells(11, values))?;
    }
    writeln!(f, "{}", style("Nodes and memory are those at the end of each phase.").dim())
}

fn row(f: &mut Formatter<'_>, label: &str, value: impl Display) -> fmt::Result {
    writeln!(f, "{label:<13}{value}")
}

fn cells(width: usize, cells: [impl Display; 6]) -> String {
    cells.map(|cell| format!("{cell:>width$}")).concat()
}

fn time(seconds: Option<f64>) -> String {
    seconds.map_or("-".into(), text::seconds)
}
