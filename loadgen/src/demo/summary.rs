//! The report as a person reads it, who may never have heard of reclamation.

use std::fmt::{self, Display, Formatter};

use console::{Style, style};

use super::chart::{self, COLUMNS, GAP, MARGIN, Scale};
use super::report::{Report, Run, Scheme};
use super::verdict::Class;
use crate::text::{count, mebibytes, paragraph};

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", style("What does one stalled thread cost?").bold())?;
        let introduction = format!(
            "A lock-free set cannot free a removed node at once, as another thread may still be \
             reading it. The node is \"retired\" until a reclamation scheme finds it safe to free. \
             Each server below had one thread stalled in the middle of a lookup while {} members \
             were replaced. The charts show its retired nodes over time, all on one scale. \
             Those that the stalled thread keeps from being freed are \"pinned\".",
            count(self.plan.stall())
        );
        paragraph(f, 0, &introduction)?;

        let runs = self.schemes.iter().flat_map(|scheme| &scheme.runs);
        let scale = Scale::fitting(runs.map(|run| run.peak_retired).max().unwrap_or(0));
        for scheme in &self.schemes {
            section(f, scheme, scale)?;
        }
        self.table(f)
    }
}

impl Report {
    fn table(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let [small, large] = self.plan.set_sizes().map(|size| format!("set of {}", count(size)));
        let heading = format!(
            "{:12}{:>32}\n{:12}{small:>16}{large:>16}   {:16}declared",
            "", "peak of retired nodes", "scheme", "measured"
        );
        writeln!(f, "\n{}", style(heading).dim())?;
        for Scheme { name, declared, measured, runs, .. } in &self.schemes {
            let [small, large] = runs.each_ref().map(|run| count(run.peak_retired));
            let mark = if measured == declared { style("✓").green() } else { style("✗").red() };
            let (name, measured) = (style(name).bold(), colour(*measured).apply_to(measured));
            writeln!(f, "{name:12}{small:>16}{large:>16}   {measured:16}{declared:14}{mark}")?;
        }
        Ok(())
    }
}

fn section(f: &mut Formatter<'_>, scheme: &Scheme, scale: Scale) -> fmt::Result {
    let Scheme { name, title, structure, measured, reason, runs, .. } = scheme;
    let colour = colour(*measured);
    let verdict = colour.clone().bold().apply_to(measured);
    writeln!(
        f,
        "\n{} is {verdict}  {}",
        style(name).bold(),
        style(format!("{title}, on {structure}")).dim()
    )?;
    paragraph(f, 2, reason)?;
    writeln!(f)?;

    chart::draw(f, runs, scale, &colour)?;
    let mut row = |label: &str, cell: fn(&Run) -> String| {
        let [small, large] = runs.each_ref().map(cell);
        writeln!(f, "{:>1$}  {small:COLUMNS$}{GAP}{large}", style(label).dim(), MARGIN - 2)
    };
    row("set", |run| format!("{} members", count(run.set_size)))?;
    row("peak", |run| format!("{} in our samples", count(run.peak_retired)))?;
    row("", |run| format!("{} by the server", count(run.peak_retired_gauge)))?;
    row("memory", |run| {
        format!("{} → {}", mebibytes(run.resident_bytes_before), mebibytes(run.resident_bytes_peak))
    })
}

fn colour(class: Class) -> Style {
    match class {
        Class::Robust => Style::new().green(),
        Class::WeaklyRobust => Style::new().yellow(),
        Class::NotRobust => Style::new().red(),
    }
}
