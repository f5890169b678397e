//! Hashes. A field is a member with a value, so it can expire as a member does.

use super::collection::{Collection, opener, until_error};
use super::{Error, ExpireIf, Expiry, Result, numbers};
use crate::engine::Deadline;

/// A locked hash. One that does not exist is empty, and one that ends up empty is removed.
pub struct Hash<'k, 's>(Collection<'k, 's>);

opener! {
    /// Lends `work` the hash of that name.
    hash, Hash, Hash
}

/// What came of changing a field's expiry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Renewal {
    /// There is no such field.
    Absent,
    /// The conditions do not hold.
    Unmet,
    /// It has its new expiry.
    Renewed,
    /// That has passed, so it is gone.
    Removed,
}

impl<'k, 's> Hash<'k, 's> {
    fn new(collection: Collection<'k, 's>) -> Result<Self> {
        Ok(Self(collection))
    }

    fn close(self) -> Result<()> {
        self.0.close()
    }

    /// How many fields it has. A large one counts those that have just expired.
    pub fn size(&mut self) -> usize {
        self.0.live_len()
    }

    /// A field's value.
    #[inline]
    pub fn get(&mut self, field: &[u8]) -> Result<Option<&[u8]>> {
        Ok(self.0.get(field)?.map(|(value, _)| value))
    }

    /// If the field is there, its deadline, in milliseconds since 1970.
    pub fn deadline(&mut self, field: &[u8]) -> Result<Option<Option<u64>>> {
        Ok(self.0.get(field)?.map(|(_, deadline)| deadline.map(Deadline::get)))
    }

    /// Adds or replaces a field, and says whether it was absent.
    pub fn put(&mut self, field: &[u8], value: &[u8], expiry: Expiry) -> Result<bool> {
        expiry.check()?;
        let kept =
            if expiry == Expiry::Keep { self.0.get(field)?.and_then(|(_, it)| it) } else { None };
        let moment = self.0.keys.worker.moment;
        match expiry.deadline(moment, kept) {
            deadline if moment.is_past(deadline) => self.remove(field).map(|was_there| !was_there),
            deadline => self.0.put(field, value, deadline),
        }
    }

    /// Says whether it was there.
    pub fn remove(&mut self, field: &[u8]) -> Result<bool> {
        self.0.remove(field)
    }

    /// Adds to the integer in a field, which is zero if it is new, and returns the sum.
    pub fn increment(&mut self, field: &[u8], by: i64) -> Result<i64> {
        let sum = numbers::add_integer(self.get(field)?, by)?;
        self.put(field, itoa::Buffer::new().format(sum).as_bytes(), Expiry::Keep).map(|_| sum)
    }

    /// The same for any number. Returns the sum as it is kept.
    pub fn increment_float(&mut self, field: &[u8], by: f64) -> Result<String> {
        let sum = numbers::add_float(self.get(field)?, by)?;
        self.put(field, sum.as_bytes(), Expiry::Keep).map(|_| sum)
    }

    /// Changes a field's expiry.
    pub fn expire(&mut self, field: &[u8], expiry: Expiry, only: ExpireIf) -> Result<Renewal> {
        expiry.check()?;
        let Some((_, old)) = self.0.get(field)? else { return Ok(Renewal::Absent) };
        let moment = self.0.keys.worker.moment;
        match expiry.deadline(moment, old) {
            new if !only.holds(old, new) => Ok(Renewal::Unmet),
            new if moment.is_past(new) => self.remove(field).map(|_| Renewal::Removed),
            new if new == old => Ok(Renewal::Renewed),
            new => self.0.renew(field, new).map(|()| Renewal::Renewed),
        }
    }

    /// Shows `visit` every field and its value. The first error stops it.
    pub fn each<E: From<Error>>(
        &mut self,
        visit: impl FnMut(&[u8], &[u8]) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        until_error(visit, |visit| self.0.each(visit))
    }

    /// The same for about `count` more fields. Returns the next cursor, and zero starts and ends.
    pub fn scan<E: From<Error>>(
        &mut self,
        cursor: u64,
        count: usize,
        visit: impl FnMut(&[u8], &[u8]) -> std::result::Result<(), E>,
    ) -> std::result::Result<u64, E> {
        until_error(visit, |visit| self.0.scan(cursor, count, visit))
    }

    /// The same for `count` fields at random. If they are to be `distinct`, there may be fewer.
    pub fn sample<E: From<Error>>(
        &mut self,
        count: usize,
        distinct: bool,
        visit: impl FnMut(&[u8], &[u8]) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        until_error(visit, |visit| self.0.sample(count, distinct, visit))
    }
}
