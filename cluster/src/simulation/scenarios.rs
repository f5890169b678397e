//! Faults that take too many coincidences for a storm to find soon, or after which more must hold
//! than in the end. Each starts from a sound cluster, and leaves the details to the seed.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::disk::{self, Disk};
use super::world::{PORT, Shape, World, name, peer};
use crate::duties::founding::SUPERSEDED;
use crate::net::version::NEWEST;

pub struct Scenario {
    pub name: &'static str,
    pub shape: fn() -> Shape,
    pub run: fn(&mut World),
}

macro_rules! scenarios {
    ($($run:ident on $shape:expr),* $(,)?) => {
        &[$(Scenario { name: stringify!($run), shape: || $shape, run: $run }),*]
    };
}

pub const SCENARIOS: &[Scenario] = scenarios![
    a_deposed_leader_sends_nothing_of_its_new_log on Shape { founders: 5, nodes: 5, checkpoint_after: 64 << 20 },
    a_wiped_sole_founder_rejoins on grown(),
    a_second_cluster_stops_when_it_meets_the_first on grown(),
    the_majority_waits_for_a_slow_snapshot on Shape { checkpoint_after: 4 << 10, ..any() },
    slow_disks_elect_a_leader on any(),
    a_node_that_the_leader_cannot_call_is_not_ready_until_it_is_moved on grown(),
    a_snapshot_survives_a_failing_disk on any(),
    a_cluster_shrinks_to_one_node_through_crashes on any(),
    a_leader_with_a_full_disk_is_replaced on any(),
    nodes_are_upgraded_one_by_one on any(),
];

fn any() -> Shape {
    let nodes = if fastrand::bool() { 3 } else { 5 };
    let checkpoint_after = [2 << 10, 32 << 10, 64 << 20][fastrand::usize(..3)];
    Shape { founders: nodes, nodes, checkpoint_after }
}

fn grown() -> Shape {
    Shape { founders: 1, ..any() }
}

/// One follower is slow to answer an append, with more to come. Meanwhile the other three elect a
/// leader, and the old one rewrites its log.
fn a_deposed_leader_sends_nothing_of_its_new_log(world: &mut World) {
    let members = world.await_ready();
    let [old, slow, ref rest @ ..] = members[..] else { unreachable!() };
    world.partition(&[old, slow], rest);
    disk::of(slow, |disk| disk.hangs = true);
    // This write reaches the slow node alone, and must not stay there.
    let process = world.process(old).unwrap();
    process.clone().spawn(async move { assert!(!process.operate(0, true).await) });
    world.run_for(100);
    world.call(old, async |it| it.write_large(5));
    world.until("no progress: no leader follows", |world| rest.iter().any(|&it| world.leads(it)));
    world.run_for(fastrand::u64(2000..4000));
    world.reconnect(&[old], rest);
    world.run_for(fastrand::u64(500..2000));
    disk::of(slow, Disk::mend);
    world.run_for(1000);
    // This leader would compare the slow node's log from where its own term began. The next does not.
    let new = world.await_leader();
    world.crash(new);
}

fn a_wiped_sole_founder_rejoins(world: &mut World) {
    world.await_progress();
    world.wipe(0);
    world.run_for(fastrand::u64(..3000));
    // It must also wait for a cluster that has no leader to take it in.
    if fastrand::bool() {
        let others = &world.used()[1..];
        world.partition(others, others);
        world.run_for(1500);
    }
    world.start(0);
    for _ in 0..30 {
        world.run_for(100);
        let serves = world.leads(0) && world.status(0).members.len() == 1;
        let refusal = world.call(0, async |it| it.node.ready().err().map(|why| why.to_string()));
        let has_served = refusal.is_some_and(|why| why.contains(SUPERSEDED));
        assert!(!serves && !has_served, "a second cluster was founded");
    }
}

fn a_second_cluster_stops_when_it_meets_the_first(world: &mut World) {
    let all = world.used();
    world.partition(&[0], &all);
    world.wipe(0);
    // Nothing can tell this from a first start, so what its clients would see is not linearizable.
    world.machines[0].has_clients.set(false);
    world.start(0);
    world.until("the founder founds nothing", |world| world.leads(0));

    world.reconnect(&[0], &all);
    world.until("a second cluster goes on serving", |world| !world.leads(0));
    world.run_for(500);
    world.partition(&[0], &all);
    world.crash(0);
    world.start(0);
    world.run_for(3000);
    assert!(!world.leads(0), "a second cluster serves again after a restart");

    world.wipe(0);
    world.machines[0].config.borrow_mut().join = true;
}

fn the_majority_waits_for_a_slow_snapshot(world: &mut World) {
    let members = world.await_ready();
    let (leader, slow) = (members[0], members[1]);
    world.crash(slow);
    world.run_for(1500);
    world.call(leader, async |it| it.write_large(4));
    // That brings a checkpoint, and a purge of the log.
    world.run_for(2000);
    members[2..][..members.len() / 2].iter().for_each(|&node| world.crash(node));
    let seconds = fastrand::u64(7..20);
    disk::of(slow, |disk| disk.bytes_per_second = 1_200_000 / seconds);
    world.start(slow);
    world.await_progress();
    let written = disk::of(slow, |disk| disk.files.traffic().bytes);
    assert!(written > 1_200_000, "only {written} bytes were needed");
}

