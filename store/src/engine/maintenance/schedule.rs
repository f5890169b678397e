//! The timers of the large sets, in order of time. Each takes eight bytes in its set's heap.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::mem;

use crate::engine::timers::{TIMER_BYTES, Timer};

/// About what a set's place in the schedule takes.
const QUEUE_BYTES: u64 = 128;

/// How many timers tell whether a good share of a heap is due.
const SAMPLE: usize = 64;

#[derive(Default)]
pub struct Schedule {
    queues: BTreeMap<u32, Queue>,
    /// The time of each queue's next timer, and its set's id.
    agenda: BTreeSet<(u64, u32)>,
    bytes: u64,
}

#[derive(Default)]
struct Queue {
    heap: BinaryHeap<Reverse<Timer>>,
    /// Timers that were taken out of the heap together, being due.
    due: Vec<Timer>,
}

impl Queue {
    fn next_time(&self) -> Option<u64> {
        self.due.last().or(self.heap.peek().map(|next| &next.0)).map(|timer| timer.time())
    }

    fn bytes(&self) -> u64 {
        QUEUE_BYTES + (self.heap.capacity() + self.due.capacity()) as u64 * TIMER_BYTES
    }

    /// When a good share is due at once, one pass over the heap is far cheaper than a pop for each.
    fn gather(&mut self, now: u64) {
        let timers = self.heap.as_slice();
        let sample = timers.iter().rev().step_by(timers.len() / SAMPLE + 1);
        if sample.filter(|timer| timer.0.time() <= now).count() >= SAMPLE / 8 {
            let mut timers = mem::take(&mut self.heap).into_vec();
            self.due.extend(timers.extract_if(.., |it| it.0.time() <= now).map(|timer| timer.0));
            self.heap = timers.into();
        }
    }

    fn pop(&mut self, now: u64) -> Option<Timer> {
        self.next_time().filter(|&time| time <= now)?;
        self.due.pop().or_else(|| Some(self.heap.pop()?.0))
    }

    fn trim(&mut self) {
        if self.due.is_empty() {
            self.due = Vec::new();
        }
        if self.heap.len() < self.heap.capacity() / 2 {
            self.heap.shrink_to(self.heap.len() + self.heap.len() / 8);
        }
    }
}

impl Schedule {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn timers_of(&self, id: u32) -> usize {
        self.queues.get(&id).map_or(0, |queue| queue.heap.len() + queue.due.len())
    }

    fn edit(&mut self, id: u32, edit: impl FnOnce(&mut Queue)) {
        let queue = self.queues.entry(id).or_default();
        if let Some(time) = queue.next_time() {
            self.agenda.remove(&(time, id));
            self.bytes -= queue.bytes();
        }
        edit(queue);
        queue.trim();
        if let Some(time) = queue.next_time() {
            self.agenda.insert((time, id));
            self.bytes += queue.bytes();
        } else {
            self.queues.remove(&id);
        }
    }

    pub fn add(&mut self, id: u32, timers: impl ExactSizeIterator<Item = Timer>) {
        self.edit(id, |Queue { heap, .. }| {
            if heap.capacity() - heap.len() < timers.len() {
                // Doubling would cost a large set more than its timers themselves.
                heap.reserve_exact(timers.len() + heap.len() / 4);
            }
            timers.for_each(|timer| heap.push(Reverse(timer)));
        });
    }

    pub fn remove(&mut self, id: u32) {
        if self.queues.contains_key(&id) {
            self.edit(id, |queue| *queue = Queue::default());
        }
    }

    /// Moves up to `most` timers of one set into `due`, and returns that set's id.
    pub fn pop_due(&mut self, now: u64, most: usize, due: &mut Vec<Timer>) -> Option<u32> {
        let &(_, id) = self.agenda.first().filter(|(time, _)| *time <= now)?;
        self.edit(id, |queue| {
            if queue.due.is_empty() && queue.heap.len() > SAMPLE * most {
                queue.gather(now);
            }
            due.extend((0..most).map_while(|_| queue.pop(now)));
        });
        Some(id)
    }
}
