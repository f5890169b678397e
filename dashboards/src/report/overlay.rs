//! Every scheme during its stall: one panel for each set size, all on the same axes.

use maud::{Markup, html};

use super::demo::{Demo, Run, Sample};
use super::labels;
use super::number::{compact, grouped};
use super::plot::{Axis, Plot, Point};

pub const WIDTH: f64 = 500.0;
pub const HEIGHT: f64 = 420.0;

const MIB: f64 = (1 << 20) as f64;

#[derive(Clone, Copy)]
pub enum Measure {
    Retired,
    /// Resident memory above its level when the stall began, in MiB.
    MemoryGrowth,
}

impl Measure {
    fn curve(self, run: &Run) -> Vec<Point> {
        let stall = run.stall();
        let point = |sample: &Sample| {
            let y = match self {
                Self::Retired => sample.retired,
                Self::MemoryGrowth => {
                    (sample.resident_bytes - stall[0].resident_bytes).max(0.0) / MIB
                }
            };
            (sample.replaced - stall[0].replaced, y)
        };
        stall.iter().map(point).collect()
    }

    fn unit(self) -> &'static str {
        match self {
            Self::Retired => "nodes",
            Self::MemoryGrowth => "MiB",
        }
    }

    fn amount(self) -> fn(f64) -> String {
        match self {
            Self::Retired => |nodes| format!("{} nodes", compact(nodes)),
            Self::MemoryGrowth => |mebibytes| format!("{mebibytes:.1} MiB"),
        }
    }
}

pub struct Panel {
    pub title: String,
    /// SVG elements that fill `WIDTH` by `HEIGHT`.
    pub drawing: Markup,
    /// The drawing's labels again, in HTML.
    pub legend: Markup,
}

pub fn panels(demo: &Demo, measure: Measure) -> Vec<Panel> {
    let points: Vec<_> = demo.runs().flat_map(|run| measure.curve(run)).collect();
    let plot = Plot {
        left: 56.0,
        right: WIDTH - labels::WIDTH,
        top: 44.0,
        bottom: HEIGHT - 46.0,
        x: Axis::covering(points.iter().map(|point| point.0)),
        y: Axis::covering(points.iter().map(|point| point.1)),
    };
    let panel = |size| {
        let curves = demo.schemes.iter().filter_map(|scheme| {
            let run = scheme.runs.iter().find(|run| run.set_size == size)?;
            Some((scheme, measure.curve(run)))
        });
        let curves: Vec<_> = curves.collect();
        let title = format!("A set of {} members", grouped(size as f64));
        let labels = labels::draw(&curves, &plot, measure.amount());
        let drawing = html! {
            text.heading x=(plot.left) y="18" { (title) }
            (plot.axes("members replaced during the stall", measure.unit()))
            @for (scheme, curve) in &curves {
                (plot.line(curve.iter().copied(), &scheme.class().css(), &scheme.name))
            }
            (labels.beside)
        };
        Panel { title, drawing, legend: labels.below }
    };
    demo.set_sizes().into_iter().map(panel).collect()
}
