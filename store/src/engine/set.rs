//! The key header of a set, or of a large key of another kind, which is a set too: its name, heads,
//! size and times, in 80 bytes. Its members are the scheme's.

use std::ptr::{self, NonNull};
use std::sync::RwLock;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{
    AtomicBool, AtomicI32, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64,
};

use once_cell::race::OnceBox;

use super::bytes::SmallBytes;
use super::clock::{Deadline, Moment, second_after};
use super::filter::Filter;
use super::gate::{ExclusiveGuard, SharedGuard};
use super::ranking::Ranking;
use super::stripes::{STRIPES, Stripes};
use crate::kind::Kind;
use crate::record::{Header, KeyspaceId, slot_of_strings};
use crate::structure::RawHeads;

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
    /// It has been given up, and only operations that are under way can still be using it.
    Dropped,
    /// Its name leads to it.
    Bound,
    /// It is queued to be reviewed.
    Nominated,
    /// It is a result that is still being built, which only its maker sees.
    Draft,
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
    /// The name that it was made with.
    name: SmallBytes,
    deadline: AtomicU64,
    rare: OnceBox<Rare>,
    /// What the stream of changes knows it by. It passes to another set once this one is freed.
    pub id: u32,
    keyspace: AtomicU32,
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

/// What few sets need.
#[derive(Default)]
struct Rare {
    /// Its name, if it has been renamed. It owns the box.
    name: AtomicPtr<Box<[u8]>>,
    large: OnceBox<Large>,
    /// Unless it is a plain set.
    kind: Option<Kind>,
    ranking: RwLock<Ranking>,
}

impl Drop for Rare {
    fn drop(&mut self) {
        drop(NonNull::new(*self.name.get_mut()).map(OldName));
    }
}

/// A name that has been replaced. Not a `Box`, which would claim that nothing else points to it.
pub(super) struct OldName(NonNull<Box<[u8]>>);

// SAFETY: it owns plain bytes.
unsafe impl Send for OldName {}

