//! A conditional write, to a member or to a string alike.

use std::sync::Arc;

use super::{Error, Expiry, Held, Keys, Member, Result};
use crate::admission::Urgency;
use crate::engine::{Deadline, Moment, Set};
use crate::journal::Need;
use crate::structure::{Content, Key, Step, Summary};

/// What must hold for a write to go ahead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition<'a> {
    /// Nothing.
    Always,
    /// It is absent.
    Absent,
    /// It is present.
    Present,
    /// It is present with exactly this value. To have none is to have an empty one.
    Value(&'a [u8]),
}

/// A change and its condition, which are one atomic step.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Write<'a> {
    pub(super) action: Action<'a>,
    pub(super) condition: Condition<'a>,
    pub(super) fetches: bool,
    pub(super) spares_sets: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Action<'a> {
    Put(Option<&'a [u8]>, Expiry),
    Ensure(Expiry),
    Renew(Expiry),
    Remove,
}

/// What a write found and did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether the condition held, and there was something to renew or to remove.
    pub applied: bool,
    /// What was there. It has its value only if the write was [`fetching`](Write::fetching).
    pub before: Option<Held>,
}

impl<'a> Write<'a> {
    #[inline]
    fn new(action: Action<'a>) -> Self {
        Self { action, condition: Condition::Always, fetches: false, spares_sets: false }
    }

    /// Adds or replaces.
    #[inline]
    pub fn put(value: Option<&'a [u8]>, expiry: Expiry) -> Self {
        Self::new(Action::Put(value, expiry))
    }

    /// Renews what is present, and adds without a value what is not.
    #[inline]
    pub fn ensure(expiry: Expiry) -> Self {
        Self::new(Action::Ensure(expiry))
    }

    /// Changes the expiry of what is present, and keeps its value.
    #[inline]
    pub fn renew(expiry: Expiry) -> Self {
        Self::new(Action::Renew(expiry))
    }

    /// Removes what is present.
    #[inline]
    pub fn remove() -> Self {
        Self::new(Action::Remove)
    }

    /// Goes ahead only if `condition` holds.
    #[inline]
    pub fn when(self, condition: Condition<'a>) -> Self {
        Self { condition, ..self }
    }

    /// Also returns the value that was there.
    #[inline]
    pub fn fetching(self) -> Self {
        Self { fetches: true, spares_sets: true, ..self }
    }

    /// On a string, fails rather than replace a key of another kind, as one that fetches does.
    #[inline]
    pub fn sparing_sets(self) -> Self {
        Self { spares_sets: true, ..self }
    }

    #[inline]
    pub(super) fn may_add(&self) -> bool {
        matches!(self.action, Action::Put(..) | Action::Ensure(_))
            && matches!(self.condition, Condition::Always | Condition::Absent)
    }

    /// Whether, as a write to a string, it takes no notice of what kind of key is there.
    #[inline]
    pub(super) fn suits_any_kind(&self) -> bool {
        matches!(self.action, Action::Put(..))
            && !self.spares_sets
            && !matches!(self.condition, Condition::Value(_))
    }

    #[inline]
    pub(super) fn need(&self) -> Need {
        if matches!(self.action, Action::Remove) { Need::Remove } else { Need::Add }
    }

    /// What it may allocate, as far as that is known beforehand.
    #[inline]
    pub(super) fn demand(&self, name: &'a [u8]) -> Option<(Member<'a>, Urgency)> {
        match self.action {
            Action::Put(value, expiry) => Some((Member::new(name, value, expiry), Urgency::Growth)),
            Action::Ensure(expiry) => Some((Member::new(name, None, expiry), Urgency::Growth)),
            Action::Renew(expiry) => Some((Member::new(name, None, expiry), Urgency::Upkeep)),
            Action::Remove => None,
        }
    }

    #[inline]
    fn reads_value(&self) -> bool {
        self.fetches
            || matches!(self.condition, Condition::Value(_))
            || matches!(self.action, Action::Ensure(_) | Action::Renew(_))
    }

    /// The step to take at a place that holds `old` with `value`, if the write applies.
    #[inline]
    pub(super) fn decide(
        &self,
        now: Moment,
        old: Option<Summary>,
        value: &[u8],
    ) -> Option<Step<'a>> {
        let holds = match self.condition {
            Condition::Always => true,
            Condition::Absent => old.is_none(),
            Condition::Present => old.is_some(),
            Condition::Value(wanted) => old.is_some() && value == wanted,
        };
        let deadline = |expiry: Expiry| expiry.deadline(now, old.and_then(|old| old.deadline));
        Some(match (holds.then_some(self.action)?, old) {
            (Action::Renew(_) | Action::Remove, None) => return None,
            (Action::Remove, _) => Step::Remove,
            (Action::Ensure(expiry) | Action::Renew(expiry), Some(old))
            | (Action::Put(None, expiry), Some(old @ Summary { has_value: false, .. })) => {
                renewal(old, deadline(expiry))
            }
            (Action::Ensure(expiry), None) => {
                Step::Put(Content { value: None, deadline: deadline(expiry), packs: None })
            }
            (Action::Put(value, expiry), _) => {
                Step::Put(Content { value, deadline: deadline(expiry), packs: None })
            }
        })
    }
}

/// Gives a node, whose value has been read, another deadline.
#[inline]
pub(super) fn renewal(old: Summary, deadline: Option<Deadline>) -> Step<'static> {
    if deadline == old.deadline {
        Step::Leave
    } else if old.has_value {
        Step::Renew(deadline)
    } else {
        Step::Put(Content { value: None, deadline, packs: None })
    }
}

impl Keys<'_> {
    /// The caller has a way to the key, and has had the write admitted.
    pub(super) fn apply(&mut self, set: &Arc<Set>, key: Key, write: &Write) -> Outcome {
        self.try_apply(set, key, write).expect("only the strings have packed keys among them")
    }

    /// The same where it may meet a packed key.
    #[inline]
    pub(super) fn try_apply(&mut self, set: &Arc<Set>, key: Key, write: &Write) -> Result<Outcome> {
        let is_wrong = |old: Option<Summary>| {
            old.is_some_and(|old| old.packs.is_some()) && !write.suits_any_kind()
        };
        let (moment, mut value, mut applied) = (self.worker.moment, Vec::new(), false);
        let buffer = write.reads_value().then_some(&mut value);
        let change = self.worker.write(set, key, buffer, |old, value| {
            let step = write.decide(moment, old, value).filter(|_| !is_wrong(old));
            applied = step.is_some();
            step.unwrap_or(Step::Leave)
        });
        let held = |old| Held::new(moment, old, || write.fetches.then_some(value));
        if is_wrong(change.before) {
            return Err(Error::WrongType);
        }
        Ok(Outcome { applied, before: change.before.map(held) })
    }
}
