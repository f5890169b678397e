//! The safe face of the structures: whole operations, built from an [`Algorithm`]'s steps.

use std::marker::PhantomData;
use std::num::NonZeroU64;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use eraset_schemes::{Block, Domain, Guard, Ptr, Roots, Scheme, Tuning, Unavailable};

use super::node::Node;
use super::{
    Algorithm, Content, Context, Edit, Heads, Key, LinkOf, Probe, RawHeads, Reach, Summary,
};

/// A node was read too late, and may have been reused.
pub(super) struct Stale;

impl<S: Scheme, P> Context<'_, '_, S, P> {
    #[inline]
    pub(super) fn validate(&self) -> Result<(), Stale> {
        self.guard.validate().then_some(()).ok_or(Stale)
    }
}

/// A member, copied out of its node. Its buffers are reused from one node to the next.
#[derive(Clone, Default)]
pub struct Copied {
    pub order: u64,
    pub member: Vec<u8>,
    pub summary: Summary,
    /// Empty unless it was asked for.
    pub value: Vec<u8>,
}

impl Copied {
    #[inline]
    pub fn key(&self) -> Key<'_> {
        Key::new(self.order, &self.member)
    }

    #[inline]
    pub fn content(&self) -> Content<'_> {
        let value = self.summary.has_value.then_some(&self.value[..]);
        Content { value, deadline: self.summary.deadline, packs: self.summary.packs }
    }
}

/// What a write does to the place that it has found.
#[derive(Clone, Copy)]
pub enum Step<'a> {
    Leave,
    Put(Content<'a>),
    /// Puts a node whose value is what the decision has left in its buffer.
    PutBuffered(Option<NonZeroU64>),
    /// The same, where the decision has left the old node's value as it was.
    Renew(Option<NonZeroU64>),
    /// The same, where it has only added to the end of that value.
    Extend(Option<NonZeroU64>),
    Remove,
}

/// Shown what holds a key, and a buffer with its value if that was asked for.
pub type Decide<'d, 'a> = &'d mut dyn FnMut(Option<Summary>, &mut Vec<u8>) -> Step<'a>;

/// Operations on one set, under one guard.
pub struct Operation<'a, 'g, T: Algorithm, P = ()>(Context<'a, 'g, T::Scheme, P>);

impl<'a, 'g, T: Algorithm, P: Probe> Operation<'a, 'g, T, P> {
    /// `heads` and `guard` must come from one [`Owner`] and its domain.
    #[inline]
    pub fn new(
        heads: &'a Heads<LinkOf<T>>,
        guard: &'a mut Guard<'g, T::Scheme>,
        probe: &'a P,
    ) -> Self {
        Self(Context { heads, guard, probe })
    }

    #[inline]
    fn summarise(
        &self,
        found: Option<Ptr>,
        value: Option<&mut Vec<u8>>,
    ) -> Result<Option<Summary>, Stale> {
        // SAFETY: the step that found the node has reserved it.
        let node = found.and_then(|found| unsafe { Node::<T::Scheme>::at(found) });
        let Some(node) = node else {
            value.into_iter().for_each(Vec::clear);
            return Ok(None);
        };
        value.map_or(Ok(()), |value| node.value_into(value, || self.0.validate()))?;
        node.summary(|| self.0.validate()).map(Some)
    }

    fn copy(&self, found: Option<Ptr>, with_value: bool, into: &mut Copied) -> Result<bool, Stale> {
        // SAFETY: the step that found the node has reserved it.
        let node = found.and_then(|found| unsafe { Node::<T::Scheme>::at(found) });
        let Some(node) = node else { return Ok(false) };
        into.order = node.order();
        node.member_into(&mut into.member, || self.0.validate())?;
        into.value.clear();
        let summary = self.summarise(found, with_value.then_some(&mut into.value))?;
        into.summary = summary.unwrap_or_default();
        Ok(true)
    }

    #[inline]
    pub fn lookup(&mut self, key: Key) -> Option<Summary> {
        loop {
            let found = T::lookup(&mut self.0, key);
            if let Ok(summary) = self.summarise(found, None) {
                return summary;
            }
        }
    }

    /// Copies out the node that holds `key`, if there is one.
    pub fn read(&mut self, key: Key, into: &mut Copied) -> bool {
        loop {
            let found = T::lookup(&mut self.0, key);
            if let Ok(is_present) = self.copy(found, true, into) {
                return is_present;
            }
        }
    }

    /// Copies out the first node at or above `from`, if there is one within reach.
    pub fn next(&mut self, from: Key, reach: Reach, into: &mut Copied) -> bool {
        loop {
            let found = T::seek(&mut self.0, from, reach.last);
            if let Ok(is_present) = self.copy(found, reach.with_value, into) {
                return is_present && into.order <= reach.last;
            }
        }
    }

