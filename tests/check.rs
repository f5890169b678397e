//! `eraset check` must pass the real server, and reject servers that are wrong on purpose.

mod mock;
mod support;

use std::time::Duration;

use mock::relay::{self, Exec};
use mock::{Mock, Outcome, Reply, Request, State, number, run, start};
use rustix::process::Signal;
use serde_json::json;
use support::{Server, eventually};

/// Ends by its count of requests, however slow the machine is.
fn check(url: &str, flags: &str) -> Outcome {
    run(&format!("check --url {url} --requests 2000 --duration 10m --seed 1 {flags}"))
}

/// A server that is correct, but for each `nth` request with this method.
fn faulty(method: &'static str, nth: u32, fault: fn(&mut State, &Request) -> Reply) -> Mock {
    let mut seen = 0;
    Mock::start(move |state, request| {
        let counted = request.method == method && request.member().is_some();
        seen += u32::from(counted);
        if counted && seen % nth == 0 { fault(state, request) } else { state.serve(request) }
    })
}

/// A server that is correct, but for what it does to each request first.
fn altering(alter: impl Fn(&mut Request) + Send + 'static) -> Mock {
    Mock::start(move |state, request| {
        let mut request = request.clone();
        alter(&mut request);
        state.serve(&request)
    })
}

fn rewriting(from: &'static str, to: &'static str) -> Mock {
    altering(move |request| request.query = request.query.replace(from, to))
}

fn applied_then(state: &mut State, request: &Request, reply: Reply) -> Reply {
    state.serve(request);
    reply
}

#[test]
fn the_real_server_is_linearizable_and_left_as_it_was() {
    for structure in ["harris-scot", "bst"] {
        let server =
            Server::start(&["--structure", structure, "--workers", "2", "--confirm-drops"]);
        let report = check(&server.url, "--json --timeout 60s").json(0);
        assert_eq!(report["verdict"], "linearizable");
        assert_eq!(report["requests"]["answered"], 2000);
        assert_eq!(report["warnings"], json!([]));
        assert_eq!(server.get("/v1/sets").json()["sets"], json!([]));
    }
}

/// A real server, and the address of its Redis port.
fn redis_server(flags: &[&str]) -> (Server, String) {
    let server = Server::start(&[&["--workers=2", "--redis-listen=127.0.0.1:0"], flags].concat());
    let address = server.redis.clone().unwrap();
    (server, address)
}

#[test]
fn the_real_server_is_linearizable_over_redis_with_its_token() {
    let token = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&token, "open-sesame-open-sesame").unwrap();
    let token = token.path().to_str().unwrap();
    let (server, address) = redis_server(&["--token-file", token]);
    let url = format!("redis://{address}");
    let report = check(&url, &format!("--json --timeout 60s --token-file {token}")).json(0);
    assert_eq!(report["requests"]["answered"], 2000, "{report}");
    let bearer = [("Authorization", "Bearer open-sesame-open-sesame")];
    let keys = server.try_send("POST", "/v1/keys/list", &bearer, b"{}").unwrap();
    assert_eq!(keys.json()["keys"], json!([]));

    let report = check(&url, "--json --timeout 60s").json(1);
    assert!(report["requests"]["first_failure"].as_str().unwrap().starts_with("NOAUTH"));
}

#[test]
fn a_transaction_may_go_unanswered_but_not_be_split_or_falsely_refused() {
    let (_server, address) = redis_server(&[]);
    let through = |exec, flags| {
        check(&relay::start(&address, exec), &format!("--members 1 --timeout 60s {flags}"))
    };
    let report = through(Exec::Unanswered, "--json").json(0);
    assert!(number(&report["requests"]["unanswered"]) > 0.0);
    for error in ["READONLY this is a replica", "MISCONF the disk is full"] {
        assert_eq!(through(Exec::Denied(error), "--json").json(1)["verdict"], "not-linearizable");
    }

    let split = through(Exec::Apart, "");
    for part in ["not linearizable", "A (key-", "and at once  "] {
        assert!(split.stdout.contains(part), "no {part} in {split:?}");
    }
}

#[test]
fn a_command_that_runs_in_two_halves_is_found() {
    let (_server, address) = redis_server(&[]);
    for command in ["MGET", "MSET", "RENAME", "SMOVE", "SADD", "EXISTS"] {
        let relay = relay::start(&address, Exec::Tearing(command));
        let report = run(&format!(
            "check --url {relay} --requests 4500 --connections 4 --members 1 --duration 10m --timeout 60s --seed 1 --json"
        ));
        assert_eq!(report.json(1)["verdict"], "not-linearizable", "{command}");
    }
}

#[test]
fn the_real_server_is_linearizable_with_long_values() {
    let (server, address) = redis_server(&[]);
    let flags = "--json --timeout 60s --value-size 300KB";
    let report = check(&format!("redis://{address}"), flags).json(0);
    assert_eq!(report["requests"]["answered"], 2000, "{report}");
    check(&server.url, flags).assert_error(2, "redis://");
}

