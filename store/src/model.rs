//! The key locks, the catalog and the commit batch, as shipped, with shuttle choosing the schedule at
//! every atomic access and lock. Run with `--cfg shuttle`.
//!
//! There are two stripes and two shards, so keys collide, and brief work has eight steps.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use eraset_schemes::schemes::Ebr;
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::thread::{self, JoinHandle};

use crate::engine::{Engine, Maintenance, Thread, build};
use crate::journal::Taken;
use crate::keyspace::{Error, Expiry, Intent, Keys, Kind, Result, Watch, Write};
use crate::record::{Record, Records, Update};
use crate::stream::Stream;
use crate::{Config, Fault, HarrisList, IfPresent, SyncError};

const BOTH: [(u32, &[u8]); 2] = [(0, b"a"), (0, b"b")];
/// More steps than brief work has.
const LONG: usize = 100;

fn explore(model: fn(Arc<Engine>)) {
    let runs = std::env::var("MODEL_RUNS").map_or(400, |runs| runs.parse().expect("a number"));
    let mut config = shuttle::Config::new();
    (config.stack_size, config.silence_warnings) = (512 << 10, true);
    shuttle::Runner::new(RandomScheduler::new_from_seed(1, runs), config.clone())
        .run(move || model(engine()));
    shuttle::Runner::new(PctScheduler::new_from_seed(1, 3, runs), config)
        .run(move || model(engine()));
}

fn engine() -> Arc<Engine> {
    build::<HarrisList<Ebr>>(&Config::default()).unwrap()
}

fn with<R>(engine: &Arc<Engine>, work: impl FnOnce(&mut Keys) -> Result<R>) -> R {
    work(&mut Keys::new(Thread::new(engine).worker())).unwrap()
}

fn spawn<R: Send + 'static>(
    engine: &Arc<Engine>,
    work: impl FnOnce(&mut Keys) -> Result<R> + Send + 'static,
) -> JoinHandle<R> {
    let engine = engine.clone();
    thread::spawn(move || with(&engine, work))
}

fn join_all<const N: usize>(threads: [JoinHandle<()>; N]) {
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}

fn number(keys: &mut Keys, name: &[u8]) -> Result<i64> {
    let value = keys.string(name)?.and_then(|held| held.value);
    Ok(value.map_or(0, |value| String::from_utf8(value).unwrap().parse().unwrap()))
}

fn put(keys: &mut Keys, name: &[u8], number: i64) -> Result<()> {
    keys.write_string(name, Write::put(Some(number.to_string().as_bytes()), Expiry::Never))
        .map(drop)
}

fn add(keys: &mut Keys, set: &[u8], member: &[u8]) -> Result<bool> {
    keys.write(set, member, Write::put(None, Expiry::Never)).map(|outcome| outcome.applied)
}

/// Adds one to both counters, each by a read and a write, with only `declared` of them declared.
fn bump_both(keys: &mut Keys, declared: usize, steps: usize) -> Result<()> {
    keys.atomically(BOTH[..declared].iter().copied(), Intent::Write, |keys| {
        keys.spend(steps)?;
        BOTH.iter()
            .try_for_each(|&(_, name)| number(keys, name).and_then(|old| put(keys, name, old + 1)))
    })
}

#[test]
fn no_update_is_lost_between_shared_writes_and_locks_of_each_kind() {
    explore(|engine| {
        join_all([
            spawn(&engine, |keys| bump_both(keys, 2, 0)),
            spawn(&engine, |keys| bump_both(keys, 1, LONG)),
            spawn(&engine, |keys| keys.on_store(|keys| bump_both(keys, 0, 0))),
            spawn(&engine, |keys| keys.increment(b"a", 1).and(keys.increment(b"b", 1)).map(drop)),
        ]);
        assert_eq!(with(&engine, |keys| Ok([number(keys, b"a")?, number(keys, b"b")?])), [4, 4]);
    });
}

#[test]
fn a_lookup_sees_nothing_of_a_transaction_that_is_undone() {
    explore(|engine| {
        let undone = |steps| {
            spawn(&engine, move |keys| {
                let outcome = keys.atomically(BOTH, Intent::Write, |keys| {
                    keys.spend(steps)?;
                    put(keys, b"a", 7)?;
                    add(keys, b"b", b"m")?;
                    Err::<(), _>(Error::Overflow)
                });
                assert!(matches!(outcome, Err(Error::Overflow)));
                Ok(())
            })
        };
        let reader = spawn(&engine, |keys| {
            for _ in 0..3 {
                assert_eq!((number(keys, b"a")?, keys.contains(b"b", b"m")?), (0, false));
            }
            assert_eq!(keys.scan_keys(0, 10), (0, vec![]));
            Ok(())
        });
        join_all([undone(0), undone(LONG), reader]);
    });
}

#[test]
fn a_watch_misses_no_write() {
    explore(|engine| {
        let swapper = spawn(&engine, |keys| {
            let mut watch = Watch::default();
            keys.watch(&mut watch, b"a")?;
            let old = number(keys, b"a")?;
            keys.atomically([], Intent::Write, |keys| match keys.is_unchanged(&watch)? {
                true => put(keys, b"a", old + 10).map(|()| 10),
                false => Ok(0),
            })
        });
        join_all([spawn(&engine, |keys| keys.increment(b"a", 1).map(drop))]);
        let added = swapper.join().unwrap();
        assert_eq!(with(&engine, |keys| number(keys, b"a")), 1 + added);
    });
}

