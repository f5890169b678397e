//! What a command's function works with.

use eraset_store::keyspace::{Intent, Keys, Watch};
use smallvec::SmallVec;

use super::error::Result;
use super::peer::{Conversation, Peer};
use super::protocol::Args;
use super::pubsub::Subscriber;
use super::sink::Sink;
use crate::metrics::Operation;
use crate::state::Shared;

/// A list that is on the stack for a command of ordinary length.
pub type Few<T> = SmallVec<[T; 8]>;

/// For a command on data. It may be run again, so all but the last thing that it asks of the store
/// must be safe to repeat, unless it asks [`atomically`](Self::atomically).
pub struct Call<'a, 'store> {
    /// The client's database is selected.
    pub keys: &'a mut Keys<'store>,
    /// The command's name is word 0.
    pub args: Args<'a>,
    pub client: &'a mut Conversation,
}

impl<'a> Call<'a, '_> {
    pub fn key(&self) -> &'a [u8] {
        self.args.at(1)
    }

    #[inline]
    pub fn out(&mut self) -> &mut Sink {
        &mut self.client.out
    }

    /// Runs `work` as one step on the first key, and undoes it if it fails.
    pub fn atomically(
        &mut self,
        intent: Intent,
        mut work: impl FnMut(&mut Call) -> Result,
    ) -> Result {
        let Self { keys, args, client } = self;
        keys.atomically([(keys.database(), args.at(1))], intent, |keys| {
            work(&mut Call { keys, args: args.clone(), client })
        })
    }

    /// The same if the command has words beyond `last`. A single member needs no lock.
    #[inline]
    pub fn atomically_beyond(
        &mut self,
        last: usize,
        intent: Intent,
        mut work: impl FnMut(&mut Call) -> Result,
    ) -> Result {
        if self.args.len() > last + 1 { self.atomically(intent, work) } else { work(self) }
    }

    /// Counts the answers of a batch in the metrics, and returns how many were true.
    #[inline]
    pub fn tally_answers(&mut self, operation: Operation) -> usize {
        let Conversation { answers, tally, .. } = &mut *self.client;
        answers
            .drain(..)
            .inspect(|&answer| tally.record(operation, answer))
            .filter(|&it| it)
            .count()
    }
}

/// For a command that needs no data.
pub struct Visit<'a, 'store> {
    /// The command's name is word 0.
    pub args: Args<'a>,
    pub out: &'a mut Sink,
    pub peer: &'a mut Peer,
    pub watch: &'a mut Watch,
    pub subscriber: &'a Subscriber,
    pub server: &'a Shared,
    /// `None` during the load.
    pub keys: Option<&'a mut Keys<'store>>,
}
