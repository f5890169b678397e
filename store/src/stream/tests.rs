//! That rounds, and a scan with the rounds after it, give a store back.

use std::convert::Infallible;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use fastrand::Rng;

use super::*;
use crate::keyspace::{Algebra, Error, ExpireIf, Expiry, Keys, Write};
use crate::record::{Records, Update};
use crate::testing::{Rig, name, seconds};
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

/// Any write at all, on so few names that they collide. Many are refused.
fn meddle(keys: &mut Keys, rng: &mut Rng) {
    let [key, other, member] = [6, 6, 50].map(|names| name(rng.u32(..names)));
    let expiry = [Expiry::Never, Expiry::Keep, seconds(1000), Expiry::At(1)][rng.usize(..4)];
    let value = vec![rng.u8(..); [0, 3, 300][rng.usize(..3)]];
    match rng.u32(..100) {
        0 => drop(keys.clear()),
        1..5 => drop(keys.delete(&key)),
        5..9 => drop(keys.rename(&key, &other, IfPresent::Replace)),
        9..11 => drop(keys.copy(&key, &other, IfPresent::Replace)),
        11..13 => drop(keys.combine_into(&key, Algebra::Union, &[&key, &other])),
        13..17 => drop(keys.move_member(&key, &other, &member)),
        17..21 => drop(keys.expire(&key, expiry, ExpireIf::default())),
        21..25 => drop(keys.write_string(&key, Write::put(Some(&value), expiry))),
        25..28 => drop(keys.append(&key, b"+")),
        28..40 => drop(keys.pop(&key, 2)),
        _ => drop(keys.write(&key, &member, Write::put(rng.bool().then_some(&value), expiry))),
    }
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
fn rounds_that_are_restored_on_several_threads_keep_their_order() {
    let (leader, replica) = (open(Stream::lead), open(follow));
    let (mut session, mut reader) = (leader.session(), leader.stream().reader());
    let payloads = Vec::from_iter((0..40).map(|round| {
        // The earlier rounds are the longer ones, so a later one could overtake.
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
fn a_scan_beside_traffic_and_the_rounds_from_before_it_give_the_store_back() {
    for seed in 0..20 {
        let (leader, done) = (open(Stream::lead), AtomicBool::new(false));
        let (mut reader, mut rounds, mut scans) =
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
            while rounds.len() < 12 && !writers.iter().any(|writer| writer.is_finished()) {
                let mut payloads = Vec::new();
                let Ok(()) = reader.scan(|payload| {
                    payloads.push(payload.to_vec());
                    Ok::<(), Infallible>(())
                });
                scans.push((rounds.len(), payloads));
                rounds.extend(Some(next_batch(&mut reader)).filter(|round| !round.is_empty()));
            }
            done.store(true, Relaxed);
        });
        rounds.push(next_batch(&mut reader));
        scans.dedup_by_key(|(first_round, _)| *first_round);
        for (first_round, scan) in scans.into_iter().step_by(4) {
            let replica = open(follow);
            let mut applier = replica.stream().applier();
            let payloads =
                scan.iter().chain(&rounds[first_round.saturating_sub(seed as usize % 3)..]);
            payloads.for_each(|payload| applier.apply(payload).unwrap());
            assert_eq!(replica.stream().digest(), leader.stream().digest(), "seed {seed}");
            replica.stream().lead();
            assert_eq!(replica.sets(None, 9), leader.sets(None, 9), "seed {seed}");
        }
    }
}

#[test]
fn a_round_has_all_of_a_transaction_or_none() {
    let (leader, replica) = (open(Stream::lead), open(follow));
    let (mut reader, mut applier) = (leader.stream().reader(), replica.stream().applier());
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let mut session = leader.session();
            for _ in 0..2000 {
                session.keys().increment(b"a", 0).unwrap();
                session
                    .transaction(|keys| [b"a", b"b"].map(|name| keys.increment(name, 1).unwrap()));
            }
        });
        while !writer.is_finished() {
            applier.apply(&next_batch(&mut reader)).unwrap();
            replica.stream().lead();
            let [a, b] =
                [b"a", b"b"].map(|name| replica.session().keys().increment(name, 0).unwrap());
            assert_eq!(a, b);
            follow(&replica.stream());
        }
    });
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
