//! One set's shell: its name, heads, size and times, in 80 bytes. Its members are the scheme's.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI32, AtomicU8, AtomicU16, AtomicU32, AtomicU64};

use once_cell::race::OnceBox;

use super::clock::{Deadline, Moment, second_after};
use super::filter::Filter;
use super::gate::{Alone, Pass};
use super::stripes::{STRIPES, Stripes};
use crate::structure::RawHeads;

/// The id of the set whose members are the string keys.
pub(crate) const STRINGS: u32 = 0;

/// A list this short is as fast as a split one, and keeps a tiny set cheap.
const UNSPLIT: u64 = 8;

/// A stripe's writer looks at the whole size each time its count passes a multiple of this.
const STRIDE: i64 = 64;

/// A set is reviewed when it has fallen to this fraction of its high-water mark.
const SHRUNKEN: u64 = 8;

/// From this size on, writers count in stripes. It cannot then fall to nothing unreviewed.
const STRIPED: u64 = 2 * SHRUNKEN * STRIPES as u64 * STRIDE as u64;

#[derive(Clone, Copy)]
pub(super) enum Flag {
    /// It has been given up, and only passes that are under way can still be using it.
    Dropped,
    /// Its name leads to it.
    Bound,
    /// It is queued to be reviewed.
    Nominated,
    /// It is queued to have its shards doubled.
    Crowded,
    /// It has had a member with a deadline.
    Timed,
    /// Some of its members have no timer but `due`.
    Loose,
    /// Its timers are being made anew.
    Sweeping,
    Striped,
}

pub(crate) struct Set {
    pub heads: RawHeads,
    name: UnsafeCell<Name>,
    deadline: AtomicU64,
    large: OnceBox<Large>,
    /// What the stream of changes knows it by. It passes to another set once this one is buried.
    pub id: u32,
    size: AtomicI32,
    /// The second at which the janitor must next look at it.
    pub(super) due: AtomicU32,
    /// The second by which every member that it has had has expired. Zero until it has had one.
    horizon: AtomicU32,
    /// How many threads are stalled in it.
    pub stalls: AtomicU16,
    flags: AtomicU8,
    /// The logarithm of its high-water mark.
    scale: AtomicU8,
}

const _: () = assert!(cfg!(any(loom, shuttle)) || size_of::<Set>() <= 80);

// SAFETY: all is atomic but the name, which `rename` writes only while nothing can read it.
unsafe impl Sync for Set {}

/// What a set gets when it first grows large.
#[derive(Default)]
struct Large {
    stripes: Stripes,
    filter: Filter,
}

enum Name {
    Short(u8, [u8; Name::SHORT]),
    Long(Box<[u8]>),
}

impl Name {
    const SHORT: usize = 22;

    fn new(name: &[u8]) -> Self {
        let mut short = [0; Self::SHORT];
        let Some(start) = short.get_mut(..name.len()) else { return Self::Long(name.into()) };
        start.copy_from_slice(name);
        Self::Short(name.len() as u8, short)
    }
}

impl Set {
    pub(super) fn new(id: u32, name: &[u8], heads: RawHeads) -> Self {
        Self {
            heads,
            name: UnsafeCell::new(Name::new(name)),
            deadline: AtomicU64::new(0),
            large: OnceBox::new(),
            id,
            size: AtomicI32::new(0),
            due: AtomicU32::new(u32::MAX),
            horizon: AtomicU32::new(0),
            stalls: AtomicU16::new(0),
            flags: AtomicU8::new(0),
            scale: AtomicU8::new(0),
        }
    }

    /// About what a shell with this name takes, with its places in the catalog.
    pub fn footprint(name: &[u8]) -> u64 {
        let long = if name.len() > Name::SHORT { name.len().next_multiple_of(16) } else { 0 };
        (size_of::<Self>() + 64 + long) as u64
    }

    /// # Safety
    ///
    /// The set is not renamed while the result is in use.
    #[inline]
    pub(super) unsafe fn name_unchecked(&self) -> &[u8] {
        // SAFETY: only `rename` writes it.
        match unsafe { &*self.name.get() } {
            Name::Short(length, bytes) => &bytes[..usize::from(*length)],
            Name::Long(bytes) => bytes,
        }
    }

    pub fn name(&self, _: &Pass) -> Vec<u8> {
        // SAFETY: a rename is alone, so no other thread is at one, and this thread is here.
        unsafe { self.name_unchecked() }.to_vec()
    }

    #[inline]
    pub fn is_called(&self, _: &Pass, name: &[u8]) -> bool {
        // SAFETY: as in `name`.
        unsafe { self.name_unchecked() == name }
    }

    /// # Safety
    ///
    /// It is not bound, so nothing outside the gate reads its name.
    pub(super) unsafe fn rename(&self, _: &Alone, name: &[u8]) {
        // SAFETY: nobody else is inside the gate, and no borrow of the name outlives a call.
        unsafe { *self.name.get() = Name::new(name) };
    }

    #[inline]
    pub(super) fn is(&self, flag: Flag) -> bool {
        self.flags.load(Acquire) & 1 << flag as u8 != 0
    }

