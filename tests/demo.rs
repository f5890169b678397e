//! `eraset demo`, on real servers and on one that lies about its class.

mod mock;
mod support;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use eraset_loadgen::demo::{self, Settings};
use mock::{Mock, Outcome, Reply, number, run, start};
use rustix::process::Signal;
use serde_json::Value;
use support::{Client, Process, eraset, eventually};

const SMALL: &str = "demo --keys 20000";

fn classes(report: &Value) -> Vec<(&str, &str)> {
    let schemes = report["schemes"].as_array().unwrap().iter();
    schemes.map(|s| (s["name"].as_str().unwrap(), s["measured"].as_str().unwrap())).collect()
}

/// The `/proc` entries of the servers that the demo runs now.
fn servers(demo: &Process) -> Vec<String> {
    let parent = format!("PPid:\t{}\n", demo.0.id());
    let entries = fs::read_dir("/proc").unwrap().flatten();
    let entries = entries.map(|entry| entry.path().display().to_string());
    let has = |entry: &str, file: &str, text: &str| {
        fs::read_to_string(format!("{entry}/{file}")).is_ok_and(|content| content.contains(text))
    };
    entries.filter(|e| has(e, "status", &parent) && has(e, "cmdline", "eraset\0serve\0")).collect()
}

fn is_running(entry: &str) -> bool {
    fs::read_to_string(format!("{entry}/status")).is_ok_and(|status| !status.contains("(zombie)"))
}

/// Starts `--keep` on free ports, and waits until its servers listen.
fn keep(schemes: &[&str], flags: &str) -> (Process, Vec<Client>) {
    let names = schemes.join(",");
    let mut demo = start(&format!("{SMALL} --keep --first-port 0 --schemes {names} {flags}"));
    let mut lines = BufReader::new(demo.0.stdout.as_mut().unwrap()).lines();
    let clients = schemes.iter().map(|name| {
        let line = lines.next().unwrap().unwrap();
        Client::new(line.strip_prefix(&format!("{name} listening on ")).unwrap())
    });
    let clients = clients.collect();
    (demo, clients)
}

/// Runs the demo with `mock` in the place of each server.
fn demo_on(mock: &Mock) -> anyhow::Result<demo::Report> {
    let script = format!("echo listening on {}; exec sleep 600", mock.url);
    let serve = Box::new(move || {
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]);
        shell
    });
    demo::run(&Settings { serve, schemes: vec!["mock".into()], structure: None, keys: 20_000 })
}

#[test]
fn three_schemes_show_three_classes_in_json_html_and_svg() {
    let directory = tempfile::tempdir().unwrap();
    let [page, chart] = ["demo.html", "demo.svg"].map(|name| directory.path().join(name));
    let files = format!("--report {} --chart {}", page.display(), chart.display());
    let report = run(&format!("{SMALL} --json {files}")).json(0);
    assert_eq!(
        classes(&report),
        [("ebr", "not-robust"), ("ibr", "weakly-robust"), ("hp", "robust")]
    );

    let prices = [0, 1, 2].map(|index| &report["schemes"][index]["price"][0]["gives_up"]);
    assert_eq!(prices, ["robustness", "wide applicability", "wide applicability"]);
    assert!(!report["schemes"][2]["reason"].as_str().unwrap().contains("were pinned"));

    let [small, large] = [0, 1].map(|index| &report["schemes"][0]["runs"][index]);
    assert_eq!(
        [&small["set_size"], &large["set_size"], &large["replaced"]],
        [2000, 20_000, 80_000]
    );
    assert!(number(&large["retired_at_end"]) >= 80_000.0);
    assert!(number(&large["peak_retired_gauge"]) >= number(&large["peak_retired"]));
    assert!(fs::read_to_string(page).unwrap().contains("<html"));
    assert!(fs::read_to_string(chart).unwrap().contains("<svg"));
}

#[test]
fn the_summary_explains_the_same_classes_on_the_tree_in_eighty_columns() {
    let outcome = run(&format!("{SMALL} --structure bst"));
    assert_eq!(outcome.code, Some(0), "{outcome:?}");
    for part in [
        "ebr is not robust",
        "ibr is weakly robust",
        "hp is robust",
        "on bst",
        "█",
        "MiB",
        "cannot run Harris's list",
    ] {
        assert!(outcome.stdout.contains(part), "no {part} in {}", outcome.stdout);
    }
    assert!(outcome.stdout.lines().all(|line| line.chars().count() <= 80), "{}", outcome.stdout);
}

#[test]
fn reference_counting_is_not_provoked_and_the_report_names_what_provokes_it() {
    let page = tempfile::NamedTempFile::new().unwrap();
    let flags = format!("--schemes oa,ptb,qsense,rc --json --report {}", page.path().display());
    let report = run(&format!("{SMALL} {flags}")).json(0);
    assert_eq!(classes(&report)[..3], [("oa", "robust"), ("ptb", "robust"), ("qsense", "robust")]);
    let rc = &report["schemes"][3];
    assert_eq!((&rc["declared"], &rc["unprovoked"]), (&"not-robust".into(), &true.into()));
    let page = fs::read_to_string(page).unwrap();
    assert!(page.contains("<code>eraset theorem --schemes rc</code>"), "{page}");
}

