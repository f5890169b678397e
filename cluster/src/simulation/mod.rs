//! The shipped node under turmoil, which owns time and the network, on the store's simulated disk.
//!
//! A seed picks a cluster, one of the [`scenarios`], and then a [`storm`] of random faults. Clients
//! work on every node throughout. Once the faults stop, writes must succeed again, every member must
//! be ready and hold the same data, and the [`history`] must be linearizable.
//!
//! ```sh
//! ERASET_SEEDS=0..10000 cargo test --release -p eraset-cluster every_seed
//! ERASET_SEEDS=417 cargo test -p eraset-cluster every_seed -- --nocapture  # replays one, with the nodes' logs
//! ```

pub mod disk;
mod history;
mod process;
mod scenarios;
mod storm;
mod world;

use std::ops::Range;
use std::process::{Command, Output};
use std::sync::Mutex;
use std::{env, panic, slice, thread};

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use self::scenarios::SCENARIOS;
use self::world::World;

/// Each scenario twice.
const QUICK_SEEDS: Range<u64> = 0..2 * SCENARIOS.len() as u64;
/// Tells a child process which seed it is to run.
const CHILD: &str = "ERASET_SIMULATE";

/// Replaces the C library's function in this test binary. From it come the keys of the store's
/// hashes, the names of drafts, and the order in which tokio wakes tasks.
///
/// # Safety
///
/// `buffer` must be valid for writing `len` bytes.
#[unsafe(no_mangle)]
unsafe extern "C" fn getrandom(buffer: *mut u8, len: usize, _flags: u32) -> isize {
    if len > 0 {
        // SAFETY: the caller vouches for the buffer, which is initialised before it is borrowed.
        fastrand::fill(unsafe {
            buffer.write_bytes(0, len);
            slice::from_raw_parts_mut(buffer, len)
        });
    }
    len as isize
}

/// Returns a hash of all that the clients saw, and when.
fn simulate(seed: u64) -> u64 {
    fastrand::seed(seed);
    let scenario = &SCENARIOS[seed as usize % SCENARIOS.len()];
    let mut world = World::new(seed, (scenario.shape)());
    println!("seed {seed}: {}, on {:?}", scenario.name, world.shape);
    world.found();
    (scenario.run)(&mut world);
    world.converge();
    storm::run(&mut world);
    world.converge();
    world.check_history()
}

/// Runs a seed in a process of its own, since tokio also draws on a counter of the whole process.
fn in_child(seed: u64, logs: bool) -> Output {
    let mut child = Command::new(env::current_exe().unwrap());
    child.args(["--exact", "simulation::every_seed_loses_nothing", "--nocapture"]);
    child.env(CHILD, seed.to_string()).env("RUST_LOG", if logs { "info" } else { "off" });
    child.output().unwrap()
}

fn be_child(seed: u64) {
    // tokio would swallow the panic of a task.
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(1);
    }));
    if let Ok(Ok(level)) = env::var("RUST_LOG").map(|level| level.parse::<LevelFilter>()) {
        let targets =
            Targets::new().with_targets(["eraset_cluster", "turmoil::sim"].map(|it| (it, level)));
        let lines = tracing_subscriber::fmt::layer().with_timer(world::Clock).with_target(false);
        tracing_subscriber::registry().with(lines).with(targets).init();
    }
    // The keys of hashes are drawn once for each thread.
    let fingerprint = thread::spawn(move || simulate(seed)).join().unwrap();
    println!("fingerprint {fingerprint:016x}");
}

fn seeds() -> Range<u64> {
    let Ok(seeds) = env::var("ERASET_SEEDS") else { return QUICK_SEEDS };
    let number = |text: &str| text.parse::<u64>().expect("ERASET_SEEDS is SEED or FIRST..END");
    match seeds.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(&seeds)..number(&seeds) + 1,
    }
}

#[test]
fn every_seed_loses_nothing() {
    if let Ok(seed) = env::var(CHILD) {
        return be_child(seed.parse().unwrap());
    }
    let is_replay = seeds().count() == 1;
    let (left, failed) = (Mutex::new(seeds()), Mutex::new(Vec::new()));
    let work = || {
        while let Some(seed) = { left.lock().unwrap().next() } {
            let Output { status, stdout, stderr } = in_child(seed, is_replay);
            if is_replay {
                println!("{}", String::from_utf8_lossy(&stdout));
            }
            if status.success() {
                println!("seed {seed} passed");
            } else {
                println!("seed {seed} FAILED: {}", String::from_utf8_lossy(&stderr));
                failed.lock().unwrap().push(seed);
            }
        }
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    assert_eq!(failed.into_inner().unwrap(), [0_u64; 0], "replay one with ERASET_SEEDS=SEED");
}

#[test]
fn a_seed_replays() {
    let fingerprint = |seed| {
        let output = String::from_utf8(in_child(seed, false).stdout).unwrap();
        output.lines().find(|line| line.starts_with("fingerprint")).expect("it ended").to_owned()
    };
    assert_eq!(fingerprint(1), fingerprint(1));
}
