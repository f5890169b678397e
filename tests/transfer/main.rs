//! `eraset import` and `eraset export` against a running server.

mod clear;
mod databases;
mod dry_run;
mod keys;
#[path = "../mock/mod.rs"]
mod mock;
mod redis;
#[path = "../support/mod.rs"]
mod support;
mod swap;
mod types;

use std::fs;
use std::process::Output;
use std::sync::Mutex;

use mock::{Mock, Reply};
use serde_json::{Value, json};
use support::{Server, eraset};

/// Runs a client command, with a file of this content as its standard input.
fn run(server: &Server, args: &[&str], input: impl AsRef<[u8]>) -> Output {
    run_at(&server.url, args, input)
}

fn run_at(url: &str, args: &[&str], input: impl AsRef<[u8]>) -> Output {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, input).unwrap();
    eraset().args(args).args(["--url", url]).stdin(file.reopen().unwrap()).output().unwrap()
}

#[track_caller]
fn stdout(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_fails(output: &Output, status: i32, words: &str) {
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(status), "{stderr}");
    assert!(stderr.contains(words), "{stderr}");
}

fn size(server: &Server, set: &str) -> Value {
    server.get(&format!("/v1/sets/{set}")).json()["size"].take()
}

#[test]
fn an_import_counts_what_it_added_found_and_rejected() {
    let server = Server::start(&[]);
    server.put("/v1/sets/s/members/old", "kept");
    let file = format!("007\nold\n{}\n\n007\nlast", "x".repeat(16 * 1024 + 1));
    let output = run(&server, &["import", "s", "-"], file);
    assert_fails(&output, 1, "line 3");
    assert_eq!(output.stdout, b"2 added, 2 already present, 1 rejected\n");
    assert_eq!(server.get("/v1/sets/s/members/007").status, 200);
    assert_eq!(server.get("/v1/sets/s/members/old").json()["value"], "kept");
}

#[test]
fn a_spreadsheet_gives_members_values_and_a_shared_expiry() {
    let server = Server::start(&[]);
    server.put("/v1/sets/s/members/007", "old");
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("staff.csv");
    fs::write(&path, b"Staff\r\n\r\nName;ID\r\nRen\xe9 M\xfcller;007\r\n").unwrap();
    let import = ["import", "s", path.to_str().unwrap()];
    assert_fails(&run(&server, &import, ""), 1, "--column");

    let flags = ["--column", "id", "--value-column", "name", "--ttl", "2h", "--replace"];
    assert_fails(&run(&server, &[&import[..], &flags].concat(), ""), 0, "windows-1252");
    let member = server.get("/v1/sets/s/members/007").json();
    assert_eq!(member["value"], "René Müller");
    assert!((3_600_000..=7_200_000).contains(&member["ttl_ms"].as_u64().unwrap()));
}

#[test]
fn files_past_the_limits_of_one_batch_go_in_and_come_out_whole() {
    let server = Server::start(&[]);
    let mut members: Vec<_> = (0..100_001).map(|n| n.to_string()).collect();
    stdout(run(&server, &["import", "many", "-"], members.join("\n")));
    let exported = stdout(run(&server, &["export", "many", "--format", "lines"], ""));
    let mut exported: Vec<_> = exported.lines().collect();
    exported.sort();
    members.sort();
    assert!(exported == members);

    // Escapes make each of these values 6 MiB long.
    let value = "\u{1}".repeat(1 << 20);
    let table: String = (0..6).map(|n| format!("{n},{value}\n")).collect();
    let import = ["import", "large", "-", "--column", "k", "--value-column", "v"];
    stdout(run(&server, &import, format!("k,v\n{table}")));
    assert_eq!(size(&server, "large"), 6);
}

