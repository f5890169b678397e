//! Three threads, with shuttle choosing the schedule at every atomic access. Every run must be
//! linearizable, touch no reclaimed node, and account for every node.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use eraset_schemes::{Quarantine, Scheme, primitive};
use shuttle::rand::Rng;
use shuttle::scheduler::{PctScheduler, RandomScheduler};

use crate::{Case, Container, Subject, User, setting};

pub fn all<C: Container>() -> Vec<Case> {
    vec![("holds_under_many_schedules", explore::<C>)]
}

fn explore<C: Container>() {
    let (seed, schedules) = (setting("ERASET_SEED"), 400 * setting("ERASET_EFFORT") as usize);
    // Few preemptions leave one thread stalled for long; many find the tight races.
    shuttle::Runner::new(PctScheduler::new_from_seed(seed, 6, schedules), Default::default())
        .run(one_schedule::<C>);
    shuttle::Runner::new(RandomScheduler::new_from_seed(seed, schedules), Default::default())
        .run(one_schedule::<C>);
}

#[derive(Clone, Copy, Debug)]
enum Event {
    Push(u64),
    Pop(Option<u64>),
}

#[derive(Clone, Copy, Debug)]
struct Call {
    began: u64,
    ended: u64,
    event: Event,
}

#[derive(Default)]
struct History {
    clock: AtomicU64,
    calls: Mutex<Vec<Call>>,
}

impl History {
    /// Pushes a new value, or pops. Says whether it moved a value.
    fn step<C: Container>(&self, user: &mut User<C>, push: bool) -> bool {
        let began = self.clock.fetch_add(1, SeqCst) + 1;
        let event = if push {
            user.push(began, drop);
            Event::Push(began)
        } else {
            Event::Pop(user.pop(drop))
        };
        let ended = self.clock.fetch_add(1, SeqCst) + 1;
        self.calls.lock().unwrap().push(Call { began, ended, event });
        !matches!(event, Event::Pop(None))
    }
}

/// Tries as the first call each one that began before any had ended.
fn is_linearizable(calls: &[Call], contents: &VecDeque<u64>, fifo: bool) -> bool {
    let Some(first_end) = calls.iter().map(|call| call.ended).min() else { return true };
    (0..calls.len()).filter(|&index| calls[index].began < first_end).any(|index| {
        let (mut rest, mut contents) = (calls.to_vec(), contents.clone());
        match rest.remove(index).event {
            Event::Push(value) if fifo => contents.push_back(value),
            Event::Push(value) => contents.push_front(value),
            Event::Pop(value) if value == contents.pop_front() => {}
            Event::Pop(_) => return false,
        }
        is_linearizable(&rest, &contents, fifo)
    })
}

fn one_schedule<C: Container>() {
    let (quarantine, history) = (Arc::new(Quarantine::default()), Arc::new(History::default()));
    // A pooled scheme may read reclaimed nodes. One that trusts them breaks the history.
    primitive::watch((!C::Scheme::POOLED).then(|| quarantine.clone()));
    let subject = Arc::new(Subject::<C>::new(1, |it| it.quarantine = Some(quarantine.clone())));
    let mut user = subject.user();
    history.step(&mut user, true);

    let threads = [(); 3].map(|()| {
        let (subject, history) = (subject.clone(), history.clone());
        shuttle::thread::spawn(move || {
            let (mut user, mut rng) = (subject.user(), shuttle::rand::thread_rng());
            for _ in 0..3 {
                history.step(&mut user, rng.gen_bool(0.45));
                if rng.gen_bool(0.5) {
                    (0..2).for_each(|_| _ = user.handle.flush());
                }
            }
        })
    });
    threads.into_iter().for_each(|thread| thread.join().unwrap());

    while history.step(&mut user, false) {}
    let calls = history.calls.lock().unwrap().clone();
    assert!(is_linearizable(&calls, &VecDeque::new(), C::IS_FIFO), "not linearizable: {calls:?}");
    subject.assert_all_is_reclaimed(&mut user);
    assert_eq!(quarantine.first_touch(), None, "a reclaimed node was touched");
    primitive::watch(None);
}
