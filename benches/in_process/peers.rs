//! Concurrent sets that people use instead. Each holds strings of any length, as the store does,
//! and is called in its fastest way.

use std::hash::{BuildHasher, Hasher};

use eraset_bench::{SharedSet, Worker};
use siphasher::sip::SipHasher13;

pub type DashSet = dashmap::DashSet<Box<str>, SameHash>;
pub type SccSet = scc::HashSet<Box<str>, SameHash>;
pub type PapayaSet = papaya::HashSet<Box<str>, SameHash>;
pub type SkipSet = crossbeam_skiplist::SkipSet<Box<str>>;

/// The store's hash: SipHash-1-3 of the bytes in one call, without the terminator that `str` adds.
#[derive(Clone, Copy, Default)]
pub struct SameHash {
    keyed: SipHasher13,
    hash: u64,
}

impl BuildHasher for SameHash {
    type Hasher = Self;

    fn build_hasher(&self) -> Self {
        *self
    }
}

impl Hasher for SameHash {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.hash = self.keyed.hash(bytes);
    }

    #[inline]
    fn write_u8(&mut self, _terminator: u8) {}

    #[inline]
    fn finish(&self) -> u64 {
        self.hash
    }
}

#[derive(Default)]
pub struct Peer<T>(T);

impl<T: Sync> SharedSet for Peer<T>
where
    for<'a> &'a Self: Worker,
{
    fn worker(&self) -> impl Worker {
        self
    }
}

impl Worker for &Peer<DashSet> {
    fn contains(&mut self, member: &str) -> bool {
        self.0.contains(member)
    }

    fn add(&mut self, member: &str) -> bool {
        self.0.insert(member.into())
    }

    fn remove(&mut self, member: &str) -> bool {
        self.0.remove(member).is_some()
    }
}

impl Worker for &Peer<SccSet> {
    fn contains(&mut self, member: &str) -> bool {
        self.0.contains_sync(member)
    }

    fn add(&mut self, member: &str) -> bool {
        self.0.insert_sync(member.into()).is_ok()
    }

    fn remove(&mut self, member: &str) -> bool {
        self.0.remove_sync(member).is_some()
    }
}

impl Worker for &Peer<PapayaSet> {
    fn contains(&mut self, member: &str) -> bool {
        self.0.pin().contains(member)
    }

    fn add(&mut self, member: &str) -> bool {
        self.0.pin().insert(member.into())
    }

    fn remove(&mut self, member: &str) -> bool {
        self.0.pin().remove(member)
    }

    fn contains_batch(&mut self, members: &[&str], results: &mut Vec<bool>) {
        let pinned = self.0.pin();
        results.extend(members.iter().map(|&member| pinned.contains(member)));
    }
}

impl Worker for &Peer<SkipSet> {
    fn contains(&mut self, member: &str) -> bool {
        self.0.contains(member)
    }

    fn add(&mut self, member: &str) -> bool {
        // It does not say whether it added, and asking first would cost it a second search.
        !self.0.get_or_insert(member.into()).is_removed()
    }

    fn remove(&mut self, member: &str) -> bool {
        self.0.remove(member).is_some()
    }
}
