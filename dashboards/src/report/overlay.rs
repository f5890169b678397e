//! Every scheme during its stall: one panel for each set size, all on the same axes.

use maud::{Markup, html};

use super::demo::{Class, Demo, Run, Sample, Scheme};
use super::number::{bytes, compact, grouped};
use super::plot::{Axis, Plot, Point};

pub const WIDTH: f64 = 480.0;
pub const HEIGHT: f64 = 350.0;

/// The room to the right of a plot for its labels, and how many letters of names fit across it.
const GUTTER: f64 = 150.0;
const GUTTER_LETTERS: usize = 17;
const LINE_HEIGHT: f64 = 16.0;

#[derive(Clone, Copy)]
pub enum Measure {
    Retired,
    /// Resident memory above its level when the stall began.
    MemoryGrowth,
}

impl Measure {
    fn curve(self, run: &Run) -> Vec<Point> {
        let stall = run.stall();
        let point = |sample: &Sample| {
            let y = match self {
                Self::Retired => sample.retired,
                Self::MemoryGrowth => (sample.resident_bytes? - stall[0].resident_bytes?).max(0.0),
            };
            Some((sample.replaced - stall[0].replaced, y))
        };
        stall.iter().filter_map(point).collect()
    }

    fn label(self) -> fn(f64) -> String {
        match self {
            Self::Retired => compact,
            Self::MemoryGrowth => bytes,
        }
    }
}

pub struct Panel {
    pub title: String,
    /// SVG elements that fill `WIDTH` by `HEIGHT`.
    pub drawing: Markup,
}

pub fn panels(demo: &Demo, measure: Measure) -> Vec<Panel> {
    let points: Vec<_> = demo.runs().flat_map(|run| measure.curve(run)).collect();
    let plot = Plot {
        left: 56.0,
        right: WIDTH - GUTTER,
        top: 36.0,
        bottom: HEIGHT - 46.0,
        x: Axis::covering(points.iter().map(|point| point.0), compact),
        y: Axis::covering(points.iter().map(|point| point.1), measure.label()),
    };
    let panel = |size| {
        let curves = demo.schemes.iter().filter_map(|scheme| {
            let run = scheme.runs.iter().find(|run| run.set_size == size)?;
            Some((scheme, measure.curve(run)))
        });
        let curves: Vec<_> = curves.collect();
        let title = format!("A set of {} members", grouped(size as f64));
        let drawing = html! {
            text.heading x=(plot.left) y="18" { (title) }
            (plot.axes("members replaced during the stall"))
            @for (scheme, curve) in &curves {
                (plot.line(curve.iter().copied(), &scheme.measured.css(), &scheme.name))
            }
            @for label in spread(bundle(&curves, &plot), &plot) { (label.draw(&plot)) }
        };
        Panel { title, drawing }
    };
    demo.set_sizes().into_iter().map(panel).collect()
}

/// Names the lines that end together.
struct Label {
    class: Class,
    /// The schemes' names, wrapped.
    rows: Vec<String>,
    shared: bool,
    /// The last value of the highest line, and where that is drawn.
    value: f64,
    end: Point,
    /// The middle of the first row.
    y: f64,
}

/// One label for each group of lines that are of one class and too close to tell apart. Highest
/// first.
fn bundle(curves: &[(&Scheme, Vec<Point>)], plot: &Plot) -> Vec<Label> {
    let mut ends: Vec<_> =
        curves.iter().filter_map(|(scheme, curve)| Some((scheme, *curve.last()?))).collect();
    ends.sort_by(|(_, a), (_, b)| b.1.total_cmp(&a.1));
    let mut labels: Vec<Label> = Vec::new();
    for (scheme, point) in ends {
        let (class, end) = (scheme.measured, plot.place(point));
        let near = |label: &&mut Label| label.class == class && end.1 - label.end.1 < LINE_HEIGHT;
        if let Some(label) = labels.iter_mut().find(near) {
            label.add(&scheme.name);
        } else {
            let rows = vec![scheme.name.clone()];
            labels.push(Label { class, rows, shared: false, value: point.1, end, y: end.1 });
        }
    }
    labels
}

/// Pushes labels down until none overlaps, then back up until all are inside the panel.
fn spread(mut labels: Vec<Label>, plot: &Plot) -> Vec<Label> {
    let mut free = plot.top;
    for label in &mut labels {
        label.y = label.y.max(free);
        free = label.y + label.height();
    }
    let mut limit = HEIGHT;
    for label in labels.iter_mut().rev() {
        label.y = label.y.min(limit - label.height());
        limit = label.y;
    }
    labels
}

impl Label {
    fn add(&mut self, name: &str) {
        self.shared = true;
        match self.rows.last_mut() {
            Some(row) if row.len() + 2 + name.len() <= GUTTER_LETTERS => {
                *row += &format!(", {name}");
            }
            _ => self.rows.push(name.to_owned()),
        }
    }

    fn height(&self) -> f64 {
        (self.rows.len() as f64 + 1.5) * LINE_HEIGHT
    }

    fn draw(&self, plot: &Plot) -> Markup {
        let (x, (end_x, end_y)) = (plot.right + 14.0, self.end);
        let baseline = |row: usize| (self.y + 5.0 + row as f64 * LINE_HEIGHT).round();
        html! {
            g.(self.class.css()) {
                path.leader d=(format!("M{end_x} {end_y}H{}L{} {:.1}", plot.right, x - 4.0, self.y)) {}
                circle cx=(end_x) cy=(end_y) r="3.5" fill="currentColor" {}
                @for (index, row) in self.rows.iter().enumerate() {
                    text.name x=(x) y=(baseline(index)) { (row) }
                }
                text.note x=(x) y=(baseline(self.rows.len())) {
                    @if self.shared { "≤ " }
                    (plot.y.label(self.value)) ", " (self.class.name())
                }
            }
        }
    }
}
