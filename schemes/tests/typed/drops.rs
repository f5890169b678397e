//! Each value is dropped once, and not while it can be read.

use std::sync::{Arc, Weak};
use std::{mem, panic, ptr, thread};

use eraset_schemes::Robustness;
use eraset_schemes::typed::{Easy, SwapCell};

use crate::queue::Queue;
use crate::stack::Stack;
use crate::token::{Mint, Token};
use crate::{domain, eager};

const MANY: usize = if cfg!(miri) { 60 } else { 500 };

fn cell<S: Easy>(mint: &Mint) -> SwapCell<Token, S> {
    SwapCell::with_tuning(mint.token(0), eager()).unwrap()
}

pub fn a_value_lives_until_its_last_reader_lets_go<S: Easy>() {
    let (watched, others) = (Mint::default(), Mint::default());
    let cell = cell::<S>(&watched);
    let readers = [cell.load(), cell.load()];
    for reader in readers {
        (1..20).for_each(|number| cell.store(others.token(number)));
        cell.flush();
        assert_eq!((watched.alive(), reader.number()), (1, 0));
    }
    cell.flush();
    assert_eq!((watched.alive(), others.alive()), (0, 1));
}

pub fn a_domain_drops_what_is_linked_and_what_is_retired<S: Easy>() {
    // Two roots lead to the last node, and the chain is too long for recursion.
    let length = if cfg!(miri) { 10 } else { 30_000 };
    let (mint, queue) = (Mint::default(), Queue::<_, S>::new());
    (0..length).for_each(|number| queue.push(mint.token(number)));
    assert!((0..5).all(|number| queue.pop().unwrap().number() == number));
    assert_eq!(queue.0.stats().retirements, 5);
    drop(queue);
    assert_eq!(mint.alive(), 0);
}

pub fn a_flush_reaches_the_garbage_of_threads_that_have_exited<S: Easy>() {
    let (mint, stack) = (Mint::default(), Stack::<_, S>::new());
    (0..3).for_each(|number| stack.push(mint.token(number)));
    thread::scope(|scope| _ = scope.spawn(|| while stack.pop().is_some() {}));
    stack.0.flush();
    assert_eq!((mint.alive(), stack.0.stats().retired_nodes), (0, 0));
}

pub fn a_forgotten_guard_only_delays_the_drops<S: Easy>() {
    let mint = Mint::default();
    let cell = cell::<S>(&mint);
    mem::forget(cell.load());
    // The second thread may inherit the seat of the first, with a guard still in it.
    for first in [1, 20] {
        let work = || {
            (first..first + 19).for_each(|number| cell.store(mint.token(number)));
            mem::forget(cell.load());
        };
        thread::scope(|scope| scope.spawn(work).join().unwrap());
    }
    cell.store(mint.token(39));
    cell.flush();
    assert!(mint.alive() >= 4);
    drop(cell);
    assert_eq!(mint.alive(), 0);
}

pub fn a_panic_in_a_destructor_stays_there<S: Easy>() {
    /// What it panics with has a destructor that panics too.
    struct Bomb(Option<Token>);

    impl Drop for Bomb {
        fn drop(&mut self) {
            panic::resume_unwind(if self.0.is_some() {
                Box::new(Self(None))
            } else {
                Box::new(())
            });
        }
    }

    let mint = Mint::default();
    let cell = SwapCell::<_, S>::with_tuning(Bomb(Some(mint.token(0))), eager()).unwrap();
    (1..20).for_each(|number| cell.store(Bomb(Some(mint.token(number)))));
    cell.flush();
    assert_eq!(mint.alive(), 1);
    cell.store(Bomb(Some(mint.token(20))));
    drop(cell);
    assert_eq!(mint.alive(), 0);
}

pub fn a_guard_ends_well_while_its_thread_unwinds<S: Easy>() {
    struct Bomb(#[expect(dead_code, reason = "it is there to be dropped")] Token);

    impl Drop for Bomb {
        fn drop(&mut self) {
            panic::resume_unwind(Box::new("the destructor"));
        }
    }

    let (mint, domain) = (Mint::default(), domain::<_, S, 0>(1));
    for number in 0..20 {
        let operation = panic::AssertUnwindSafe(|| {
            let guard = domain.pin();
            let (old, new) = (guard.root(0).load(), guard.allocate(Bomb(mint.token(number))));
            // SAFETY: the root is the only link.
            assert!(unsafe { guard.root(0).replace(&old, new, &[old.address()]) }.is_ok());
            panic::resume_unwind(Box::new("the operation"))
        });
        let payload = panic::catch_unwind::<_, ()>(operation).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&"the operation"));
    }
    assert!(mint.alive() < 20, "no destructor ran during a panic");
    domain.flush();
    assert_eq!(mint.alive(), 1);
}

