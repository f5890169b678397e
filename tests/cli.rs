//! The command line as a whole, and the subcommands that need no server.

mod support;

use serde_json::{Value, json};
use support::eraset;

fn stdout_of(args: &[&str]) -> String {
    let output = eraset().args(args).output().unwrap();
    assert!(output.status.success(), "{args:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn json_of(args: &[&str]) -> Value {
    serde_json::from_str(&stdout_of(&[args, &["--json"]].concat())).unwrap()
}

fn wrong_call(args: &[&str]) -> String {
    let output = eraset().args(args).output().unwrap();
    assert_eq!(output.status.code(), Some(2), "{args:?}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// Each scheme's name, whether it is easy, its class, and whether it is widely applicable.
const SCHEMES: [(&str, bool, &str, bool); 16] = [
    ("ebr", true, "not-robust", true),
    ("hp", true, "robust", false),
    ("he", true, "weakly-robust", false),
    ("ibr", true, "weakly-robust", false),
    ("nbr", false, "robust", true),
    ("vbr", false, "robust", true),
    ("aoa", false, "robust", true),
    ("pebr", false, "robust", true),
    ("hyaline", true, "not-robust", true),
    ("hyaline-s", true, "weakly-robust", false),
    ("wfe", true, "weakly-robust", false),
    ("debra-plus", false, "robust", true),
    ("oa", false, "robust", true),
    ("ptb", true, "robust", false),
    ("qsense", true, "robust", false),
    ("rc", true, "not-robust", true),
];

#[test]
fn completions_know_the_subcommands() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(stdout_of(&["completions", shell]).contains("completions"));
    }
}

#[test]
fn every_help_ends_with_an_example() {
    let help = stdout_of(&["--help"]);
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.strip_prefix("  ")?.split(' ').next());
    let commands: Vec<_> = names.filter(|&name| !["", "help"].contains(&name)).collect();
    assert!(commands.contains(&"serve") && commands.contains(&"completions"), "{commands:?}");
    for command in commands {
        let help = stdout_of(&[command, "--help"]);
        let last = help.trim_end().rsplit("\n\n").next().unwrap();
        assert!(
            last.starts_with("Example") && last.contains(&format!("eraset {command}")),
            "{help}"
        );
    }
}

#[test]
fn every_scheme_has_the_properties_of_its_paper() {
    let (listed, table) = (json_of(&["schemes"]), stdout_of(&["schemes"]));
    for (index, (name, easy, robustness, wide)) in SCHEMES.into_iter().enumerate() {
        let structures = &["harris", "harris-scot", "michael", "bst"][usize::from(!wide)..];
        let fields = ["name", "easy", "robustness", "structures"].map(|key| &listed[index][key]);
        assert_eq!(json!(fields), json!([name, easy, robustness, structures]));
        assert!(table.contains(&format!("\n{name} ")), "{table}");
    }
}

#[test]
fn in_both_executions_each_scheme_gives_up_the_property_that_it_lacks() {
    let records = json_of(&["theorem"]);
    for (name, easy, _, wide) in SCHEMES {
        let expected = match (easy, wide) {
            (true, true) => ["kept", "kept"],
            (true, false) => ["unsafe-access", "restarted"],
            (false, _) => ["restarted", "restarted"],
        };
        for execution in [1, 2] {
            let outcomes = ["harris", "harris-scot"].map(|structure| {
                let key = json!([execution, name, structure]);
                let is_it =
                    |r: &&Value| json!([r["execution"], r["scheme"], r["structure"]]) == key;
                records.as_array().unwrap().iter().find(is_it).unwrap()["outcome"].clone()
            });
            assert_eq!(outcomes, expected, "{name} in execution {execution}");
        }
    }
}

#[test]
fn prolonging_the_first_execution_shows_which_schemes_are_not_robust() {
    let records = json_of(&["theorem"]);
    for (name, _, robustness, _) in SCHEMES {
        let record = records.as_array().unwrap().iter().find(|r| r["scheme"] == name).unwrap();
        let runs = record["prolonged"].as_array().unwrap();
        assert_eq!(runs.len(), 3, "{record}");
        for run in runs {
            if robustness == "not-robust" {
                assert_eq!(run["retired"], run["removals"], "{name}");
            } else {
                assert!(run["retired"].as_u64().unwrap() <= 3, "{name}: {run}");
            }
        }
    }
}

#[test]
fn the_manual_tells_the_story_that_the_theorem_command_does() {
    let story = stdout_of(&["theorem", "--schemes", "ebr,hp,nbr"]);
    assert!(include_str!("../docs/theorem.md").contains(story.trim()), "{story}");
    assert!(wrong_call(&["theorem", "--schemes", "gc"]).contains("hyaline-s"));
}

#[test]
fn a_list_of_schemes_takes_either_spelling_of_its_flag() {
    for command in ["theorem", "demo", "bench"] {
        for flag in ["--scheme", "--schemes"] {
            assert!(wrong_call(&[command, flag, "gc"]).contains("ebr"), "{command} {flag}");
        }
    }
}

#[test]
fn the_guide_shows_the_scheme_that_the_suite_runs() {
    let scheme = include_str!("../store/tests/suite/tickets.rs");
    assert!(include_str!("../docs/new-scheme.md").contains(scheme));
}

#[test]
fn bench_reports_each_safe_pair_beside_a_baseline_that_serve_refuses() {
    let quick = ["bench", "--keys=100", "--duration=20ms", "--rounds=1", "--threads=2"];
    let pairs = ["--scheme=ebr,hp", "--structure=harris,bst", "--stall"];
    let report = json_of(&[&quick[..], &pairs].concat());
    let rows = report["results"].as_array().unwrap();
    let names: Vec<_> = rows.iter().map(|row| [&row["scheme"], &row["structure"]]).collect();
    assert_eq!(
        json!(names),
        json!([
            ["leak", "harris"],
            ["ebr", "harris"],
            ["leak", "bst"],
            ["ebr", "bst"],
            ["hp", "bst"]
        ])
    );
    for row in rows {
        let (speed, kept) = (&row["ops_per_second"]["median"], &row["of_unstalled"]);
        for figure in [speed, kept, &row["retired_nodes_peak"], &row["memory_bytes"]] {
            assert!(figure.as_f64().unwrap() > 0.0, "{row}");
        }
    }
    assert!(stdout_of(&[&quick[..], &["--scheme=vbr"]].concat()).contains("| vbr "));
    assert!(wrong_call(&["bench", "--scheme=hp", "--structure=harris"]).contains("harris-scot"));
    assert!(wrong_call(&["serve", "--scheme=leak", "--listen=127.0.0.1:0"]).contains("leak"));
}
