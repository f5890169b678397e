//! A value that is read often and replaced now and then.

use std::ops::Deref;
use std::ptr::NonNull;
use std::{fmt, mem};

use super::{Domain, Easy, Guard, Owned, Shared};
use crate::{Stats, Tuning, Unavailable};

/// One shared value, which readers borrow without writing to anything that is shared.
///
/// ```
/// use eraset_schemes::schemes::Hp;
/// use eraset_schemes::typed::SwapCell;
///
/// let hosts = SwapCell::<_, Hp>::new(vec!["a"]);
/// let before = hosts.load();
/// hosts.update(|hosts| [&hosts[..], &["b"]].concat());
/// assert_eq!((before.len(), hosts.load().len()), (1, 2));
/// ```
pub struct SwapCell<T, S: Easy>(Domain<T, S, 0>);

impl<T: Send + Sync + 'static, S: Easy> SwapCell<T, S> {
    /// # Panics
    ///
    /// If the processor lacks what the scheme needs.
    pub fn new(value: T) -> Self {
        Self::with_tuning(value, Tuning::default()).unwrap_or_else(|error| panic!("{error}"))
    }

    /// As [`new`](Self::new), with other settings. Large values want a small [`Tuning::batch`].
    pub fn with_tuning(value: T, tuning: Tuning) -> Result<Self, Unavailable> {
        let cell = Self(Domain::with_tuning(1, tuning)?);
        cell.store(value);
        Ok(cell)
    }

    /// The present value, which stays readable however often it is replaced.
    #[inline]
    pub fn load(&self) -> Snapshot<'_, T, S> {
        let guard = self.0.pin();
        let shared = guard.root(0).load();
        let value = shared.value().expect("a cell is never empty").into();
        // Its slot stays taken until the guard ends.
        mem::forget(shared);
        Snapshot { value, _guard: guard }
    }

    /// Replaces the value.
    pub fn store(&self, value: T) {
        let guard = self.0.pin();
        let mut new = guard.allocate(value);
        while let Err(back) = Self::replace(&guard.root(0).load(), new) {
            new = back;
        }
    }

    /// Replaces the value with what `change` makes of it, in one step. If another thread replaces
    /// it meanwhile, `change` is called again.
    pub fn update(&self, mut change: impl FnMut(&T) -> T) {
        let guard = self.0.pin();
        loop {
            let old = guard.root(0).load();
            let new = guard.allocate(change(old.value().expect("a cell is never empty")));
            if Self::replace(&old, new).is_ok() {
                return;
            }
        }
    }

    /// As [`Domain::flush`].
    pub fn flush(&self) {
        self.0.flush();
    }

    /// As [`Domain::stats`].
    pub fn stats(&self) -> Stats {
        self.0.stats()
    }

    fn replace<'g>(
        old: &Shared<T, S, 0>,
        new: Owned<'g, T, S, 0>,
    ) -> Result<(), Owned<'g, T, S, 0>> {
        // SAFETY: the root is the only link in the domain.
        unsafe { old.guard.root(0).replace(old, new, &[old.address()]) }
    }
}

impl<T: fmt::Debug + Send + Sync + 'static, S: Easy> fmt::Debug for SwapCell<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SwapCell").field(&*self.load()).finish()
    }
}

/// A value that a [`SwapCell`] held. To the scheme, one that is kept for long is a stalled thread.
pub struct Snapshot<'c, T, S: Easy> {
    value: NonNull<T>,
    _guard: Guard<'c, T, S, 0>,
}

impl<T, S: Easy> Deref for Snapshot<'_, T, S> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard protects the node, and loads nothing else.
        unsafe { self.value.as_ref() }
    }
}

impl<T: fmt::Debug, S: Easy> fmt::Debug for Snapshot<'_, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
