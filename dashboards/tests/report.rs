//! The report and the chart, drawn from made-up runs.

use eraset_dashboards::{chart, report};
use serde_json::{Value, json};

/// A scheme that declares itself robust, and whose retired nodes level off at `plateau`.
fn scheme(name: &str, measured: &str, plateau: u64) -> Value {
    let sample = |phase, replaced: u64, retired: u64| json!({"phase": phase, "replaced": replaced, "retired": retired, "resident_bytes": 1 << 20});
    let run = |set_size| {
        json!({
            "set_size": set_size,
            "peak_retired": plateau,
            "ops_per_second": {"before": 1500.0, "during": 2500.0, "after": null},
            "samples": [
                sample("before", 0, 0),
                sample("before", 500, 0),
                sample("during", 1000, plateau),
                sample("during", 1500, plateau),
                sample("after", 2000, 0),
            ],
        })
    };
    json!({
        "name": name, "structure": "harris", "declared": "robust", "measured": measured,
        "reason": format!("{name} kept {plateau}."), "runs": [run(1000), run(10_000)],
    })
}

fn demo(schemes: &[Value]) -> Value {
    json!({"method": ["Stall a thread."], "schemes": schemes})
}

/// What follows each `start`, up to `end`.
fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    text.split(start).skip(1).map(|rest| rest.split_once(end).unwrap().0).collect()
}

#[test]
fn the_chart_draws_the_stall_alone_on_shared_axes() {
    let svg = chart(&demo(&[scheme("high", "not-robust", 1000), scheme("low", "robust", 500)]));
    let lines = between(&svg, "points=\"", "\"");
    assert_eq!(lines[..2], lines[2..], "equal runs must look the same in both panels");
    let rise = |line: &str| {
        let numbers: Vec<f64> = line.split([' ', ',']).map(|n| n.parse().unwrap()).collect();
        let [_, start, _, _, _, end] = numbers[..] else { panic!("not three points: {line}") };
        start - end
    };
    assert!(rise(lines[1]) > 100.0 && (rise(lines[0]) - 2.0 * rise(lines[1])).abs() < 1.0);
}

#[test]
fn lines_that_end_together_share_a_label_only_within_a_class() {
    let schemes = [("a", "robust", 12), ("b", "robust", 11), ("c", "weakly-robust", 10)];
    let mut schemes = schemes.map(|(name, class, plateau)| scheme(name, class, plateau)).to_vec();
    schemes.push(scheme("d", "robust", 1000));
    let svg = chart(&demo(&schemes));
    let labels = between(&svg, "<text class=\"name\"", "</text>");
    let names: Vec<_> = labels.iter().map(|label| label.split_once('>').unwrap().1).collect();
    assert_eq!(names[..3], ["d", "a, b", "c"]);
    let y = |label: &str| between(label, "y=\"", "\"")[0].parse::<f64>().unwrap();
    assert!(y(labels[2]) - y(labels[1]) >= 32.0, "{labels:?} overlap");
}

#[test]
fn the_report_gives_reasons_rates_and_method_and_flags_a_mismatch() {
    let agreeing = report(&demo(&[scheme("a", "robust", 5)]));
    for text in ["a kept 5.", "1.5k", "2.5k", "Stall a thread.", "behaved as it declares"] {
        assert!(agreeing.contains(text), "no {text:?}");
    }
    let differing = report(&demo(&[scheme("a", "robust", 5), scheme("b", "not-robust", 900)]));
    assert!(differing.contains("1 of 2 did not behave as declared"));
}

fn priced(mut scheme: Value, brief: &str) -> Value {
    scheme["price"] = json!([{"gives_up": "something", "brief": brief, "meaning": "It costs."}]);
    scheme
}

#[test]
fn each_curve_has_its_price_and_each_number_its_unit() {
    let schemes = [("a", "lists"), ("b", "rollbacks"), ("c", "lists")];
    let demo = demo(&schemes.map(|(name, price)| priced(scheme(name, "robust", 153), price)));
    let svg = chart(&demo);
    let texts = between(&svg, "<text", "</text>");
    let texts: Vec<_> = texts.iter().map(|text| text.split_once('>').unwrap().1).collect();
    for label in [
        ["a, c", "153 nodes, robust", "price: lists"],
        ["b", "153 nodes, robust", "price: rollbacks"],
    ] {
        assert!(texts.windows(3).any(|rows| rows == label), "no {label:?} in {texts:?}");
    }
    let page = report(&demo);
    assert!(page.contains("Gives up something. </strong>It costs."));
    assert!(page.contains("0.0 MiB") && !page.contains(" MB") && !page.contains(" kB"));
}

#[test]
fn a_worst_case_that_was_not_provoked_passes_neither_for_robust_nor_for_growth() {
    let mut counted = scheme("rc", "robust", 5);
    (counted["declared"], counted["unprovoked"]) = (json!("not-robust"), json!(true));
    let demo = demo(&[counted]);
    let (svg, page) = (chart(&demo), report(&demo));
    assert!(svg.contains("5 nodes, not provoked") && svg.contains("eraset theorem"));
    assert!(page.contains("No scheme behaved worse") && !page.contains("did not behave"));
}

#[test]
fn the_labels_of_sixteen_schemes_neither_overlap_nor_leave_their_panel() {
    let groups = [
        ("not-robust", "a", &["ebr", "hyaline", "leak"][..]),
        ("weakly-robust", "b", &["he", "ibr", "hyaline-s", "wfe"]),
        ("robust", "b", &["hp", "ptb", "qsense"]),
        ("robust", "c", &["aoa", "debra-plus", "nbr", "oa", "pebr", "vbr"]),
        ("robust", "a", &["rc"]),
    ];
    let schemes = groups.iter().flat_map(|&(class, price, names)| {
        names.iter().zip(0..).map(move |(name, n)| priced(scheme(name, class, 100 * n), price))
    });
    let svg = chart(&demo(&schemes.collect::<Vec<_>>()));
    let panel = svg.split("<g transform").nth(1).unwrap().split_once("</polyline><g").unwrap().1;
    let rows: Vec<f64> =
        between(panel, "\" y=\"", "\"").iter().map(|y| y.parse().unwrap()).collect();
    assert!(rows.len() >= 15 && rows.windows(2).all(|pair| pair[1] - pair[0] >= 14.0), "{rows:?}");
    assert!(rows[0] > 36.0 && rows[rows.len() - 1] < 420.0, "{rows:?}");
}

#[test]
fn names_stay_text() {
    let demo = demo(&[scheme("<img>", "robust", 5)]);
    for drawing in [report(&demo), chart(&demo)] {
        assert!(drawing.contains("&lt;img&gt;") && !drawing.contains("<img"));
    }
}

#[test]
fn no_garbage_and_no_samples_still_draw() {
    let mut empty = scheme("empty", "robust", 0);
    empty["runs"][0]["samples"] = json!([]);
    for demo in [demo(&[empty]), demo(&[])] {
        for drawing in [report(&demo), chart(&demo)] {
            assert!(drawing.contains("One thread stalls") && !drawing.contains("NaN"));
        }
    }
}
