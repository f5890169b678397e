//! A disk that takes no more.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};
use serde_json::json;
use tempfile::tempdir;

use crate::support::{Process, Server, eventually};
use crate::{crash_and_restart, serve, sets};

fn path(set: &str, n: u32) -> String {
    format!("/v1/sets/{set}/members/{n}")
}

/// Adds large members until one is refused, unapplied, and tells how many were taken.
fn fill(server: &Server, set: &str) -> u32 {
    let value = "v".repeat(100_000);
    let mut replies = (0..1000).map(|n| (n, server.put(&path(set, n), &value)));
    let (taken, refusal) = replies.find(|(_, reply)| reply.status != 201).expect("no refusal");
    assert_eq!(refusal.status, 507, "{}", refusal.text);
    assert_eq!(server.get(&path(set, taken)).status, 404, "{}", refusal.text);
    taken
}

fn wait_for_adds(server: &Server) {
    eventually("adds resume", || server.put(&path("after", 0), "").status / 100 == 2);
}

#[test]
fn a_limit_on_the_size_of_files_is_survived() {
    let directory = tempdir().unwrap();
    // The server's own log is under the limit too.
    let server = Server::spawn(serve(directory.path()).stderr(tempfile::tempfile().unwrap()));
    let usual = getrlimit(Resource::Fsize);
    let limit_files = |current| {
        let pid = Some(Pid::from_child(&server.process.0));
        prlimit(pid, Resource::Fsize, Rlimit { current, ..usual }).unwrap();
    };

    limit_files(Some(1 << 20));
    assert!(fill(&server, "large") > 10);
    assert_eq!(server.delete("/v1/sets/large").status, 200);
    wait_for_adds(&server);

    limit_files(Some(0));
    assert_eq!(server.put(&path("s", 0), "").json()["error"]["code"], "outcome_unknown");
    for refused in [server.put(&path("s", 1), ""), server.delete("/v1/sets/after")] {
        assert_eq!(
            (refused.status, &refused.json()["error"]["code"]),
            (507, &json!("disk_failing"))
        );
    }
    assert_eq!(server.get(&path("after", 0)).status, 200);
    assert_eq!((server.get("/readyz").status, server.metric("eraset_disk_failing")), (503, 1.0));

    limit_files(usual.current);
    wait_for_adds(&server);
    let in_memory = sets(&server);
    assert_eq!(sets(&crash_and_restart(server, directory.path())), in_memory);
}

#[test]
#[ignore = "needs unshare and nsenter"]
fn removes_and_drops_cure_a_real_filesystem_that_is_full() {
    let mount = tempdir().unwrap();
    // The filesystem exists only in this process's namespace, and ends with it.
    let script = r#"mount -t tmpfs -o size=16m none "$0" && echo mounted && exec cat"#;
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", script]).arg(mount.path());
    let mut holder = Process::spawn(command.stdin(Stdio::piped()).stdout(Stdio::piped()));
    let said = BufReader::new(holder.0.stdout.take().unwrap()).lines().next();
    let Some(said) = said else { return eprintln!("skipped: nothing can be mounted here") };
    assert_eq!(said.unwrap(), "mounted");
    let inside = |program: &Command| {
        let mut command = Command::new("nsenter");
        command.args(["--user", "--mount", "--preserve-credentials", "--target"]);
        command.arg(holder.0.id().to_string()).arg(program.get_program()).args(program.get_args());
        command
    };
    let start = || Server::spawn(&mut inside(&serve(&mount.path().join("data"))));

    let server = start();
    let taken = fill(&server, "removed");
    assert!(taken > 40, "only {taken} were taken");
    (0..taken).for_each(|n| assert_eq!(server.delete(&path("removed", n)).status, 200));
    wait_for_adds(&server);

    // This time another program takes what is left, and the server restarts on that.
    eventually("the space is back", || server.metric("eraset_disk_free_bytes") > 13e6);
    fill(&server, "dropped");
    drop(server);
    let mut hog = Command::new("cp");
    assert!(
        !inside(hog.arg("/dev/zero").arg(mount.path().join("hog")).arg("--sparse=never"))
            .status()
            .unwrap()
            .success()
    );
    let server = start();
    assert_eq!(server.put(&path("s", 0), "").status, 507);
    assert_eq!((server.get("/readyz").status, server.metric("eraset_disk_full")), (503, 1.0));
    assert_eq!(server.delete(&path("dropped", 1)).status, 200);
    assert_eq!(server.delete("/v1/sets/dropped").status, 200);
    wait_for_adds(&server);
    assert_eq!(server.get("/readyz").status, 200);

    drop(server);
    assert_eq!(sets(&start()), json!([{"name": "after", "size": 1}]));
}
