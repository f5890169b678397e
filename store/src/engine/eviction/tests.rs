use std::thread;

use crate::keyspace::{Error, Expiry, Intent, Keys, Write};
use crate::{Config, Eviction, IfPresent, Item, Store};

const CAP: u64 = 2 << 20;

fn cache(scheme: &str) -> Store {
    let (max_memory, eviction) = (Some(CAP), Some(Eviction::default()));
    Store::open(Config { scheme: scheme.into(), max_memory, eviction, ..Config::default() })
        .unwrap()
}

fn put(keys: &mut Keys, name: impl ToString, bytes: usize) -> Result<(), Error> {
    let value = vec![b'v'; bytes];
    keys.write_string(name.to_string().as_bytes(), Write::put(Some(&value), Expiry::Never))
        .map(drop)
}

/// Pools keep blocks by size, so the second size finds the first in its way.
#[test]
fn every_scheme_that_reclaims_makes_room_though_sizes_change() {
    for scheme in crate::schemes().iter().map(|it| it.name).filter(|&name| name != "leak") {
        let config = Config { scheme: scheme.into(), ..Config::default() };
        if Store::open(config).is_err() {
            continue;
        }
        let store = cache(scheme);
        let mut session = store.session();
        for (round, bytes) in [1000, 300].into_iter().enumerate() {
            for number in 0..8_000 {
                let written = put(&mut session.keys(), format!("{round}:{number}"), bytes);
                assert!(
                    written.is_ok() && store.held_bytes() <= CAP + CAP / 16,
                    "{scheme}: {written:?}"
                );
            }
            let held = session.keys().census().strings * bytes as u64;
            assert!(held > CAP / 5, "{scheme} holds {held} bytes of values");
        }
    }
}

#[test]
fn racing_writers_count_every_key_once_as_held_or_evicted() {
    let store = cache("hp");
    thread::scope(|scope| {
        for writer in 0..3 {
            let store = &store;
            scope.spawn(move || {
                let mut session = store.session();
                for name in (0..4_000).map(|number| format!("{writer}:{number}")) {
                    let value = "v".repeat(500);
                    let item = Item { member: "m", value: Some(&value), ttl: None };
                    match writer {
                        0 => put(&mut session.keys(), name, 500).unwrap(),
                        1 => assert!(session.add(&name, item, IfPresent::Keep).unwrap()),
                        _ => session
                            .keys()
                            .atomically([], Intent::Write, |keys| put(keys, &name, 500))
                            .unwrap(),
                    }
                }
            });
        }
    });
    let (census, evicted) = (store.session().keys().census(), store.cache_stats().evictions);
    assert!(evicted > 8_000 && census.sets > 0 && census.strings > 0, "{evicted} {census:?}");
    assert_eq!(census.sets + census.strings + evicted, 12_000);
}

#[test]
fn a_transaction_loses_no_key_of_its_own_and_undoes_no_eviction() {
    let store = cache("hp");
    let mut session = store.session();
    (0..1_500).for_each(|number| put(&mut session.keys(), number, 1000).unwrap());
    let locked = Vec::from_iter((0..100).map(|number| number.to_string()));
    let names = locked.iter().map(|name| (0, name.as_bytes()));

    let outcome = session.keys().atomically(names.clone(), Intent::Write, |keys| {
        (0..15).try_for_each(|number| put(keys, format!("large{number}"), 100_000))?;
        Err::<(), _>(Error::NoSuchKey)
    });
    assert!(matches!(outcome, Err(Error::NoSuchKey)), "{outcome:?}");
    assert!(names.clone().all(|(_, name)| session.keys().kind(name).is_some()));
    let (left, evicted) = (session.keys().census().strings, store.cache_stats().evictions);
    assert!(left < 400 && left + evicted == 1_500, "{left} {evicted}");
}