pub fn a_destructor_may_use_its_own_domain<S: Easy>() {
    /// Its drop pushes, pops and flushes a successor, until the token's number is down to zero.
    struct Echo<S: Easy>(Token, Weak<Stack<Arc<Self>, S>>, Arc<Mint>);

    impl<S: Easy> Drop for Echo<S> {
        fn drop(&mut self) {
            if let (Some(left), Some(stack)) = (self.0.number().checked_sub(1), self.1.upgrade()) {
                stack.push(Arc::new(Self(self.2.token(left), self.1.clone(), self.2.clone())));
                stack.pop().unwrap();
                stack.0.flush();
            }
        }
    }

    let (mint, stack) = (Arc::new(Mint::default()), Arc::new(Stack::<_, S>(domain(1))));
    for _ in 0..10 {
        stack.push(Arc::new(Echo(mint.token(2), Arc::downgrade(&stack), mint.clone())));
        stack.pop().unwrap();
    }
    (0..3).for_each(|_| stack.0.flush());
    assert_eq!((mint.alive(), stack.0.stats().allocations), (0, 30));
}

pub fn new_nodes_are_dropped_at_once_or_linked_in_together<S: Easy>() {
    let (mint, domain) = (Mint::default(), domain::<_, S, 2>(1));
    let guard = domain.pin();
    let chain = || {
        let [mut first, mut second, third] = [1, 2, 3].map(|n| guard.allocate(mint.token(n)));
        second.attach(0, third);
        first.attach(1, second);
        first
    };
    drop(chain());
    assert_eq!(mint.alive(), 0);
    assert_eq!(chain().into_inner().number(), 1);
    assert_eq!(mint.alive(), 0);

    let root = guard.root(0);
    assert!(root.insert(&guard.null(), chain(), 0).is_ok());
    assert!(root.insert(&guard.null(), chain(), 0).is_err());
    assert_eq!(mint.alive(), 3);
    {
        let (first, mut copy) = (root.load(), guard.allocate(mint.token(4)));
        let second = first.link(1).follow_under(root).unwrap();
        // SAFETY: `first` leads to `second`, and nothing else leads to `first`.
        unsafe {
            copy.set(0, &second);
            assert!(root.replace(&first, copy, &[first.address()]).is_ok());
        }
        assert!(first.link(1).follow_under(root).is_none());
        assert_eq!(root.load().link(0).follow_under(root).unwrap().value().unwrap().number(), 2);
    }
    drop(guard);
    domain.flush();
    assert_eq!(mint.alive(), 3);
    drop(domain);
    assert_eq!(mint.alive(), 0);
}

pub fn a_stall_pins_what_the_scheme_says<S: Easy>() {
    let (mint, queue) = (Mint::default(), Queue::<_, S>::over(domain(2)));
    let stalled = queue.0.pin();
    let _head = stalled.root(0).load();
    for number in 0..MANY {
        queue.push(mint.token(number));
        queue.pop();
    }
    match S::ROBUSTNESS {
        Robustness::NotRobust => assert_eq!(mint.alive(), MANY as isize),
        _ => assert!(mint.alive() < MANY as isize / 4, "{} are alive", mint.alive()),
    }
}

pub fn values_of_any_size_are_aligned<S: Easy>() {
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[repr(align(256))]
    struct Wide(u8);

    fn check<T: Copy + PartialEq + Send + Sync + 'static, S: Easy>(value: T) {
        let stack = Stack::<_, S>(domain(1));
        for _ in 0..8 {
            stack.push(value);
            assert!(ptr::from_ref(stack.0.pin().root(0).load().value().unwrap()).is_aligned());
        }
        assert!((0..8).all(|_| stack.pop() == Some(value)));
    }

    check::<_, S>(());
    check::<_, S>([7u8; 3]);
    check::<_, S>(u128::MAX);
    check::<_, S>(Wide(9));
}
