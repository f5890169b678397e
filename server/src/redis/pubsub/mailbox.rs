//! Messages that a subscriber's connection has not taken yet, and the bounds on them.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;

use super::{Kind, Name};
use crate::redis::protocol::Writer;

/// How far one subscriber may fall behind, as in Redis.
const BUDGET: usize = 32 << 20;
/// The same, while all unread messages together are over their budget.
const TIGHT_BUDGET: usize = 1 << 20;
/// What a message takes beside its words, in memory or framed.
const OVERHEAD: usize = 128;

/// The messages that exist, each counted once however many mailboxes it is in.
pub struct Backlog {
    limit: usize,
    bytes: AtomicUsize,
    cut_off: AtomicU64,
}

pub struct Message {
    pub kind: Kind,
    pub channel: Box<[u8]>,
    payload: Box<[u8]>,
    backlog: Arc<Backlog>,
}

#[derive(Default)]
pub struct Mailbox {
    contents: Mutex<Contents>,
    news: Notify,
}

#[derive(Default)]
struct Contents {
    /// Each with the pattern that brought it, if one did.
    messages: Vec<(Arc<Message>, Option<Name>)>,
    bytes: usize,
    has_overflowed: bool,
}

impl Backlog {
    pub fn new(limit: u64) -> Arc<Self> {
        let limit = limit.try_into().unwrap_or(usize::MAX);
        Arc::new(Self { limit, bytes: AtomicUsize::new(0), cut_off: AtomicU64::new(0) })
    }

    pub fn cut_off(&self) -> u64 {
        self.cut_off.load(Relaxed)
    }

    fn budget_for_one(&self) -> usize {
        if self.bytes.load(Relaxed) > self.limit { TIGHT_BUDGET } else { BUDGET }
    }
}

impl Message {
    pub fn new(kind: Kind, channel: &[u8], payload: &[u8], backlog: &Arc<Backlog>) -> Arc<Self> {
        let (channel, payload) = (channel.into(), payload.into());
        let message = Self { kind, channel, payload, backlog: backlog.clone() };
        backlog.bytes.fetch_add(message.bytes(), Relaxed);
        Arc::new(message)
    }

    pub fn bytes(&self) -> usize {
        self.channel.len() + self.payload.len() + OVERHEAD
    }

    fn encode(&self, pattern: Option<&[u8]>, out: &mut Writer) {
        out.push(3 + usize::from(pattern.is_some()));
        match pattern {
            Some(pattern) => out.strings([b"pmessage", pattern]),
            None => out.string(if self.kind == Kind::Shard { "smessage" } else { "message" }),
        }
        out.strings([&self.channel, &self.payload]);
    }
}

impl Drop for Message {
    fn drop(&mut self) {
        self.backlog.bytes.fetch_sub(self.bytes(), Relaxed);
    }
}

impl Mailbox {
    /// One that is full is emptied, and takes no more: a subscriber never sees a gap.
    pub fn post(&self, message: &Arc<Message>, pattern: Option<&Name>, backlog: &Backlog) {
        let mut contents = self.contents.lock().unwrap();
        if contents.has_overflowed {
            return;
        }
        let was_empty = contents.messages.is_empty();
        if contents.bytes > backlog.budget_for_one() {
            *contents = Contents { has_overflowed: true, ..Contents::default() };
            backlog.cut_off.fetch_add(1, Relaxed);
        } else {
            contents.bytes += message.bytes() + pattern.map_or(0, |pattern| pattern.len());
            contents.messages.push((message.clone(), pattern.cloned()));
        }
        let is_news = was_empty || contents.has_overflowed;
        drop(contents);
        if is_news {
            self.news.notify_one();
        }
    }

    pub fn has_overflowed(&self) -> bool {
        self.contents.lock().unwrap().has_overflowed
    }

    pub fn bytes(&self) -> usize {
        self.contents.lock().unwrap().bytes
    }

    /// Moves all its messages to `out`.
    pub fn drain(&self, out: &mut Writer) {
        let messages = {
            let mut contents = self.contents.lock().unwrap();
            contents.bytes = 0;
            mem::take(&mut contents.messages)
        };
        messages.into_iter().for_each(|(message, pattern)| message.encode(pattern.as_deref(), out));
    }

    /// Resolves once it has stopped being empty, or has overflowed, since the last time.
    pub async fn news(&self) {
        self.news.notified().await;
    }
}
