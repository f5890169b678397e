//! Changes as records, each under a sequence number, and how a batch cuts them.
//!
//! A write to one member draws its number *before* its CAS, and a transaction before it unlocks its
//! keys. So whatever a client did or saw before a write has a lower number, and "all below n" is a
//! consistent cut. The buffer's lock is held from the draw until the record is in. That orders racing
//! writes to one member, which share a buffer, and lets the taker wait for each number below its cut.

use std::mem;
use std::sync::PoisonError;

use crossbeam_utils::CachePadded;

use crate::record::Encoder;
use crate::sync::Ordering::{AcqRel, Acquire};
use crate::sync::atomic::AtomicU64;
use crate::sync::{MODELLED, Mutex, MutexGuard};

const FOR_MEMBERS: usize = if MODELLED { 2 } else { 32 };
/// Transactions have their own, as one may take long to copy.
const FOR_THREADS: usize = if MODELLED { 1 } else { 8 };
const BUFFERS: usize = FOR_MEMBERS + FOR_THREADS;

/// A buffer reports its growth in steps of this, so that most writes share no other lock.
const REPORTED_BYTES: usize = 4 << 10;
/// What a buffer keeps room for.
const KEPT_BYTES: usize = 32 << 10;
const KEPT_ENTRIES: usize = 512;

pub struct Buffers {
    sequence: CachePadded<AtomicU64>,
    buffers: Box<[CachePadded<Mutex<Buffer>>]>,
}

#[derive(Default)]
struct Buffer {
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    reported: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    sequence: u64,
    /// The set whose member it is about, unless its records say so.
    set: Option<u32>,
    start: usize,
    end: usize,
}

/// A place in the sequence, and the buffer for its record. If it is dropped, the place stays empty.
pub(crate) struct Latch<'b> {
    buffer: MutexGuard<'b, Buffer>,
    sequence: u64,
}

/// The taker's own buffers, which it exchanges for the full ones.
#[derive(Default)]
pub(crate) struct Taken {
    buffers: Vec<Buffer>,
    /// Each with the index of its buffer.
    merged: Vec<(Entry, usize)>,
}

impl Default for Buffers {
    fn default() -> Self {
        let buffers = (0..BUFFERS).map(|_| CachePadded::default()).collect();
        Self { sequence: CachePadded::default(), buffers }
    }
}

impl Buffers {
    #[inline]
    fn lock(&self, index: usize) -> MutexGuard<'_, Buffer> {
        self.buffers[index].lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    fn draw(&self, index: usize) -> Latch<'_> {
        let buffer = self.lock(index);
        Latch { buffer, sequence: self.sequence.fetch_add(1, AcqRel) }
    }

    #[inline]
    pub fn latch(&self, set: u32, order: u64) -> Latch<'_> {
        self.draw(((order >> 32) as u32 ^ set) as usize % FOR_MEMBERS)
    }

    pub fn latch_for_thread(&self, thread: usize) -> Latch<'_> {
        self.draw(FOR_MEMBERS + thread % FOR_THREADS)
    }

    /// Writes out every entry whose number has been drawn by now, in order. Returns the bytes that
    /// had been reported.
    pub fn take(
        &self,
        Taken { buffers, merged }: &mut Taken,
        out: &mut Encoder<&mut Vec<u8>>,
    ) -> usize {
        let (cut, mut reported) = (self.sequence.load(Acquire), 0);
        buffers.resize_with(BUFFERS, Buffer::default);
        for (index, taken) in buffers.iter_mut().enumerate() {
            self.lock(index).split_at(cut, taken);
            reported += mem::take(&mut taken.reported);
            merged.extend(taken.entries.drain(..).map(|entry| (entry, index)));
        }
        merged.sort_unstable_by_key(|(entry, _)| entry.sequence);
        for (Entry { set, start, end, .. }, index) in merged.drain(..) {
            out.splice(set, &buffers[index].bytes[start..end]);
        }
        merged.shrink_to(BUFFERS * KEPT_ENTRIES);
        for taken in buffers {
            taken.bytes.clear();
            taken.bytes.shrink_to(KEPT_BYTES);
            taken.entries.shrink_to(KEPT_ENTRIES);
        }
        reported
    }
}

impl Buffer {
    /// Moves the entries below `cut` to `taken`, which is empty.
    fn split_at(&mut self, cut: u64, taken: &mut Self) {
        let below = self.entries.partition_point(|entry| entry.sequence < cut);
        if below == 0 {
            return;
        }
        mem::swap(self, taken);
        let offset = taken.entries[below - 1].end;
        self.bytes.extend_from_slice(&taken.bytes[offset..]);
        let shift = |it: Entry| Entry { start: it.start - offset, end: it.end - offset, ..it };
        self.entries.extend(taken.entries.drain(below..).map(shift));
    }
}

impl Latch<'_> {
    /// Returns the bytes to report.
    #[inline]
    pub(super) fn push(
        mut self,
        set: Option<u32>,
        write: impl FnOnce(&mut Encoder<&mut Vec<u8>>),
    ) -> usize {
        let Buffer { bytes, entries, reported } = &mut *self.buffer;
        let start = bytes.len();
        write(&mut Encoder::new(bytes));
        entries.push(Entry { sequence: self.sequence, set, start, end: bytes.len() });
        let held = bytes.len() + size_of_val(&**entries);
        if held - *reported < REPORTED_BYTES { 0 } else { held - mem::replace(reported, held) }
    }
}
