//! Writes keys to a file.

use std::io::Write;
use std::time::SystemTime;

use anyhow::{Result, ensure};
use eraset_client::{Element, Error, KeyInfo, Kind, Member};

use crate::client::Reach;
use crate::read::survives_as_line;
use crate::record::{Home, Record};
use crate::{Client, Notes, Slots, complain};

/// Which sets to export.
pub enum Selection {
    /// One set. The file does not name it, so it can be imported under any name.
    Set(String, Output),
    /// Every key, or those in some slots, as JSON Lines that name them. They are
    /// those of every database, unless the client's endpoint has chosen one.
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
    /// Members, elements and string keys written.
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
        Selection::Set(set, output) => {
            ensure!(!set.is_empty(), "the set name is empty");
            let database = client.database().unwrap_or(0);
            client.each_member(database, &set.as_str().into(), |page| match output {
                Output::Lines => writer.lines(page),
                Output::JsonLines => writer.json_lines(0, &Home::Unnamed, page),
            })?;
        }
        Selection::All(slots) => {
            for database in databases(client)? {
                client.each_key(database, |mut keys| {
                    keys.retain(|key| slots.as_ref().is_none_or(|slots| slots.hold_key(&key.name)));
                    let now = SystemTime::now();
                    keys.into_iter().try_for_each(|key| writer.key(client, database, key, now))
                })?;
            }
        }
    }
    writer.out.flush()?;
    Ok(writer.counts)
}

/// The chosen database, or else all that have keys.
fn databases(client: &Client) -> Result<Vec<u32>> {
    Ok(match (client.database(), client.reach()?) {
        (None, Reach::All { .. }) => {
            client.api.databases()?.databases.iter().map(|database| database.db).collect()
        }
        (chosen, _) => vec![chosen.unwrap_or(0)],
    })
}

struct Writer<'a, W> {
    out: W,
    notes: Notes<'a>,
    counts: Exported,
}

impl<W: Write> Writer<'_, W> {
    fn key(
        &mut self,
        client: &Client,
        database: u32,
        key: KeyInfo,
        listed_at: SystemTime,
    ) -> Result<()> {
        let KeyInfo { name, kind, value, ttl, .. } = key;
        let expires_at = ttl.map(|ttl| listed_at + ttl);
        let outcome = match kind {
            Kind::String => {
                let value = Some(value.unwrap_or_default());
                self.record(&Record {
                    value,
                    expires_at,
                    ..Record::new(database, Home::Strings, name)
                })
            }
            Kind::Set => {
                let home = Home::Set { name: name.clone(), expires_at };
                client.each_member(database, &name, |page| self.json_lines(database, &home, page))
            }
            _ => {
                let home = Home::Collection { kind, name: name.clone(), expires_at };
                client.each_element(database, &name, kind, |page| {
                    self.elements(database, &home, page)
                })
            }
        };
        match outcome {
            // Another type has taken the name since, so the key was not there throughout.
            Err(error) if error.downcast_ref().and_then(Error::code) == Some("wrong_type") => {
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn json_lines(&mut self, database: u32, home: &Home, page: Vec<Member>) -> Result<()> {
        // Read once: a slow reader of the output must not push the later expiries back.
        let now = SystemTime::now();
        page.into_iter().try_for_each(|Member { member, value, ttl, .. }| {
            let expires_at = ttl.map(|ttl| now + ttl);
            self.record(&Record {
                value,
                expires_at,
                ..Record::new(database, home.clone(), member)
            })
        })
    }

    fn elements(&mut self, database: u32, home: &Home, page: Vec<Element>) -> Result<()> {
        let now = SystemTime::now();
        let record = |element| Record::of_element(database, home.clone(), element, now);
        page.into_iter().try_for_each(|element| self.record(&record(element)))
    }

    fn lines(&mut self, page: Vec<Member>) -> Result<()> {
        for Member { member, .. } in page {
            if let Some(text) = member.as_str().filter(|text| survives_as_line(text)) {
                self.line(text)?;
            } else {
                let complaint =
                    format!("a plain line cannot carry {member:?}; --format jsonl keeps it");
                complain(&mut self.counts.left_out, self.notes, &complaint);
            }
        }
        Ok(())
    }

    fn record(&mut self, record: &Record) -> Result<()> {
        self.line(&serde_json::to_string(record)?)
    }

    fn line(&mut self, text: &str) -> Result<()> {
        self.counts.written += 1;
        Ok(writeln!(self.out, "{text}")?)
    }
}
