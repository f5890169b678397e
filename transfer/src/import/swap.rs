//! Replaces a set in one step: the members go into a scratch set, which then takes the name.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};

use super::sender::Sender;
use super::{Destination, Import, Imported, Source};
use crate::{Client, Notes};

/// An import after which a set holds exactly the source's members, or is as it was.
pub struct Swap<'a> {
    client: &'a Client,
    set: String,
    scratch: String,
    into_scratch: Import,
    allow_empty: bool,
    /// Held during each write, so that none lands after the scratch set is dropped.
    stage: Mutex<Stage>,
}

#[derive(PartialEq)]
enum Stage {
    Untouched,
    Filling,
    Over,
}

impl<'a> Swap<'a> {
    /// The import's destination must be one set. Nothing is sent yet.
    pub fn new(client: &'a Client, import: Import) -> Result<Self> {
        let Destination::Set(set) = import.destination else { bail!("--swap replaces one set") };
        let scratch = format!("eraset-swap-{:016x}", fastrand::u64(..));
        let into_scratch = Import { destination: Destination::Set(scratch.clone()), ..import };
        let stage = Mutex::new(Stage::Untouched);
        Ok(Self { client, set, scratch, into_scratch, allow_empty: false, stage })
    }

    /// Whether a source without members empties the set. By default it is taken for a mistake.
    #[must_use]
    pub fn allow_empty(self, allow_empty: bool) -> Self {
        Self { allow_empty, ..self }
    }

    /// Fails, and changes nothing, if even one row is rejected.
    pub fn run(&self, source: Source<'_>, notes: Notes<'_>) -> Result<Imported> {
        let unchanged = || format!("the set {:?} is unchanged", self.set);
        let outcome =
            self.fill(source, notes).with_context(unchanged).and_then(|(counts, size)| {
                self.write(&mut || match size {
                    0 => Ok(self.client.api.drop_set(&self.set).map(drop)?),
                    _ => Ok(self.client.api.rename(&self.scratch, &self.set).map(drop)?),
                })
                .map_err(|error| match error.downcast_ref() {
                    Some(cause) if eraset_client::Error::may_have_applied(cause) => {
                        error.context("the set is either as it was or wholly replaced")
                    }
                    _ => error.context(unchanged()),
                })?;
                *self.stage() = Stage::Over;
                Ok(counts)
            });
        self.abandon(notes);
        outcome
    }

    /// Drops the scratch set, and refuses further writes. Another thread may call it at any time.
    pub fn abandon(&self, notes: Notes<'_>) {
        let mut stage = self.stage();
        if std::mem::replace(&mut *stage, Stage::Over) == Stage::Filling
            && let Err(error) = self.client.api.drop_set(&self.scratch)
        {
            notes(&format!("the scratch set {} could not be dropped: {error}", self.scratch));
        }
    }

    /// Gives the counts, and the size of the scratch set.
    fn fill(&self, source: Source<'_>, notes: Notes<'_>) -> Result<(Imported, u64)> {
        if let Some(obstacle) = self.client.reach()?.obstacle() {
            bail!("--swap renames a set, which {obstacle}");
        }
        // Fails if a string key has the name.
        self.client.api.size(&self.set)?;
        let gate = |write: &mut dyn FnMut() -> Result<()>| self.write(write);
        let mut sender = Sender::new(self.client, &self.into_scratch, notes);
        sender.gate = &gate;
        sender.send_all(source)?;
        let Imported { added, rejected, .. } = sender.counts;
        ensure!(rejected == 0, "--swap needs every row, and {rejected} could not be taken");
        let size = self.client.api.size(&self.scratch)?;
        let some_expired = sender.first_expiry.is_some_and(|first| first <= SystemTime::now());
        ensure!(
            size >= added || some_expired,
            "the server has {size} of the {added} members that were sent; was it restarted?"
        );
        ensure!(
            size > 0 || self.allow_empty,
            "the file has no members; pass --allow-empty if it should empty the set"
        );
        Ok((sender.counts, size))
    }

    fn write(&self, write: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        let mut stage = self.stage();
        ensure!(*stage != Stage::Over, "the swap was abandoned");
        *stage = Stage::Filling;
        write()
    }

    fn stage(&self) -> MutexGuard<'_, Stage> {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
