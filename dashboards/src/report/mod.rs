//! Draws the output of `eraset demo --json`. Neither drawing has a script or loads anything.

mod demo;
mod html;
mod labels;
mod number;
mod overlay;
mod plot;
mod poster;

use serde::Deserialize;
use serde_json::Value;

use demo::Demo;

/// One self-contained HTML page on a run of the demo.
///
/// # Panics
///
/// If `demo` is not the output of `eraset demo --json`.
pub fn report(demo: &Value) -> String {
    html::page(&read(demo)).into_string()
}

/// A standalone SVG of every scheme's retired nodes during the stall, for light and dark pages.
///
/// # Panics
///
/// If `demo` is not the output of `eraset demo --json`.
pub fn chart(demo: &Value) -> String {
    poster::svg(&read(demo)).into_string() + "\n"
}

fn read(demo: &Value) -> Demo {
    Demo::deserialize(demo).expect("the output of `eraset demo --json`")
}
