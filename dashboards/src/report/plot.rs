//! Axes and lines in SVG.

use maud::{Markup, html};

use super::number::compact;

pub const STYLE: &str = include_str!("plot.css");

pub type Point = (f64, f64);

/// A scale from zero to just past the highest value, with ticks on round numbers.
#[derive(Clone, Copy)]
pub struct Axis {
    end: f64,
    step: f64,
}

impl Axis {
    pub fn covering(values: impl Iterator<Item = f64>) -> Self {
        let end = values.fold(5.0, f64::max);
        let magnitude = 10_f64.powf((end / 5.0).log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|step| end / (step * magnitude) < 6.0);
        Self { end: end * 1.02, step: step.unwrap_or(10.0) * magnitude }
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        (0..).map(|index| f64::from(index) * self.step).take_while(|tick| *tick <= self.end)
    }
}

/// A rectangle of the drawing, and what its sides measure.
pub struct Plot {
    pub left: f64,
    pub right: f64,
    pub top: f64,
    pub bottom: f64,
    pub x: Axis,
    pub y: Axis,
}

impl Plot {
    /// Where a value is drawn, to a tenth of a pixel.
    pub fn place(&self, (x, y): Point) -> Point {
        let round = |pixels: f64| (pixels * 10.0).round() / 10.0;
        (
            round(self.left + (self.right - self.left) * x / self.x.end),
            round(self.bottom - (self.bottom - self.top) * y / self.y.end),
        )
    }

    pub fn axes(&self, x_title: &str, y_unit: &str) -> Markup {
        html! {
            text.note x=(self.left - 8.0) y=(self.top - 10.0) text-anchor="end" { (y_unit) }
            @for tick in self.y.ticks() {
                @let (_, y) = self.place((0.0, tick));
                line.grid x1=(self.left) x2=(self.right) y1=(y) y2=(y) {}
                text.note x=(self.left - 8.0) y=(y + 4.0) text-anchor="end" { (compact(tick)) }
            }
            @for tick in self.x.ticks() {
                @let (x, y) = self.place((tick, 0.0));
                text.note x=(x) y=(y + 20.0) text-anchor="middle" { (compact(tick)) }
            }
            text.note x=(self.left.midpoint(self.right)) y=(self.bottom + 39.0) text-anchor="middle" {
                (x_title)
            }
        }
    }

    /// Shades the whole height between two values of x.
    pub fn band(&self, from: f64, to: f64) -> Markup {
        let [left, right] = [from, to].map(|x| self.place((x, 0.0)).0);
        html! { path.band d=(format!("M{left} {}H{right}V{}H{left}Z", self.top, self.bottom)) {} }
    }

    /// A line whose tooltip is `name`.
    pub fn line(&self, points: impl Iterator<Item = Point>, class: &str, name: &str) -> Markup {
        let places = points.map(|point| self.place(point)).map(|(x, y)| format!("{x},{y}"));
        html! {
            polyline.line.(class) points=(places.collect::<Vec<_>>().join(" ")) { title { (name) } }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(highest: f64) -> Vec<f64> {
        Axis::covering([highest].into_iter()).ticks().collect()
    }

    #[test]
    fn ticks_are_few_and_round() {
        assert_eq!(ticks(799_000.0), [0.0, 2e5, 4e5, 6e5, 8e5]);
        assert_eq!(ticks(130.0), [0.0, 50.0, 100.0]);
        assert_eq!(ticks(0.0), [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
    }
}