impl Drop for OldName {
    fn drop(&mut self) {
        // SAFETY: it came from a box, and is dropped after a grace period or with its set.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// What a set gets when it first grows large.
#[derive(Default)]
struct Large {
    stripes: Stripes,
    filter: Filter,
    /// It is queued to have its shards doubled.
    is_crowded: AtomicBool,
}

impl Set {
    pub(super) fn new(id: u32, keyspace: KeyspaceId, name: &[u8], heads: RawHeads) -> Self {
        Self {
            heads,
            name: SmallBytes::new(name),
            deadline: AtomicU64::new(0),
            rare: OnceBox::new(),
            id,
            keyspace: AtomicU32::new(keyspace.0),
            size: AtomicI32::new(0),
            due: AtomicU32::new(u32::MAX),
            horizon: AtomicU32::new(0),
            stalls: AtomicU16::new(0),
            flags: AtomicU8::new(0),
            scale: AtomicU8::new(0),
        }
    }

    /// About what a header with this name takes, with its places in the catalog.
    pub fn footprint(name: &[u8]) -> u64 {
        (size_of::<Self>() + 64 + SmallBytes::heap_bytes(name)) as u64
    }

    /// # Safety
    ///
    /// The set is not renamed while the result is in use, or else that is inside the gate.
    #[inline]
    pub(super) unsafe fn name_unchecked(&self) -> &[u8] {
        let renamed = self.rare.get().map_or(ptr::null_mut(), |rare| rare.name.load(Acquire));
        // SAFETY: a name that has been replaced is freed only after a grace period.
        unsafe { renamed.as_ref() }.map_or(&self.name, |name| name)
    }

    #[inline]
    pub fn name<'a>(&'a self, _: &'a SharedGuard) -> &'a [u8] {
        // SAFETY: the result lasts no longer than the guard.
        unsafe { self.name_unchecked() }
    }

    /// # Safety
    ///
    /// It is not bound, and the result is kept through a grace period.
    #[must_use]
    pub(super) unsafe fn rename(&self, name: &[u8]) -> Option<OldName> {
        let name = ptr::from_mut(Box::leak(Box::new(name.into())));
        NonNull::new(self.rare.get_or_init(Box::default).name.swap(name, AcqRel)).map(OldName)
    }

    #[inline]
    pub fn keyspace(&self) -> KeyspaceId {
        KeyspaceId(self.keyspace.load(Acquire))
    }

    pub(super) fn set_keyspace(&self, keyspace: KeyspaceId) {
        self.keyspace.store(keyspace.0, Release);
    }

    pub fn header<'a>(&'a self, guard: &'a SharedGuard) -> Header<'a> {
        let (name, deadline) = (self.name(guard), self.deadline());
        Header { id: self.id, keyspace: self.keyspace(), kind: self.kind(), name, deadline }
    }

    #[inline]
    pub fn kind(&self) -> Kind {
        self.rare.get().and_then(|rare| rare.kind).unwrap_or(Kind::Set)
    }

    /// Call it once, before the set is shared.
    pub(super) fn set_kind(&mut self, kind: Kind) {
        if kind != Kind::Set {
            let mut rare = Box::<Rare>::default();
            rare.kind = Some(kind);
            self.rare = OnceBox::with_value(rare);
        }
    }

    pub fn with_ranking<R>(&self, look: impl FnOnce(&Ranking) -> R) -> R {
        look(&self.rare.get_or_init(Box::default).ranking.read().unwrap())
    }

    /// Moves a member from one score to another. Returns what the ranking took before, and takes now.
    pub(super) fn rerank(&self, member: &[u8], old: Option<f64>, new: Option<f64>) -> [u64; 2] {
        let mut ranking = self.rare.get_or_init(Box::default).ranking.write().unwrap();
        let before = ranking.bytes();
        if old != new {
            old.inspect(|&score| ranking.remove(score, member));
            new.inspect(|&score| ranking.insert(score, member));
        }
        [before, ranking.bytes()]
    }

    /// Whether its members are a keyspace's string keys.
    #[inline]
    pub fn holds_strings(&self) -> bool {
        slot_of_strings(self.id).is_some()
    }

    #[inline]
    pub fn is_draft(&self) -> bool {
        self.is(Flag::Draft)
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
    fn large(&self) -> Option<&Large> {
        self.rare.get()?.large.get()
    }

    /// Says whether that changed anything. Only a large set can be crowded.
    pub(super) fn set_crowded(&self, is_crowded: bool) -> bool {
        self.large().is_some_and(|large| large.is_crowded.swap(is_crowded, AcqRel) != is_crowded)
    }

    #[inline]
    fn stripes(&self) -> Option<&Stripes> {
        self.large().map(|large| &large.stripes)
    }

    #[inline]
    pub(super) fn filter(&self) -> Option<&Filter> {
        self.large().map(|large| &large.filter)
    }

    /// What its heads, its filter and its ranking take.
    pub fn index_bytes(&self, guard: &SharedGuard) -> u64 {
        let ranking = if self.kind().is_ranked() { self.with_ranking(Ranking::bytes) } else { 0 };
        ranking + self.heads.bytes() as u64 + self.filter().map_or(0, |filter| filter.bytes(guard))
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
            self.rare.get_or_init(Box::default).large.get_or_init(Box::default);
            self.raise(Flag::Striped);
        }
        size - size / 5
    }

    #[inline]
    pub(super) fn needs_review(&self, size: u64) -> bool {
        size == 0 || size * SHRUNKEN < 1 << self.scale.load(Relaxed)
    }

    /// Whether it has fallen far enough for its heads to be worth a look.
    pub(super) fn is_shrunken(&self) -> bool {
        self.size().max(1) * SHRUNKEN < 1 << self.scale.load(Relaxed)
    }

    /// Makes its present size the high-water mark. Meanwhile [`size`](Self::size) may be wrong.
    pub(super) fn rescale(&self, _: &ExclusiveGuard) {
        let size = self.size();
        self.scale.store(size.max(1).ilog2() as u8, Relaxed);
        if size < STRIPED && self.lower(Flag::Striped) {
            self.size.store(size as i32, Release);
            self.stripes().map(Stripes::take);
        }
    }
}
