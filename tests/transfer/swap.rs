//! `import --swap`

use std::io::Write;
use std::process::{ChildStdin, Stdio};

use rustix::process::Signal;
use support::{Process, eventually};

use super::*;

const SWAP: [&str; 4] = ["import", "s", "-", "--swap"];

fn sets(server: &Server) -> Value {
    server.get("/v1/sets").json()["sets"].take()
}

fn with_old_set() -> Server {
    let server = Server::start(&[]);
    server.put("/v1/sets/s/members/old", "");
    server
}

#[track_caller]
fn assert_untouched(server: &Server) {
    assert_eq!(sets(server), json!([{"name": "s", "size": 1}]));
    assert_eq!(server.get("/v1/sets/s/members/old").status, 200);
}

/// A swap that has sent its first batch and waits for more input, and its scratch set's name.
fn half_way(server: &Server) -> (Process, ChildStdin, String) {
    let mut command = eraset();
    command.args(SWAP).args(["--url", &server.url]).stdin(Stdio::piped());
    let mut swap = Process::spawn(command.stdout(Stdio::null()).stderr(Stdio::null()));
    let mut input = swap.0.stdin.take().unwrap();
    (0..3000).for_each(|n| writeln!(input, "{n:01000}").unwrap());
    eventually("a batch has arrived", || sets(server).as_array().unwrap().len() == 2);
    (swap, input, sets(server)[0]["name"].as_str().unwrap().to_owned())
}

#[test]
fn the_set_is_as_it_was_until_it_is_exactly_the_file() {
    let server = with_old_set();
    let (mut swap, input, _) = half_way(&server);
    assert_eq!(server.get("/v1/sets/s/members").json()["members"], json!([{"member": "old"}]));
    drop(input);
    assert!(swap.0.wait().unwrap().success());
    assert_eq!(sets(&server), json!([{"name": "s", "size": 3000}]));
    assert_eq!(server.get("/v1/sets/s/members/old").status, 404);
}

#[test]
fn a_file_with_any_fault_changes_nothing() {
    let server = with_old_set();
    let too_long = format!("new\n{}\n", "x".repeat(20_000));
    for (file, words) in [
        (&*too_long, "every row"),
        ("[\"new\", \"ne", "cut off"),
        ("<html>Not Found</html>", "web page"),
        ("\n", "--allow-empty"),
    ] {
        let output = run(&server, &SWAP, file);
        assert_fails(&output, 1, words);
        assert_fails(&output, 1, "unchanged");
        assert_untouched(&server);
    }
    stdout(run(&server, &[&SWAP[..], &["--allow-empty"]].concat(), ""));
    assert_eq!(sets(&server), json!([]));
}

#[test]
fn an_interrupted_swap_leaves_nothing_behind() {
    let server = with_old_set();
    let (mut swap, _input, _) = half_way(&server);
    assert_eq!(swap.stop(Signal::TERM).code(), Some(143));
    assert_untouched(&server);
}

#[test]
fn members_that_the_server_loses_on_the_way_call_the_swap_off() {
    let server = with_old_set();
    let (mut swap, input, scratch) = half_way(&server);
    let first = format!("/v1/sets/{scratch}/members/{:01000}", 0);
    assert_eq!(server.delete(&first).json()["removed"], true);
    drop(input);
    assert_eq!(swap.0.wait().unwrap().code(), Some(1));
    assert_untouched(&server);
}
