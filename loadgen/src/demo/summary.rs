//! The report as a person reads it, who may never have heard of reclamation.

use std::fmt::{self, Display, Formatter};

use console::{Style, style};

use super::chart::{self, COLUMNS, GAP, MARGIN, Scale};
use super::report::{Report, Scheme};
use super::run::Run;
use super::verdict::Class;
use crate::text::{count, mebibytes, paragraph};

const MORAL: &str = "The lowest curve is not the winner. By the ERA theorem, no scheme is at once \
    robust, widely applicable and easy to integrate, so each one pays somewhere.";

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", style("What does one stalled thread cost?").bold())?;
        let introduction = format!(
            "A lock-free set cannot free a removed node at once, as another thread may still be \
             reading it. The node is \"retired\" until a reclamation scheme finds it safe to free. \
             Each server below had one thread stalled in the middle of a lookup while {} members \
             were replaced. The charts show its retired nodes over time, all on one scale. \
             Those that the stalled thread keeps from being freed are \"pinned\". \
             Below each chart are the most retired nodes, as we sampled and as the server \
             counted them, and the process's memory before the stall and at its peak.",
            count(self.plan.stall())
        );
        paragraph(f, 0, &introduction)?;

        let runs = self.schemes.iter().flat_map(|scheme| &scheme.runs);
        let scale = Scale::fitting(runs.map(|run| run.peak_retired).max().unwrap_or(0));
        for scheme in &self.schemes {
            section(f, scheme, scale)?;
        }
        self.table(f)?;
        writeln!(f)?;
        paragraph(f, 0, MORAL)
    }
}

impl Report {
    fn table(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let [small, large] = self.plan.set_sizes().map(count);
        let heading = format!(
            "most retired nodes, in a set of\n{:10}{small:>11}{large:>11}  {:14}{:16}price",
            "scheme", "measured", "declared"
        );
        writeln!(f, "\n {}", style(heading).dim())?;
        for scheme @ Scheme { name, declared, measured, runs, price, .. } in &self.schemes {
            let [small, large] = runs.each_ref().map(|run| count(run.peak_retired));
            let (measured, mark) = match scheme.contradicts_itself() {
                _ if scheme.unprovoked => ("not provoked".into(), style(" ")),
                false => (measured.to_string(), style("✓").green()),
                true => (measured.to_string(), style("✗").red()),
            };
            let (name, measured) = (style(name).bold(), colour(scheme).apply_to(measured));
            let price = price.iter().map(|price| price.brief).collect::<Vec<_>>().join(", ");
            writeln!(
                f,
                "{name:10}{small:>11}{large:>11}  {measured:14}{declared:14}{mark} {price}"
            )?;
        }
        Ok(())
    }
}

fn section(f: &mut Formatter<'_>, scheme: &Scheme, scale: Scale) -> fmt::Result {
    let Scheme { name, title, structure, measured, reason, runs, .. } = scheme;
    let colour = colour(scheme);
    let (verb, verdict) = match scheme.unprovoked {
        true => ("was", "not provoked".into()),
        false => ("is", measured.to_string()),
    };
    let verdict = colour.clone().bold().apply_to(verdict);
    let subject = style(format!("{title}, on {structure}")).dim();
    writeln!(f, "\n{} {verb} {verdict}  {subject}", style(name).bold())?;
    paragraph(f, 2, reason)?;
    for price in &scheme.price {
        paragraph(f, 2, &format!("The price: it gives up {}. {}", price.gives_up, price.meaning))?;
    }
    writeln!(f)?;

    chart::draw(f, runs, scale, &colour)?;
    let mut row = |label: &str, cell: fn(&Run) -> String| {
        let [small, large] = runs.each_ref().map(cell);
        writeln!(f, "{:>1$}  {small:COLUMNS$}{GAP}{large}", style(label).dim(), MARGIN - 2)
    };
    row("set", |run| format!("{} members", count(run.set_size)))?;
    row("retired", |run| format!("{} nodes, sampled", count(run.peak_retired)))?;
    row("", |run| format!("{} nodes, counted", count(run.peak_retired_gauge)))?;
    row("memory", |run| {
        format!("{} → {}", mebibytes(run.resident_bytes_before), mebibytes(run.resident_bytes_peak))
    })
}

fn colour(scheme: &Scheme) -> Style {
    match scheme.measured {
        _ if scheme.unprovoked => Style::new().blue(),
        Class::Robust => Style::new().green(),
        Class::WeaklyRobust => Style::new().yellow(),
        Class::NotRobust => Style::new().red(),
    }
}
