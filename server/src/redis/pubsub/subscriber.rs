//! One connection's subscriptions.

use std::collections::HashSet;
use std::future::pending;
use std::sync::Arc;

use eraset_cluster::Tenure;

use super::broker::Broker;
use super::mailbox::Mailbox;
use super::{Kind, Name, check_name};
use crate::error::Code;
use crate::redis::error::{Error, Result};
use crate::redis::protocol::{Args, Writer};
use crate::state::Shared;

/// The memory for one connection's subscriptions, and what each takes beside its name.
const MOST_BYTES: usize = 64 << 20;
const OVERHEAD: usize = 256;

/// Empty unless the connection has a subscription. Dropping it ends them all.
#[derive(Default)]
pub struct Subscriber(Option<Box<Subscriptions>>);

struct Subscriptions {
    broker: Arc<Broker>,
    client: u64,
    mailbox: Arc<Mailbox>,
    /// By kind.
    names: [HashSet<Name>; 3],
    bytes: usize,
    /// In a cluster, the leader epoch in which they were made. Later messages go to another node.
    epoch: Option<Tenure>,
}

impl Subscriber {
    #[inline]
    pub fn is_active(&self) -> bool {
        self.0.is_some()
    }

    /// Confirms each name with a reply of its own. If it fails, nothing has changed.
    pub fn subscribe(
        &mut self,
        server: &Shared,
        client: u64,
        kind: Kind,
        names: Args,
        out: &mut Writer,
    ) -> Result {
        names.clone().try_for_each(check_name)?;
        let bytes: usize = names.clone().map(cost).sum();
        if bytes + self.0.as_ref().map_or(0, |it| it.bytes) > MOST_BYTES {
            let message = format!("a connection's subscriptions cannot exceed {MOST_BYTES} bytes");
            return Err(Error::of(Code::TooLarge, message));
        }
        let epoch = server.data.get().ok_or(Error::LOADING)?.tenure()?;
        let subscriptions = self.0.get_or_insert_with(|| {
            let (broker, mailbox) = (server.broker.clone(), Arc::default());
            let names = Default::default();
            Box::new(Subscriptions { broker, client, mailbox, names, bytes: 0, epoch })
        });
        let verb = ["subscribe", "psubscribe", "ssubscribe"][kind as usize];
        for name in names {
            subscriptions.add(kind, name);
            confirm(verb, Some(name), subscriptions.count(kind), out);
        }
        Ok(())
    }

    /// From these names, or else from all of the kind. No message follows its confirmation.
    pub fn unsubscribe(&mut self, kind: Kind, names: Args, out: &mut Writer) {
        let all = self.0.as_ref().filter(|_| names.len() == 0);
        let all = Vec::from_iter(all.iter().flat_map(|it| &it.names[kind as usize]).cloned());
        let mut names = Vec::from_iter(names.map(Some).chain(all.iter().map(|it| Some(&**it))));
        if names.is_empty() {
            names.push(None);
        }
        let verb = ["unsubscribe", "punsubscribe", "sunsubscribe"][kind as usize];
        for name in names {
            if let Some((subscriptions, name)) = self.0.as_mut().zip(name) {
                subscriptions.remove(kind, name);
                subscriptions.mailbox.drain(out);
            }
            confirm(verb, name, self.0.as_ref().map_or(0, |it| it.count(kind)), out);
        }
        // One that has missed messages stays, so that its connection is closed.
        self.0.take_if(|it| it.bytes == 0 && !it.mailbox.has_overflowed());
    }

    /// Ends every subscription without confirming it, after the messages that have come.
    pub fn end(self, out: &mut Writer) {
        self.0.iter().for_each(|subscriptions| subscriptions.mailbox.drain(out));
    }

    /// Moves the messages that have come to `out`. Returns false if they must wait for room.
    #[inline]
    pub fn collect(&self, server: &Shared, out: &mut Writer) -> bool {
        let Some(Subscriptions { mailbox, .. }) = self.0.as_deref() else { return true };
        server.replies.admits(mailbox.bytes()).then(|| mailbox.drain(out)).is_some()
    }

    /// Whether it has missed messages, or would. Closing the connection is the only way to say so.
    #[inline]
    pub fn is_cut_off(&self, server: &Shared) -> bool {
        self.0.as_ref().is_some_and(|it| {
            it.mailbox.has_overflowed() || it.epoch != server.node().and_then(|it| it.tenure().ok())
        })
    }

    /// Resolves when there may be messages to collect, or when it is cut off.
    pub fn news<'a>(&self, server: &'a Shared) -> impl Future<Output = ()> + use<'a> {
        let watched = self.0.as_ref().map(|it| (it.mailbox.clone(), it.epoch));
        async move {
            let Some((mailbox, epoch)) = watched else { return pending().await };
            // A steady stream of messages must not keep the worker from its other connections.
            tokio::task::coop::consume_budget().await;
            match server.node().zip(epoch) {
                // Boxed, so that it does not enlarge the future of every connection.
                Some((node, epoch)) => {
                    Box::pin(async {
                        tokio::select! {
                            () = mailbox.news() => {}
                            () = node.ended(epoch) => {}
                        }
                    })
                    .await;
                }
                None => mailbox.news().await,
            }
        }
    }
}

impl Subscriptions {
    fn add(&mut self, kind: Kind, name: &[u8]) {
        let name = Name::from(name);
        if self.names[kind as usize].insert(name.clone()) {
            self.bytes += cost(&name);
            self.broker.add(kind, name, self.client, self.mailbox.clone());
        }
    }

    fn remove(&mut self, kind: Kind, name: &[u8]) {
        if self.names[kind as usize].remove(name) {
            self.bytes -= cost(name);
            self.broker.remove(kind, name, self.client);
        }
    }

    /// Redis counts channels and patterns together, and sharded channels apart.
    fn count(&self, kind: Kind) -> usize {
        let [channels, patterns, shards] = self.names.each_ref().map(HashSet::len);
        if kind == Kind::Shard { shards } else { channels + patterns }
    }
}

impl Drop for Subscriptions {
    fn drop(&mut self) {
        for (kind, names) in Kind::ALL.into_iter().zip(&self.names) {
            names.iter().for_each(|name| self.broker.remove(kind, name, self.client));
        }
    }
}

fn cost(name: &[u8]) -> usize {
    name.len() + OVERHEAD
}

fn confirm(verb: &str, name: Option<&[u8]>, count: usize, out: &mut Writer) {
    out.push(3);
    out.string(verb);
    out.string_or_null(name);
    out.integer(count);
}