    /// Says whether it was this call that raised it.
    pub(super) fn raise(&self, flag: Flag) -> bool {
        self.flags.fetch_or(1 << flag as u8, AcqRel) & 1 << flag as u8 == 0
    }

    /// Says whether it was this call that lowered it.
    pub(super) fn lower(&self, flag: Flag) -> bool {
        self.flags.fetch_and(!(1 << flag as u8), AcqRel) & 1 << flag as u8 != 0
    }

    #[inline]
    pub fn is_dropped(&self) -> bool {
        self.is(Flag::Dropped)
    }

    /// Whether some of its members may have expired.
    #[inline]
    pub fn is_timed(&self) -> bool {
        self.is(Flag::Timed)
    }

    #[inline]
    pub fn deadline(&self) -> Option<Deadline> {
        Deadline::new(self.deadline.load(Acquire))
    }

    pub(super) fn replace_deadline(&self, deadline: Option<Deadline>) -> Option<Deadline> {
        Deadline::new(self.deadline.swap(deadline.map_or(0, Deadline::get), AcqRel))
    }

    #[inline]
    fn stripes(&self) -> Option<&Stripes> {
        self.large.get().map(|large| &large.stripes)
    }

    #[inline]
    pub(super) fn filter(&self) -> Option<&Filter> {
        self.large.get().map(|large| &large.filter)
    }

    /// What its heads and its filter take.
    pub fn index_bytes(&self, pass: &Pass) -> u64 {
        self.heads.bytes() as u64 + self.filter().map_or(0, |filter| filter.bytes(pass))
    }

    /// Call it before a member with this order and deadline goes in.
    #[inline]
    pub(super) fn expect(&self, order: u64, deadline: Option<Deadline>) {
        self.filter().inspect(|filter| filter.expect(order));
        if deadline.is_some() && !self.is_timed() {
            self.raise(Flag::Timed);
        }
        if self.horizon.load(Acquire) < second_after(deadline) {
            self.horizon.fetch_max(second_after(deadline), AcqRel);
        }
    }

    #[inline]
    pub fn was_ever_used(&self) -> bool {
        self.horizon.load(Acquire) != 0
    }

    /// Whether it is known, without a look at them, that all its members have expired.
    pub fn is_spent(&self, moment: Moment) -> bool {
        self.is_timed()
            && moment.is_final()
            && u64::from(self.horizon.load(Acquire)) <= moment.now() / 1000
    }

    /// It includes members that have expired and are not yet removed.
    pub fn size(&self) -> u64 {
        let in_stripes = self.stripes().map_or(0, Stripes::sum);
        // A member may be uncounted by its remover before it is counted by its adder.
        (i64::from(self.size.load(Relaxed)) + in_stripes).max(0) as u64
    }

    /// Its size, unless it is known to have expired, as a whole or member by member.
    pub fn live_size(&self, moment: Moment) -> u64 {
        let is_past = moment.is_past(self.deadline()) && moment.is_final();
        if is_past || self.is_spent(moment) { 0 } else { self.size() }
    }

    #[inline]
    pub(super) fn is_large(&self) -> bool {
        self.is(Flag::Striped)
    }

    #[inline]
    pub fn has_at_most(&self, members: i32) -> bool {
        !self.is(Flag::Striped) && self.size.load(Relaxed) <= members
    }

    /// Records a change of size, and returns the whole if it is time to look at that.
    #[inline]
    pub(super) fn count(&self, thread: usize, change: i32) -> Option<u64> {
        if let Some(stripes) = self.stripes().filter(|_| self.is(Flag::Striped)) {
            let (before, change) = (stripes.add(thread, change.into()), i64::from(change));
            let passed = (before + change).div_euclid(STRIDE) != before.div_euclid(STRIDE);
            return passed.then(|| self.size());
        }
        Some((self.size.fetch_add(change, Relaxed) + change).max(0) as u64)
    }

    /// Takes note that it has grown to `size`, and returns how many shards suit that: one for
    /// every 0.6 to 1.25 members, once they are rounded up to a power of two.
    #[inline]
    pub(super) fn has_grown(&self, size: u64) -> u64 {
        if size <= UNSPLIT {
            return 1;
        }
        if size >> self.scale.load(Relaxed) > 1 {
            self.scale.store(size.ilog2() as u8, Relaxed);
        }
        if size >= STRIPED && !self.is(Flag::Striped) {
            self.large.get_or_init(Box::default);
            self.raise(Flag::Striped);
        }
        size - size / 5
    }

    #[inline]
    pub(super) fn needs_review(&self, size: u64) -> bool {
        size == 0 || size * SHRUNKEN < 1 << self.scale.load(Relaxed)
    }

    /// Makes its present size the high-water mark. Meanwhile [`size`](Self::size) may be wrong.
    pub(super) fn rescale(&self, _: &Alone) {
        let size = self.size();
        self.scale.store(size.max(1).ilog2() as u8, Relaxed);
        if size < STRIPED && self.lower(Flag::Striped) {
            self.size.store(size as i32, Release);
            self.stripes().map(Stripes::take);
        }
    }
}
