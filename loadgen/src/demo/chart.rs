//! A scheme's two runs side by side, drawn in block characters.

use std::fmt::{self, Formatter};

use console::{Style, style};

use super::run::{Phase, Run};
use crate::text::count;

/// The width of what stands to the left of the first run.
pub const MARGIN: usize = 13;
/// The width of one run: five columns before the stall, twenty during it and five after.
pub const COLUMNS: usize = 30;
/// The space between the runs.
pub const GAP: &str = "    ";

const ROWS: u64 = 8;
const BLOCKS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// The vertical scale. All charts share one, and each is only as tall as it needs to be.
#[derive(Clone, Copy)]
pub struct Scale {
    nodes_per_row: u64,
}

impl Scale {
    /// The smallest round scale on which `peak` takes about [`ROWS`] rows.
    pub fn fitting(peak: u64) -> Self {
        let mut round = (1..18).flat_map(|power| [1, 2, 5].map(|step| step * 10u64.pow(power)));
        Self { nodes_per_row: round.find(|nodes| nodes * (ROWS + 1) >= peak).unwrap_or(peak) }
    }

    /// A height in eighths of a row. The lowest is a thin line, so that no column is empty.
    fn eighths(self, nodes: u64) -> u64 {
        ((8.0 * nodes as f64 / self.nodes_per_row as f64).round() as u64).max(1)
    }
}

struct Column {
    eighths: u64,
    stalled: bool,
}

pub fn draw(f: &mut Formatter<'_>, runs: &[Run; 2], scale: Scale, stall: &Style) -> fmt::Result {
    let panels = runs.each_ref().map(|run| columns(run, scale));
    let highest = panels.iter().flatten().map(|column| column.eighths).max().unwrap_or(1);
    // A label names the top of its row, and would mislead beside one that is nearly empty.
    let (rows, top_label) = (highest.div_ceil(8), (highest + 4) / 8);
    let calm = Style::new().dim();
    for row in (0..rows).rev() {
        let labelled = row < top_label && (top_label - row) % 2 == 1;
        let label = if labelled { count((row + 1) * scale.nodes_per_row) } else { String::new() };
        let axis = format!("{label:>0$} {1}", MARGIN - 2, if labelled { '┤' } else { '│' });
        let panels = panels.each_ref().map(|columns| {
            let phases = columns.chunk_by(|a, b| a.stalled == b.stalled).map(|phase| {
                let block = |c: &Column| BLOCKS[c.eighths.saturating_sub(8 * row).min(8) as usize];
                let style = if phase[0].stalled { stall } else { &calm };
                style.apply_to(phase.iter().map(block).collect::<String>()).to_string()
            });
            phases.collect::<String>()
        });
        writeln!(f, "{}{}", style(axis).dim(), panels.join(GAP).trim_end())?;
    }
    let axes = panels.map(|columns| {
        let before = columns.iter().take_while(|column| !column.stalled).count();
        let during = columns.iter().filter(|column| column.stalled).count();
        let after = COLUMNS - before - during;
        format!("{:─<before$}{:━^during$}{:─<after$}", "", " stalled ", "")
    });
    let axis = format!("{:>1$}{2}", "0 └", MARGIN, axes.join(GAP));
    writeln!(f, "{}", style(axis).dim())
}

/// Each column shows the highest sample in its share of the run.
fn columns(run: &Run, scale: Scale) -> Vec<Column> {
    let total = run.samples.last().map_or(1, |sample| sample.replaced);
    let column_of = |replaced: u64| replaced.saturating_sub(1) * COLUMNS as u64 / total;
    let shares = run.samples.chunk_by(|a, b| column_of(a.replaced) == column_of(b.replaced));
    shares
        .map(|samples| Column {
            eighths: scale.eighths(samples.iter().map(|sample| sample.retired).max().unwrap_or(0)),
            stalled: samples[samples.len() / 2].phase == Phase::During,
        })
        .collect()
}
