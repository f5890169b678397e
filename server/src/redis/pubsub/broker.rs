//! Who is subscribed to what, on all workers.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crossbeam_utils::sync::ShardedLock;

use super::mailbox::{Backlog, Mailbox, Message};
use super::{Kind, Name};
use crate::redis::commands::glob::Glob;

pub struct Broker {
    /// Publishers only read it, so they do not wait for each other.
    tables: ShardedLock<Tables>,
    pub(super) backlog: Arc<Backlog>,
}

#[derive(Default)]
struct Tables {
    /// By kind and name, the mailboxes by client.
    audiences: [HashMap<Name, HashMap<u64, Arc<Mailbox>>>; 3],
    patterns: Patterns,
}

/// The patterns at one moment. Matching can be slow, so it is done on a copy, without the lock.
#[derive(Clone, Default)]
pub(super) struct Patterns {
    names: Option<Arc<BTreeSet<Name>>>,
    /// How many have ever been added.
    added: u64,
}

/// The patterns that a channel was found to match.
#[derive(Default)]
pub(super) struct Matches {
    names: Vec<Name>,
    added: u64,
}

impl Broker {
    /// Once `budget` bytes of messages are unread, subscribers that lag are cut off early.
    pub fn new(budget: u64) -> Arc<Self> {
        Arc::new(Self { tables: ShardedLock::default(), backlog: Backlog::new(budget) })
    }

    /// How many names of this kind have a subscriber.
    pub fn count(&self, kind: Kind) -> usize {
        self.tables.read().unwrap().audiences[kind as usize].len()
    }

    /// How many subscribers have been cut off for not reading.
    pub fn cut_off(&self) -> u64 {
        self.backlog.cut_off()
    }

    pub(super) fn names(&self, kind: Kind) -> Vec<Name> {
        self.tables.read().unwrap().audiences[kind as usize].keys().cloned().collect()
    }

    pub(super) fn patterns(&self) -> Patterns {
        self.tables.read().unwrap().patterns.clone()
    }

    pub(super) fn add(&self, kind: Kind, name: Name, client: u64, mailbox: Arc<Mailbox>) {
        let Tables { audiences, patterns } = &mut *self.tables.write().unwrap();
        let audience = audiences[kind as usize].entry(name.clone()).or_default();
        if audience.is_empty() && kind == Kind::Pattern {
            Arc::make_mut(patterns.names.get_or_insert_default()).insert(name);
            patterns.added += 1;
        }
        audience.insert(client, mailbox);
    }

    /// When it returns, nothing more is posted for this subscription.
    pub(super) fn remove(&self, kind: Kind, name: &[u8], client: u64) {
        let Tables { audiences, patterns } = &mut *self.tables.write().unwrap();
        let audiences = &mut audiences[kind as usize];
        let Some(audience) = audiences.get_mut(name) else { return };
        audience.remove(&client);
        if !audience.is_empty() {
            return;
        }
        audiences.remove(name);
        if audiences.len() < audiences.capacity() / 8 {
            audiences.shrink_to(2 * audiences.len());
        }
        if kind == Kind::Pattern {
            patterns.names.take_if(|names| Arc::make_mut(names).remove(name) && names.is_empty());
        }
    }

    /// How many times a message to this channel would be delivered.
    pub(super) fn receivers(&self, kind: Kind, channel: &[u8], matches: &Matches) -> usize {
        self.tables.read().unwrap().mailboxes(kind, channel, matches).map(|(_, it)| it.len()).sum()
    }

    /// It goes to whoever is subscribed by now. So a client that subscribes, and then finds a key
    /// unchanged, cannot miss the message of a transaction that changes it.
    pub(super) fn deliver(&self, message: &Arc<Message>, mut matches: Matches) {
        let mut tables = self.tables.read().unwrap();
        if message.kind == Kind::Channel && tables.patterns.added != matches.added {
            drop(tables);
            matches = self.patterns().matching(&message.channel);
            tables = self.tables.read().unwrap();
        }
        for (pattern, audience) in tables.mailboxes(message.kind, &message.channel, &matches) {
            audience.values().for_each(|mailbox| mailbox.post(message, pattern, &self.backlog));
        }
    }
}

impl Tables {
    /// Those of the channel itself, and then those of each pattern.
    fn mailboxes<'a>(
        &'a self,
        kind: Kind,
        channel: &[u8],
        matches: &'a Matches,
    ) -> impl Iterator<Item = (Option<&'a Name>, &'a HashMap<u64, Arc<Mailbox>>)> {
        let by_pattern = matches.names.iter().filter_map(|pattern| {
            Some((Some(pattern), self.audiences[Kind::Pattern as usize].get(pattern)?))
        });
        let by_name = self.audiences[kind as usize].get(channel).map(|audience| (None, audience));
        by_name.into_iter().chain(by_pattern)
    }
}

impl Patterns {
    /// At most how much work [`matching`](Self::matching) is, in the store's steps.
    pub fn steps(&self, channel: &[u8]) -> usize {
        self.iter().fold(0, |sum, name| sum.saturating_add(1 + Glob(name).steps(channel)))
    }

    pub fn matching(&self, channel: &[u8]) -> Matches {
        let names = self.iter().filter(|name| super::matches(name, channel)).cloned().collect();
        Matches { names, added: self.added }
    }

    fn iter(&self) -> impl Iterator<Item = &Name> {
        self.names.iter().flat_map(|names| names.iter())
    }
}

impl Matches {
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.names)
    }
}
