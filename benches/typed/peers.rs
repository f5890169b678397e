//! The other libraries behind one interface, each called in its fastest way: a thread registers, or
//! gets its hazard pointers, once for the whole round.

use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Acquire;

use haphazard::HazardPointer;
use seize::Guard as _;

pub trait Peer: Sync + Sized + 'static {
    const NAME: &str;

    /// What a thread keeps from one operation to the next.
    type Local<'p>;

    fn new() -> Self;
    fn local(&self) -> Self::Local<'_>;
    fn pin(local: &mut Self::Local<'_>) -> impl Guard;
}

pub trait Guard {
    /// Loads `link`, and protects its target in slot 0 or 1.
    fn protect<T: Sync>(&mut self, slot: usize, link: &AtomicPtr<T>) -> *mut T;

    /// # Safety
    ///
    /// `node` is a `Box` that this thread has just made unreachable.
    unsafe fn retire<T: Send>(&mut self, node: *mut T);
}

pub struct Crossbeam(crossbeam_epoch::Collector);

impl Peer for Crossbeam {
    const NAME: &str = "crossbeam-epoch";
    type Local<'p> = crossbeam_epoch::LocalHandle;

    fn new() -> Self {
        Self(crossbeam_epoch::Collector::new())
    }

    fn local(&self) -> Self::Local<'_> {
        self.0.register()
    }

    #[inline]
    fn pin(local: &mut Self::Local<'_>) -> impl Guard {
        local.pin()
    }
}

impl Guard for crossbeam_epoch::Guard {
    #[inline]
    fn protect<T>(&mut self, _: usize, link: &AtomicPtr<T>) -> *mut T {
        link.load(Acquire)
    }

    #[inline]
    unsafe fn retire<T>(&mut self, node: *mut T) {
        // SAFETY: the contract is the same.
        unsafe { self.defer_unchecked(move || drop(Box::from_raw(node))) }
    }
}

pub struct Seize(seize::Collector);

impl Peer for Seize {
    const NAME: &str = "seize";
    type Local<'p> = &'p seize::Collector;

    /// It gets our batch size. With its own, 32, it spends most of its time in `membarrier`.
    fn new() -> Self {
        Self(seize::Collector::new().batch_size(eraset_schemes::Tuning::default().batch))
    }

    fn local(&self) -> Self::Local<'_> {
        &self.0
    }

    #[inline]
    fn pin(local: &mut Self::Local<'_>) -> impl Guard {
        local.enter()
    }
}

impl Guard for seize::LocalGuard<'_> {
    #[inline]
    fn protect<T>(&mut self, _: usize, link: &AtomicPtr<T>) -> *mut T {
        seize::Guard::protect(self, link, Acquire)
    }

    #[inline]
    unsafe fn retire<T>(&mut self, node: *mut T) {
        // SAFETY: the contract is the same.
        unsafe { self.defer_retire(node, seize::reclaim::boxed) }
    }
}

pub struct Haphazard(haphazard::Domain<()>);

pub struct Hazards<'p>(&'p haphazard::Domain<()>, [HazardPointer<'p, ()>; 2]);

impl Peer for Haphazard {
    const NAME: &str = "haphazard";
    type Local<'p> = Hazards<'p>;

    fn new() -> Self {
        Self(haphazard::Domain::new(&()))
    }

    fn local(&self) -> Hazards<'_> {
        Hazards(&self.0, [(); 2].map(|()| HazardPointer::new_in_domain(&self.0)))
    }

    /// The last operation's hazards are left standing, which saves their reset.
    #[inline]
    fn pin(local: &mut Self::Local<'_>) -> impl Guard {
        local
    }
}

impl Guard for &mut Hazards<'_> {
    #[inline]
    fn protect<T: Sync>(&mut self, slot: usize, link: &AtomicPtr<T>) -> *mut T {
        self.1[slot].protect_ptr(link).map_or(std::ptr::null_mut(), |(node, _)| node.as_ptr())
    }

    #[inline]
    unsafe fn retire<T: Send>(&mut self, node: *mut T) {
        // SAFETY: the contract is the same.
        unsafe { self.0.retire_ptr::<T, Box<T>>(node) };
    }
}
