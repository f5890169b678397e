//! Writing members: one under a condition, or many in a batch.

use std::sync::Arc;

use super::types::check_name;
use super::{Condition, Error, Intent, Keys, Kind, Member, Outcome, Result, Write, price};
use crate::admission::Urgency;
use crate::engine::{Moment, Name, Named, SLICE, Set, SharedGuard};
use crate::journal::Need;
use crate::structure::{Key, Step, Summary};
use crate::{Admission, IfPresent};

impl Keys<'_> {
    /// Applies `write` to one member.
    pub fn write(&mut self, set: &[u8], member: &[u8], write: Write) -> Result<Outcome> {
        let _admission = self.admit_write(Some(set), member, &write)?;
        let (name, key) = (self.name(set), self.worker.engine.key(member));
        self.change_key(name, write.need(), |keys, guard| {
            let set = match write.may_add() {
                true => Some(keys.set_to_add_to(guard, name)?),
                false => keys.find_set(guard, name)?,
            };
            Ok(set.map(|set| keys.apply(&set, key, &write)).unwrap_or_default())
        })
    }

    /// Without a `set`, `name` is a string's.
    #[inline]
    pub(super) fn admit_write(
        &mut self,
        set: Option<&[u8]>,
        name: &[u8],
        write: &Write,
    ) -> Result<Admission> {
        let Some((member, urgency)) = write.demand(name) else { return Ok(Admission::UNCAPPED) };
        check_name(set.unwrap_or(name))?;
        member.check()?;
        self.reserve(set.filter(|_| write.may_add()), [member], urgency)
    }

    /// The set of that name, which is made if there is none.
    #[inline]
    fn set_to_add_to<'g>(&mut self, guard: &'g SharedGuard, name: Name) -> Result<Named<'g>> {
        match self.worker.find(guard, name)? {
            // A set's own deadline goes with its last member.
            Some(set)
                if set.kind() == Kind::Set
                    && (set.deadline().is_none() || !self.worker.is_empty(&set)) =>
            {
                self.worker.record_use(name, false);
                Ok(set)
            }
            _ => self.new_set(guard, name),
        }
    }

    #[inline(never)]
    fn new_set<'g>(&mut self, guard: &'g SharedGuard, name: Name) -> Result<Named<'g>> {
        self.worker.require_write()?;
        if self.live_set_or_vacate(guard, name)?.is_some() {
            return Err(Error::WrongType);
        }
        self.confirm_no_set(guard, name)?;
        self.worker.make_set(guard, name, Kind::Set);
        Ok(self.worker.find(guard, name)?.expect("it has just been made"))
    }

    /// Checks `members` against the limits, the disk and the memory cap, for
    /// [`add_batch`](Self::add_batch). It evicts nothing.
    #[inline]
    pub fn admit(&self, set: &[u8], members: &[Member]) -> Result<Admission> {
        self.check_batch(set, members)?;
        let needed = || price(&self.worker, self.database, Some(set), members.iter().copied());
        Ok(self.worker.engine.reserve(Urgency::Growth, needed)?)
    }

    /// The same, but it makes room if the store [evicts](crate::Eviction).
    #[inline]
    pub fn make_room_for(&mut self, set: &[u8], members: &[Member]) -> Result<Admission> {
        self.check_batch(set, members)?;
        self.reserve(Some(set), members.iter().copied(), Urgency::Growth)
    }

    #[inline]
    fn check_batch(&self, set: &[u8], members: &[Member]) -> Result<()> {
        check_name(set)?;
        members.iter().try_for_each(Member::check)?;
        self.check(Need::Add)
    }

    /// Makes room for a key that must be of this kind, or absent. A string is its own one member.
    pub fn admit_as(&mut self, kind: Kind, name: &[u8], members: &[Member]) -> Result<Admission> {
        let key = self.name(name);
        match self.look_at(key)? {
            Some((other, _)) if other != kind => Err(Error::WrongType),
            _ => self.make_room_for(name, members),
        }
    }

    /// Adds members, and appends for each whether it was absent. They are all or some of those that
    /// were [admitted](Self::admit).
    ///
    /// # Panics
    ///
    /// May panic on a member that is outside the limits, and so was never admitted.
    pub fn add_batch(
        &mut self,
        _admission: &Admission,
        set: &[u8],
        members: &[Member],
        if_present: IfPresent,
        results: &mut Vec<bool>,
    ) -> Result<()> {
        results.reserve(members.len());
        check_name(set)?;
        let (name, moment) = (self.name(set), self.worker.moment);
        members.chunks(SLICE).try_for_each(|slice| {
            self.spend(slice.len())?;
            let keys = self.keys_of(slice.iter().map(|member| member.member));
            let decide = |index: usize, old| addition(&slice[index], if_present, moment, old);
            self.change_key(name, Need::Admitted, |this, guard| {
                let set = this.set_to_add_to(guard, name)?;
                this.change_slice(&set, &keys, decide, |was_present| results.push(!was_present));
                Ok(())
            })
        })
    }

    /// A batch of one that has been admitted.
    #[inline]
    pub(crate) fn add_one(
        &mut self,
        set: &[u8],
        member: Member,
        if_present: IfPresent,
    ) -> Result<bool> {
        let (name, key, moment) =
            (self.name(set), self.worker.engine.key(member.member), self.worker.moment);
        self.change_key(name, Need::Admitted, |this, guard| {
            let set = this.set_to_add_to(guard, name)?;
            let decide = |old, _: &mut _| addition(&member, if_present, moment, old);
            Ok(this.worker.write(&set, key, None, decide).before.is_none())
        })
    }

    /// Removes members, and appends for each whether it was there.
    pub fn remove_batch(
        &mut self,
        set: &[u8],
        members: &[impl AsRef<[u8]>],
        results: &mut Vec<bool>,
    ) -> Result<()> {
        self.check(Need::Remove)?;
        self.remove_admitted(set, members, results)
    }

    pub(crate) fn remove_admitted(
        &mut self,
        set: &[u8],
        members: &[impl AsRef<[u8]>],
        results: &mut Vec<bool>,
    ) -> Result<()> {
        results.reserve(members.len());
        let name = self.name(set);
        members.chunks(SLICE).try_for_each(|slice| {
            self.spend(slice.len())?;
            let keys = self.keys_of(slice.iter().map(AsRef::as_ref));
            self.change_key(name, Need::Admitted, |this, guard| {
                match this.find_set(guard, name)? {
                    Some(set) => {
                        this.change_slice(&set, &keys, |_, _| Step::Remove, |it| results.push(it))
                    }
                    None => results.extend(keys.iter().map(|_| false)),
                }
                Ok(())
            })
        })
    }

    /// A batch of one that has been admitted.
    #[inline]
    pub(crate) fn remove_one(&mut self, set: &[u8], member: &[u8]) -> Result<bool> {
        let (name, key) = (self.name(set), self.worker.engine.key(member));
        self.change_key(name, Need::Admitted, |this, guard| {
            let set = this.find_set(guard, name)?;
            Ok(set.is_some_and(|set| {
                this.worker.write(&set, key, None, |_, _| Step::Remove).before.is_some()
            }))
        })
    }

    /// Changes each of `keys`, tells `answer` whether it was present, and counts all at once.
    #[inline]
    fn change_slice<'v>(
        &mut self,
        set: &Arc<Set>,
        keys: &[Key],
        decide: impl Fn(usize, Option<Summary>) -> Step<'v>,
        mut answer: impl FnMut(bool),
    ) {
        if keys.len() > 1 {
            self.worker.prefetch(keys.iter().map(|&key| (&**set, key)));
        }
        let mut growth = 0;
        for (index, &key) in keys.iter().enumerate() {
            let change = self.worker.change(set, key, None, |old, _| decide(index, old));
            growth += change.growth;
            answer(change.before.is_some());
        }
        self.worker.count(set, growth);
    }

    /// Moves a member with its value and expiry, in one step, and says whether `from` had it. If
    /// `to` has it already, that one stays.
    pub fn move_member(&mut self, from: &[u8], to: &[u8], member: &[u8]) -> Result<bool> {
        let (names, key) = ([self.name(from), self.name(to)], self.worker.engine.key(member));
        self.lock_keys(&names, Intent::Write, &mut |keys, guard| {
            keys.check(Need::Add)?;
            let source = keys.find_set(guard, names[0])?.filter(|set| !keys.worker.is_empty(set));
            let Some(source) = source else { return Ok(false) };
            keys.find_set(guard, names[1])?;
            let Some(held) = keys.held(&source, key) else { return Ok(false) };
            if from != to {
                check_name(to)?;
                let moved = Member::new(member, held.value.as_deref(), held.expiry());
                let _admission = keys.reserve(Some(to), [moved], Urgency::Upkeep)?;
                let target = keys.set_to_add_to(guard, names[1])?;
                keys.apply(
                    &target,
                    key,
                    &Write::put(moved.value, moved.expiry).when(Condition::Absent),
                );
                keys.apply(&source, key, &Write::remove());
            }
            Ok(true)
        })
    }
}

#[inline]
fn addition<'a>(
    member: &Member<'a>,
    if_present: IfPresent,
    now: Moment,
    old: Option<Summary>,
) -> Step<'a> {
    let condition = match if_present {
        IfPresent::Keep => Condition::Absent,
        IfPresent::Replace => Condition::Always,
    };
    Write::put(member.value, member.expiry)
        .when(condition)
        .decide(now, old, &[])
        .unwrap_or(Step::Leave)
}
