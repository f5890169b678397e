//! What clients asked of one group of members, and what they were told.
//!
//! No operation spans two groups. A group is one member, or a pair over the Redis protocol, where
//! a command or a transaction may take both. A member may be a whole key.

use std::fmt;

use serde::Serialize;

/// The most members in a group.
pub const GROUP: usize = 2;

/// The other member of a pair.
pub fn other(member: usize) -> usize {
    (member + 1) % GROUP
}

/// Where members have values, every write carries its own, so a read names the write that it saw.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "op", content = "value", rename_all = "lowercase")]
pub enum Call {
    Get,
    /// Asks whether the member expires.
    Ttl,
    /// Adds or replaces.
    Put(String),
    /// Adds only if absent.
    Add(String),
    /// Changes the expiry of a present member.
    Renew,
    Remove,
    /// Gives a present member's value and expiry to the other of its pair.
    Copy,
    /// Does the same, and removes the member.
    Rename,
    /// Takes a member from its set to the other of the pair. To the model it is a rename.
    Move,
}

/// A Redis command that does the same to both of a pair, and so stands for two steps.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Command {
    Mget,
    Mset,
    Exists,
    Del,
    Smismember,
    Sadd,
    Srem,
    Sunion,
}

/// How many of a pair were present, by a reply that does not say which.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Count {
    ExactlyOne,
    AtLeastOne,
}

/// What a write requires of the member.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Guard {
    Present,
    Value(String),
}

/// The expiry that a write leaves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Ttl {
    Keep,
    Millis(u32),
}

/// One call on one member.
#[derive(Clone, Debug, Serialize)]
pub struct Step {
    /// Which of its group.
    pub member: usize,
    #[serde(flatten)]
    pub call: Call,
    #[serde(rename = "if", skip_serializing_if = "Option::is_none")]
    pub guard: Option<Guard>,
    /// Without one, the member becomes permanent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ttl: Option<Ttl>,
}

/// The state in which a step found the member.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Found {
    Absent,
    /// With a value that the reply does not give.
    Present,
    Value(String),
    /// The reply does not say.
    Untold,
}

/// All that the reply to a step tells.
#[derive(Clone, Debug, Serialize)]
pub struct Seen {
    pub found: Found,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires: Option<bool>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub guard_failed: bool,
}

/// Steps that must take effect together. Several are a transaction, or else one `command`.
#[derive(Clone, Debug)]
pub struct Operation {
    pub client: u32,
    pub steps: Vec<Step>,
    pub command: Option<Command>,
    /// Since the recording began.
    pub called_nanos: i64,
    /// `None` if no answer came: the operation may take effect at any later time, or never.
    pub answer: Option<Answer>,
}

#[derive(Clone, Debug)]
pub struct Answer {
    /// One for each step.
    pub seen: Vec<Seen>,
    pub present: Option<Count>,
    pub returned_nanos: i64,
}

impl Step {
    pub fn plain(member: usize, call: Call) -> Self {
        Self { member, call, guard: None, ttl: None }
    }

    pub fn is_read(&self) -> bool {
        matches!(self.call, Call::Get | Call::Ttl)
    }

    /// What follows from a reply that says whether the step acted, and no more.
    pub fn acted(&self, acted: bool) -> Seen {
        match (&self.guard, &self.call) {
            (Some(_), _) if !acted => Seen { guard_failed: true, ..Found::Untold.into() },
            (Some(Guard::Value(value)), _) => Found::Value(value.clone()).into(),
            (_, Call::Add(_)) => Found::presence(!acted).into(),
            _ => Found::presence(acted).into(),
        }
    }

    fn changed_nothing(&self, seen: Option<&Seen>) -> bool {
        let told_so = |seen: &Seen| match self.call {
            _ if seen.guard_failed => true,
            Call::Add(_) => matches!(seen.found, Found::Present | Found::Value(_)),
            Call::Put(_) => false,
            _ => seen.found == Found::Absent,
        };
        self.is_read() || seen.is_some_and(told_so)
    }
}

impl Command {
    pub fn name(self) -> String {
        format!("{self:?}").to_uppercase()
    }
}

impl Count {
    pub fn allows(self, present: usize) -> bool {
        present == 1 || (present > 1 && self == Self::AtLeastOne)
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ExactlyOne => "exactly one was present",
            Self::AtLeastOne => "at least one was present",
        })
    }
}

impl Found {
    pub fn presence(present: bool) -> Self {
        if present { Self::Present } else { Self::Absent }
    }
}

impl From<Found> for Seen {
    fn from(found: Found) -> Self {
        Self { found, expires: None, guard_failed: false }
    }
}

impl Operation {
    pub fn returned_nanos(&self) -> i64 {
        self.answer.as_ref().map_or(i64::MAX, |answer| answer.returned_nanos)
    }

    /// Each step, with its reply if one came.
    pub fn exchanges(&self) -> impl Iterator<Item = (&Step, Option<&Seen>)> {
        let seen = |index| self.answer.as_ref().map(|answer| &answer.seen[index]);
        self.steps.iter().enumerate().map(move |(index, step)| (step, seen(index)))
    }

    /// Whether it is known to have left the group as it was.
    pub fn changed_nothing(&self) -> bool {
        self.exchanges().all(|(step, seen)| step.changed_nothing(seen))
    }
}

/// Displays as `put "8" if "7" for 200 ms → replaced "7"`.
pub struct Exchange<'a>(pub &'a Step, pub Option<&'a Seen>);

impl fmt::Display for Exchange<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(step, seen) = self;
        let (verb, value, if_absent, if_present) = match &step.call {
            Call::Get => ("get", "", "absent", "present"),
            Call::Ttl => ("ttl", "", "absent", "present"),
            Call::Put(value) => ("put", &**value, "added", "replaced"),
            Call::Add(value) => ("add", &**value, "added", "already there"),
            Call::Renew => ("renew", "", "absent", "renewed"),
            Call::Remove => ("remove", "", "absent", "removed"),
            Call::Copy => ("copy to the other", "", "absent", "copied"),
            Call::Rename => ("rename to the other", "", "absent", "renamed"),
            Call::Move => ("move to the other", "", "absent", "moved"),
        };
        f.write_str(verb)?;
        if !value.is_empty() {
            write!(f, " {value:?}")?;
        }
        match &step.guard {
            Some(Guard::Present) => f.write_str(" if present")?,
            Some(Guard::Value(value)) => write!(f, " if {value:?}")?,
            None => {}
        }
        match step.ttl {
            Some(Ttl::Keep) => f.write_str(" keeping its expiry")?,
            Some(Ttl::Millis(millis)) => write!(f, " for {millis} ms")?,
            None => {}
        }
        let Some(seen) = seen else { return f.write_str(" → no answer") };
        match (&seen.found, seen.guard_failed) {
            (Found::Value(value), true) => write!(f, " → failed on {value:?}"),
            (Found::Absent, true) => write!(f, " → failed, absent"),
            (_, true) => write!(f, " → failed"),
            (Found::Untold, _) => Ok(()),
            (Found::Value(value), _) if step.is_read() => write!(f, " → {value:?}"),
            (Found::Value(value), _) => write!(f, " → {if_present} {value:?}"),
            (Found::Present, _) => write!(f, " → {if_present}"),
            (Found::Absent, _) => write!(f, " → {if_absent}"),
        }?;
        f.write_str(match seen.expires {
            Some(true) => ", expiring",
            Some(false) => ", permanent",
            None => "",
        })
    }
}
