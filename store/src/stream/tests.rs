//! That batches, and a scan with the batches after it, give a store back.

use std::convert::Infallible;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use fastrand::Rng;

use super::*;
use crate::keyspace::{Error, ExpireIf, Expiry, Intent, Keys, Kind, Write};
use crate::record::{Header, KeyspaceId, Records, Update};
use crate::structure::{Content, Step};
use crate::testing::{Rig, meddle, name, seconds, wait_until};
use crate::{Config, Fault, IfPresent, Store, WriteError};

fn open(role: fn(&Stream)) -> Store {
    let store = Store::open(Config::default()).unwrap();
    role(&store.stream());
    store
}

fn follow(stream: &Stream) {
    stream.follow(SyncError::new(Fault::NoLeader, "it follows"));
}

fn next_batch(reader: &mut Reader) -> Vec<u8> {
    let mut payload = Vec::new();
    reader.round(Duration::ZERO, &mut payload).finish(Ok(()));
    payload
}

#[test]
fn a_scan_that_is_restored_on_several_threads_gives_the_store_back() {
    let (leader, replica) = (Store::open(Config::default()).unwrap(), open(follow));
    let (mut session, value) = (leader.session(), [7; 500]);
    let write = || Write::put(Some(&value), seconds(1000));
    for number in 0..4000 {
        let (mut keys, member) = (session.keys(), name(number));
        keys.write_string(&member, write()).unwrap();
        for set in ["large", &format!("small {}", number % 1500), "second large"] {
            keys.write(set.as_bytes(), &member, write()).unwrap();
        }
    }
    let mut payloads = Vec::new();
    let Ok(()) = leader.stream().reader().scan(|payload| {
        payloads.push(payload.to_vec());
        Ok::<(), Infallible>(())
    });
    assert!(payloads.len() > 24, "each large set has several to share");

    replica.stream().restore(&mut replica.stream().applier(), &payloads).unwrap();
    replica.stream().lead();
    assert_eq!(replica.stream().digest(), leader.stream().digest());

    let replica = open(follow);
    payloads[3].push(0xff);
    assert!(replica.stream().restore(&mut replica.stream().applier(), &payloads).is_err());
}

#[test]
fn batches_that_are_restored_on_several_threads_keep_their_order() {
    let (leader, replica) = (open(Stream::lead), open(follow));
    let (mut session, mut reader) = (leader.session(), leader.stream().reader());
    let payloads = Vec::from_iter((0..40).map(|round| {
        // The earlier batches are the longer ones, so a later one could overtake.
        for number in 0..100 * (40 - u32::from(round)) {
            let value = [round; 20];
            let write = Write::put(Some(&value), Expiry::Never);
            session.keys().write(b"s", &name(number), write).unwrap();
        }
        next_batch(&mut reader)
    }));
    replica.stream().restore(&mut replica.stream().applier(), &payloads).unwrap();
    replica.stream().lead();
    assert_eq!(replica.stream().digest(), leader.stream().digest());
}

#[test]
fn a_scan_beside_traffic_and_the_batches_from_before_it_give_the_store_back() {
    for seed in 0..20 {
        let (leader, done) = (open(Stream::lead), AtomicBool::new(false));
        let (mut reader, mut batches, mut scans) =
            (leader.stream().reader(), Vec::new(), Vec::new());
        thread::scope(|scope| {
            let writers = [0, 1].map(|writer| {
                let (leader, done) = (&leader, &done);
                scope.spawn(move || {
                    let (mut session, mut rng) =
                        (leader.session(), Rng::with_seed(2 * seed + writer));
                    while !done.load(Relaxed) {
                        meddle(&mut session.keys(), &mut rng);
                    }
                })
            });
            while batches.len() < 12 && !writers.iter().any(|writer| writer.is_finished()) {
                let mut payloads = Vec::new();
                let Ok(()) = reader.scan(|payload| {
                    payloads.push(payload.to_vec());
                    Ok::<(), Infallible>(())
                });
                scans.push((batches.len(), payloads));
                batches.extend(Some(next_batch(&mut reader)).filter(|batch| !batch.is_empty()));
            }
            done.store(true, Relaxed);
        });
        batches.push(next_batch(&mut reader));
        scans.dedup_by_key(|(first_batch, _)| *first_batch);
        for (first_batch, scan) in scans.into_iter().step_by(4) {
            let replica = open(follow);
            let mut applier = replica.stream().applier();
            let payloads =
                scan.iter().chain(&batches[first_batch.saturating_sub(seed as usize % 3)..]);
            payloads.for_each(|payload| applier.apply(payload).unwrap());
            assert_eq!(replica.stream().digest(), leader.stream().digest(), "seed {seed}");
            replica.stream().lead();
            assert_eq!(replica.sets(None, 9), leader.sets(None, 9), "seed {seed}");
            let [ours, theirs] = [&replica, &leader].map(|it| it.session().keys().censuses());
            assert_eq!(ours, theirs, "seed {seed}");
        }
    }
}

