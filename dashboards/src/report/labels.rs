//! Names the lines of a plot where they end, so that twelve schemes need no twelve colours.

use maud::{Markup, html};

use super::demo::{Class, Scheme};
use super::plot::{Plot, Point};

/// The room that labels need to the right of a plot.
pub const WIDTH: f64 = 156.0;

const LETTERS_IN_A_ROW: usize = 17;
const ROW_HEIGHT: f64 = 16.0;

/// Stands for lines of one class that end too close together to tell apart.
struct Label {
    class: Class,
    /// The schemes' names, wrapped.
    rows: Vec<String>,
    peak: f64,
    /// Where the first of its lines ends.
    end: Point,
    /// The middle of its first row.
    y: f64,
}

pub fn draw(curves: &[(&Scheme, Vec<Point>)], plot: &Plot) -> Markup {
    let mut labels = bundle(curves, plot);
    spread(&mut labels, plot);
    html! { @for label in labels { (label.draw(plot)) } }
}

fn bundle(curves: &[(&Scheme, Vec<Point>)], plot: &Plot) -> Vec<Label> {
    let mut labels: Vec<Label> = Vec::new();
    for (scheme, curve) in curves {
        let Some(last) = curve.last() else { continue };
        let (class, end) = (scheme.measured, plot.place(*last));
        let peak = curve.iter().map(|point| point.1).fold(0.0, f64::max);
        let near = |label: &Label| label.class == class && (end.1 - label.end.1).abs() < ROW_HEIGHT;
        match labels.iter_mut().find(|label| near(label)) {
            Some(label) => label.add(&scheme.name, peak),
            None => {
                labels.push(Label { class, rows: vec![scheme.name.clone()], peak, end, y: end.1 })
            }
        }
    }
    labels
}

/// Pushes labels down until none overlaps, then back up until all are beside the plot.
fn spread(labels: &mut [Label], plot: &Plot) {
    labels.sort_by(|a, b| a.y.total_cmp(&b.y));
    let mut free = plot.top;
    for label in labels.iter_mut() {
        label.y = label.y.max(free);
        free = label.y + label.height();
    }
    let mut limit = plot.bottom + 2.5 * ROW_HEIGHT;
    for label in labels.iter_mut().rev() {
        label.y = label.y.min(limit - label.height());
        limit = label.y;
    }
}

impl Label {
    fn add(&mut self, name: &str, peak: f64) {
        self.peak = self.peak.max(peak);
        match self.rows.last_mut() {
            Some(row) if row.len() + 2 + name.len() <= LETTERS_IN_A_ROW => row.extend([", ", name]),
            _ => self.rows.push(name.to_owned()),
        }
    }

    /// The names, the row with the peak, and half a row of space.
    fn height(&self) -> f64 {
        (self.rows.len() as f64 + 1.5) * ROW_HEIGHT
    }

    fn draw(&self, plot: &Plot) -> Markup {
        let (x, (end_x, end_y)) = (plot.right + 22.0, self.end);
        let leader = format!("M{end_x} {end_y}H{}L{} {:.1}", plot.right, x - 4.0, self.y);
        let baseline = |row: usize| (self.y + 5.0 + row as f64 * ROW_HEIGHT).round();
        html! {
            g.(self.class.css()) {
                path.leader d=(leader) {}
                circle cx=(end_x) cy=(end_y) r="3.5" fill="currentColor" {}
                @for (index, row) in self.rows.iter().enumerate() {
                    text.name x=(x) y=(baseline(index)) { (row) }
                }
                text.note x=(x) y=(baseline(self.rows.len())) {
                    (plot.y.label(self.peak)) ", " (self.class.name())
                }
            }
        }
    }
}
