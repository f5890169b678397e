//! `eraset load`, against the real server and against servers that misbehave.

mod mock;
mod support;

use std::collections::HashSet;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::thread;
use std::time::Duration;

use mock::{Mock, Outcome, Reply, number, run, start};
use rustix::process::Signal;
use serde_json::{Value, json};
use support::{Process, Server, eventually};

/// Small, and patient with a busy machine.
const LIGHT: &str = "--keys 100 --connections 4 --timeout 60s";

fn load(url: &str, flags: &str) -> Outcome {
    run(&format!("load --url {url} --json {flags}"))
}

/// Loads until `enough` holds, however long that takes, and then presses Ctrl-C.
fn load_until(url: &str, flags: &str, enough: impl FnMut() -> bool) -> Outcome {
    let process = start(&format!("load --url {url} --json --duration 10m {flags}"));
    eventually("the load has done enough", enough);
    process.signal(Signal::INT);
    Outcome::of(process)
}

fn assert_counts_add_up(report: &Value) {
    let count = |name| number(&report["requests"][name]);
    assert_eq!(count("failed"), count("refused") + count("timed_out") + count("connection_errors"));
    assert_eq!(count("sent"), count("ok") + count("failed"));
}

#[test]
fn a_real_server_is_loaded_and_left_as_it_was() {
    let server = Server::start(&["--confirm-drops"]);
    for batch in [1, 50] {
        let flags = format!("{LIGHT} --duration 500ms --batch {batch} --seed 7");
        let report = load(&server.url, &flags).json(0);
        assert_counts_add_up(&report);
        let ops = number(&report["requests"]["ok"]) * f64::from(batch);
        let rate = number(&report["ops_per_second"]);
        assert!(ops > 0.0 && (rate * number(&report["elapsed_seconds"]) - ops).abs() < 0.01);
        let latency = |name| number(&report["latency_seconds"][name]);
        assert!(0.0 < latency("p50") && latency("p50") <= latency("p99"));
        assert!(number(&report["nodes"]["active"]) > 0.0);
        assert_eq!((&report["version"], &report["settings"]["seed"]), (&json!(1), &json!(7)));
        assert_eq!(server.get("/v1/sets").json()["sets"], json!([]));
    }
}

#[test]
fn a_named_set_is_half_filled_and_kept() {
    let server = Server::start(&[]);
    let flags = "--set a/b?é --keys 5001 --mix 1:0:0 --duration 100ms --timeout 60s";
    load(&server.url, &format!("{flags} --no-prefill")).json(0);
    assert_eq!(server.get("/v1/sets").json()["sets"], json!([]));
    load(&server.url, flags).json(0);
    assert_eq!(server.get("/v1/sets").json()["sets"], json!([{ "name": "a/b?é", "size": 2501 }]));
}

#[test]
fn ctrl_c_reports_and_releases_the_stall() {
    let server = Server::start(&["--scheme", "ebr", "--faults"]);
    let flags = format!("{LIGHT} --batch 50 --mix 0:1:1 --stall-at 0s --stall-for 10m");
    let pinned = || {
        server.metric("eraset_stalled_threads") == 1.0
            && server.metric("eraset_retired_nodes") > 2e4
    };
    let report = load_until(&server.url, &flags, pinned).json(0);
    assert_eq!(report["interrupted"], true);
    assert!(number(&report["stall"]["during"]["nodes"]["retired"]) > 1e4);
    assert_eq!(server.metric("eraset_stalled_threads"), 0.0);
    assert_eq!(server.get("/v1/sets").json()["sets"], json!([]));
}

#[test]
fn a_stall_needs_the_fault_injector() {
    let server = Server::start(&[]);
    load(&server.url, "--stall-at 1s").assert_error(1, "--faults");
}

#[test]
fn a_stall_splits_the_report_in_three_on_no_extra_connection() {
    let mock = Mock::correct();
    let flags = format!("{LIGHT} --mix 0:0:1 --stall-at 200ms --stall-for 1s");
    let released = || {
        let state = mock.state();
        !state.stalled && state.requests.iter().any(|request| request.path.ends_with("/stalls/1"))
    };
    let report = load_until(&mock.url, &flags, released).json(0);
    let retired = |phase: &str| number(&report["stall"][phase]["nodes"]["retired"]);
    assert!(retired("before") == 0.0 && retired("during") > 0.0 && retired("after") == 0.0);
    let peers: HashSet<_> = mock.state().requests.iter().map(|request| request.peer).collect();
    assert_eq!(peers.len(), 4);
}

