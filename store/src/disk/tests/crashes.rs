//! A loss of power before each step of appends, checkpoints and restarts.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::*;

/// The state at the last acknowledgement, and after each write since.
#[derive(Clone)]
struct Promise(Vec<Contents>);

impl Promise {
    fn check(&self, found: &Contents) {
        for key in self.0.iter().chain([found]).flat_map(Contents::keys) {
            let is_allowed = self.0.iter().any(|state| state.get(key) == found.get(key));
            assert!(is_allowed, "{key:?} is {:?}, and not as in {:?}", found.get(key), self.0);
        }
    }
}

/// One random write, promised before it is made.
fn write(running: &Running, rng: &mut Rng, promise: &Mutex<Promise>) {
    let [set, other] = [(); 2].map(|()| format!("set-{}", rng.u8(..3)));
    let key = (set.clone(), rng.u8(..6).to_string());
    let mut state = promise.lock().unwrap().0.last().unwrap().clone();
    let offer = |state| promise.lock().unwrap().0.push(state);
    let mut session = running.store.session();
    let (keys, name, member) = (&mut session.keys(), set.as_bytes(), key.1.as_bytes());
    let is_taken = match rng.u8(..12) {
        0 => {
            state.retain(|(name, _), _| *name != set);
            offer(state);
            keys.delete(name).is_ok()
        }
        1 => {
            state.retain(|(name, _), _| *name != other || *name == set);
            let rename = |name| if name == set { other.clone() } else { name };
            offer(state.into_iter().map(|((name, it), rest)| ((rename(name), it), rest)).collect());
            keys.rename(name, other.as_bytes(), IfPresent::Replace).is_ok()
        }
        2..5 => {
            state.remove(&key);
            offer(state);
            keys.remove_batch(name, &[member], &mut Vec::new()).is_ok()
        }
        _ => {
            let value = rng.u64(..).to_string().repeat(rng.usize(..4));
            let ttl = rng.bool().then_some(Duration::from_secs(3600));
            state.insert(key.clone(), (Some(value.clone()), ttl.is_some()));
            offer(state);
            let item = Item { member: &key.1, value: Some(&value), ttl };
            running.store.session().add(&set, item, IfPresent::Replace).is_ok()
        }
    };
    if !is_taken {
        promise.lock().unwrap().0.pop();
    }
    if running.sync().is_ok() {
        let states = &mut promise.lock().unwrap().0;
        states.drain(..states.len() - 1);
    }
}

/// Each life starts on what a crash left of the one before. Tells how many checkpoints there were.
fn live_and_crash(seed: u64, failure_odds: u32) -> u64 {
    let (mut volume, mut rng) = (Simulated::new(seed), Rng::with_seed(seed));
    let promise = Arc::new(Mutex::new(Promise(vec![Contents::new()])));
    let mut checkpoints = 0;
    for _ in 0..3 {
        volume.set_capacity(1 << 30);
        let mut remains = None;
        let work = || {
            let running = Running::start(&volume, EAGER);
            let found = contents(&running.store);
            promise.lock().unwrap().check(&found);
            *promise.lock().unwrap() = Promise(vec![found]);
            volume.fail_one_step_in(failure_odds);
            for _ in 0..30 {
                write(&running, &mut rng, &promise);
                eventually("the disk recovers", || !running.status().failing);
            }
            volume.fail_one_step_in(0);
            checkpoints += running.status().checkpoints;
            remains = Some(volume.after_crash());
        };
        let shared = promise.clone();
        let expected = move || shared.lock().unwrap().clone();
        volume.crash_at_every_step(expected, work, |it, promise| promise.check(&found_on(&it)));
        volume = remains.unwrap();
    }
    checkpoints
}

#[test]
fn a_crash_at_any_step_keeps_every_acknowledged_write() {
    assert!(seeds(3).map(|seed| live_and_crash(seed, 0)).sum::<u64>() > 10);
}

#[test]
fn so_does_a_crash_among_failures() {
    assert!(seeds(3).map(|seed| live_and_crash(seed, 6)).sum::<u64>() > 0);
}

/// The scan takes several chunks, so it finds some members in two sets and others in none.
#[test]
fn a_checkpoint_never_keeps_half_of_a_transaction() {
    const MEMBERS: usize = 200;
    let volume = Simulated::new(0);
    volume.set_capacity(1 << 30);
    let running = Running::start(&volume, EAGER);
    let mut places = [0; MEMBERS];
    (0..MEMBERS).for_each(|member| drop(running.add("0", &member.to_string(), "")));
    // Between the sets, wherever the scan puts them.
    (0..8).for_each(|n| running.put(&format!("ballast-{n}"), "b", &"b".repeat(100_000)));

    let (goal, is_done) = (running.status().checkpoints + 3, AtomicBool::new(false));
    let mut rng = Rng::with_seed(0);
    let move_one = |member: usize, place: &mut u8, rng: &mut Rng| {
        let (from, to) = (std::mem::replace(place, rng.u8(..20)).to_string(), place.to_string());
        let mut session = running.store.session();
        session.keys().move_member(from.as_bytes(), to.as_bytes(), member.to_string().as_bytes())
    };
    let work = || {
        thread::scope(|scope| {
            scope.spawn(|| {
                for member in (0..MEMBERS).cycle().take_while(|_| !is_done.load(Relaxed)) {
                    assert!(move_one(member, &mut places[member], &mut rng).unwrap());
                    thread::sleep(Duration::from_micros(200));
                }
            });
            while running.status().checkpoints < goal {
                running.put("ballast-0", "b", &"b".repeat(100_000));
            }
            is_done.store(true, Relaxed);
        })
    };
    volume.crash_at_every_step(
        || (),
        work,
        |crashed, ()| {
            let members = found_on(&crashed).into_keys().filter_map(|(_, it)| it.parse().ok());
            let mut members: Vec<usize> = members.collect();
            members.sort_unstable();
            assert!(members.into_iter().eq(0..MEMBERS));
        },
    );
}

#[test]
fn a_closed_store_has_logged_everything_and_acknowledges_nothing() {
    let volume = Simulated::new(0);
    let running = Running::start(&volume, LAZY);
    running.add("s", "unawaited", "").unwrap();
    running.disk.close().unwrap();
    assert_eq!(found_on(&volume.after_crash()).len(), 1);
    assert!(matches!(running.add("s", "late", ""), Err(WriteError::Disk(_))));
    assert!(running.sync().is_err());
}
