//! Disks that fail, and files that are damaged.

use std::fs;

use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

use crate::nodes::{Cluster, code, complaint};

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
