//! Names the lines of a plot where they end, each with its price, so that sixteen schemes need no
//! sixteen colours and the lowest line does not pass for the best.

use maud::{Markup, html};

use super::demo::{Class, Scheme};
use super::plot::{Plot, Point};

/// The room that labels need to the right of a plot.
pub const WIDTH: f64 = 196.0;

const LETTERS_IN_A_ROW: usize = 21;
const ROW_HEIGHT: f64 = 15.0;

/// Stands for lines of one class and price that end too close together to tell apart.
struct Label {
    class: Class,
    prices: Vec<String>,
    /// The schemes' names, wrapped.
    rows: Vec<String>,
    peak: f64,
    /// Where the first of its lines ends.
    end: Point,
    /// The middle of its first row.
    y: f64,
}

/// The labels of one plot, from the top down.
pub struct Labels {
    /// In SVG, to the right of the plot.
    pub beside: Markup,
    /// As an HTML list, for a screen that has no room there.
    pub below: Markup,
}

pub fn draw(curves: &[(&Scheme, Vec<Point>)], plot: &Plot, amount: fn(f64) -> String) -> Labels {
    let room = lowest(plot) - plot.top;
    let mut reach = ROW_HEIGHT;
    let mut labels = bundle(curves, plot, reach);
    // Where the labels do not fit, lines that end further apart share one.
    while labels.iter().map(Label::height).sum::<f64>() > room && reach < room {
        reach *= 2.0;
        labels = bundle(curves, plot, reach);
    }
    spread(&mut labels, plot);
    Labels {
        beside: html! { @for label in &labels { (label.draw(plot, amount)) } },
        below: html! { ul.legend { @for label in &labels { (label.list(amount)) } } },
    }
}

/// How far down labels may go.
fn lowest(plot: &Plot) -> f64 {
    plot.bottom + 2.5 * ROW_HEIGHT
}

fn bundle(curves: &[(&Scheme, Vec<Point>)], plot: &Plot, reach: f64) -> Vec<Label> {
    let mut labels: Vec<Label> = Vec::new();
    for (scheme, curve) in curves {
        let Some(last) = curve.last() else { continue };
        let (class, end) = (scheme.class(), plot.place(*last));
        let prices: Vec<_> = scheme.price.iter().map(|price| price.brief.clone()).collect();
        let peak = curve.iter().map(|point| point.1).fold(0.0, f64::max);
        let near = |label: &Label| {
            label.class == class && label.prices == prices && (end.1 - label.end.1).abs() < reach
        };
        match labels.iter_mut().find(|label| near(label)) {
            Some(label) => label.add(&scheme.name, peak),
            None => labels.push(Label {
                class,
                prices,
                rows: vec![scheme.name.clone()],
                peak,
                end,
                y: end.1,
            }),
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
    let mut limit = lowest(plot);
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

    /// The names, the row with the peak, the prices, and half a row of space.
    fn height(&self) -> f64 {
        ((self.rows.len() + self.prices.len()) as f64 + 1.5) * ROW_HEIGHT
    }

    fn list(&self, amount: fn(f64) -> String) -> Markup {
        html! {
            li {
                strong.(self.class.css()) { (self.rows.join(", ")) }
                " " (amount(self.peak)) ", " (self.class.name())
                @for price in &self.prices { "; price: " (price) }
            }
        }
    }

    fn draw(&self, plot: &Plot, amount: fn(f64) -> String) -> Markup {
        let (x, (end_x, end_y)) = (plot.right + 22.0, self.end);
        let leader = format!("M{end_x} {end_y}H{}L{} {:.1}", plot.right, x - 4.0, self.y);
        let baseline = |row: usize| (self.y + 5.0 + row as f64 * ROW_HEIGHT).round();
        html! {
            g.label.(self.class.css()) {
                path.leader d=(leader) {}
                circle cx=(end_x) cy=(end_y) r="3.5" fill="currentColor" {}
                @for (index, row) in self.rows.iter().enumerate() {
                    text.name x=(x) y=(baseline(index)) { (row) }
                }
                text.note x=(x) y=(baseline(self.rows.len())) {
                    (amount(self.peak)) ", " (self.class.name())
                }
                @for (index, price) in self.prices.iter().enumerate() {
                    text.price x=(x) y=(baseline(self.rows.len() + 1 + index)) { "price: " (price) }
                }
            }
        }
    }
}
