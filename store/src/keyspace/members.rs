//! Writing members: one under a condition, or many in a batch.

use std::sync::Arc;

use super::types::check_name;
use super::{Condition, Error, Keys, Member, Outcome, Result, Write};
use crate::admission::Urgency;
use crate::engine::{Moment, Need, SLICE, Set, Slice};
use crate::structure::{Key, Step, Summary};
use crate::{Admission, IfPresent};

impl Keys<'_> {
    /// Applies `write` to one member.
    pub fn write(&mut self, set: &[u8], member: &[u8], write: Write) -> Result<Outcome> {
        let key = self.worker.engine.key(member);
        let _admission = self.admit_write(Some(set), member, &write)?;
        if write.may_add() {
            return self.adding(set, Need::Add, |keys, set| keys.apply(set, key, &write));
        }
        let pass = self.enter(write.need())?;
        Ok(match self.find_set(&pass, set)? {
            Some(set) => self.apply(&set, key, &write),
            None => self.unchanged(Outcome::default()),
        })
    }

    /// Without a `set`, `name` is a string's.
    #[inline]
    pub(super) fn admit_write(
        &self,
        set: Option<&[u8]>,
        name: &[u8],
        write: &Write,
    ) -> Result<Admission> {
        let Some((member, urgency)) = write.demand(name) else { return Ok(Admission::UNCAPPED) };
        check_name(set.unwrap_or(name))?;
        member.check()?;
        self.reserve(set.filter(|_| write.may_add()), [member], urgency)
    }

    /// Runs `work` on the set of that name, which is made if there is none.
    #[inline]
    pub(super) fn adding<R>(
        &mut self,
        name: &[u8],
        need: Need,
        work: impl FnOnce(&mut Self, &Arc<Set>) -> R,
    ) -> Result<R> {
        loop {
            let pass = self.enter(need)?;
            let set = match self.worker.find(&pass, name) {
                Ok(set) => set,
                Err(name) => self.worker.make_set(&pass, name).ok_or(Error::WrongType)?,
            };
            // A set's own deadline goes with its last member.
            if set.deadline().is_none() || !self.worker.is_empty(&set) {
                return Ok(work(self, &set));
            }
            drop(pass);
            let (name, alone) = (self.worker.engine.key(name), self.worker.alone());
            self.live_set_or_vacate(&alone, name);
        }
    }

    /// Checks `members` against the limits, the disk and the memory cap, for
    /// [`add_batch`](Self::add_batch).
    #[inline]
    pub fn admit(&self, set: &[u8], members: &[Member]) -> Result<Admission> {
        check_name(set)?;
        members.iter().try_for_each(Member::check)?;
        self.check(Need::Add)?;
        self.reserve(Some(set), members.iter().copied(), Urgency::Growth)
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
        self.add_admitted(set, members, if_present, &mut |added| results.push(added))
    }

    pub(super) fn add_admitted(
        &mut self,
        set: &[u8],
        members: &[Member],
        if_present: IfPresent,
        answer: &mut impl FnMut(bool),
    ) -> Result<()> {
        check_name(set)?;
        let moment = self.worker.moment;
        members.chunks(SLICE).try_for_each(|slice| {
            let keys = self.keys_of(slice.iter().map(|member| member.member));
            let decide = |index: usize, old| addition(&slice[index], if_present, moment, old);
            self.adding(set, Need::Admitted, |this, set| {
                this.change_slice(set, &keys, decide, |was_present| answer(!was_present));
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
        let (key, moment) = (self.worker.engine.key(member.member), self.worker.moment);
        self.adding(set, Need::Admitted, |this, set| {
            !this.change_one(set, key, |old| addition(&member, if_present, moment, old))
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
        members.chunks(SLICE).try_for_each(|slice| {
            let keys = self.keys_of(slice.iter().map(AsRef::as_ref));
            let pass = self.enter(Need::Admitted)?;
            match self.find_set(&pass, set)? {
                Some(set) => {
                    self.change_slice(&set, &keys, |_, _| Step::Remove, |it| results.push(it))
                }
                None => results.extend(self.unchanged(keys.iter().map(|_| false))),
            }
            Ok(())
        })
    }

    /// A batch of one that has been admitted.
    #[inline]
    pub(crate) fn remove_one(&mut self, set: &[u8], member: &[u8]) -> Result<bool> {
        let (key, pass) = (self.worker.engine.key(member), self.enter(Need::Admitted)?);
        Ok(match self.find_set(&pass, set)? {
            Some(set) => self.change_one(&set, key, |_| Step::Remove),
            None => self.unchanged(false),
        })
    }

    /// Says whether it was present.
    #[inline]
    fn change_one<'v>(
        &mut self,
        set: &Arc<Set>,
        key: Key,
        decide: impl Fn(Option<Summary>) -> Step<'v>,
    ) -> bool {
        let change = self.worker.write(set, key, None, |old, _| decide(old));
        if change.happened { change.before } else { self.unchanged(change.before) }.is_some()
    }

    /// Changes each of `keys`, tells `answer` whether it was present, and records all at once.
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
        let (mut changed, mut growth) = (Slice::new(), 0);
        for (index, &key) in keys.iter().enumerate() {
            let change = self.worker.change(set, key, None, |old, _| decide(index, old));
            changed.extend(change.happened.then_some(key));
            growth += change.growth;
            answer(change.before.is_some());
        }
        self.worker.record(set, &changed, growth);
        if changed.len() < keys.len() {
            self.unchanged(());
        }
    }

    /// Moves a member with its value and expiry, in one step, and says whether `from` had it. If
    /// `to` has it already, that one stays.
    pub fn move_member(&mut self, from: &[u8], to: &[u8], member: &[u8]) -> Result<bool> {
        let (key, alone) = (self.worker.engine.key(member), self.enter_alone(Need::Add)?);
        let source = self.find_set(&alone, from)?.filter(|set| !self.worker.is_empty(set));
        let Some(source) = source else { return Ok(false) };
        self.find_set(&alone, to)?;
        let Some(held) = self.held(&source, key) else { return Ok(false) };
        if from != to {
            let moved = Member::new(member, held.value.as_deref(), held.expiry());
            let _admission = self.reserve(Some(to), [moved], Urgency::Upkeep)?;
            self.add_admitted(to, &[moved], IfPresent::Keep, &mut drop)?;
            self.apply(&source, key, &Write::remove());
        }
        Ok(true)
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
