//! `eraset cluster add` and `remove`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use serde_json::json;

use crate::nodes::{Cluster, code, complaint, fixed_address};
use crate::support::{Client, eventually};

fn names(cluster: &Cluster, node: usize) -> Vec<String> {
    let members = cluster.status(node)["members"].as_array().unwrap().clone();
    members.iter().map(|member| member["name"].as_str().unwrap().into()).collect()
}

fn entry(cluster: &Cluster, node: usize) -> String {
    format!("n{node}={}", cluster.nodes[node].peer)
}

/// Returns the paths of the members that were acknowledged.
fn write_until(client: &Client, is_done: &AtomicBool) -> Vec<String> {
    let paths = (0..).take_while(|_| !is_done.load(Relaxed));
    let paths = paths.map(|n| format!("/v1/sets/load/members/{n}"));
    paths
        .filter(|path| client.try_send("PUT", path, &[], b"").is_ok_and(|r| r.status == 201))
        .collect()
}

/// Ends the writer, also if the test fails.
struct Done<'a>(&'a AtomicBool);

impl Drop for Done<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[test]
fn a_node_is_added_and_the_leader_removed_under_load() {
    let mut cluster = Cluster::plan(3, &["--checkpoint-after=16KiB"]).started();
    cluster.fill(0, 0..2000, 100);
    let (old, stayer) = (cluster.leader(), cluster.follower());
    let (client, is_done) = (cluster[stayer].clone(), AtomicBool::new(false));
    let new = cluster.plan_another(&[]);

    let acknowledged = thread::scope(|scope| {
        let writer = scope.spawn(|| write_until(&client, &is_done));
        let done = Done(&is_done);
        cluster.start(new);
        assert_eq!(code(&cluster[new].get("/readyz")), (503, "no_leader".into()));
        complaint(cluster.cli(stayer, &["add", &entry(&cluster, new)]), 0);
        eventually("it votes", || cluster.status(stayer)["members"][new]["voter"] == true);
        complaint(cluster.cli(stayer, &["remove", &format!("n{old}")]), 0);
        drop(done);
        writer.join().unwrap()
    });

    eventually("the removed node knows it", || {
        cluster[old].get("/v1/sets/seen").text.contains("not a member")
    });
    assert_eq!(code(&cluster[old].get("/readyz")), (503, "no_leader".into()));
    cluster.kill(old);
    cluster.wait_until_identical();
    assert_eq!(names(&cluster, new).len(), 3);
    let table = String::from_utf8(cluster.cli(new, &["status"]).stdout).unwrap();
    assert!(
        table.contains("leader") && table.contains(&cluster.nodes[new].peer.to_string()),
        "{table}"
    );

    // The new node is now needed for a majority.
    cluster.kill(stayer);
    let members: Vec<_> = acknowledged.iter().map(|path| path.rsplit('/').next()).collect();
    let found = cluster.insist(
        new,
        "POST",
        "/v1/sets/load/contains",
        &json!({"members": members}).to_string(),
    );
    assert!(
        !members.is_empty() && found.status == 200 && !found.text.contains("false"),
        "{}",
        found.text
    );
}

#[test]
fn a_cluster_of_one_grows_and_refuses_what_would_break_it() {
    let mut cluster = Cluster::plan(1, &[]).started();
    cluster.fill(0, 0..10, 1);
    assert!(complaint(cluster.cli(0, &["remove", "n0"]), 1).contains("no majority"));
    assert!(complaint(cluster.cli(0, &["remove", "nobody"]), 1).contains("no node named"));
    let clash = format!("n9={}", cluster.nodes[0].peer);
    assert!(complaint(cluster.cli(0, &["add", &clash]), 1).contains("is a member"));

    // A node may be added before it is started, and does not count until then.
    let late = cluster.plan_another(&[]);
    complaint(cluster.cli(0, &["add", &entry(&cluster, late)]), 0);
    assert_eq!(cluster.size(0), 10);
    cluster.start(late);
    cluster.wait_until_identical();
    assert_eq!(names(&cluster, late), ["n0", "n1"]);

    let misnamed = cluster.plan_another(&[]);
    cluster.start(misnamed);
    let typo = format!("typo={}", cluster.nodes[misnamed].peer);
    assert!(complaint(cluster.cli(late, &["add", &typo]), 1).contains("is named n2"));
}

/// A founder, and two nodes that were added to it. Returns what the last `cluster add` warned of.
fn grown() -> (Cluster, String) {
    let (mut cluster, mut warning) = (Cluster::plan(1, &[]).started(), String::new());
    cluster.fill(0, 0..10, 1);
    for _ in 0..2 {
        let new = cluster.plan_another(&[]);
        cluster.start(new);
        warning = complaint(cluster.cli(0, &["add", &entry(&cluster, new)]), 0);
    }
    cluster.wait_until_ready();
    (cluster, warning)
}

#[test]
fn a_sole_founder_that_has_lost_its_disk_founds_no_second_cluster() {
    let (mut cluster, warning) = grown();
    assert!(warning.contains("n0") && warning.contains("--join"), "{warning}");
    cluster.wipe(0);
    cluster.start(0);
    assert_eq!(cluster.size(0), 10);
    cluster.wait_until_identical();
}

#[test]
fn an_added_node_and_a_founder_are_moved() {
    let (mut cluster, _) = grown();
    let elsewhere = format!("n2={}", fixed_address());
    assert!(complaint(cluster.cli(0, &["add", &elsewhere]), 1).contains("at the new address"));
    for node in [2, 0] {
        cluster.kill(node);
        cluster.nodes[node].peer = fixed_address();
        cluster.start(node);
        cluster.leader_among(&cluster.others(node));
        complaint(cluster.cli(1, &["add", &entry(&cluster, node)]), 0);
        cluster.wait_until_identical();
        assert_eq!(
            cluster.status(1)["members"][node]["address"],
            cluster.nodes[node].peer.to_string()
        );
    }
}
