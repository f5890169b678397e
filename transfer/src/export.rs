//! Writes sets to a file.

use std::io::Write;
use std::time::SystemTime;

use anyhow::Result;
use eraset_client::Member;

use crate::read::survives_as_line;
use crate::record::Record;
use crate::{Client, Notes, Slots, complain};

/// Which sets to export.
pub enum Selection {
    /// One set. The file does not name it, so it can be imported under any name.
    Set(String, Output),
    /// Every set, or those in some slots, as JSON Lines that name their set.
    All(Option<Slots>),
}

/// The form in which a set is written.
#[derive(Clone, Copy)]
pub enum Output {
    /// An object a line, with the member's value and expiry.
    JsonLines,
    /// A member a line, and nothing else.
    Lines,
}

/// What an export did.
#[derive(Debug, Default)]
pub struct Exported {
    /// Members written.
    pub written: u64,
    /// Members that a plain line cannot carry.
    pub left_out: u64,
}

/// Writes the selected sets to `out`. A member that is present throughout is written exactly once.
pub fn export(
    client: &Client,
    selection: &Selection,
    out: impl Write,
    notes: Notes<'_>,
) -> Result<Exported> {
    let mut writer = Writer { out, notes, counts: Exported::default() };
    match selection {
        Selection::Set(set, Output::Lines) => client.scan(set, |page| writer.lines(page))?,
        Selection::Set(set, Output::JsonLines) => {
            client.scan(set, |page| writer.json_lines(None, page))?;
        }
        Selection::All(slots) => client.each_set(|set| {
            if slots.as_ref().is_some_and(|slots| !slots.hold(set)) {
                return Ok(());
            }
            client.scan(set, |page| writer.json_lines(Some(set), page))
        })?,
    }
    writer.out.flush()?;
    Ok(writer.counts)
}

struct Writer<'a, W> {
    out: W,
    notes: Notes<'a>,
    counts: Exported,
}

impl<W: Write> Writer<'_, W> {
    fn json_lines(&mut self, set: Option<&str>, page: Vec<Member>) -> Result<()> {
        // Read once: a slow reader of the output must not push the later expiries back.
        let now = SystemTime::now();
        for Member { member, value, ttl, .. } in page {
            let (member, value) = (member.to_string(), value.map(|value| value.to_string()));
            let expires_at = ttl.map(|ttl| now + ttl);
            let record = Record { set: set.map(str::to_owned), member, value, expires_at };
            self.line(&serde_json::to_string(&record)?)?;
        }
        Ok(())
    }

    fn lines(&mut self, page: Vec<Member>) -> Result<()> {
        for Member { member, .. } in page {
            let member = member.to_string();
            if survives_as_line(&member) {
                self.line(&member)?;
            } else {
                let complaint =
                    format!("a plain line cannot carry {member:?}; --format jsonl keeps it");
                complain(&mut self.counts.left_out, self.notes, &complaint);
            }
        }
        Ok(())
    }

    fn line(&mut self, text: &str) -> Result<()> {
        self.counts.written += 1;
        Ok(writeln!(self.out, "{text}")?)
    }
}
