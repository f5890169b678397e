//! Where a command writes its reply. A large one is counted before it is written.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::error::{Error, Result};
use super::protocol::Writer;
use crate::error::Code;
use crate::reply_budget::{Hold, ReplyBudget, SMALL};

/// What frames one element, at most.
const FRAMING: usize = 16;

pub struct Sink {
    writer: Writer,
    budget: Arc<ReplyBudget>,
    longest: usize,
    /// Where the reply under way begins.
    start: usize,
    /// How long it may grow unasked, and its share of the budget.
    granted: usize,
    hold: Option<Hold>,
}

impl Sink {
    pub fn new(budget: &Arc<ReplyBudget>, longest: usize) -> Self {
        Self {
            writer: Writer::default(),
            budget: budget.clone(),
            longest,
            start: 0,
            granted: SMALL,
            hold: None,
        }
    }

    /// Begins the reply to a client's next command, and returns where. The caller counts those
    /// before it.
    #[inline]
    pub fn begin(&mut self) -> usize {
        (self.start, self.granted, self.hold) = (self.bytes.len(), SMALL, None);
        self.start
    }

    /// Fails unless the reply may grow by `bytes`. A command that passes this on must have changed
    /// nothing, or be undone.
    #[inline]
    pub fn make_room(&mut self, bytes: usize) -> Result {
        let length = (self.bytes.len() - self.start).saturating_add(bytes);
        if length <= self.granted { Ok(()) } else { self.grow(length) }
    }

    #[cold]
    fn grow(&mut self, length: usize) -> Result {
        let limit = self.longest;
        if length > limit {
            return Err(Error::of(
                Code::TooLarge,
                format_args!("the reply exceeds {limit} bytes; scan, or raise --max-reply-memory"),
            ));
        }
        self.hold = None;
        if self.budget.is_spent() {
            return Err(Error::NO_ROOM);
        }
        self.granted = limit.min(length + SMALL);
        self.hold = Some(self.budget.hold(self.granted));
        Ok(())
    }

    /// A string that may be long, or one of many.
    #[inline]
    pub fn element(&mut self, string: &[u8]) -> Result {
        self.make_room(string.len() + FRAMING).map(|()| self.string(string))
    }

    #[inline]
    pub fn element_or_null(&mut self, string: Option<&[u8]>) -> Result {
        self.make_room(string.map_or(0, <[u8]>::len) + FRAMING)
            .map(|()| self.string_or_null(string))
    }

    /// Without a `header`, the reply is the one element or else null.
    pub fn one_or_list(
        &mut self,
        header: Option<fn(&mut Writer, usize)>,
        elements: impl FnOnce(&mut Self) -> Result<u64>,
    ) -> Result {
        if let Some(header) = header {
            return self.counted(header, elements);
        } else if elements(self)? == 0 {
            self.null();
        }
        Ok(())
    }

    /// Has `elements` write some and say how many, and then puts `header` in front of them.
    pub fn counted(
        &mut self,
        header: impl FnOnce(&mut Writer, usize),
        elements: impl FnOnce(&mut Self) -> Result<u64>,
    ) -> Result {
        let start = self.bytes.len();
        let count = elements(self)?;
        self.insert(start, |out| header(out, count as usize));
        Ok(())
    }
}

impl Deref for Sink {
    type Target = Writer;

    #[inline]
    fn deref(&self) -> &Writer {
        &self.writer
    }
}

impl DerefMut for Sink {
    #[inline]
    fn deref_mut(&mut self) -> &mut Writer {
        &mut self.writer
    }
}