#[test]
fn a_backup_restores_every_name_value_and_expiry() {
    let (old, new) = (Server::start(&[]), Server::start(&[]));
    let sets = ["plain", "a%2Fb%20%2B%3F%25%C3%A9", "%2E%2E"];
    let members =
        json!([" a\r\nb ", {"member": "empty", "value": ""}, {"member": "\0", "value": "é\n"}]);
    for set in sets {
        old.post(&format!("/v1/sets/{set}/add"), &json!({"members": members}));
    }
    old.put("/v1/sets/timed/members/m?ttl=2h", "");

    let backup = stdout(run(&old, &["export", "--all"], ""));
    let counts = stdout(run(&new, &["import", "--all", "-", "--json"], &backup));
    assert_eq!(counts.trim(), r#"{"added":10,"already_present":0,"rejected":0,"expired":0}"#);
    for set in sets {
        for member in ["%20a%0D%0Ab%20", "empty", "%00"] {
            let path = format!("/v1/sets/{set}/members/{member}");
            assert_eq!((new.get(&path).status, new.get(&path).text), (200, old.get(&path).text));
        }
    }
    let ttl = new.get("/v1/sets/timed/members/m").json()["ttl_ms"].as_u64().unwrap();
    assert!(ttl.abs_diff(7_200_000) < 600_000, "{ttl}");

    assert_fails(&run(&new, &["import", "one", "-"], &backup), 1, "--all");
    let one = stdout(run(&old, &["export", "plain"], ""));
    assert_fails(&run(&new, &["import", "--all", "-"], &one), 1, "--all");
    stdout(run(&new, &["import", "renamed", "-"], &one));
    assert_eq!(size(&new, "renamed"), 3);
}

#[test]
fn members_that_expired_in_the_backup_stay_gone() {
    let server = Server::start(&[]);
    let file = "{\"member\":\"a\",\"expires_at\":\"2001-01-01T00:00:00Z\"}\n{\"member\":\"b\"}";
    let counts = stdout(run(&server, &["import", "s", "-"], file));
    assert_eq!(counts, "1 added, 0 already present, 0 rejected, 1 expired\n");
    assert_eq!(server.get("/v1/sets/s/members/a").status, 404);
}

#[test]
fn plain_lines_leave_out_what_they_would_change() {
    let server = Server::start(&[]);
    server.post("/v1/sets/s/add", &json!({"members": ["fine", "two\nlines", "padded "]}));
    let output = run(&server, &["export", "s", "--format", "lines"], "");
    assert_fails(&output, 1, r#""two\nlines""#);
    assert_eq!(output.stdout, b"fine\n");
}

#[test]
fn clearing_slots_spares_other_slots_and_waits_for_a_readable_file() {
    let server = Server::start(&[]);
    // The first name falls in slot 294, and the second does not.
    server.put("/v1/sets/123456789/members/stale", "");
    server.put("/v1/sets/other/members/m", "");
    let import = ["import", "--all", "-", "--clear-slots", "294"];
    assert_fails(&run(&server, &import, "not a backup"), 1, "line 1");
    assert_eq!(size(&server, "123456789"), 1);

    let line = "{\"set\":\"123456789\",\"member\":\"fresh\"}\n";
    stdout(run(&server, &import, line));
    assert_eq!(stdout(run(&server, &["export", "--all", "--slots", "294"], "")), line);
    assert_eq!(size(&server, "other"), 1);
}

#[test]
fn a_refusal_by_the_server_is_explained() {
    let token = tempfile::NamedTempFile::new().unwrap();
    fs::write(&token, "a-token-for-this-test\n").unwrap();
    let with_token = ["--token-file", token.path().to_str().unwrap()];
    let server = Server::start(&with_token);
    assert_fails(&run(&server, &["import", "s", "-"], "a"), 1, "--token-file");
    assert_fails(&run(&server, &["export", "s"], ""), 1, "--token-file");
    stdout(run(&server, &[&["import", "s", "-"], &with_token[..]].concat(), "a"));
}

#[test]
fn the_flags_for_hosts_comments_and_json_fields_reach_the_reader() {
    let server = Server::start(&[]);
    for (flags, file, member) in [
        (&["--format", "hosts"][..], "0.0.0.0 ads.example # x\n", json!({"member": "ads.example"})),
        (&["--comments", ";"], "; list\n10.0.0.0/8 ; x\n", json!({"member": "10.0.0.0/8"})),
        (&["--format", "json"], "[\n7\n]", json!({"member": "7"})),
        (
            &["--format", "json", "--column", "id", "--value-column", "tags"],
            r#"{"id":7,"tags":["a"]}"#,
            json!({"member": "7", "value": r#"["a"]"#}),
        ),
    ] {
        stdout(run(&server, &[&["import", "s", "-", "--swap"], flags].concat(), file));
        assert_eq!(server.get("/v1/sets/s/members").json()["members"], json!([member]));
    }
}

#[test]
fn an_import_outlasts_a_busy_server_and_a_proxy_that_loses_its_reply() {
    let failures = Mutex::new(vec![
        Reply::error(504, "outcome_unknown"),
        Reply::new(503, "<h1>Service Unavailable</h1>"),
        Reply::error(503, "busy"),
        Reply::error(503, "busy"),
    ]);
    let mock = Mock::start(move |state, request| match request.path.ends_with("/add") {
        true => failures.lock().unwrap().pop().unwrap_or_else(|| state.serve(request)),
        false => Reply::new(200, json!({"name": "s", "size": 0})),
    });
    let output = run_at(&mock.url, &["import", "s", "-"], "a\nb\n");
    assert_fails(&output, 0, "sent again");
    assert_eq!(output.stdout, b"2 added, 0 already present, 0 rejected\n");
    assert_eq!(mock.state().members.len(), 2);
}

#[test]
fn wrong_calls_exit_2() {
    let server = Server::start(&[]);
    for (args, words) in [
        (&["import", "-"][..], "a set and a file"),
        (&["import", "--all", "s", "-"], "--all"),
        (&["import", "Cargo.toml", "blocked"], "set first"),
        (&["import", "", "-"], "set name"),
        (&["import", "s", "-", "--clear-slots", "1"], "--clear-slots"),
        (&["import", "s", "-", "--ttl", "0s"], "--ttl"),
        (&["import", "s", "-", "--encoding", "morse"], "windows-1252"),
        (&["import", "s", "-", "--format", "lines", "--column", "a"], "columns"),
        (&["import", "s", "-", "--comments", "rem"], "'#'"),
        (&["import", "s", "-", "--format", "hosts", "--column", "a"], "columns"),
        (&["import", "--all", "-", "--swap"], "--swap"),
        (&["import", "s", "-", "--allow-empty"], "--swap"),
        (&["import", "s", "--from", "nowhere"], "--all"),
        (&["import", "--all", "--from", "nowhere"], "redis://"),
        (&["export", "--all", "--format", "lines"], "jsonl"),
        (&["export", "--all", "--slots", "1024"], "1023"),
    ] {
        assert_fails(&run(&server, args, "a"), 2, words);
    }
}
