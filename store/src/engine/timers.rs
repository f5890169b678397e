//! When members expire. The cost follows the number of members that have a deadline.
//!
//! Writers only queue events, and the janitor keeps the schedule. Events are counts, which commute,
//! so it does not matter if a node's removal is queued before its insertion. A renewed or removed
//! member leaves no timer behind.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::num::NonZeroU64;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_queue::SegQueue;

use super::set::Set;
use crate::Item;
use crate::structure::{Content, Summary};

/// About what one timer takes in the schedule.
pub(super) const TIMER_BYTES: u64 = 72;

/// Nanoseconds on the monotonic clock, counted from just before the store opened.
type Deadline = NonZeroU64;

struct Event<L> {
    set: Arc<Set<L>>,
    order: u64,
    deadline: Deadline,
    change: i32,
}

pub(crate) struct Timers<L> {
    origin: Instant,
    events: SegQueue<Event<L>>,
    scheduled: AtomicUsize,
}

impl<L> Timers<L> {
    pub fn new() -> Self {
        Self { origin: Instant::now(), events: SegQueue::new(), scheduled: AtomicUsize::new(0) }
    }

    fn after(&self, ttl: Duration) -> Deadline {
        let nanos = self.origin.elapsed().saturating_add(ttl).as_nanos();
        Deadline::MIN.saturating_add(nanos.try_into().unwrap_or(u64::MAX))
    }

    pub fn now(&self) -> Deadline {
        self.after(Duration::ZERO)
    }

    /// What a node for `item` holds, if its time to live starts now.
    #[inline]
    pub fn content<'a>(&self, item: &Item<'a>) -> Content<'a> {
        Content {
            value: item.value.map(str::as_bytes),
            deadline: item.ttl.map(|ttl| self.after(ttl)),
        }
    }

    #[inline]
    pub fn has_expired(&self, node: Summary) -> bool {
        node.deadline.is_some_and(|deadline| deadline <= self.now())
    }

    pub fn time_left(&self, deadline: Deadline) -> Duration {
        let left = Duration::from_nanos(deadline.get().saturating_sub(self.now().get()));
        left.max(Duration::from_millis(1))
    }

    /// Records that a node of this order has come (1) or gone (-1).
    #[inline]
    pub fn record(&self, set: &Arc<Set<L>>, order: u64, deadline: Option<Deadline>, change: i32) {
        if let Some(deadline) = deadline {
            self.queue(Event { set: set.clone(), order, deadline, change });
        }
    }

    #[inline(never)]
    fn queue(&self, event: Event<L>) {
        self.events.push(event);
    }

    pub fn bytes(&self) -> u64 {
        (self.events.len() + self.scheduled.load(Relaxed)) as u64 * TIMER_BYTES
    }
}

/// A deadline, a set's generation and an order.
type Timer = (Deadline, u64, u64);

/// For each timer, how many nodes it stands for, and their set.
pub(super) struct Schedule<L>(BTreeMap<Timer, (i32, Arc<Set<L>>)>);

impl<L> Schedule<L> {
    pub fn new() -> Self {
        Self(BTreeMap::new())
    }

    /// Takes in up to `most` events, and says whether there are more.
    pub fn catch_up(&mut self, timers: &Timers<L>, most: usize) -> bool {
        for event in std::iter::from_fn(|| timers.events.pop()).take(most) {
            match self.0.entry((event.deadline, event.set.generation, event.order)) {
                Entry::Vacant(entry) => drop(entry.insert((event.change, event.set))),
                Entry::Occupied(entry) if entry.get().0 + event.change == 0 => drop(entry.remove()),
                Entry::Occupied(mut entry) => entry.get_mut().0 += event.change,
            }
        }
        timers.scheduled.store(self.0.len(), Relaxed);
        !timers.events.is_empty()
    }

    /// The next set and order that may hold an expired node.
    pub fn pop_due(&mut self, now: Deadline) -> Option<(Arc<Set<L>>, u64)> {
        loop {
            let ((_, _, order), (nodes, set)) =
                self.0.first_entry().filter(|entry| entry.key().0 <= now)?.remove_entry();
            if nodes > 0 {
                return Some((set, order));
            }
        }
    }
}
