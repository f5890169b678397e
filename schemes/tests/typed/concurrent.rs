//! Whole structures, under several threads.

use std::thread;

use eraset_schemes::typed::{Easy, SwapCell};

use crate::list::List;
use crate::queue::Queue;
use crate::stack::Stack;
use crate::token::Mint;
use crate::{domain, eager};

const THREADS: usize = 3;
const STEPS: usize = if cfg!(miri) { 20 } else { 3000 };

fn in_threads<R: Send>(work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    thread::scope(|scope| {
        let work = &work;
        let threads = Vec::from_iter((0..THREADS).map(|index| scope.spawn(move || work(index))));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn assert_each_once(popped: &[Vec<usize>]) {
    let mut all = popped.concat();
    all.sort_unstable();
    assert!(all.into_iter().eq(0..THREADS * STEPS));
}

pub fn a_stack_yields_each_value_once<S: Easy>() {
    let (mint, stack) = (Mint::default(), Stack::<_, S>(domain(1)));
    let popped = in_threads(|index| {
        Vec::from_iter((0..STEPS).map(|step| {
            stack.push(mint.token(step * THREADS + index));
            stack.pop().unwrap().number()
        }))
    });
    assert_each_once(&popped);
    assert!(stack.pop().is_none());
    stack.0.flush();
    assert_eq!(mint.alive(), 0);
}

pub fn a_queue_keeps_each_producers_order<S: Easy>() {
    let (mint, queue) = (Mint::default(), Queue::<_, S>::over(domain(2)));
    let popped = in_threads(|index| {
        Vec::from_iter((0..STEPS).map(|step| {
            queue.push(mint.token(step * THREADS + index));
            queue.pop().unwrap().number()
        }))
    });
    assert_each_once(&popped);
    for (seen, producer) in popped.iter().flat_map(|seen| (0..THREADS).map(move |p| (seen, p))) {
        assert!(seen.iter().filter(|&number| number % THREADS == producer).is_sorted());
    }
    drop(queue);
    assert_eq!(mint.alive(), 0);
}

pub fn a_list_agrees_with_its_successes<S: Easy>() {
    const KEYS: usize = 7;
    let list = List::<_, S>::over(domain(1));
    let balances = in_threads(|index| {
        let mut balance = [0; KEYS];
        for step in 0..STEPS {
            let key = step * (index + 1) % KEYS;
            match step % 2 {
                0 => balance[key] += i32::from(list.insert(Box::new(key))),
                _ => balance[key] -= i32::from(list.remove(Box::new(key))),
            }
        }
        balance
    });
    for key in 0..KEYS {
        let balance: i32 = balances.iter().map(|balance| balance[key]).sum();
        assert_eq!(balance, list.remove(Box::new(key)).into(), "key {key}");
    }
}

pub fn updates_of_a_cell_are_not_lost_while_others_flush<S: Easy>() {
    let mint = Mint::default();
    let cell = SwapCell::<_, S>::with_tuning(mint.token(0), eager()).unwrap();
    in_threads(|_| {
        for step in 0..STEPS {
            let before = cell.load();
            cell.update(|old| mint.token(old.number() + 1));
            if step % 16 == 0 {
                cell.flush();
            }
            assert!(cell.load().number() > before.number());
        }
    });
    assert_eq!(cell.load().number(), THREADS * STEPS);
    cell.flush();
    assert_eq!(mint.alive(), 1);
}