#[test]
fn a_batch_that_is_taken_in_the_middle_of_a_transaction_has_none_of_it() {
    let (leader, replica) = (open(Stream::lead), open(follow));
    let (mut reader, mut applier) = (leader.stream().reader(), replica.stream().applier());
    let mut transact = |outcome: Result<(), Error>| {
        let _as_given = leader.session().keys().atomically([], Intent::Write, |keys| {
            keys.increment(b"a", 1)?;
            assert_eq!(next_batch(&mut reader), []);
            keys.increment(b"b", 1).and(outcome.clone())
        });
        next_batch(&mut reader)
    };
    assert_eq!(transact(Err(Error::Overflow)), []);
    applier.apply(&transact(Ok(()))).unwrap();
    assert_eq!(replica.stream().digest(), leader.stream().digest());
    assert_eq!(leader.session().keys().census().strings, 2);
}

#[test]
fn a_batch_has_a_write_that_was_seen_before_its_record_was_in() {
    let mut rig = Rig::new();
    let (engine, stream) = (rig.engine.clone(), Stream::new(rig.engine.clone()));
    stream.lead();
    rig.fill("s", 0..1, Expiry::Never);
    next_batch(&mut stream.reader());

    let (set, key, mut slow) = (rig.set("s").unwrap(), engine.key(b"1"), Thread::new(&engine));
    let latch = engine.journal.latch(set.id, key.order());
    slow.local.access.change(&set.heads, key, None, &mut |_, _| Step::Put(Content::default()));
    assert!(rig.keys().contains(b"s", b"1").unwrap());
    let mut synced = stream.synced();
    thread::scope(|scope| {
        let batch = scope.spawn(|| next_batch(&mut stream.reader()));
        // Once the waiter has been taken, the batch has begun.
        wait_until(|| !engine.journal.has_waiters());
        assert!(Pin::new(&mut synced).poll(&mut Context::from_waker(Waker::noop())).is_pending());
        engine.journal.record(latch, set.id, b"1", Update::Put(Content::default()));
        assert!(batch.join().unwrap().ends_with(b"1"));
    });
}

#[test]
fn a_change_to_a_large_key_logs_only_the_change() {
    let (leader, replica) = (open(Stream::lead), open(follow));
    let (mut session, mut reader) = (leader.session(), leader.stream().reader());
    let (mut keys, large) = (session.keys(), Write::put(Some(&[7; 900_000]), Expiry::Never));
    keys.write_string(b"string", large).unwrap();
    keys.write(b"set", b"member", large).unwrap();
    replica.stream().applier().apply(&next_batch(&mut reader)).unwrap();

    let allocations = [&leader, &replica].map(|store| store.stats().allocations);
    for round in 0..300 {
        keys.append(b"string", &[8; 100]).unwrap();
        keys.expire(b"string", seconds(1000 + round), ExpireIf::default()).unwrap();
    }
    keys.write(b"set", b"member", Write::renew(seconds(1000))).unwrap();
    keys.rename(b"set", b"renamed", IfPresent::Keep).unwrap();
    let batch = next_batch(&mut reader);
    assert!((30_000..42_000).contains(&batch.len()), "{} bytes", batch.len());
    replica.stream().applier().apply(&batch).unwrap();
    assert_eq!(replica.stream().digest(), leader.stream().digest());
    for (store, before) in [&leader, &replica].into_iter().zip(allocations) {
        assert!(store.stats().allocations - before <= 2, "the string was copied again and again");
    }
}

#[test]
fn a_result_that_never_got_its_name_goes_when_a_replica_leads() {
    let (leader, replica) = (open(Stream::lead), open(follow));
    let (mut session, mut reader) = (leader.session(), leader.stream().reader());
    (0..100).for_each(|n| drop(session.add("source", &*n.to_string(), IfPresent::Keep)));
    let copied =
        session.keys().atomically([(0, &b"source"[..]), (0, b"copy")], Intent::Write, |keys| {
            keys.copy(b"source", b"copy", IfPresent::Keep)?;
            Ok::<_, Error>(next_batch(&mut reader))
        });
    replica.stream().applier().apply(&copied.unwrap()).unwrap();
    assert_eq!(replica.stats().active_nodes, 200);
    replica.stream().lead();
    assert_eq!(replica.sets(None, 9), [("source".into(), 100)]);
    wait_until(|| replica.stats().active_nodes == 100);
}

