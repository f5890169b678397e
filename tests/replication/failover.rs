//! One fault at a time, and what must follow from it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use rustix::process::Signal;

use crate::nodes::{Cluster, code};
use crate::support::eventually;

const MEMBER: &str = "/v1/sets/seen/members/contested";

#[test]
fn an_isolated_leader_confirms_nothing_and_forgets_what_never_committed() {
    let cluster = Cluster::plan(3, &[]).with_relays().started();
    cluster.insist(0, "PUT", MEMBER, "committed");
    let old = cluster.leader();
    cluster.isolate(old);

    // Both are sent before the leader can know.
    let (write, read) = thread::scope(|scope| {
        let read = scope.spawn(|| cluster[old].get(MEMBER));
        (cluster[old].put("/v1/sets/seen/members/doomed", ""), read.join().unwrap())
    });
    assert!(matches!(
        (write.status, &*code(&write).1),
        (504, "outcome_unknown") | (503, "no_leader")
    ));
    assert_eq!(code(&read), (503, "no_leader".into()));
    assert_eq!(code(&cluster[old].put(MEMBER, "refused")), (503, "no_leader".into()));

    let new = cluster.leader_among(&cluster.others(old));
    assert_eq!(cluster.insist(new, "GET", MEMBER, "").json()["value"], "committed");
    cluster.heal();
    cluster.wait_until_identical();
    assert_eq!(cluster.size(old), 1);
}

#[test]
fn a_leader_that_was_replaced_in_its_sleep_answers_no_read() {
    let cluster = Cluster::plan(3, &[]).with_relays().started();
    cluster.insist(0, "PUT", MEMBER, "stale");
    let old = cluster.leader();
    cluster.signal(old, Signal::STOP);
    cluster.isolate(old);
    cluster.insist(cluster.leader_among(&cluster.others(old)), "PUT", MEMBER, "fresh");

    cluster.signal(old, Signal::CONT);
    assert_eq!(code(&cluster[old].get(MEMBER)), (503, "no_leader".into()));
}

#[test]
fn a_leader_that_can_send_but_not_hear_is_replaced() {
    let cluster = Cluster::plan(3, &[]).with_relays().started();
    let old = cluster.leader();
    cluster.others(old).into_iter().for_each(|other| cluster.cut_bytes(other, old));
    let new = cluster.leader_among(&cluster.others(old));
    assert!(cluster.insist(new, "PUT", MEMBER, "").status < 300);
}

#[test]
fn a_follower_that_is_cut_off_does_not_raise_its_term() {
    let cluster = Cluster::plan(3, &[]).with_relays().started();
    let follower = cluster.follower();
    cluster.isolate(follower);
    eventually("it has lost the leader", || cluster.status(follower)["leader"].is_null());
    let term = cluster.status(follower)["term"].clone();
    // Time for several elections, had it held any.
    thread::sleep(Duration::from_secs(3));
    assert_eq!(cluster.status(follower)["term"], term);
    assert_eq!(cluster[follower].metric("eraset_cluster_has_leader"), 0.0);
}

#[test]
fn a_write_forwarded_to_a_frozen_leader_is_never_sent_again() {
    let cluster = Cluster::of_three();
    let (old, follower) = (cluster.leader(), cluster.follower());
    // Each worker now has a connection to the leader.
    (0..8).for_each(|_| cluster.fill(follower, 0..1, 1));
    cluster.signal(old, Signal::STOP);

    let reply = cluster[follower].put(MEMBER, "");
    cluster.leader_among(&cluster.others(old));
    let is_present = cluster.insist(follower, "GET", MEMBER, "").status == 200;
    // If it had not left yet, it may wait for the new leader and succeed.
    assert_eq!(is_present, reply.status == 201, "{}", reply.text);
    cluster.signal(old, Signal::CONT);
    cluster.wait_until_identical();
    assert_eq!(cluster.size(old), 1 + u64::from(is_present));
}

#[test]
fn an_orderly_stop_hands_over_and_fails_no_request() {
    let mut cluster = Cluster::plan(3, &["--election-timeout=2s"]).started();
    let old = cluster.leader();
    let (client, is_done) = (cluster[cluster.follower()].clone(), AtomicBool::new(false));
    let written = thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let put = |n| client.put(&format!("/v1/sets/seen/members/{n}"), "");
            let replies = (0..).take_while(|_| !is_done.load(Relaxed)).map(put);
            replies.inspect(|reply| assert_eq!(reply.status, 201, "{}", reply.text)).count()
        });
        eventually("writes flow", || cluster.size(old) > 10 || writer.is_finished());
        cluster.stop(old, Signal::TERM);
        is_done.store(true, Relaxed);
        writer.join().unwrap()
    });
    assert!(cluster.log(old).contains("handing over"));
    assert_eq!(cluster.size(cluster.follower()), written as u64);
}

#[test]
fn a_node_that_was_down_catches_up_from_a_snapshot() {
    let mut cluster = Cluster::plan(3, &["--checkpoint-after=16KiB"]).started();
    let absent = cluster.follower();
    cluster.kill(absent);
    let before = cluster.log(absent).len();
    let leader = cluster.leader();
    let checkpoints = |cluster: &Cluster| cluster[leader].metric("eraset_disk_checkpoints_total");
    let first = checkpoints(&cluster);
    let mut members = 0;
    eventually("the log has moved on", || {
        cluster.fill(leader, members..members + 100, 100);
        members += 100;
        let status = cluster.status(leader);
        checkpoints(&cluster) > first + 2.0 && status["members"][absent]["reachable"] == false
    });
    // The purge follows within a tick of the node's being given up.
    thread::sleep(Duration::from_millis(500));

    cluster.start(absent);
    cluster.fill(leader, members..members + 100, 100);
    cluster.wait_until_identical();
    assert!(cluster.log(absent)[before..].contains("receiving a snapshot"));
    assert_eq!(cluster.size(absent), u64::from(members) + 100);
}

#[test]
fn a_wiped_node_does_not_vote_until_it_has_caught_up() {
    let mut cluster = Cluster::of_three();
    let leader = cluster.leader();
    let [stale, wiped] = cluster.others(leader)[..] else { unreachable!() };
    cluster.kill(stale);
    cluster.fill(leader, 0..100, 1);
    cluster.kill(leader);
    cluster.wipe(wiped);

    // These two would be a majority, and neither has the members.
    cluster.start(stale);
    cluster.start(wiped);
    for _ in 0..2 {
        assert_eq!(code(&cluster[wiped].get("/v1/sets/seen")), (503, "no_leader".into()));
        assert_eq!(code(&cluster[stale].get("/v1/sets/seen")), (503, "no_leader".into()));
        thread::sleep(Duration::from_secs(1));
    }

    cluster.start(leader);
    cluster.wait_until_identical();
    cluster.kill(leader);
    assert_eq!(cluster.size(wiped), 100);
}

#[test]
fn a_node_that_the_leader_cannot_reach_is_not_ready() {
    let cluster = Cluster::plan(3, &[]).with_relays().started();
    let (leader, follower) = (cluster.leader(), cluster.follower());
    cluster.cut_calls(leader, follower);
    cluster.fill(leader, 0..10, 1);
    eventually("it says why it is not ready", || {
        let reply = cluster[follower].get("/readyz");
        reply.status == 503 && reply.text.contains("the leader cannot reach this node")
    });
    assert_eq!(cluster.size(follower), 10);
    cluster.heal();
    cluster.wait_until_identical();
}