#[test]
fn a_scheme_that_claims_too_much_is_found_out() {
    let mock = Mock::start(|state, request| {
        // Each run expects a fresh server, and begins with this request.
        if request.path == "/v1/status" {
            state.members.clear();
        }
        state.serve(request)
    });
    let mismatches = demo_on(&mock).unwrap().mismatches();
    assert_eq!(mismatches, ["mock is declared robust, but was measured not robust"]);
}

#[test]
fn only_rc_is_excused_for_garbage_that_does_not_grow() {
    let mock = Mock::start(|state, request| {
        state.retired = 0;
        if request.path != "/v1/status" {
            return state.serve(request);
        }
        state.members.clear();
        let mut status = state.status();
        status["robustness"] = "not-robust".into();
        Reply::new(200, status)
    });
    let mismatches = demo_on(&mock).unwrap().mismatches();
    assert_eq!(mismatches, ["mock is declared not robust, but was measured robust"]);
}

#[test]
fn a_stall_that_never_happens_gives_no_verdict() {
    let mock = Mock::start(|state, request| match request.path.as_str() {
        "/v1/faults/stalls" => Reply::new(201, r#"{"id":1}"#),
        _ => state.serve(request),
    });
    let error = format!("{:#}", demo_on(&mock).err().unwrap());
    assert!(error.contains("did not stay stalled"), "{error}");
}

#[test]
fn no_signal_leaves_a_server_behind() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP, Signal::KILL] {
        // Under `nohup`, the demo would inherit the order to ignore SIGHUP.
        let mut command = Command::new("env");
        command.args(["--default-signal=HUP", env!("CARGO_BIN_EXE_eraset")]);
        command.args(["demo", "--keys=10000000", "--schemes=hp"]);
        let mut demo = Process::spawn(command.stdout(Stdio::null()).stderr(Stdio::null()));
        let mut running = Vec::new();
        eventually("a server runs", || {
            running = servers(&demo);
            !running.is_empty()
        });
        let status = demo.stop(signal);
        assert!(!status.success());
        if status.code().is_some() {
            assert!(!is_running(&running[0]), "the demo ended before its server on {signal:?}");
        }
        eventually("the server has gone", || !is_running(&running[0]));
    }
}

#[test]
fn kept_servers_stall_again_and_again_until_ctrl_c() {
    let (mut demo, clients) = keep(&["ebr", "hp"], "--stall-for 2s");
    assert_eq!(clients[1].get("/v1/status").json()["scheme"], "hp");
    for stalled in [1.0, 0.0, 1.0] {
        eventually("the stall turns", || clients[0].metric("eraset_stalled_threads") == stalled);
    }
    assert!(clients[0].metric("eraset_node_retirements_total") > 0.0);
    let running = servers(&demo);
    assert_eq!(running.len(), 2);
    assert!(demo.stop(Signal::INT).success());
    assert!(!running.iter().any(|server| is_running(server)));
}

#[test]
fn kept_servers_stop_when_their_time_is_up() {
    assert_eq!(run(&format!("{SMALL} --keep --first-port 0 --keep-for 500ms")).code, Some(0));
}

#[test]
fn one_server_failing_is_an_error_that_stops_the_others() {
    let (demo, clients) = keep(&["ebr", "hp"], "");
    let running = servers(&demo);
    eventually("the set can be taken away", || {
        clients[1].delete("/v1/sets/eraset-demo").json()["removed"] == true
    });
    Outcome::of(demo).assert_error(1, "hp: ");
    assert!(running.len() == 2 && !running.iter().any(|server| is_running(server)));
}

#[test]
fn a_port_in_use_is_named() {
    let (taken, _) = mock::listen();
    let port = taken.local_addr().unwrap().port().to_string();
    run(&format!("demo --keep --schemes hp --first-port {port}")).assert_error(1, &port);
}

#[test]
fn the_settings_of_the_users_own_server_do_not_reach_the_demos() {
    let directory = tempfile::tempdir().unwrap();
    let mut demo = eraset();
    demo.args(SMALL.split(' ')).args(["--schemes", "hp", "--json"]);
    demo.env("ERASET_DATA_DIR", directory.path()).env("ERASET_MAX_MEMORY", "1KiB");
    Outcome::of(Process::spawn(demo.stdout(Stdio::piped()).stderr(Stdio::piped()))).json(0);
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 0);
}

#[test]
fn a_wrong_call_says_what_would_work() {
    for (flags, words) in [
        ("--schemes ebr,rcu", "some of: "),
        ("--schemes hp,hp", "twice"),
        ("--structure harris", "ibr is unsafe on harris"),
        ("--keys 100", "20,000"),
        ("--keep --json", "--keep"),
        ("--first-port 9000", "--keep"),
        ("--keep --first-port 65535", "--first-port"),
    ] {
        run(&format!("demo {flags}")).assert_error(2, words);
    }
}
