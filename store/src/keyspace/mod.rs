//! What every operation means, on keys of any bytes. A key is a set or a string.
//!
//! An operation on one member or one string is atomic and lock-free. A batch is atomic for each
//! member. What spans keys, such as a rename, has the other threads stand aside, as a
//! [transaction](crate::Session::transaction) does.
//!
//! ```
//! use std::time::Duration;
//!
//! use eraset_store::keyspace::{Condition, Expiry, Write};
//! use eraset_store::{Config, Store};
//!
//! let mut session = Store::open(Config::default())?.session();
//! let mut keys = session.keys();
//! let lease = Expiry::After(Duration::from_secs(30));
//! let take = |holder| Write::put(Some(holder), lease).when(Condition::Absent).fetching();
//!
//! assert!(keys.write(b"locks", b"report", take(b"ada"))?.applied);
//! let winner = keys.write(b"locks", b"report", take(b"bob"))?.before.unwrap();
//! assert_eq!(winner.value.unwrap(), b"ada");
//!
//! let release = |holder| Write::remove().when(Condition::Value(holder));
//! assert!(!keys.write(b"locks", b"report", release(b"bob"))?.applied);
//! assert!(keys.write(b"locks", b"report", release(b"ada"))?.applied);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod algebra;
mod keys;
mod listing;
mod lookups;
mod members;
mod random;
mod strings;
#[cfg(all(test, not(shuttle)))]
mod tests;
mod types;
mod write;

use std::sync::Arc;

pub use self::algebra::Algebra;
pub use self::keys::{Census, ExpireIf, Kind};
pub use self::listing::{Found, Listing, SetInfo};
pub(crate) use self::listing::{largest_sets, sets_after};
pub use self::types::{Error, Expiry, Held, Member, Result};
pub use self::write::{Condition, Outcome, Write};
use crate::admission::{Budget, Urgency};
use crate::engine::{Alone, Named, Need, Pass, Worker};
use crate::structure::Key;
use crate::{Admission, WriteError};

/// A [`Session`](crate::Session)'s way to keys of any bytes. No protection is held between calls.
///
/// While the store [follows](crate::stream::Stream::follow) another, what can fail is refused, and
/// the rest finds no keys.
pub struct Keys<'s> {
    worker: Worker<'s>,
    budget: Option<&'s Arc<Budget>>,
}

impl<'s> Keys<'s> {
    #[inline]
    pub(crate) fn new(worker: Worker<'s>, budget: Option<&'s Arc<Budget>>) -> Self {
        Self { worker, budget }
    }

    /// Milliseconds since 1970, which deadlines are compared with. It stands still in a
    /// transaction.
    pub fn now(&mut self) -> u64 {
        let _pass = self.worker.enter();
        self.worker.moment.now()
    }

    /// Starts a write.
    #[inline]
    fn enter(&self, need: Need) -> Result<Pass<'s>> {
        self.worker.wait_for_room();
        let pass = self.worker.enter();
        self.check(need).map(|()| pass)
    }

    /// Starts a write for which the others stand aside.
    fn enter_alone(&self, need: Need) -> Result<Alone<'s>> {
        let alone = self.stand_alone();
        self.check(need).map(|()| alone)
    }

    pub(crate) fn stand_alone(&self) -> Alone<'s> {
        self.worker.wait_for_room();
        self.worker.alone()
    }

    #[inline]
    fn check(&self, need: Need) -> Result<()> {
        Ok(self.worker.engine.backlog.check(need).map_err(WriteError::Disk)?)
    }

    /// Takes note of a write's answer that rests on what others have written.
    #[inline]
    fn unchanged<T>(&self, answer: T) -> T {
        self.worker.engine.backlog.observe();
        answer
    }

    /// Sets memory aside for `members`, and for their `set` if it is new.
    #[inline]
    fn reserve<'m>(
        &self,
        set: Option<&[u8]>,
        members: impl IntoIterator<Item = Member<'m>>,
        urgency: Urgency,
    ) -> Result<Admission> {
        Ok(Budget::reserve(self.budget, self.worker.engine, set, members, urgency)?)
    }

    /// The set of that name, which may be empty.
    #[inline]
    fn find_set<'p>(&mut self, pass: &'p Pass, name: &[u8]) -> Result<Option<Named<'p>>> {
        match self.worker.find(pass, name) {
            Ok(set) => Ok(Some(set)),
            Err(name) => self.confirm_no_set(pass, name).map(|()| None),
        }
    }

    /// Tells a missing set from the other reasons why a name leads to none.
    fn confirm_no_set(&mut self, pass: &Pass, name: Key) -> Result<()> {
        self.check(Need::Admitted)?;
        self.worker.find_string(pass, name).map_or(Ok(()), |_| Err(Error::WrongType))
    }

    /// The set of that name, if it has members.
    fn live_set<'p>(&mut self, pass: &'p Pass, name: Key) -> Option<Named<'p>> {
        let set = self.worker.find_by_key(pass, name)?;
        (!self.worker.is_empty(&set)).then_some(set)
    }

    /// The same, and otherwise the name is left free of any set, and of an empty one's deadline.
    fn live_set_or_vacate<'p>(&mut self, alone: &'p Alone, name: Key) -> Option<Named<'p>> {
        let set = self.worker.find_by_key(alone, name)?;
        if self.worker.is_empty(&set) {
            self.worker.drop_set(alone, &set);
            return None;
        }
        Some(set)
    }
}
