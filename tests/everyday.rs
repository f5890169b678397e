//! The commands for people and shell scripts, and the client library that they are built on.

mod mock;
mod support;

use std::process::Stdio;
use std::time::Duration;

use eraset_client::{Algebra, Condition, Outcome, Ttl, blocking};
use mock::{Mock, Reply, closed_port};
use serde_json::{Value, json};
use support::{Server, eraset};

/// The exit status and the standard output.
fn run(url: &str, command: &str, args: &[&str]) -> (i32, String) {
    let output = eraset().args([command, "--url", url]).args(args).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
}

fn run_json(url: &str, command: &str, args: &[&str]) -> (i32, Value) {
    let (status, text) = run(url, command, &[args, &["--json"]].concat());
    (status, serde_json::from_str(&text).unwrap())
}

#[test]
fn each_command_answers_in_words_and_in_its_exit_status() {
    let server = Server::start(&[]);
    for (command, args, status, text) in [
        ("add", &["a/b", "007", "..", "-5"][..], 0, "added\t007\nadded\t..\nadded\t-5\n"),
        ("add", &["a/b", "007", "--value", "lost"], 0, "present\t007\n"),
        ("get", &["a/b", "007"], 0, "\n"),
        ("add", &["a/b", "007", "--strict", "--quiet"], 1, ""),
        ("add", &["a/b", "..", "--value", "é\tv", "--replace"], 0, "replaced\t..\n"),
        ("get", &["a/b", ".."], 0, "é\tv\n"),
        ("get", &["a/b", "7"], 1, ""),
        ("contains", &["a/b", "007", "-5"], 0, "present\t007\npresent\t-5\n"),
        ("contains", &["a/b", "--", "007", "-x\n"], 1, "present\t007\nabsent\t-x\\n\n"),
        ("remove", &["a/b", "..", "7"], 0, "removed\t..\nabsent\t7\n"),
        ("remove", &["a/b", "..", "--strict"], 1, "absent\t..\n"),
        ("add", &["\x1b[2J", "m", "-q"], 0, ""),
        ("sets", &[], 0, "1\t\\u{1b}[2J\n2\ta/b\n"),
    ] {
        let answer = run(server.address(), command, args);
        assert_eq!(answer, (status, text.into()), "{command} {args:?}");
    }
}

#[test]
fn json_has_the_form_of_the_api() {
    let server = Server::start(&[]);
    let run = |command, args: &[&str]| run_json(&server.url, command, args);
    let added = run("add", &["s", "a", "a", "--ttl", "2h", "--value", "v"]);
    assert_eq!(added, (0, json!({"results": [true, false]})));
    assert_eq!(run("contains", &["s", "b", "a"]), (1, json!({"results": [false, true]})));
    assert_eq!(run("sets", &[]), (0, json!({"sets": [{"name": "s", "size": 1}]})));
    assert_eq!(run("get", &["s", "b"]), (1, json!({"present": false})));
    let (_, found) = run("get", &["s", "a"]);
    assert_eq!(found, json!({"present": true, "value": "v", "ttl_ms": found["ttl_ms"]}));
    assert!((3_600_000..=7_200_000).contains(&found["ttl_ms"].as_u64().unwrap()));
    let (status, report) = run("status", &[]);
    assert_eq!((status, &report["ready"], &report["scheme"]), (0, &json!(true), &json!("hp")));
}

#[test]
fn an_error_is_never_taken_for_an_answer() {
    let (_socket, closed) = closed_port();
    let stranger = Mock::start(|_, _| Reply::new(404, "<h1>Not Found</h1>"));
    let agreeable = Mock::start(|_, _| Reply::new(200, "{}"));
    for url in [&closed, &stranger.url, &agreeable.url] {
        for command in ["add", "remove", "contains", "get"] {
            assert_eq!(run(url, command, &["s", "m"]), (2, String::new()), "{command} {url}");
        }
        assert_eq!((run(url, "sets", &[]).0, run(url, "status", &[]).0), (2, 2));
    }
}

#[test]
fn a_reader_that_has_gone_does_not_change_the_answer() {
    let server = Server::start(&[]);
    let (_, writer) = std::io::pipe().unwrap();
    let mut command = eraset();
    command.args(["contains", "s", "m", "--url", &server.url]).stdout(Stdio::from(writer));
    assert_eq!(command.status().unwrap().code(), Some(1));
}

#[test]
fn any_of_several_addresses_will_do() {
    let (server, (_socket, closed)) = (Server::start(&[]), closed_port());
    let leaderless = Mock::start(|_, _| Reply::error(503, "no_leader"));
    let urls = [&closed, &leaderless.url, server.address()].join(",");
    assert_eq!(run(&urls, "add", &["s", "m"]), (0, "added\tm\n".into()));
    assert_eq!(run_json(&urls, "status", &[]).1["url"], server.url);
}

#[test]
fn status_says_why_a_server_is_not_ready() {
    let loading = Mock::start(|_, _| Reply::error(503, "loading"));
    let (status, text) = run(&loading.url, "status", &[]);
    assert!(status == 1 && text.contains("no: mock loading"), "{text}");
}

#[test]
fn the_library_takes_renews_and_releases_a_lock() {
    let server = Server::start(&[]);
    let client = blocking::Client::new(server.address().parse().unwrap());
    let (ann, lease) = (Condition::Value("ann & co+"), Ttl::For(Duration::from_secs(600)));
    let take = |who| client.put("locks", "job", who, lease, Condition::Absent).unwrap();
    assert_eq!(take("ann & co+"), Outcome::Absent);
    let Outcome::Unmet(held) = take("bo") else { panic!("the lock was taken twice") };
    assert_eq!((held.value, held.ttl.is_some()), (Some("ann & co+".into()), true));
    let by_bo = client.delete("locks", "job", Condition::Value("bo")).unwrap();
    assert!(matches!(by_bo, Outcome::Unmet(_)));
    assert_eq!(client.renew("locks", "job", Ttl::Never, ann).unwrap(), Outcome::Present);
    let found = client.get_each("locks", &["job", "other"]).unwrap();
    assert_eq!((found[0].as_ref().unwrap().ttl, &found[1]), (None, &None));
    assert_eq!(client.delete("locks", "job", ann).unwrap(), Outcome::Present);
    assert_eq!(client.renew("locks", "job", lease, Condition::Always).unwrap(), Outcome::Absent);

    client.add("a", &["1", "2"]).and(client.add("b", &["2"])).unwrap();
    assert_eq!(client.combine("c", Algebra::Difference, &["a", "b"]).unwrap(), 1);
    assert_eq!(client.contains_each("c", &["1", "2"]).unwrap(), [true, false]);
}
