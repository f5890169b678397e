//! Batches of retired nodes that are freed by the last thread to let go of them.

use std::cell::Cell;
use std::ptr;

use super::Limbo;
use super::limbo::Bag;
use crate::primitive::AtomicU64;
use crate::primitive::Ordering::{AcqRel, Acquire, Release};

const INACTIVE: u64 = 0;
const ACTIVE: u64 = 1;

struct Batch {
    /// Pushes less releases. It wraps, so threads may release before the pushes are added.
    holders: AtomicU64,
    nodes: Bag,
    entries: Box<[Entry]>,
}

/// A batch's place in one thread's list.
struct Entry {
    batch: Cell<*mut Batch>,
    /// The head word that this entry replaced.
    next: Cell<u64>,
}

/// Inactive, or active with a list of the batches retired since the thread entered.
#[derive(Default)]
pub struct Head(AtomicU64);

impl Head {
    /// The caller fences.
    #[inline]
    pub fn enter(&self) {
        self.0.store(ACTIVE, Release);
    }

    pub fn is_active(&self) -> bool {
        self.0.load(Acquire) != INACTIVE
    }

    /// Turns inactive, and returns the list that has built up. A store would lose a racing push.
    #[inline]
    pub fn leave(&self) -> Held {
        Held(self.0.swap(INACTIVE, AcqRel))
    }

    fn push(&self, entry: &Entry) -> bool {
        let pushed = ptr::from_ref(entry).expose_provenance() as u64 | ACTIVE;
        let mut head = self.0.load(Acquire);
        while head != INACTIVE {
            entry.next.set(head);
            match self.0.compare_exchange(head, pushed, AcqRel, Acquire) {
                Ok(_) => return true,
                Err(changed) => head = changed,
            }
        }
        false
    }
}

/// The batches that a thread held when it left.
#[must_use]
pub struct Held(u64);

impl Held {
    #[inline]
    pub fn release(self, limbo: &mut Limbo) {
        let mut word = self.0;
        while word > ACTIVE {
            let entry = ptr::with_exposed_provenance::<Entry>((word & !ACTIVE) as usize);
            // SAFETY: this thread holds the batch until `adjust`, and reads the entry before.
            unsafe {
                word = (*entry).next.get();
                if let Some(nodes) = adjust((*entry).batch.get(), 1u64.wrapping_neg()) {
                    limbo.make_ready(nodes);
                }
            }
        }
    }
}

/// Hands `nodes` to those of `heads` that are active, and returns them if none still holds them.
///
/// # Safety
///
/// The nodes are retired, and only threads among `heads`, in their present operation, can act on
/// them.
pub unsafe fn hand_out(nodes: Bag, heads: &[&Head]) -> Option<Bag> {
    let entry = || Entry { batch: Cell::new(ptr::null_mut()), next: Cell::new(0) };
    let batch = Box::into_raw(Box::new(Batch {
        holders: AtomicU64::new(0),
        nodes,
        entries: heads.iter().map(|_| entry()).collect(),
    }));
    let mut pushes = 0;
    // SAFETY: releases only take the count below zero until the pushes are added, so the batch
    // lives until then. An entry is this thread's alone until it is pushed.
    unsafe {
        for (head, entry) in heads.iter().zip(&(*batch).entries) {
            entry.batch.set(batch);
            pushes += u64::from(head.push(entry));
        }
        adjust(batch, pushes)
    }
}

/// Adds to the count, and takes the batch apart if that makes it zero.
///
/// # Safety
///
/// The caller holds the batch, and gives it up.
unsafe fn adjust(batch: *mut Batch, change: u64) -> Option<Bag> {
    // SAFETY: the count reaches zero once, after every holder's last use of the batch.
    unsafe {
        let holders = (*batch).holders.fetch_add(change, AcqRel).wrapping_add(change);
        (holders == 0).then(|| Box::from_raw(batch).nodes)
    }
}
