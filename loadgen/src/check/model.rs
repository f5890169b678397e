//! What a group of members does when operations come one at a time.
//!
//! A client cannot know when a member's deadline falls, only between which times. A step may
//! therefore have more than one outcome. Once a step has found a member expired, it is gone.

use super::history::{Call, Found, GROUP, Guard, Operation, Seen, Step, Ttl, other};

/// What the group holds before a history's first operation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Start {
    Absent,
    /// Anything: the history is cut out of a longer one.
    Unknown,
}

pub type State<'a> = [Member<'a>; GROUP];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Member<'a> {
    Unknown,
    Absent,
    /// `value` is `None` until an operation has revealed it.
    Present {
        value: Option<&'a str>,
        deadline: Option<Deadline>,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Deadline {
    earliest_nanos: i64,
    latest_nanos: i64,
}

#[derive(Clone, Copy)]
pub struct Model {
    pub start: Start,
    /// How early or late a member may expire.
    pub skew_nanos: i64,
}

impl Model {
    pub fn initial<'a>(self) -> State<'a> {
        [if self.start == Start::Absent { Member::Absent } else { Member::Unknown }; GROUP]
    }

    /// Every state in which `operation` can leave the group. None, if its answer is impossible.
    pub fn outcomes<'a>(self, state: State<'a>, operation: &'a Operation) -> Vec<State<'a>> {
        // Each state comes with the number of steps that have found their member present.
        let mut ways = vec![(state, 0)];
        for (step, seen) in operation.exchanges() {
            for (state, present) in std::mem::take(&mut ways) {
                for before in state[step.member].possibilities(operation, step, seen) {
                    if seen.is_none_or(|seen| before.explains(step, seen)) {
                        let state = self.apply(state, before, operation, step);
                        let way = (state, present + usize::from(before != Member::Absent));
                        if !ways.contains(&way) {
                            ways.push(way);
                        }
                    }
                }
            }
        }
        let count = operation.answer.as_ref().and_then(|answer| answer.present);
        ways.retain(|&(_, present)| count.is_none_or(|count| count.allows(present)));
        ways.into_iter().map(|(state, _)| state).collect()
    }

    /// The group after a step that found `before`.
    fn apply<'a>(
        self,
        mut state: State<'a>,
        before: Member<'a>,
        operation: &Operation,
        step: &'a Step,
    ) -> State<'a> {
        state[step.member] = self.after(before, operation, step);
        if matches!(step.call, Call::Copy | Call::Rename | Call::Move) && before != Member::Absent {
            state[other(step.member)] = before;
        }
        state
    }

    fn after<'a>(self, before: Member<'a>, operation: &Operation, step: &'a Step) -> Member<'a> {
        let deadline = match (step.ttl, before) {
            (Some(Ttl::Millis(millis)), _) => {
                let ttl = i64::from(millis) * 1_000_000;
                Some(Deadline {
                    earliest_nanos: operation.called_nanos + ttl - self.skew_nanos,
                    latest_nanos: operation.returned_nanos().saturating_add(ttl + self.skew_nanos),
                })
            }
            (Some(Ttl::Keep), Member::Present { deadline, .. }) => deadline,
            _ => None,
        };
        match (&step.call, before) {
            _ if !before.passes(step) => before,
            (Call::Put(value), _) | (Call::Add(value), Member::Absent) => {
                Member::Present { value: Some(value), deadline }
            }
            (Call::Renew, Member::Present { value, .. }) => Member::Present { value, deadline },
            (Call::Remove | Call::Rename | Call::Move, _) => Member::Absent,
            _ => before,
        }
    }
}

impl<'a> Member<'a> {
    /// What a step may find here. A value that is still unknown differs from those that it names.
    fn possibilities(
        self,
        operation: &Operation,
        step: &'a Step,
        seen: Option<&'a Seen>,
    ) -> Vec<Self> {
        match self {
            Self::Absent => vec![self],
            Self::Unknown => {
                let anytime = Deadline { earliest_nanos: i64::MIN, latest_nanos: i64::MAX };
                let present = |deadline| Self::Present { value: None, deadline };
                let either = [present(None), present(Some(anytime))].into_iter();
                either.flat_map(|member| member.possibilities(operation, step, seen)).collect()
            }
            Self::Present { value, deadline } => {
                let mut all = Vec::new();
                if deadline.is_none_or(|at| operation.called_nanos <= at.latest_nanos) {
                    all.push(self);
                    let named = named_value(step, seen).filter(|_| value.is_none());
                    all.extend(named.map(|value| Self::Present { value: Some(value), deadline }));
                }
                if deadline.is_some_and(|at| at.earliest_nanos <= operation.returned_nanos()) {
                    all.push(Self::Absent);
                }
                all
            }
        }
    }

    fn holds(self, expected: &str) -> bool {
        matches!(self, Self::Present { value: Some(value), .. } if value == expected)
    }

    fn passes(self, step: &Step) -> bool {
        match &step.guard {
            None => true,
            Some(Guard::Present) => self != Self::Absent,
            Some(Guard::Value(value)) => self.holds(value),
        }
    }

    fn explains(self, step: &Step, seen: &Seen) -> bool {
        let found = match &seen.found {
            Found::Absent => self == Self::Absent,
            Found::Present => self != Self::Absent,
            Found::Value(value) => self.holds(value),
            Found::Untold => true,
        };
        let expires = matches!(self, Self::Present { deadline: Some(_), .. });
        found
            && seen.guard_failed != self.passes(step)
            && seen.expires.is_none_or(|seen| seen == expires)
    }
}

/// The value that a step was shown, or else the one that it required.
fn named_value<'a>(step: &'a Step, seen: Option<&'a Seen>) -> Option<&'a str> {
    match (seen.map(|seen| &seen.found), &step.guard) {
        (Some(Found::Value(value)), _) | (_, Some(Guard::Value(value))) => Some(value),
        _ => None,
    }
}
