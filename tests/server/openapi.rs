//! `/openapi.json`.

use std::process::Command;

use crate::support::{Process, Server};

#[test]
fn the_manual_and_the_description_name_the_same_routes() {
    let description = Server::start(&[]).get("/openapi.json").json();
    let mut described = Vec::new();
    for (path, item) in description["paths"].as_object().unwrap() {
        let methods = item.as_object().unwrap().keys();
        described.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
    }
    let manual = include_str!("../../docs/api.md").lines();
    let mut documented: Vec<_> =
        manual.filter_map(|line| line.strip_prefix("### `")?.strip_suffix('`')).collect();
    described.sort();
    documented.sort();
    assert_eq!(described, documented);
}

#[test]
#[ignore = "needs schemathesis"]
fn schemathesis_finds_no_server_error_and_no_mismatch() {
    let server = Server::start(&["--faults"]);
    let scratch = tempfile::tempdir().unwrap();
    let mut command = Command::new("schemathesis");
    command
        .args([
            "--config-file",
            concat!(env!("CARGO_MANIFEST_DIR"), "/tests/server/schemathesis.toml"),
        ])
        .args(["run", &format!("{}/openapi.json", server.url)])
        .current_dir(&scratch);
    assert!(Process::spawn(&mut command).0.wait().unwrap().success());
}
