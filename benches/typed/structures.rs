//! The same three structures on raw pointers, written once for all peers.

use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

use crossbeam_utils::CachePadded;

use crate::peers::{Guard, Peer};
use crate::workload::{Counted, READS_PER_WRITE, Structure};

struct Node<T> {
    value: T,
    next: AtomicPtr<Self>,
}

fn node<T>(value: T) -> *mut Node<T> {
    Box::into_raw(Box::new(Node { value, next: AtomicPtr::default() }))
}

fn cas<T>(link: &AtomicPtr<T>, old: *mut T, new: *mut T) -> bool {
    link.compare_exchange(old, new, SeqCst, Relaxed).is_ok()
}

/// A root that owns the chain behind it, and the peer that reclaims what is taken off.
struct Chain<T, P> {
    first: CachePadded<AtomicPtr<Node<T>>>,
    peer: P,
}

impl<T: Sync, P: Peer> Chain<T, P> {
    fn new(first: *mut Node<T>) -> Self {
        Self { first: AtomicPtr::new(first).into(), peer: P::new() }
    }

    fn stall(&self, wait: impl FnOnce()) {
        let mut local = self.peer.local();
        let mut guard = P::pin(&mut local);
        guard.protect(0, &self.first);
        wait();
    }
}

impl<T, P> Drop for Chain<T, P> {
    fn drop(&mut self) {
        let mut next = *self.first.get_mut();
        while !next.is_null() {
            // SAFETY: no thread is left, and a node that is linked has not been retired.
            next = unsafe { Box::from_raw(next) }.next.into_inner();
        }
    }
}

pub struct Stack<P>(Chain<Counted, P>);

impl<P: Peer> Stack<P> {
    /// It pins, as the guides of seize and crossbeam-epoch do, but needs no hazard.
    fn push(&self, _guard: impl Guard, value: Counted) {
        let new = node(value);
        loop {
            let top = self.0.first.load(Relaxed);
            // SAFETY: the node is not shared yet.
            unsafe { &*new }.next.store(top, Relaxed);
            if cas(&self.0.first, top, new) {
                return;
            }
        }
    }

    fn pop(&self, mut guard: impl Guard) -> Option<Counted> {
        loop {
            let top = guard.protect(0, &self.0.first);
            // SAFETY: it is protected, and only the winner of the CAS retires it.
            unsafe {
                if cas(&self.0.first, top, top.as_ref()?.next.load(Relaxed)) {
                    let value = (*top).value.clone();
                    guard.retire(top);
                    return Some(value);
                }
            }
        }
    }
}

impl<P: Peer> Structure for Stack<P> {
    fn new() -> Self {
        Self(Chain::new(node(Counted::new(0))))
    }

    fn stepper(&self) -> impl FnMut(u64) -> u64 {
        let mut local = self.0.peer.local();
        move |number| {
            self.push(P::pin(&mut local), Counted::new(number));
            self.pop(P::pin(&mut local)).unwrap().0
        }
    }

    fn stall(&self, wait: impl FnOnce()) {
        self.0.stall(wait);
    }
}

pub struct Queue<P> {
    head: Chain<Option<Counted>, P>,
    tail: CachePadded<AtomicPtr<Node<Option<Counted>>>>,
}

impl<P: Peer> Queue<P> {
    fn push(&self, mut guard: impl Guard, value: Counted) {
        let new = node(Some(value));
        loop {
            let tail = guard.protect(0, &self.tail);
            // SAFETY: it is protected.
            match unsafe { &*tail }.next.compare_exchange(null_mut(), new, SeqCst, Acquire) {
                Ok(_) => {
                    cas(&self.tail, tail, new);
                    return;
                }
                Err(next) => _ = cas(&self.tail, tail, next),
            }
        }
    }

    fn pop(&self, mut guard: impl Guard) -> Option<Counted> {
        loop {
            let head = guard.protect(0, &self.head.first);
            // SAFETY: `head` is protected, and so is `next` once the CAS has shown that `head` was
            // still reachable. The tail has passed `head` before it is retired.
            unsafe {
                let next = guard.protect(1, &(*head).next);
                if next.is_null() {
                    return None;
                } else if self.tail.load(Acquire) == head {
                    cas(&self.tail, head, next);
                }
                if cas(&self.head.first, head, next) {
                    let value = (*next).value.clone();
                    guard.retire(head);
                    return value;
                }
            }
        }
    }
}

impl<P: Peer> Structure for Queue<P> {
    fn new() -> Self {
        let sentinel = node(None);
        Self { head: Chain::new(sentinel), tail: AtomicPtr::new(sentinel).into() }
    }

    fn stepper(&self) -> impl FnMut(u64) -> u64 {
        let mut local = self.head.peer.local();
        move |number| {
            self.push(P::pin(&mut local), Counted::new(number));
            self.pop(P::pin(&mut local)).unwrap().0
        }
    }

    fn stall(&self, wait: impl FnOnce()) {
        self.head.stall(wait);
    }
}

pub struct Pointer<P>(Chain<Counted, P>);

impl<P: Peer> Structure for Pointer<P> {
    const STEPS: u64 = 10_000_000;

    fn new() -> Self {
        Self(Chain::new(node(Counted::new(0))))
    }

    fn stepper(&self) -> impl FnMut(u64) -> u64 {
        let mut local = self.0.peer.local();
        move |number| {
            if number.is_multiple_of(READS_PER_WRITE) {
                let mut guard = P::pin(&mut local);
                // SAFETY: the swap has taken the only link to the old node.
                unsafe { guard.retire(self.0.first.swap(node(Counted::new(number)), SeqCst)) };
            }
            let mut guard = P::pin(&mut local);
            // SAFETY: it is never null, and is protected.
            unsafe { (*guard.protect(0, &self.0.first)).value.0 }
        }
    }

    fn stall(&self, wait: impl FnOnce()) {
        self.0.stall(wait);
    }
}
