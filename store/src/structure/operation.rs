//! The safe face of the structures: whole operations, built from an [`Algorithm`]'s steps.

use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::sync::Arc;

use eraset_schemes::{Block, Domain, Guard, Ptr, Roots, Scheme, Tuning, Unavailable};

use super::node::Node;
use super::{Algorithm, Content, Context, Heads, Key, LinkOf, Probe, Summary};

/// A node was read too late, and may have been reused.
pub(super) struct Stale;

impl<S: Scheme, P> Context<'_, '_, S, P> {
    #[inline]
    pub(super) fn validate(&self) -> Result<(), Stale> {
        self.guard.validate().then_some(()).ok_or(Stale)
    }
}

/// A member, copied out of its node.
pub struct Copied {
    pub order: u64,
    pub member: Vec<u8>,
    pub summary: Summary,
    /// Empty unless it was asked for.
    pub value: Vec<u8>,
}

impl Copied {
    pub fn key(&self) -> Key<'_> {
        Key::new(self.order, &self.member)
    }
}

/// Operations on one set, under one guard.
pub struct Operation<'a, 'g, T: Algorithm, P = ()>(Context<'a, 'g, T::Scheme, P>);

impl<'a, 'g, T: Algorithm, P: Probe> Operation<'a, 'g, T, P> {
    /// `heads` and `guard` must come from one [`Owner`] and its domain. The engine, which is the
    /// only caller, has exactly one of each.
    #[inline]
    pub fn new(
        heads: &'a Heads<LinkOf<T>>,
        guard: &'a mut Guard<'g, T::Scheme>,
        probe: &'a P,
    ) -> Self {
        Self(Context { heads, guard, probe })
    }

    #[inline]
    fn summarise(&self, found: Option<Ptr>) -> Result<Option<Summary>, Stale> {
        // SAFETY: the step that found the node has reserved it.
        let node = found.and_then(|found| unsafe { Node::<T::Scheme>::at(found) });
        node.map(|node| node.summary(|| self.0.validate())).transpose()
    }

    fn copy(&self, found: Option<Ptr>, with_value: bool) -> Result<Option<Copied>, Stale> {
        // SAFETY: the step that found the node has reserved it.
        let node = found.and_then(|found| unsafe { Node::<T::Scheme>::at(found) });
        let Some(node) = node else { return Ok(None) };
        let validate = || self.0.validate();
        Ok(Some(Copied {
            order: node.order(),
            member: node.member(validate)?,
            summary: node.summary(validate)?,
            value: if with_value { node.value(validate)? } else { Vec::new() },
        }))
    }

    #[inline]
    pub fn lookup(&mut self, key: Key) -> Option<Summary> {
        loop {
            let found = T::lookup(&mut self.0, key);
            if let Ok(summary) = self.summarise(found) {
                return summary;
            }
        }
    }

    pub fn get(&mut self, key: Key) -> Option<Copied> {
        loop {
            let found = T::lookup(&mut self.0, key);
            if let Ok(copied) = self.copy(found, true) {
                return copied;
            }
        }
    }

    /// The first member at or above `key`.
    pub fn seek(&mut self, key: Key, with_value: bool) -> Option<Copied> {
        loop {
            let found = T::seek(&mut self.0, key);
            if let Ok(copied) = self.copy(found, with_value) {
                return copied;
            }
        }
    }

    /// Shows `decide` what holds `key`. If it breaks, nothing changes. If it continues, a node with
    /// `content` takes that very place, or else `decide` is asked again.
    #[inline]
    pub fn put<B, C>(
        &mut self,
        key: Key,
        content: &Content,
        decide: impl Fn(Option<Summary>) -> ControlFlow<B, C>,
    ) -> ControlFlow<B, C> {
        let mut local = None;
        loop {
            let (window, found) = T::search(&mut self.0, key);
            let Ok(old) = self.summarise(found) else { continue };
            let decision = decide(old);
            // SAFETY: the window is fresh, and the node is local until `put` succeeds.
            unsafe {
                if decision.is_break() {
                    local.into_iter().for_each(|(_, block)| self.0.guard.discard(block));
                    return decision;
                }
                self.0.probe.decided();
                let (new, _) = *local
                    .get_or_insert_with(|| Node::create(self.0.guard, key, content, T::LINKS));
                if T::put(&mut self.0, window, key, new) {
                    self.0.guard.published(new);
                    return decision;
                }
            }
        }
    }

    /// Shows `decide` the node that holds `key`, if any. If it continues, that very node is
    /// removed, or else `decide` is asked again.
    #[inline]
    pub fn remove<B, C>(
        &mut self,
        key: Key,
        decide: impl Fn(Summary) -> ControlFlow<B, C>,
    ) -> Option<ControlFlow<B, C>> {
        loop {
            let (window, found) = T::search(&mut self.0, key);
            let Ok(old) = self.summarise(found) else { continue };
            let decision = decide(old?);
            // SAFETY: the window is fresh, and has found the key.
            if decision.is_break() || unsafe { T::remove(&mut self.0, window, key) } {
                return Some(decision);
            }
        }
    }
}

/// Something that has shard heads.
pub trait Sharded<L>: Send + Sync {
    fn heads(&self) -> &Heads<L>;
}

/// The keeper of all the heads of one domain.
pub trait Owner<L>: Send + Sync + 'static {
    /// Everything whose heads lead to a node, or may come to.
    fn everything(&self) -> Vec<Arc<impl Sharded<L>>>;
}

struct Traced<T, O>(Arc<O>, PhantomData<fn(T)>);

// SAFETY: the owner lists every set, and each structure's trace keeps the contract within a set.
unsafe impl<T: Algorithm, O: Owner<LinkOf<T>>> Roots for Traced<T, O> {
    unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
        // SAFETY: the contract is the same.
        self.0.everything().iter().try_for_each(|set| unsafe { T::trace(set.heads(), visit) })
    }
}

/// The domain for structures `T` under `owner`, which is new and gets no other.
pub fn new_domain<T: Algorithm>(
    tuning: Tuning,
    owner: Arc<impl Owner<LinkOf<T>>>,
) -> Result<Arc<Domain<T::Scheme>>, Unavailable> {
    // SAFETY: both callers, the engine and the specimen, have just made the owner.
    unsafe { Domain::new(tuning, Arc::new(Traced::<T, _>(owner, PhantomData))) }
}
