//! The report page.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::demo::{Class, Demo, Run, Scheme};
use super::number::{compact, grouped};
use super::overlay::{self, Measure};
use super::plot::{self, Axis, Plot};
use super::poster::{SUBTITLE, TITLE};

const STYLES: [&str; 3] =
    [include_str!("../../page/theme.css"), plot::STYLE, include_str!("report.css")];
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

pub fn page(demo: &Demo) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { "eraset demo report" }
                @for sheet in STYLES { style { (PreEscaped(sheet)) } }
            }
            body {
                (introduction())
                main {
                    (overlay(demo, Measure::Retired, "Garbage during the stall", SUBTITLE))
                    (verdicts(demo))
                    (overlay(demo, Measure::MemoryGrowth, "Memory during the stall",
                        "Growth of the process’s resident memory since the stall began. Labels give the peak."))
                    (whole_runs(demo))
                    section.card {
                        h2 { "How the verdicts were reached" }
                        ol { @for step in &demo.method { li { (step) } } }
                    }
                }
                footer.muted {
                    "Written by " code { "eraset demo --report" } ". The theorem is from Gali "
                    "Sheffi and Erez Petrank, “The ERA Theorem for Safe Memory Reclamation”."
                }
            }
        }
    }
}

fn introduction() -> Markup {
    html! {
        header {
            h1 { (TITLE) }
            p.muted {
                "A node removed from a lock-free set cannot be freed at once, as another thread "
                "may still be reading it. It waits, " em { "retired" } ", until the reclamation "
                "scheme knows that nobody is. By the ERA theorem, no scheme is at once easy to "
                "integrate, robust against a stalled thread, and widely applicable. This run "
                "measured robustness alone, so the lowest curve is not the winner: read each "
                "scheme’s price beside it."
            }
        }
    }
}

fn overlay(demo: &Demo, measure: Measure, title: &str, subtitle: &str) -> Markup {
    let view = format!("0 0 {} {}", overlay::WIDTH, overlay::HEIGHT);
    html! {
        section.card {
            h2 { (title) }
            p.muted { (subtitle) }
            div.panels {
                @for panel in overlay::panels(demo, measure) {
                    div.panel {
                        svg role="img" aria-label={ (title) ". " (panel.title) } viewBox=(view) {
                            (panel.drawing)
                        }
                        (panel.legend)
                    }
                }
            }
        }
    }
}

fn verdicts(demo: &Demo) -> Markup {
    let differ = Scheme::contradicts_itself;
    let mismatches = demo.schemes.iter().filter(|scheme| differ(scheme)).count();
    html! {
        section.card {
            h2 { "Verdicts" }
            @if mismatches == 0 && demo.schemes.iter().any(|scheme| scheme.unprovoked) {
                p.muted { "No scheme behaved worse than it declares." }
            } @else if mismatches == 0 {
                p.muted { "Every scheme behaved as it declares." }
            } @else {
                p.mismatch { (mismatches) " of " (demo.schemes.len()) " did not behave as declared." }
            }
            table.verdicts {
                thead { tr { th { "Scheme" } th { "Measured" } th { "Declared" } th { "Gives up" } th { "Why" } } }
                tbody {
                    @for scheme in &demo.schemes {
                        tr {
                            th scope="row" { (scheme.name) }
                            td data-header="Measured" { (badge(scheme.class())) }
                            td.mismatch[differ(scheme)] data-header="Declared" {
                                @if differ(scheme) { "✗ " } @else if !scheme.unprovoked { "✓ " }
                                (scheme.declared.name())
                            }
                            td data-header="Gives up" { @for price in &scheme.price { div { (price.gives_up) } } }
                            td.muted data-header="Why" { (with_code(&scheme.reason)) }
                        }
                    }
                }
            }
        }
    }
}

/// Sets what stands between backticks as code.
fn with_code(text: &str) -> Markup {
    html! {
        @for (index, part) in text.split('`').enumerate() {
            @if index % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}

fn badge(class: Class) -> Markup {
    html! { span.badge.(class.css()) title=(class.behaviour()) { (class.name()) } }
}

/// A card for each scheme. All share their scales, so that they can be compared by eye.
fn whole_runs(demo: &Demo) -> Markup {
    let samples = || demo.runs().flat_map(|run| &run.samples);
    let plot = Plot {
        left: 48.0,
        right: 326.0,
        top: 22.0,
        bottom: 156.0,
        x: Axis::covering(samples().map(|sample| sample.replaced)),
        y: Axis::covering(samples().map(|sample| sample.retired)),
    };
    let fastest = demo.runs().flat_map(rates).flatten().fold(1.0, f64::max);
    html! {
        section {
            h2 { "Before, during and after the stall" }
            p.muted {
                "Retired nodes over each whole run, with the smaller set dashed and the larger "
                "set’s stall shaded."
            }
            div.schemes {
                @for scheme in &demo.schemes {
                    article.card {
                        h3 {
                            (scheme.name) small.muted { "on " (scheme.structure) }
                            (badge(scheme.class()))
                        }
                        (retired_chart(scheme, &plot))
                        @for price in &scheme.price {
                            p.price { strong { "Gives up " (price.gives_up) ". " } (price.meaning) }
                        }
                        (throughput_table(scheme, fastest))
                    }
                }
            }
        }
    }
}

fn retired_chart(scheme: &Scheme, plot: &Plot) -> Markup {
    let stall = scheme.runs.last().map(Run::stall).unwrap_or_default();
    html! {
        svg role="img" aria-label={ "Retired nodes under " (scheme.name) } viewBox="0 0 340 200" {
            @if let [first, .., last] = stall { (plot.band(first.replaced, last.replaced)) }
            (plot.axes("members replaced", "nodes"))
            g.(scheme.class().css()) {
                @for (index, run) in scheme.runs.iter().enumerate() {
                    @let points = run.samples.iter().map(|sample| (sample.replaced, sample.retired));
                    @let class = if index + 1 < scheme.runs.len() { "smaller" } else { "larger" };
                    (plot.line(points, class, &format!("Peak: {} nodes", grouped(run.peak_retired))))
                }
            }
        }
    }
}

fn throughput_table(scheme: &Scheme, fastest: f64) -> Markup {
    html! {
        table.rates {
            caption.muted { "Operations a second" }
            thead { tr { th { "Set size" } th { "Before" } th { "During" } th { "After" } } }
            tbody {
                @for run in &scheme.runs {
                    tr {
                        th scope="row" { (grouped(run.set_size as f64)) }
                        @for rate in rates(run) {
                            @let percent = 100.0 * rate.unwrap_or(0.0) / fastest;
                            td {
                                (rate.map_or("–".to_owned(), compact))
                                div.bar style=(format!("width: {percent:.0}%")) {}
                            }
                        }
                    }
                }
            }
        }
    }
}

fn rates(run: &Run) -> [Option<f64>; 3] {
    let rates = &run.ops_per_second;
    [rates.before, rates.during, rates.after]
}