#[test]
fn wrong_servers_are_rejected_with_a_short_proof() {
    let servers = [
        ("loses writes", faulty("PUT", 10, |_, _| Reply::new(201, json!({ "added": true })))),
        ("keeps members", faulty("DELETE", 10, |_, _| Reply::new(200, json!({ "removed": true })))),
        ("misses members", faulty("GET", 10, |_, _| Reply::new(404, json!({ "present": false })))),
        ("drops values", faulty("GET", 10, |_, _| Reply::new(200, json!({ "present": true })))),
        (
            "applies refusals",
            faulty("PUT", 10, |s, r| applied_then(s, r, Reply::error(507, "full"))),
        ),
        (
            "applies without a leader",
            faulty("PUT", 10, |s, r| applied_then(s, r, Reply::error(503, "no_leader"))),
        ),
        ("ignores if_value", rewriting("if_value=", "ignored=")),
        ("ignores ttl=keep", rewriting("ttl=keep", "ttl=none")),
        ("ignores ttl=none", rewriting("ttl=none", "ttl=keep")),
        ("expires early", rewriting("ttl=3600000ms", "ttl=1ms")),
        ("ignores If-Match", altering(|request| drop(request.headers.remove("if-match")))),
        ("mixes up a batch", altering(|request| request.body = request.body.replace("key-", "k"))),
    ];
    for (fault, mock) in servers {
        let report = check(&mock.url, "--json --timeout 60s").json(1);
        assert_eq!(report["verdict"], "not-linearizable", "{fault}");
        let part = report["violation"]["operations"].as_array().unwrap();
        assert!((1..=30).contains(&part.len()), "{fault}: {report}");
    }
}

#[test]
fn a_member_that_outlives_its_deadline_is_found() {
    let mock = Mock::start(|state, request| {
        state.deadlines.values_mut().for_each(|deadline| *deadline += Duration::from_secs(1));
        state.serve(request).after(Duration::from_millis(1))
    });
    let report = check(&mock.url, "--json --members 300 --timeout 60s").json(1);
    assert_eq!(report["verdict"], "not-linearizable");
}

#[test]
fn a_node_with_a_copy_of_its_own_is_found() {
    let (a, b) = (Mock::correct(), Mock::correct());
    let report = check(&format!("{},{}", a.url, b.url), "--json --timeout 60s").json(1);
    assert_eq!(report["verdict"], "not-linearizable");
}

#[test]
fn clients_leave_nodes_that_are_down_or_have_no_leader() {
    let (_port, down) = mock::closed_port();
    let (follower, leader) = (Mock::start(|_, _| Reply::error(503, "no_leader")), Mock::correct());
    let urls = format!("{down},{},{}", follower.url, leader.url);
    let report = check(&urls, "--json --timeout 60s").json(0);
    assert!(number(&report["requests"]["refused"]) >= 2.0, "{report}");
    assert_eq!((&report["requests"]["unanswered"], &report["warnings"]), (&json!(0), &json!([])));
}

#[test]
fn an_older_server_is_asked_only_what_it_knows() {
    let mock = Mock::start(|state, request| match request.method.as_str() {
        "PATCH" => Reply::error(405, "method_not_allowed"),
        _ if !request.query.is_empty() => Reply::error(400, "bad_request"),
        _ => state.serve(request),
    });
    let report = check(&mock.url, "--json --timeout 60s").json(0);
    assert_eq!(report["requests"]["answered"], 2000);
    assert!(report["warnings"].to_string().contains("were not checked"), "{report}");
}

#[test]
fn one_wrong_answer_is_found_and_printed_as_text() {
    let mock = faulty("GET", 400, |_, _| {
        Reply::new(200, json!({ "present": true, "value": "\u{1b}[2Jforged" }))
    });
    let outcome = check(&mock.url, "--timeout 60s");
    assert_eq!(outcome.code, Some(1), "{outcome:?}");
    for part in ["not linearizable", "key-0000000000", r#"get → "\u{1b}[2Jforged""#] {
        assert!(outcome.stdout.contains(part), "no {part} in {}", outcome.stdout);
    }
}

#[test]
fn a_write_without_an_answer_may_or_may_not_have_been_applied() {
    let servers = [
        faulty("PUT", 100, |s, r| applied_then(s, r, Reply::never())),
        faulty("PUT", 100, |_, _| Reply::never()),
        faulty("DELETE", 10, |s, r| applied_then(s, r, Reply::new(504, "gateway timeout"))),
        faulty("PUT", 10, |s, r| applied_then(s, r, Reply::error(507, "outcome_unknown"))),
        faulty("PATCH", 10, |s, r| applied_then(s, r, Reply::error(504, "outcome_unknown"))),
        faulty("PUT", 10, |s, r| applied_then(s, r, Reply::new(503, "a proxy's own page"))),
    ];
    for mock in servers {
        let report = check(&mock.url, "--json --timeout 500ms").json(0);
        assert!(number(&report["requests"]["unanswered"]) > 0.0);
    }
}

#[test]
fn a_server_that_answers_nothing_does_not_pass() {
    for status in [200, 401, 500] {
        let mock = Mock::start(move |_, _| Reply::error(status, "no"));
        assert_eq!(check(&mock.url, "--json").json(1)["verdict"], "inconclusive");
    }
    let (_port, url) = mock::closed_port();
    check(&url, "").assert_error(1, "cannot reach");
    let redis = url.replace("http", "redis");
    check(&redis, "").assert_error(1, "cannot reach");
    check(&format!("{url},{redis}"), "").assert_error(2, "one protocol");
}

#[test]
fn ctrl_c_checks_what_was_recorded() {
    let mock = faulty("PUT", 100, |s, r| applied_then(s, r, Reply::never()));
    let process = start(&format!("check --url {} --json --duration 10m --timeout 10m", mock.url));
    eventually("a write is in flight", || mock.singles().len() > 1000);
    process.signal(Signal::INT);
    let report = Outcome::of(process).json(0);
    assert_eq!(report["interrupted"], true);
    assert!(number(&report["requests"]["unanswered"]) > 0.0);
}
