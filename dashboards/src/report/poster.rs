//! The standalone chart. It brings its own background, as it cannot know the page's.

use maud::{Markup, PreEscaped, html};

use super::demo::{Class, Demo};
use super::overlay::{self, Measure};
use super::plot;

pub const TITLE: &str = "One thread stalls. How much garbage piles up?";
pub const SUBTITLE: &str = "Retired nodes (removed, but not yet freed) while the other threads \
    keep replacing members. Labels give the peak.";

const MORAL: &str =
    "The lowest curve is not the winner: by the ERA theorem, every scheme pays a price.";

const MARGIN: f64 = 24.0;
const HEADER: f64 = 112.0;
const LEGEND: f64 = 56.0;
const LINE: f64 = 21.0;

pub fn svg(demo: &Demo) -> Markup {
    let panels = overlay::panels(demo, Measure::Retired);
    let width = overlay::WIDTH * panels.len().max(2) as f64 + MARGIN;
    let unprovoked = demo.schemes.iter().any(|scheme| scheme.unprovoked);
    let legend: Vec<_> = Class::ALL.chunks(3).take(1 + usize::from(unprovoked)).collect();
    let legend_y = HEADER + overlay::HEIGHT + LEGEND - MARGIN;
    let height = legend_y + LINE * legend.len() as f64;
    html! {
        svg xmlns="http://www.w3.org/2000/svg" role="img" width=(width) height=(height)
            viewBox=(format!("0 0 {width} {height}"))
        {
            title { (TITLE) }
            desc {
                @for scheme in &demo.schemes {
                    (scheme.name) " is " (scheme.class().name()) ". "
                    @for price in &scheme.price { "It gives up " (price.gives_up) ". " }
                }
            }
            style { (PreEscaped(plot::STYLE)) }
            rect.backdrop x="0.5" y="0.5" width=(width - 1.0) height=(height - 1.0) rx="12" {}
            text.title x=(MARGIN) y="42" { (TITLE) }
            text.subtitle x=(MARGIN) y="67" { (SUBTITLE) }
            text.subtitle x=(MARGIN) y=(67.0 + LINE) { (MORAL) }
            @for (index, panel) in panels.iter().enumerate() {
                @let x = MARGIN / 2.0 + overlay::WIDTH * index as f64;
                g transform=(format!("translate({x} {HEADER})")) { (panel.drawing) }
            }
            @for (row, classes) in legend.iter().enumerate() {
                text x=(width / 2.0) y=(legend_y + LINE * row as f64) text-anchor="middle" {
                    @for (index, class) in classes.iter().enumerate() {
                        tspan.name.(class.css()) dx=[(index > 0).then_some(32)] fill="currentColor" {
                            (class.name()) ":"
                        }
                        " " (class.behaviour())
                    }
                }
            }
        }
    }
}