/// A vote takes two syncs, so first it outlasts openraft's deadline, and then an election timeout.
fn slow_disks_elect_a_leader(world: &mut World) {
    let members = world.await_ready();
    for milliseconds in [400..500, 850..1000] {
        let sync_time = Duration::from_millis(fastrand::u64(milliseconds));
        world.say(format_args!("every sync takes {sync_time:?}"));
        members.iter().for_each(|&node| disk::of(node, |disk| disk.sync_time = sync_time));
        world.await_progress();
        let leader = world.await_leader();
        world.crash(leader);
        world.await_progress();
        world.start(leader);
    }
}

/// It listens on another port, so that it can call the others, and they cannot call it.
fn a_node_that_the_leader_cannot_call_is_not_ready_until_it_is_moved(world: &mut World) {
    let members = world.await_ready();
    let (leader, moved) = (members[0], fastrand::choice(members[1..].to_vec()).unwrap());
    world.crash(moved);
    world.machines[moved].config.borrow_mut().listen =
        Some((Ipv4Addr::UNSPECIFIED, PORT + 1).into());
    world.start(moved);
    for _ in 0..20 {
        assert!(!world.is_ready(moved), "a node is ready that the leader cannot reach");
        world.run_for(100);
    }
    assert_eq!(world.status(moved).leader, Some(name(leader)));
    let outcome = world.call(leader, async move |it| it.node.add(peer(moved, PORT + 1)).await);
    assert_eq!(outcome, Ok(()));
}

fn a_snapshot_survives_a_failing_disk(world: &mut World) {
    let node = fastrand::choice(world.await_ready()).unwrap();
    world.wipe(node);
    world.start(node);
    // Some twenty steps lie between a blank directory and an installed snapshot.
    disk::of(node, |disk| disk.files.break_down_after(fastrand::u32(..30)));
    world.run_for(3000);
    disk::of(node, |disk| {
        disk.mend();
        disk.files.fail_one_step_in(6);
    });
    world.run_for(2000);
}

fn a_cluster_shrinks_to_one_node_through_crashes(world: &mut World) {
    loop {
        let members = world.await_ready();
        let [asked, leaver, victim] = [(); 3].map(|()| fastrand::choice(members.clone()).unwrap());
        if members.len() == 1 {
            return;
        }
        world.say(format_args!("n{asked} is asked to remove n{leaver}"));
        let process = world.process(asked).unwrap();
        process.clone().spawn(async move { drop(process.node.remove(&name(leaver)).await) });
        // A change takes two commits, after a handover if the leader is to go.
        world.run_for(fastrand::u64(..if leaver == members[0] { 1000 } else { 150 }));
        world.crash(victim);
        world.start(victim);
        world.await_progress();
        // The request must not take effect behind the back of what follows.
        world.crash(asked);
        world.start(asked);
    }
}

fn a_leader_with_a_full_disk_is_replaced(world: &mut World) {
    // Another program takes whatever the node frees, all but enough for its log.
    let keep_full = |world: &mut World, nodes: &[usize]| {
        for _ in 0..100 {
            for &node in nodes {
                disk::of(node, |disk| disk.files.set_capacity(disk.files.used() + 100_000));
            }
            world.run_for(10);
        }
    };
    let full = world.await_ready()[0];
    keep_full(world, &[full]);
    world.await_progress();
    assert!(!world.leads(full));

    // Once a majority is full, adds are refused in the name of those nodes, and of no other.
    let members = world.await_ready();
    let (spared, rest) = (members[0], &members[1..]);
    world.until("adds go on", |world| {
        keep_full(world, rest);
        let Err(refusal) = world.call(spared, async |it| it.store.writable()) else { return false };
        let refusal = refusal.to_string();
        assert!(refusal.contains("are full") && !refusal.contains(&name(spared)), "{refusal}");
        true
    });
}

fn nodes_are_upgraded_one_by_one(world: &mut World) {
    let restart = |world: &mut World, node: usize, version| {
        world.machines[node].config.borrow_mut().newest_version = version;
        world.try_start(node)
    };
    let mut members = world.await_ready();
    fastrand::shuffle(&mut members);
    for &node in &members {
        let leader = world.await_ready()[0];
        world.await_progress();
        assert_eq!(world.status(leader).protocol_version, NEWEST, "n{node} could not read that");
        world.stop(node);
        restart(world, node, NEWEST + 1).unwrap();
    }
    let node = members[0];
    world.until("the version is never raised", |it| it.status(node).protocol_version > NEWEST);
    world.await_progress();
    world.run_for(500);

    world.stop(node);
    assert!(restart(world, node, NEWEST).unwrap_err().contains("upgrade"));
    world.crash(node);
    world.machines.iter().for_each(|it| it.config.borrow_mut().newest_version = NEWEST + 1);
}
