//! Commands that wait for a key to have something. Such a command stays in the input, and is run
//! again each time that it is woken.

use std::time::Duration;

use eraset_store::keyspace::{EntryId, Intent, Keys, Kind, Wait, float};
use tokio::time::Instant;

use super::call::Call;
use super::error::{Error, Result};
use super::protocol::{Args, Writer};
use super::sink::Sink;

/// A command that has found nothing yet.
#[derive(Default)]
pub struct Waiting {
    pub wait: Wait,
    pub deadline: Option<Instant>,
    pub has_timed_out: bool,
    /// For `XREAD`, the ids that `$` stood for when it began.
    pub ids: Vec<EntryId>,
}

/// How long a command waits.
#[derive(Clone, Copy)]
pub enum Patience {
    None,
    For(Duration),
    Endless,
}

impl Patience {
    pub fn in_seconds(word: &[u8]) -> Result<Self> {
        let seconds =
            float(word).ok_or_else(|| Error::new("timeout is not a float or out of range"))?;
        Self::in_millis((seconds * 1000.0).ceil() as i64)
    }

    pub fn in_millis(millis: i64) -> Result<Self> {
        match millis {
            ..0 => Err(Error::new("timeout is negative")),
            0 => Ok(Self::Endless),
            _ if millis > i64::MAX - (1 << 41) => Err(Error::new("timeout is out of range")),
            _ => Ok(Self::For(Duration::from_millis(millis as u64))),
        }
    }
}

impl<'a> Call<'a, '_> {
    /// Offers `take` each of `names`, to reply from. If none has anything, the client waits, or else
    /// gets the reply for `nothing`, as it always does in a transaction or a script.
    pub fn take_or_wait(
        &mut self,
        names: Args<'a>,
        how: (Kind, Intent),
        (patience, nothing): (Patience, fn(&mut Writer)),
        mut take: impl FnMut(&mut Keys, &mut Sink, usize, &[u8]) -> Result<bool>,
    ) -> Result<bool> {
        let Self { keys, client, .. } = self;
        let waits = !matches!(patience, Patience::None) && !keys.is_in_transaction();
        if waits && client.waiting.take_if(|waiting| waiting.has_timed_out).is_some() {
            client.out.null_array();
            return Ok(false);
        }
        let wait = waits.then(|| {
            let deadline = || {
                if let Patience::For(it) = patience { Instant::now().checked_add(it) } else { None }
            };
            &mut client
                .waiting
                .get_or_insert_with(|| Waiting { deadline: deadline(), ..Waiting::default() })
                .wait
        });
        let has_taken = keys.take_or_wait(wait, names, how, |keys, index, name| {
            take(keys, &mut client.out, index, name)
        })?;
        match (has_taken, waits) {
            (true, true) => client.waiting = None,
            (false, false) => nothing(&mut client.out),
            _ => {}
        }
        Ok(has_taken)
    }
}
