//! `deploy/eraset.service`.

mod support;

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

use support::{Server, eraset};

/// The shipped unit, running the binary under test.
fn unit() -> String {
    let unit = include_str!("../deploy/eraset.service");
    unit.replace("/usr/local/bin/eraset", env!("CARGO_BIN_EXE_eraset"))
}

#[test]
fn the_units_command_reports_readiness_and_wants_drops_confirmed() {
    let (folder, unit) = (tempfile::tempdir().unwrap(), unit());
    assert!(unit.contains("\nType=notify\n"));
    let socket = folder.path().join("notify");
    let systemd = UnixDatagram::bind(&socket).unwrap();
    systemd.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let start = format!("ExecStart={} ", env!("CARGO_BIN_EXE_eraset"));
    let arguments = unit.lines().find_map(|line| line.strip_prefix(&start)).unwrap();
    let mut command = eraset();
    command.args(arguments.split(' ')).env("NOTIFY_SOCKET", socket);
    command.env("ERASET_DATA_DIR", folder.path().join("data")).env("ERASET_LISTEN", "127.0.0.1:0");
    let server = Server::spawn(&mut command);

    let mut message = [0; 256];
    while !message.starts_with(b"READY=1") {
        systemd.recv(&mut message).unwrap();
    }
    assert_eq!(server.get("/readyz").status, 200);
    assert_eq!(server.delete("/v1/sets/s").status, 400);
    assert_eq!(server.delete("/v1/sets/s?confirm=s").status, 200);
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_unit_passes_verification() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("eraset.service"), unit()).unwrap();
    let mut verify = Command::new("systemd-analyze");
    let output = verify.args(["verify", "./eraset.service"]).current_dir(&folder).output().unwrap();
    // A misspelt setting is only a warning.
    let warnings = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && !warnings.contains("eraset.service"), "{warnings}");
}
