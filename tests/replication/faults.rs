//! `eraset check`, over both protocols at once, while a seeded script does its worst.
//!
//! `FAULT_SECONDS` makes the run longer. `FAULT_SEED` and `FAULT_NODES` vary it.

use std::io::Read;
use std::process::Stdio;
use std::time::{Duration, Instant};
use std::{env, thread};

use fastrand::Rng;
use rustix::process::Signal;
use serde_json::Value;

use crate::nodes::{Cluster, Node};
use crate::support::{Process, eraset};

#[derive(Clone, Copy, Debug)]
enum Fault {
    Kill,
    KillAll,
    Stop,
    Pause,
    /// The node is paused, and wakes cut off, with no way to know what it has missed.
    Oversleep,
    Wipe,
    Isolate,
    /// The node hears nothing, but is heard.
    Deafen,
    /// The node hears, but is not heard.
    Mute,
    /// The node cannot open calls, but answers those of others.
    Firewall,
    /// The node and one other cannot reach each other. Both reach the rest.
    Bridge,
}

const FAULTS: [Fault; 11] = [
    Fault::Kill,
    Fault::KillAll,
    Fault::Stop,
    Fault::Pause,
    Fault::Oversleep,
    Fault::Wipe,
    Fault::Isolate,
    Fault::Deafen,
    Fault::Mute,
    Fault::Firewall,
    Fault::Bridge,
];

/// Members that nobody touches, so that a snapshot has something to carry.
const BALLAST: u32 = 5000;
/// The checks of one leg are judged before the next begins, which bounds their histories.
const LEG: Duration = Duration::from_secs(60);

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn inflict(cluster: &mut Cluster, fault: Fault, node: usize, length: Duration) {
    let others = cluster.others(node);
    match fault {
        Fault::Kill => cluster.kill(node),
        Fault::KillAll => cluster.all().into_iter().for_each(|node| cluster.kill(node)),
        Fault::Stop => cluster.stop(node, Signal::TERM),
        Fault::Pause => cluster.signal(node, Signal::STOP),
        Fault::Oversleep => {
            // The others cannot elect while one of them has yet to get its vote back.
            cluster.wait_until_ready();
            cluster.signal(node, Signal::STOP);
            cluster.isolate(node);
            let leader = cluster.leader_among(&others);
            assert_eq!(cluster.size(leader), u64::from(BALLAST));
            thread::sleep(length / 4);
            cluster.signal(node, Signal::CONT);
        }
        Fault::Wipe => {
            // Only a sound cluster can spare a disk.
            cluster.wait_until_ready();
            cluster.wipe(node);
        }
        Fault::Isolate => cluster.isolate(node),
        Fault::Deafen => others.iter().for_each(|&other| cluster.cut_bytes(other, node)),
        Fault::Mute => others.iter().for_each(|&other| cluster.cut_bytes(node, other)),
        Fault::Firewall => others.iter().for_each(|&other| cluster.cut_calls(node, other)),
        Fault::Bridge => {
            cluster.cut_bytes(node, others[0]);
            cluster.cut_bytes(others[0], node);
        }
    }
    thread::sleep(match fault {
        Fault::KillAll | Fault::Stop => length / 8,
        Fault::Oversleep => length / 2,
        _ => length,
    });

    cluster.heal();
    for node in cluster.all() {
        match cluster.running().contains(&node) {
            true => cluster.signal(node, Signal::CONT),
            false => cluster.start(node),
        }
    }
}

fn check(cluster: &Cluster, seed: u64, url: fn(&Node) -> String) -> Process {
    let urls: Vec<_> = cluster.nodes.iter().map(url).collect();
    let mut command = eraset();
    command.args(["check", "--json", "--duration=1h", "--requests=10000000", "--timeout=3s"]);
    command.args([format!("--url={}", urls.join(",")), format!("--seed={seed}")]);
    Process::spawn(command.arg("--clock-skew=50ms").stdout(Stdio::piped()))
}

fn judge(mut check: Process) {
    check.signal(Signal::INT);
    let mut text = String::new();
    check.0.stdout.take().unwrap().read_to_string(&mut text).unwrap();
    let report: Value = serde_json::from_str(&text).unwrap_or_else(|_| panic!("{text}"));
    assert_eq!(report["verdict"], "linearizable", "{report:#}");
    eprintln!("linearizable: {}", report["requests"]);
}

#[test]
#[ignore = "takes both cores for half a minute"]
fn the_history_is_linearizable_and_the_nodes_end_identical() {
    let seed = setting("FAULT_SEED", 1);
    let end = Instant::now() + Duration::from_secs(setting("FAULT_SECONDS", 0));
    let flags = ["--election-timeout=500ms", "--checkpoint-after=32KiB"];
    let nodes = setting("FAULT_NODES", 3) as usize;
    let mut cluster = Cluster::plan(nodes, &flags).with_relays().started();
    cluster.fill(0, 0..BALLAST, 20);

    let mut rng = Rng::with_seed(seed);
    for leg in 0.. {
        let checks = [
            check(&cluster, rng.u64(..), |node| format!("http://{}", node.http)),
            check(&cluster, rng.u64(..), |node| format!("redis://{}", node.redis)),
        ];
        // Each fault strikes the leader once. After that, a long run goes on at random.
        let mut script = FAULTS.map(|fault| (fault, true)).to_vec();
        rng.shuffle(&mut script);
        let leg_end = end.min(Instant::now() + LEG);
        while let Some((fault, hits_leader)) = script.pop().or_else(|| {
            (Instant::now() < leg_end).then(|| (rng.choice(FAULTS).unwrap(), rng.bool()))
        }) {
            let (anyone, rest) = (rng.usize(..nodes), rng.u64(300..900));
            let length =
                Duration::from_millis(rng.u64(if hits_leader { 900..1600 } else { 100..1600 }));
            let leader = cluster.leader();
            thread::sleep(Duration::from_millis(rest));
            let node = if hits_leader { leader } else { anyone };
            eprintln!("seed {seed}, leg {leg}: {fault:?} n{node} for {length:?}; n{leader} leads");
            inflict(&mut cluster, fault, node, length);
        }
        cluster.wait_until_ready();
        checks.into_iter().for_each(judge);
        cluster.wait_until_identical();
        assert_eq!(cluster.size(0), u64::from(BALLAST));
        if Instant::now() >= end {
            break;
        }
    }
}