#[test]
fn the_summary_has_percentiles_a_histogram_and_the_nodes() {
    let mock = Mock::correct();
    let outcome = run(&format!("load --url {} {LIGHT} --duration 1s --stall-at 0s", mock.url));
    assert_eq!(outcome.code, Some(0), "{outcome:?}");
    for part in ["operations/s", " ok, 0 failed", "p99.9", "█", " retired", "during"] {
        assert!(outcome.stdout.contains(part), "no {part} in {}", outcome.stdout);
    }
    assert!(!outcome.stdout.contains('\x1b') && outcome.stderr.is_empty(), "{outcome:?}");
}

#[test]
fn a_freeze_is_charged_to_every_request_that_fell_due_in_it() {
    let mut singles = 0;
    let mock = Mock::start(move |state, request| {
        singles += u32::from(request.member().is_some());
        let frozen = singles == 10 && request.member().is_some();
        state.serve(request).after(Duration::from_secs(frozen.into()))
    });
    let flags = "--keys 100 --connections 1 --timeout 60s --rate 200";
    let report = load_until(&mock.url, flags, || mock.singles().len() >= 250).json(0);
    // One request took a second. Two hundred waited for it, a hundred of them for half of that.
    let slow = report["latency_histogram"].as_array().unwrap().iter();
    let slow = slow.filter(|bucket| number(&bucket["up_to_seconds"]) > 0.5);
    assert!(slow.map(|bucket| number(&bucket["count"])).sum::<f64>() >= 100.0, "{report}");
    let p90 = |of: &str| number(&report[of]["p90"]);
    assert!(p90("service_time_seconds") < p90("latency_seconds"));
    assert!(number(&report["requests"]["sent"]) <= number(&report["rate"]["due"]));
}

#[test]
fn a_missed_rate_is_flagged() {
    let mock = Mock::start(|state, request| state.serve(request).after(Duration::from_millis(50)));
    let outcome = load(&mock.url, &format!("{LIGHT} --duration 500ms --rate 1000"));
    let rate = &outcome.json(0)["rate"];
    assert_eq!((&rate["missed"], &rate["due"]), (&json!(true), &json!(500)));
    assert!(number(&rate["unsent"]) > 400.0);
    assert!(outcome.stderr.contains("missed the rate"));
}

#[test]
fn refusals_are_counted_as_the_server_counts_them_and_flatter_nothing() {
    let mock = Mock::start(|state, request| match request.member() {
        Some(_) if request.method == "DELETE" => Reply::error(503, "busy"),
        _ => state.serve(request).after(Duration::from_millis(20)),
    });
    let flags = format!("{LIGHT} --mix 1:1:8");
    let report = load_until(&mock.url, &flags, || mock.singles().len() > 200).json(1);
    assert_counts_add_up(&report);
    let (refused, served): (Vec<_>, Vec<_>) =
        mock.singles().into_iter().partition(|request| request.method == "DELETE");
    assert_eq!(report["requests"]["refused_by_status"], json!({ "503": refused.len() }));
    assert_eq!(report["requests"]["ok"], served.len());
    assert!(number(&report["latency_seconds"]["p50"]) >= 0.02);
}

#[test]
fn a_404_that_answers_nothing_is_a_failure() {
    let mock = Mock::start(|_, _| Reply::error(404, "no_route"));
    let outcome = load(&mock.url, &format!("{LIGHT} --duration 500ms --mix 1:0:0"));
    let report = outcome.json(1);
    assert_eq!((&report["requests"]["ok"], number(&report["ops_per_second"])), (&json!(0), 0.0));
    assert_eq!(report["latency_seconds"].get("p50"), Some(&Value::Null));
    assert!(outcome.stderr.contains("cannot prefill the set: status 404: mock no_route"));
}

#[test]
fn a_frozen_server_times_requests_out() {
    let mock = Mock::start(|_, _| Reply::never());
    let report = load(&mock.url, "--connections 2 --duration 1s --timeout 300ms").json(1);
    assert_counts_add_up(&report);
    assert!(number(&report["requests"]["timed_out"]) > 0.0);
    assert_eq!(report["requests"]["timed_out"], report["requests"]["sent"]);
}

#[test]
fn ctrl_c_does_not_wait_for_a_frozen_server() {
    let mock = Mock::start(|state, request| match request.member() {
        Some(_) => Reply::never(),
        None => state.serve(request),
    });
    let flags = "--keys 100 --connections 4 --timeout 1h";
    let report = load_until(&mock.url, flags, || mock.singles().len() == 4).json(1);
    assert_counts_add_up(&report);
    assert_eq!(report["requests"]["timed_out"], 4);
}

