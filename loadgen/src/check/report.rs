//! The result of a check, as JSON and as a person reads it.

use std::fmt::{self, Display, Formatter};

use console::style;
use serde::{Serialize, Serializer};
use serde_json::json;

use super::history::{Exchange, Operation};
use super::model::Start;
use crate::text::{count, paragraph};

/// Raised when a field changes its meaning or goes away.
pub const VERSION: u32 = 1;
/// The width of the time line beside an offending part.
const TIME_LINE: usize = 32;

/// What a check found.
#[derive(Serialize)]
pub struct Report {
    pub(super) version: u32,
    pub(super) url: String,
    pub(super) seed: u64,
    pub(super) interrupted: bool,
    pub(super) requests: Requests,
    #[serde(flatten)]
    pub(super) verdict: Verdict,
    pub(super) warnings: Vec<String>,
}

impl Report {
    /// Whether the history was shown to be linearizable.
    pub fn succeeded(&self) -> bool {
        matches!(self.verdict, Verdict::Linearizable)
    }

    /// What went wrong without spoiling the check.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

#[derive(Default, Serialize)]
pub struct Requests {
    pub sent: u64,
    pub answered: u64,
    /// Possibly applied.
    pub unanswered: u64,
    /// Certainly not applied.
    pub refused: u64,
    pub first_failure: Option<String>,
}

#[derive(Serialize)]
#[serde(tag = "verdict", rename_all = "kebab-case")]
pub enum Verdict {
    Linearizable,
    NotLinearizable { violation: Violation },
    Inconclusive { reason: &'static str },
}

#[derive(Serialize)]
pub struct Violation {
    /// The first of `members`.
    member: String,
    members: Vec<String>,
    /// If not, the operations are illegal whatever the members held before them.
    starts_absent: bool,
    pub operations: Vec<Operation>,
}

impl Violation {
    pub fn new(members: Vec<String>, start: Start, operations: Vec<Operation>) -> Self {
        let member = members[0].clone();
        Self { member, members, starts_absent: start == Start::Absent, operations }
    }
}

/// A lone step and its reply stand in the operation itself. Several steps are listed.
impl Serialize for Operation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut operation = match &*self.steps {
            [step] => json!(step),
            steps => json!({ "op": "transaction", "steps": steps }),
        };
        if let Some(command) = self.command {
            operation["command"] = json!(command);
        }
        operation["client"] = json!(self.client);
        operation["called_nanos"] = json!(self.called_nanos);
        operation["answer"] = json!(self.answer.as_ref().map(|answer| {
            let mut fields = match &*answer.seen {
                [seen] => json!(seen),
                seen => json!({ "steps": seen }),
            };
            if let Some(present) = answer.present {
                fields["present"] = json!(present);
            }
            fields["returned_nanos"] = json!(answer.returned_nanos);
            fields
        }));
        operation.serialize(serializer)
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Requests { sent, answered, unanswered, refused, first_failure } = &self.requests;
        let [sent, answered, unanswered, refused] =
            [*sent, *answered, *unanswered, *refused].map(count);
        let ending = if self.interrupted { ", interrupted" } else { "" };
        writeln!(f, "{sent} requests to {}, seed {}{ending}", self.url, self.seed)?;
        writeln!(f, "{answered} answered, {unanswered} possibly applied, {refused} refused")?;
        if let Some(failure) = first_failure {
            writeln!(f, "the first failure: {failure}")?;
        }
        match &self.verdict {
            Verdict::Linearizable => {
                let verdict = style("linearizable").green().bold();
                writeln!(f, "\n{verdict}: one order of the operations explains every answer")
            }
            Verdict::NotLinearizable { violation } => {
                write!(f, "\n{}\n{violation}", style("not linearizable").red().bold())
            }
            Verdict::Inconclusive { reason } => {
                writeln!(f, "\n{}: {reason}", style("inconclusive").yellow().bold())
            }
        }
    }
}

impl Display for Violation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let subject = match (&*self.members, self.starts_absent) {
            ([a, b], true) => format!("A ({a}) and B ({b}), which were absent at first"),
            ([a, b], false) => format!("A ({a}) and B ({b}), whatever they held before"),
            (_, true) => format!("the member {}, which was absent at first", self.member),
            (_, false) => format!("the member {}, whatever it held before", self.member),
        };
        let claim = format!(
            "No order of these operations explains their answers about {subject}. \
             Each may take effect anywhere along its line."
        );
        paragraph(f, 0, &claim)?;
        writeln!(
            f,
            "\n{}",
            style(format!("  client  called at   {:TIME_LINE$}  operation", "")).dim()
        )?;

        // The line shows the order of calls and returns, which is all that matters, not their times.
        let ends = |operation: &Operation| [operation.called_nanos, operation.returned_nanos()];
        let mut times: Vec<_> = self.operations.iter().flat_map(ends).collect();
        times.sort_unstable();
        times.dedup();
        let column = |time| {
            times.partition_point(|&t| t < time) * (TIME_LINE - 2) / (times.len() - 1).max(1)
        };
        for operation in &self.operations {
            let [from, to] = ends(operation).map(column);
            let end = if operation.answer.is_some() { '┤' } else { '…' };
            let line = format!("{:from$}├{}{end}", "", "─".repeat((to - from).saturating_sub(1)));
            let called = operation.called_nanos as f64 / 1e9;
            let mut head = format!("  {:>6}  {called:>8.6} s  {line:TIME_LINE$}", operation.client);
            for (step, seen) in operation.exchanges() {
                let member = if self.members.len() == 1 { "" } else { ["A: ", "B: "][step.member] };
                writeln!(f, "{head}  {member}{}", Exchange(step, seen))?;
                head = format!("{:>1$}", "and at once", head.chars().count());
            }
            if let Some(command) = operation.command {
                let present = operation.answer.as_ref().and_then(|answer| answer.present);
                let told = present.map(|count| format!(" → {count}")).unwrap_or_default();
                writeln!(f, "{:>2$}  {}{told}", "by one", command.name(), head.chars().count())?;
            }
        }
        Ok(())
    }
}