#[test]
fn a_name_has_one_kind_whoever_comes_first() {
    explore(|engine| {
        let adder = spawn(&engine, |keys| Ok(add(keys, b"a", b"m").is_ok()));
        let counter = spawn(&engine, |keys| Ok(keys.increment(b"a", 1).is_ok()));
        let (is_set, is_string) = (adder.join().unwrap(), counter.join().unwrap());
        assert_ne!(is_set, is_string);
        let kind = if is_set { Kind::Set } else { Kind::String };
        assert_eq!(with(&engine, |keys| Ok(keys.scan_keys(0, 10).1)), [(b"a".to_vec(), kind)]);
    });
}

#[test]
fn neither_the_janitor_nor_a_rename_nor_a_flush_loses_an_add() {
    explore(|engine| {
        with(&engine, |keys| {
            add(keys, b"a", b"gone")?;
            add(keys, b"b", b"old")?;
            keys.write(b"a", b"gone", Write::remove())
        });
        let janitor = engine.clone();
        join_all([
            thread::spawn(move || _ = Maintenance::new(&janitor).run()),
            spawn(&engine, |keys| add(keys, b"a", b"m").and(add(keys, b"b", b"m")).map(drop)),
            spawn(&engine, |keys| keys.rename(b"b", b"c", IfPresent::Keep).map(drop)),
            spawn(&engine, |keys| keys.select(1).and(add(keys, b"a", b"x")).and(keys.clear())),
        ]);
        with(&engine, |keys| {
            assert!(keys.contains(b"a", b"m")? && keys.contains(b"c", b"old")?);
            assert_ne!(keys.contains(b"b", b"m")?, keys.contains(b"c", b"m")?);
            assert_eq!(keys.censuses().len(), 1);
            Ok(())
        });
    });
}

fn next_batch(engine: &Engine) -> Vec<u8> {
    let mut payload = Vec::new();
    engine.journal.take_changes(&mut Taken::default(), &mut payload);
    payload
}

#[test]
fn every_batch_is_a_consistent_cut() {
    explore(|engine| {
        engine.journal.lead();
        let threads = [
            spawn(&engine, |keys| bump_both(keys, 2, 0)),
            spawn(&engine, |keys| {
                (1..4).try_for_each(|n| put(keys, b"data", n).and(put(keys, b"head", n)))
            }),
            spawn(&engine, |keys| {
                let seen = number(keys, b"head")?;
                put(keys, b"seen", seen).and(keys.increment(b"raced", 1).map(drop))
            }),
            spawn(&engine, |keys| keys.increment(b"raced", 1).and(keys.delete(b"raced")).map(drop)),
        ];
        let mut kept = BTreeMap::new();
        let mut keep_batch = || {
            for record in Records(&next_batch(&engine)) {
                match record.unwrap() {
                    Record::Member(name, Update::Put(it)) => {
                        kept.insert(name.to_vec(), it.value.unwrap()[0] - b'0')
                    }
                    Record::Member(name, _) => kept.remove(name),
                    _ => None,
                };
            }
            let [a, b, data, head, seen, raced] = ["a", "b", "data", "head", "seen", "raced"]
                .map(|it| *kept.get(it.as_bytes()).unwrap_or(&0));
            assert!(a == b && (head..=head + 1).contains(&data) && seen <= head, "{kept:?}");
            i64::from(raced)
        };
        (0..12).for_each(|_| _ = keep_batch());
        join_all(threads);
        assert_eq!(keep_batch(), with(&engine, |keys| number(keys, b"raced")));
    });
}

/// On the journal alone, where a few steps of the writer's fit between two of the taker's.
#[test]
fn no_write_overtakes_one_in_another_buffer() {
    explore(|engine| {
        engine.journal.lead();
        let shared = engine.clone();
        let writer = thread::spawn(move || {
            for number in 0..16 {
                let latch = shared.journal.latch(0, u64::from(number) << 32);
                shared.journal.record(latch, 0, &[number], Update::Remove);
            }
        });
        let mut kept = Vec::new();
        let mut keep_batch = || {
            kept.extend(Records(&next_batch(&engine)).filter_map(|record| match record.unwrap() {
                Record::Member(name, _) => Some(name[0]),
                _ => None,
            }));
        };
        (0..12).for_each(|_| keep_batch());
        join_all([writer]);
        keep_batch();
        assert_eq!(kept, Vec::from_iter(0..16));
    });
}

#[test]
fn a_checkpoint_keeps_nothing_of_a_transaction_that_is_undone() {
    explore(|leader| {
        leader.journal.lead();
        with(&leader, |keys| put(keys, b"a", 1).and(add(keys, b"b", b"m")));
        next_batch(&leader);
        let undone = spawn(&leader, |keys| {
            let outcome = keys.atomically(BOTH, Intent::Write, |keys| {
                keys.spend(LONG)?;
                put(keys, b"a", 2)?;
                keys.rename(b"b", b"c", IfPresent::Keep)?;
                keys.copy(b"c", b"b", IfPresent::Keep)?;
                Err::<(), _>(Error::Overflow)
            });
            Ok(drop(outcome))
        });
        let mut payloads = Vec::new();
        let Ok(()) = Stream::new(leader.clone()).reader().scan(|it| {
            payloads.push(it.to_vec());
            Ok::<(), Infallible>(())
        });
        payloads.push(next_batch(&leader));
        join_all([undone]);

        let replica = Stream::new(engine());
        replica.follow(SyncError::new(Fault::NoLeader, "it follows"));
        payloads.iter().for_each(|payload| replica.applier().apply(payload).unwrap());
        assert_eq!(replica.digest(), Stream::new(leader).digest());
    });
}