#[test]
fn a_server_that_hangs_up_leaves_connection_errors_and_a_report() {
    let (listener, url) = mock::listen();
    thread::spawn(move || listener.incoming().for_each(drop));
    let report = load(&url, &format!("{LIGHT} --duration 1s --rate 100")).json(1);
    assert_counts_add_up(&report);
    assert!(number(&report["requests"]["connection_errors"]) > 0.0);
    assert_eq!(report["requests"]["connection_errors"], report["requests"]["sent"]);
}

#[test]
fn only_the_member_and_batch_routes_are_needed() {
    for (status, metrics) in [(501, ""), (200, "<html>"), (200, "eraset_active_nodes x")] {
        let mock = Mock::start(move |state, request| match request.member() {
            None if request.path == "/metrics" => Reply::new(status, metrics),
            None if request.method != "POST" => Reply::error(501, "no_route"),
            _ => state.serve(request),
        });
        let outcome = load(&mock.url, &format!("{LIGHT} --duration 200ms"));
        assert_eq!(outcome.json(0).get("nodes"), Some(&Value::Null));
        assert!(outcome.stderr.contains("cannot read /metrics"), "{outcome:?}");
        assert!(outcome.stderr.contains("cannot drop the scratch set eraset-load-"), "{outcome:?}");
    }
}

#[test]
fn a_proxy_may_chunk_its_replies_and_close_each_connection() {
    let (listener, url) = mock::listen();
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let head = BufReader::new(&stream).lines().map_while(Result::ok);
            head.take_while(|line| !line.is_empty()).for_each(drop);
            let _ = stream.write_all(
                b"HTTP/1.1 404 Not Found\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n\
                  5\r\n{\"pre\r\nc\r\nsent\":false}\r\n0\r\n\r\n",
            );
        }
    });
    let flags = "--connections 1 --no-prefill --mix 1:0:0 --duration 1s --rate 100 --timeout 60s";
    assert!(number(&load(&url, flags).json(0)["requests"]["ok"]) > 1.0);
}

#[test]
fn the_seed_decides_the_requests() {
    let requests = |seed| {
        let mock = Mock::correct();
        let flags =
            format!("--set s --connections 1 --no-prefill --distribution zipf --seed {seed}");
        load_until(&mock.url, &flags, || mock.singles().len() >= 50).json(0);
        mock.singles().into_iter().take(50).map(|r| (r.method, r.path)).collect::<Vec<_>>()
    };
    assert_eq!(requests(1), requests(1));
    assert_ne!(requests(1), requests(2));
}

#[test]
fn every_request_carries_the_token_and_the_report_does_not() {
    let (mock, file) = (Mock::correct(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, "sesame\n").unwrap();
    let flags = format!("{LIGHT} --duration 200ms --token-file {}", file.path().display());
    assert!(!load(&mock.url, &flags).json(0).to_string().contains("sesame"));
    assert!(mock.state().requests.iter().all(|r| r.headers["authorization"] == "Bearer sesame"));
}

#[test]
fn an_unreachable_server_gets_one_line() {
    let (_port, url) = mock::closed_port();
    let outcome = load(&url, "");
    outcome.assert_error(1, &format!("cannot reach {url}"));
    assert_eq!(outcome.stderr.lines().count(), 1);
}

#[test]
fn the_file_limit_is_raised_if_it_can_be_and_named_if_not() {
    let mock = Mock::correct();
    let under = |limit: &str| {
        let load =
            format!("load --url {} --json --keys 9 --duration 100ms --timeout 60s", mock.url);
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("ulimit {limit} && exec \"$0\" {load}")]);
        shell.arg(env!("CARGO_BIN_EXE_eraset")).stdout(Stdio::piped()).stderr(Stdio::piped());
        Outcome::of(Process::spawn(&mut shell))
    };
    under("-n 40").assert_error(1, "the file limit is 40: raise it (ulimit -n)");
    assert_eq!(under("-Sn 40").json(0)["warnings"], json!([]));
}

#[test]
fn a_wrong_call_names_its_flag_and_sends_nothing() {
    let mock = Mock::correct();
    for flags in [
        "--connections 0",
        "--keys 0",
        "--batch 100001",
        "--rate 0",
        "--mix 0:0:0",
        "--mix 50:50",
        "--distribution normal",
        "--duration 0s",
        "--timeout 99999999999years",
        "--stall-at 10s",
        "--stall-for 2h",
    ] {
        load(&mock.url, flags).assert_error(2, flags.split(' ').next().unwrap());
    }
    load(&mock.url.replace("http", "ftp"), "").assert_error(2, "--url");
    assert!(mock.state().requests.is_empty());
}