#[test]
fn a_follower_refuses_everything_and_expires_nothing() {
    let mut rig = Rig::new();
    let stream = Stream::new(rig.engine.clone());
    rig.fill("s", 0..100, seconds(1));
    follow(&stream);
    rig.engine.clock.step(5000);
    rig.maintenance.settle();
    let mut keys = rig.keys();
    for refusal in [keys.contains(b"s", b"0").err(), keys.string(b"k").err(), keys.clear().err()] {
        assert!(matches!(refusal, Some(Error::Refused(WriteError::Disk(_)))));
    }
    assert_eq!(stream.synced().wait().unwrap_err().fault(), Fault::OutcomeUnknown);
    assert_eq!(rig.holdings().0, 100);
    stream.lead();
    rig.maintenance.settle();
    assert_eq!(rig.holdings().0, 0);
}

#[test]
fn the_bytes_of_format_2_stay_as_they_are() {
    let mut payload = Vec::new();
    let mut out = Encoder::new(&mut payload);
    out.set(300, b"s", Some(5), 40);
    out.put(b"a", None, None);
    out.put(b"", Some(b"v"), Some(128));
    out.select(0);
    out.update(b"b", Update::Remove);
    out.drop_key(1);
    let expected =
        b"\x02\xac\x02\x01s\x05\x04\x28\x08\x01a\x0b\x00\x01v\x80\x01\x01\x00\x05\x01b\x03\x01";
    assert_eq!(payload, expected);

    let is_whole = |end: &usize| Records(&payload[..*end]).all(|record| record.is_ok());
    assert_eq!(Vec::from_iter((0..=payload.len()).filter(is_whole)), [0, 6, 8, 11, 17, 19, 22, 24]);
    for malformed in [&b"\x00"[..], b"\x0c\x00", b"\x01\xff\xff\xff\xff\x7f", b"\x02\x00\x00\x00"] {
        assert_eq!(open(follow).stream().applier().apply(malformed), Err(Malformed));
    }
}

#[test]
fn the_bytes_that_format_3_adds_stay_as_they_are() {
    let (mut out, flushed) = (Encoder::<Vec<u8>>::default(), KeyspaceId(2).next());
    out.database(1, 2);
    out.clear(flushed);
    out.draft(5, Kind::Set);
    out.key(Header { id: 5, keyspace: flushed, kind: Kind::Set, name: b"s", deadline: None });
    out.select(flushed.strings_id());
    out.update(b"k", Update::Renew(None));
    out.update(b"k", Update::Extend { offset: 3, bytes: b"x" });
    let expected = b"\x0e\x01\x02\x0f\x82\x08\x07\x05\x00\x06\x05\x82\x08\x00\x01s\x00\
        \x01\xfe\xff\xff\xff\x0f\x0c\x01k\x00\x0d\x01k\x03\x01x";
    assert_eq!(out.bytes(), expected);
    assert_eq!(Records(expected).map(Result::unwrap).count(), 7);
    // A type that this release does not have, and a database beyond the last.
    for malformed in [&b"\x07\x05\x05"[..], b"\x0e\x80\x08\x00"] {
        assert_eq!(open(follow).stream().applier().apply(malformed), Err(Malformed));
    }
}

#[test]
fn what_an_answer_has_shown_as_expired_is_gone_under_a_slower_clock_too() {
    type Question = fn(&mut Keys) -> bool;
    let is_gone: [Question; 7] = [
        |keys| !keys.contains(b"s", b"0").unwrap(),
        |keys| keys.size(b"s").unwrap() == 0,
        |keys| keys.kind(b"s").is_none(),
        |keys| keys.sets(None, 1).is_empty(),
        |keys| keys.scan_keys(0, 10).1.is_empty(),
        |keys| keys.random_members(b"s", 1, true).unwrap().is_empty(),
        |keys| {
            let page = keys.page(b"s", None, 10, 100).unwrap();
            page.entries.is_empty() && page.next.is_none()
        },
    ];
    let mut times_gone = 0;
    for (members, expires_whole) in [(3, false), (2000, false), (3, true)] {
        for (number, is_gone) in is_gone.iter().enumerate() {
            let mut leader = Rig::new();
            let stream = Stream::new(leader.engine.clone());
            stream.expect_other_clocks();
            stream.lead();
            leader.fill("s", 0..members, if expires_whole { Expiry::Never } else { seconds(1000) });
            if expires_whole {
                leader.keys().expire(b"s", seconds(1000), ExpireIf::default()).unwrap();
            }
            leader.engine.clock.step(2_000_000);
            if is_gone(&mut leader.keys()) {
                let successor = open(follow);
                successor.stream().applier().apply(&next_batch(&mut stream.reader())).unwrap();
                successor.stream().lead();
                assert!(is_gone(&mut successor.session().keys()), "{number} of {members}");
                times_gone += 1;
            }
        }
    }
    assert!(times_gone >= 14, "{times_gone}");
}
