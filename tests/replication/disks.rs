//! Disks that fail, and files that are damaged.

use std::fs;
use std::process::Command;

use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

use crate::nodes::{Cluster, code, complaint};
use crate::support::{Server, eventually};

/// Makes every write to a file fail, or lets them succeed again.
fn break_disk(cluster: &Cluster, node: usize, is_broken: bool) {
    let usual = getrlimit(Resource::Fsize);
    let current = if is_broken { Some(0) } else { usual.current };
    prlimit(Some(cluster.pid(node)), Resource::Fsize, Rlimit { current, ..usual }).unwrap();
}

#[test]
fn a_leader_whose_disk_fails_is_replaced_and_later_catches_up() {
    let cluster = Cluster::plan(3, &["--election-timeout=500ms"]).started();
    let old = cluster.leader();
    break_disk(&cluster, old, true);
    cluster.fill(cluster.follower(), 0..100, 1);
    assert_ne!(cluster.leader(), old);
    assert_eq!(cluster[old].metric("eraset_disk_failing"), 1.0);
    assert_eq!(code(&cluster[old].get("/readyz")), (503, "disk_failing".into()));

    break_disk(&cluster, old, false);
    cluster.wait_until_identical();
    assert_eq!(cluster.size(old), 100);
}

#[test]
fn no_write_is_acknowledged_that_only_the_leader_has_on_disk() {
    let cluster = Cluster::plan(3, &["--election-timeout=500ms"]).started();
    let leader = cluster.leader();
    cluster.others(leader).into_iter().for_each(|node| break_disk(&cluster, node, true));
    let reply = cluster[leader].put("/v1/sets/seen/members/alone", "");
    assert!(matches!(&*code(&reply).1, "outcome_unknown" | "no_leader"), "{}", reply.text);

    cluster.others(leader).into_iter().for_each(|node| break_disk(&cluster, node, false));
    cluster.fill(leader, 0..10, 1);
    cluster.wait_until_identical();
}

#[test]
#[ignore = "needs unshare"]
fn a_nearly_full_disk_refuses_adds_until_a_drop_has_freed_it() {
    let cluster = Cluster::plan(1, &[]);
    fs::create_dir(cluster.directory(0)).unwrap();
    // The filesystem exists only in this process's namespace, and ends with it.
    let script = r#"mount -t tmpfs -o size=24m none "$0" && exec "$@""#;
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", script]).arg(cluster.directory(0));
    let can_mount = Command::new("unshare").args(command.get_args()).arg("true").status().unwrap();
    if !can_mount.success() {
        return eprintln!("skipped: nothing can be mounted here");
    }
    let node = cluster.command(0);
    let _node = Server::spawn(command.arg(node.get_program()).args(node.get_args()));

    let value = "v".repeat(100_000);
    let put = |n| cluster.insist(0, "PUT", &format!("/v1/sets/seen/members/{n}"), &value);
    let (taken, refusal) = (0..240).map(|n| (n, put(n))).find(|it| it.1.status >= 300).unwrap();
    assert_eq!(code(&refusal), (507, "disk_failing".into()));
    assert!(taken > 50 && cluster.size(0) == taken, "{taken}");
    assert_eq!(cluster.insist(0, "DELETE", "/v1/sets/seen", "").status, 200);
    eventually("adds resume", || put(0).status < 300);
}

#[test]
fn a_node_with_damaged_or_missing_files_refuses_to_start_until_it_is_emptied() {
    let mut cluster = Cluster::of_three();
    cluster.fill(0, 0..100, 100);
    cluster.wait_until_identical();
    let node = cluster.follower();
    cluster.kill(node);

    let files = fs::read_dir(cluster.directory(node)).unwrap().map(|file| file.unwrap().path());
    let files: Vec<_> = files.collect();
    for name in ["cluster-node", "cluster-vote", "cluster-checkpoint", "cluster-log"] {
        let is_named = |path: &&std::path::PathBuf| {
            path.file_name().unwrap().to_str().unwrap().starts_with(name)
        };
        let path = files.iter().filter(is_named).min().unwrap_or_else(|| panic!("{files:?}"));
        let intact = fs::read(path).unwrap();
        let mut damaged = intact.clone();
        damaged[intact.len().min(4000) / 2] ^= 1;
        for contents in [Some(damaged), None] {
            contents.map_or_else(|| fs::remove_file(path), |it| fs::write(path, it)).unwrap();
            let message = complaint(cluster.command(node).output().unwrap(), 1);
            assert!(message.contains(cluster.directory(node).to_str().unwrap()), "{message}");
        }
        fs::write(path, intact).unwrap();
    }

    fs::remove_dir_all(cluster.directory(node)).unwrap();
    cluster.start(node);
    cluster.wait_until_identical();
    assert_eq!(cluster.size(node), 100);
}
