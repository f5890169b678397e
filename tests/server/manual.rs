//! The commands in `docs/api.md`, run as a reader would.

use std::process::Command;

use crate::support::Server;

/// Prints a line for each call: its status, and then its body.
const CURL: &str = r#"curl() {
    command curl --noproxy '*' -sS -o body -w '%{http_code} ' "$@" && tr -d '\n' < body && echo
}"#;

/// Times left to live vary, and so does the order of a scan.
fn essence(json: &str) -> Vec<&str> {
    let mut words: Vec<_> = json.split(|c: char| ",[]{}".contains(c)).collect();
    words.retain(|word| !word.is_empty());
    words.iter_mut().for_each(|word| *word = word.split_once("_ms\":").map_or(*word, |it| it.0));
    words.sort_unstable();
    words
}

#[test]
#[ignore = "needs curl and openssl"]
fn the_commands_answer_as_their_comments_say() {
    let manual = include_str!("../../docs/api.md");
    let blocks = manual.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let script: String = blocks.collect();
    let (server, scratch) = (Server::start(&["--faults"]), tempfile::tempdir().unwrap());
    let run = format!("set -e\n{CURL}\n{}", script.replace("localhost:7878", server.address()));
    let output = Command::new("sh").args(["-c", &run]).current_dir(&scratch).output().unwrap();
    assert!(output.status.success(), "{}", output.stderr.escape_ascii());

    let stdout = String::from_utf8(output.stdout).unwrap();
    let calls: Vec<_> = script.split("curl ").skip(1).collect();
    assert!(calls.len() > 30 && calls.len() == stdout.lines().count(), "{stdout}");
    for (call, answer) in calls.into_iter().zip(stdout.lines()) {
        let (status, body) = answer.split_once(' ').unwrap();
        let comment = call.split_once("# ").map_or("200", |(_, rest)| rest.lines().next().unwrap());
        assert_eq!(status, &comment[..3], "{call}{body}");
        if comment[3..].starts_with(" {") {
            let promised = comment[4..].split(", or ").next().unwrap();
            assert_eq!(essence(body), essence(promised), "{call}");
        }
    }
}