    /// Shows `decide` what holds `key`, with its value in `value` if that is given. The step is
    /// taken on that very node or gap, or else `decide` is asked again.
    #[inline]
    pub fn change<'v>(
        &mut self,
        key: Key,
        value: Option<&mut Vec<u8>>,
        mut decide: impl FnMut(Option<Summary>, &mut Vec<u8>) -> Step<'v>,
    ) {
        let (wants_value, mut unused) = (value.is_some(), Vec::new());
        let buffer = value.unwrap_or(&mut unused);
        // A node whose CAS has failed, with the content that lets it be used again.
        let mut local: Option<(Ptr, Block, Option<Content>)> = None;
        loop {
            let (window, found) = T::search(&mut self.0, key);
            let Ok(old) = self.summarise(found, wants_value.then_some(buffer)) else { continue };
            let (content, reusable) = match decide(old, buffer) {
                Step::Put(content) => (content, Some(content)),
                Step::PutBuffered(deadline) | Step::Extend(deadline) => {
                    (Content { value: Some(buffer), deadline, packs: None }, None)
                }
                Step::Renew(deadline) => (
                    Content { value: Some(buffer), deadline, packs: old.and_then(|old| old.packs) },
                    None,
                ),
                Step::Remove if old.is_some() => {
                    // SAFETY: the window is fresh, and has found the key.
                    if unsafe { T::remove(&mut self.0, window, key) } {
                        break;
                    }
                    continue;
                }
                Step::Remove | Step::Leave => break,
            };
            self.0.probe.decided();
            // SAFETY: the window is fresh, and a node is local until `put` succeeds.
            unsafe {
                if let Some((_, block, _)) = local.take_if(|(.., made)| *made != Some(content)) {
                    self.0.guard.discard(block);
                }
                let &mut (new, ..) = local.get_or_insert_with(|| {
                    let (new, block) = Node::create(self.0.guard, key, &content, T::LINKS);
                    (new, block, reusable)
                });
                if T::put(&mut self.0, window, key, new) {
                    return self.0.guard.published(new);
                }
            }
        }
        if let Some((_, block, _)) = local {
            // SAFETY: it was never linked in.
            unsafe { self.0.guard.discard(block) };
        }
    }

    /// Changes the node that holds `key` in place, and says whether it could.
    ///
    /// # Safety
    ///
    /// No other thread writes to `key` meanwhile.
    pub unsafe fn edit(&mut self, key: Key, edit: Edit) -> bool {
        let (_, found) = T::search(&mut self.0, key);
        // SAFETY: the search has reserved the node, and the contract keeps it from being removed.
        found.is_some_and(|found| unsafe {
            Node::<T::Scheme>::at(found).is_some_and(|node| node.edit(edit))
        })
    }

    /// Goes down to `level` from the one above, and joins the two halves of each of its `shards`.
    /// Searches work whether or not the halves have been joined, and the set may grow again.
    ///
    /// # Safety
    ///
    /// No other thread is using the set. It is at `level` or one above, and no head of any higher
    /// level is linked in.
    pub unsafe fn merge(&mut self, level: u32, shards: Range<u64>) {
        self.0.heads.lower_to(level);
        for shard in shards {
            // SAFETY: the contract is the same, and this is where the shard's upper half starts.
            unsafe { T::close(&mut self.0, (2 * shard + 1) << (63 - level)) };
        }
    }
}

/// Shorthands for the theorem and the models.
impl<T: Algorithm, P: Probe> Operation<'_, '_, T, P> {
    #[cfg(all(test, shuttle))]
    pub fn get(&mut self, key: Key) -> Option<Copied> {
        let mut copied = Copied::default();
        self.read(key, &mut copied).then_some(copied)
    }

    #[cfg(test)]
    pub fn seek(&mut self, key: Key, with_value: bool) -> Option<Copied> {
        let mut copied = Copied::default();
        self.next(key, Reach { last: u64::MAX, with_value }, &mut copied).then_some(copied)
    }

    /// Puts `content` if `decide` continues, and returns the decision that stood.
    pub fn put<B, C>(
        &mut self,
        key: Key,
        content: &Content,
        decide: impl Fn(Option<Summary>) -> ControlFlow<B, C>,
    ) -> ControlFlow<B, C> {
        let mut decision = None;
        self.change(key, None, |old, _| match decision.insert(decide(old)) {
            ControlFlow::Continue(_) => Step::Put(*content),
            ControlFlow::Break(_) => Step::Leave,
        });
        decision.expect("a change decides at least once")
    }

    /// Removes the node that holds `key` if `decide` continues, and returns the decision that stood.
    pub fn remove<B, C>(
        &mut self,
        key: Key,
        decide: impl Fn(Summary) -> ControlFlow<B, C>,
    ) -> Option<ControlFlow<B, C>> {
        let mut decision = None;
        self.change(key, None, |old, _| {
            decision = old.map(&decide);
            if let Some(ControlFlow::Continue(_)) = decision { Step::Remove } else { Step::Leave }
        });
        decision
    }
}

/// The keeper of all the heads of one domain.
pub trait Owner: Send + Sync + 'static {
    /// Shows `visit` all the heads that lead to a node, or may come to, until it breaks.
    fn each(&self, visit: &mut dyn FnMut(&RawHeads) -> ControlFlow<()>) -> ControlFlow<()>;
}

struct Traced<T>(Arc<dyn Owner>, PhantomData<fn(T)>);

// SAFETY: the owner lists every set, and each structure's trace keeps the contract within a set.
unsafe impl<T: Algorithm> Roots for Traced<T> {
    unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
        // SAFETY: the contract is the same, and the owner's heads are all this domain's.
        self.0.each(&mut |heads| unsafe { T::trace(heads.typed(), visit) })
    }
}

/// The domain for structures `T` under `owner`, which is new and gets no other.
pub fn new_domain<T: Algorithm>(
    tuning: Tuning,
    owner: Arc<dyn Owner>,
) -> Result<Arc<Domain<T::Scheme>>, Unavailable> {
    // SAFETY: both callers, the engine and the specimen, have just made the owner.
    unsafe { Domain::new(tuning, Arc::new(Traced::<T>(owner, PhantomData))) }
}
