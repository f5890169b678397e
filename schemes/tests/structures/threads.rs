//! The cases that run on real threads, plain and under AddressSanitizer.

use std::sync::Arc;
use std::thread;

use eraset_schemes::{Life, Ptr, Quarantine, Robustness, Scheme};

use crate::{Case, Container, Subject, User, setting};

/// Tiny, so that nodes really are freed in the middle of a test.
const BATCH: usize = 8;

pub fn all<C: Container>() -> Vec<Case> {
    macro_rules! cases {
        ($($case:ident,)*) => { vec![$((stringify!($case), $case::<C> as fn())),*] };
    }
    cases![
        values_come_out_in_order,
        contending_threads_lose_nothing,
        a_stalled_push_is_not_lost,
        a_stalled_pop_takes_nothing_twice,
        a_stall_pins_what_the_class_allows,
        threads_that_take_turns_leave_little_garbage,
        a_dropped_domain_frees_what_was_pinned,
    ]
}

/// A pause that runs `meanwhile` the first time only.
fn once(meanwhile: impl FnOnce()) -> impl FnMut(Ptr) {
    let mut meanwhile = Some(meanwhile);
    move |_| meanwhile.take().map_or((), |meanwhile| meanwhile())
}

fn churn<C: Container>(user: &mut User<C>, rounds: u64) {
    for value in 0..rounds {
        user.push(value, drop);
        assert!(user.pop(drop).is_some());
    }
}

fn values_come_out_in_order<C: Container>() {
    let subject = Subject::<C>::new(BATCH, |_| {});
    let (mut user, mut expected) = (subject.user(), Vec::from_iter(0..100));
    expected.iter().for_each(|&value| user.push(value, drop));
    if !C::IS_FIFO {
        expected.reverse();
    }
    assert_eq!(user.drain(), expected);
    subject.assert_all_is_reclaimed(&mut user);
}

fn contending_threads_lose_nothing<C: Container>() {
    const THREADS: u64 = 4;
    let each = 1000 * setting("ERASET_EFFORT");
    for membarrier in [false, true] {
        let subject = Subject::<C>::new(BATCH, |tuning| tuning.membarrier = membarrier);
        let work = |thread: u64| {
            let (mut user, mut taken) = (subject.user(), Vec::new());
            for turn in 0..each {
                // Few cores seldom switch threads inside an operation, unless it asks them to.
                let pause = |_| (turn % 256 == thread).then(thread::yield_now).unwrap_or(());
                user.push(thread * each + turn, pause);
                taken.push(user.pop(pause).expect("no thread pops more than it has pushed"));
            }
            let from = |thread| taken.iter().filter(move |&value| value / each == thread);
            assert!(!C::IS_FIFO || (0..THREADS).all(|thread| from(thread).is_sorted()));
            taken
        };
        let mut taken: Vec<_> = thread::scope(|scope| {
            let threads = Vec::from_iter((0..THREADS).map(|n| scope.spawn(move || work(n))));
            threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
        });
        taken.sort_unstable();
        assert!(taken.into_iter().eq(0..THREADS * each), "a value was lost or taken twice");
        subject.assert_all_is_reclaimed(&mut subject.user());
    }
}

/// The node that it has found is reclaimed, and either reused or left in a slab of zeros.
fn a_stalled_push_is_not_lost<C: Container>() {
    for members in [1, 2, 10_000] {
        let subject = Subject::<C>::new(BATCH, |_| {});
        let (mut stalled, mut other) = (subject.user(), subject.user());
        other.push(0, drop);
        let meanwhile = || {
            (0..members).for_each(|value| other.push(value, drop));
            other.drain();
            other.flush(3);
        };
        stalled.push(u64::MAX, once(meanwhile));
        assert_eq!(other.drain(), [u64::MAX]);
        drop(stalled);
        subject.assert_all_is_reclaimed(&mut other);
    }
}

/// The address that it expects comes back to the front, if the scheme lets it.
fn a_stalled_pop_takes_nothing_twice<C: Container>() {
    for members in 1..12 {
        let subject = Subject::<C>::new(BATCH, |_| {});
        let (mut stalled, mut other) = (subject.user(), subject.user());
        (100..103).for_each(|value| other.push(value, drop));
        let mut taken = Vec::from_iter(stalled.pop(once(|| {
            assert_eq!(other.drain().len(), 3);
            (0..3).for_each(|_| _ = other.handle.flush());
            (0..members).for_each(|value| other.push(value, drop));
        })));
        taken.extend(other.drain());
        taken.sort_unstable();
        assert_eq!(taken, Vec::from_iter(0..members));
    }
}

fn a_stall_pins_what_the_class_allows<C: Container>() {
    const ROUNDS: u64 = 2000;
    let subject = Subject::<C>::new(BATCH, |_| {});
    let (mut stalled, mut other) = (subject.user(), subject.user());
    (0..2).for_each(|value| other.push(value, drop));
    stalled.pop(once(|| {
        churn(&mut other, ROUNDS);
        let retired = subject.domain.stats().retired_nodes;
        match C::Scheme::ROBUSTNESS {
            // A class is a worst case, which the queue is: each removed node leads to the next.
            Robustness::NotRobust => assert!(!C::IS_FIFO || retired == ROUNDS, "{retired} retired"),
            _ => assert!(retired <= 8 * BATCH as u64, "{retired} retired"),
        }
    }));
    other.drain();
    drop(stalled);
    subject.assert_all_is_reclaimed(&mut other);
}

/// Neighbouring nodes are retired by different threads, and one thread stops with its batch unfilled.
fn threads_that_take_turns_leave_little_garbage<C: Container>() {
    let subject = Subject::<C>::new(BATCH, |_| {});
    let mut users = [(); 3].map(|()| subject.user());
    churn(&mut users[2], 3);
    (0..2000).for_each(|turn| churn(&mut users[turn % 2], 1));
    let peak = subject.domain.stats().retired_nodes_peak;
    assert!(peak <= 12 * BATCH as u64, "{peak} retired at the peak");
}

fn a_dropped_domain_frees_what_was_pinned<C: Container>() {
    let quarantine = Arc::new(Quarantine::default());
    let subject = Subject::<C>::new(BATCH, |tuning| tuning.quarantine = Some(quarantine.clone()));
    let (mut stalled, mut other) = (subject.user(), subject.user());
    (0..5).for_each(|value| other.push(value, drop));
    stalled.pop(once(|| {
        other.drain();
        (0..5).for_each(|value| other.push(value, drop));
        churn(&mut other, 100);
    }));
    drop((stalled, other, subject));
    // Pooled nodes go with their slabs, and not one by one.
    let lives = quarantine.lives();
    assert!(C::Scheme::POOLED || lives.iter().all(|&life| life == Life::Reclaimed), "{lives:?}");
}
