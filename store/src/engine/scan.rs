//! Walking a set in order, one guard a member, so that a long walk pins nothing.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::members::{Dropped, Members};
use super::set::Set;
use super::worker::Thread;
use crate::structure::{Algorithm, Copied, Key, LinkOf};
use crate::{Cursor, Page};

/// A page ends early once its members and values pass this many bytes.
const PAGE_BYTES: usize = 4 << 20;

impl<T: Algorithm> Thread<T> {
    /// Shows `visit` each node from `start` on, until it breaks or the set ends.
    pub(super) fn walk<B>(
        &mut self,
        set: &Arc<Set<LinkOf<T>>>,
        start: Key,
        with_values: bool,
        mut visit: impl FnMut(&mut Members<T>, Copied) -> ControlFlow<B>,
    ) -> Option<B> {
        let (mut order, mut member) = (None, Vec::new());
        loop {
            let step = self.enter(set, &(), |members| {
                let key = order.map_or(start, |order| Key::new(order, &member).just_above());
                let node = members.seek(key, with_values)?;
                order = Some(node.order);
                member.clone_from(&node.member);
                Some(visit(members, node))
            });
            if let ControlFlow::Break(reason) = step? {
                return Some(reason);
            }
        }
    }

    /// A page's cursor is at the first member that did not fit, so no page but the last is empty.
    pub(super) fn scan(
        &mut self,
        set: &Arc<Set<LinkOf<T>>>,
        cursor: Option<&Cursor>,
        limit: usize,
    ) -> Result<Page, Dropped> {
        let core = self.core.clone();
        let start =
            cursor.map_or(Key::start_of(0), |cursor| Key::new(cursor.order, &cursor.member));
        let (mut entries, mut bytes, mut last_order) = (Vec::new(), 0, None);
        let next = self.walk(set, start, true, |members, node| {
            let order = node.order;
            let entry = if core.sets.timers.has_expired(node.summary) {
                // A copy may expire although its member was renewed in time. `get` settles that.
                let Ok(Some(renewed)) = members.get(node.key()) else {
                    return ControlFlow::Continue(());
                };
                renewed
            } else {
                members.entry(node)
            };
            if entries.len() >= limit.max(1) || bytes >= PAGE_BYTES {
                let member =
                    if last_order == Some(order) { entry.member.into_bytes() } else { Vec::new() };
                return ControlFlow::Break(Cursor { store: core.identity, order, member });
            }
            last_order = Some(order);
            bytes += entry.member.len() + entry.value.as_ref().map_or(0, String::len);
            entries.push(entry);
            ControlFlow::Continue(())
        });
        if set.is_dropped() { Err(Dropped) } else { Ok(Page { entries, next }) }
    }
}
