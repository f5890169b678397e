//! What clients asked of one member, and what they were told.

use std::fmt;

use serde::Serialize;

/// Every write carries a value of its own, so a read names the write that it saw.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "op", content = "value", rename_all = "lowercase")]
pub enum Call {
    Get,
    /// Adds or replaces.
    Put(String),
    /// Adds only if absent.
    Add(String),
    Remove,
}

/// The state in which an operation found the member. That is all that any reply tells.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Found {
    Absent,
    /// With a value that the reply does not give.
    Present,
    Value(String),
}

#[derive(Clone, Debug, Serialize)]
pub struct Operation {
    pub client: u32,
    #[serde(flatten)]
    pub call: Call,
    /// Since the recording began.
    pub called_nanos: i64,
    /// `None` if no answer came: the operation may take effect at any later time, or never.
    pub answer: Option<Answer>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Answer {
    pub found: Found,
    pub returned_nanos: i64,
}

impl Operation {
    pub fn returned_nanos(&self) -> i64 {
        self.answer.as_ref().map_or(i64::MAX, |answer| answer.returned_nanos)
    }

    /// Whether it is known to have left the member as it was.
    pub fn changed_nothing(&self) -> bool {
        let absent = self.answer.as_ref().map(|answer| answer.found == Found::Absent);
        matches!(
            (&self.call, absent),
            (Call::Get, _) | (Call::Add(_), Some(false)) | (Call::Remove, Some(true))
        )
    }
}

/// `add "7" → already there`
impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.call {
            Call::Get => write!(f, "get → "),
            Call::Put(value) => write!(f, "put {value:?} → "),
            Call::Add(value) => write!(f, "add {value:?} → "),
            Call::Remove => write!(f, "remove → "),
        }?;
        let Some(answer) = &self.answer else { return f.write_str("no answer") };
        f.write_str(match (&self.call, &answer.found) {
            (_, Found::Value(value)) => return write!(f, "{value:?}"),
            (Call::Get | Call::Remove, Found::Absent) => "absent",
            (Call::Put(_) | Call::Add(_), Found::Absent) => "added",
            (Call::Get, Found::Present) => "present",
            (Call::Put(_), Found::Present) => "replaced",
            (Call::Add(_), Found::Present) => "already there",
            (Call::Remove, Found::Present) => "removed",
        })
    }
}

/// Histories for tests, one operation a line: `CALLED RETURNED OP [VALUE] FOUND`, where `FOUND` is
/// `absent`, `present`, a value, or `?` for no answer.
#[cfg(test)]
pub fn parse(lines: &[&str]) -> Vec<Operation> {
    let operation = |line: &&str| {
        let words: Vec<_> = line.split(' ').collect();
        let call = match words[2] {
            "get" => Call::Get,
            "put" => Call::Put(words[3].into()),
            "add" => Call::Add(words[3].into()),
            _ => Call::Remove,
        };
        let found = match words[words.len() - 1] {
            "?" => None,
            "absent" => Some(Found::Absent),
            "present" => Some(Found::Present),
            value => Some(Found::Value(value.into())),
        };
        let answer = found.map(|found| Answer { found, returned_nanos: words[1].parse().unwrap() });
        Operation { client: 0, call, called_nanos: words[0].parse().unwrap(), answer }
    };
    lines.iter().map(operation).collect()
}
