//! One bare structure in a domain of its own, over a quarantine: for the theorem and the models.

use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::sync::Arc;

use eraset_schemes::{Domain, Edge, Handle, Link, Ptr, Quarantine, Scheme, Tuning, Unavailable};

use super::list::{MARKED, Variant};
use super::node::Node;
use super::{Algorithm, Heads, LinkOf, Operation, Owner, Probe, RawHeads, new_domain};
use crate::Structure;

/// Harris's list under any scheme, safe or not. Only a [`Specimen`] can hold one.
struct UncheckedHarrisList<S>(PhantomData<S>);

// SAFETY: it is private to this module, whose domains all reclaim into a quarantine.
unsafe impl<S: Scheme> Variant for UncheckedHarrisList<S> {
    type Scheme = S;
    const KIND: Structure = Structure::Harris;
}

impl<L: Link> Owner for Heads<L> {
    fn each(&self, visit: &mut dyn FnMut(&RawHeads) -> ControlFlow<()>) -> ControlFlow<()> {
        visit(self.raw())
    }
}

pub struct Specimen<T: Algorithm> {
    pub domain: Arc<Domain<T::Scheme>>,
    pub heads: Arc<Heads<LinkOf<T>>>,
    pub quarantine: Arc<Quarantine>,
}

/// The explicit opt-in to an unsafe pair. A touch of a reclaimed node is only recorded.
pub fn harris_list_even_if_unsafe<S: Scheme>(
    batch: usize,
) -> Result<Specimen<impl Variant<Scheme = S>>, Unavailable> {
    Specimen::<UncheckedHarrisList<S>>::new(batch)
}

impl<T: Algorithm> Specimen<T> {
    pub fn new(batch: usize) -> Result<Self, Unavailable> {
        let (heads, quarantine) = (Arc::new(Heads::new()), Arc::new(Quarantine::default()));
        let mut tuning = Tuning::default();
        (tuning.batch, tuning.quarantine) = (batch, Some(quarantine.clone()));
        let domain = new_domain::<T>(tuning, heads.clone())?;
        Ok(Self { domain, heads, quarantine })
    }

    /// Runs `work` under one guard. `handle` is one of this specimen's domain.
    pub fn operate<P: Probe, R>(
        &self,
        handle: &mut Handle<T::Scheme>,
        probe: &P,
        work: impl FnOnce(&mut Operation<T, P>) -> R,
    ) -> R {
        work(&mut Operation::new(&self.heads, &mut handle.enter(), probe))
    }
}

/// A list's node, as its memory is now.
pub struct Sighting {
    pub order: u64,
    pub marked: bool,
    pub next: Ptr,
}

impl<V: Variant> Specimen<V> {
    /// What the list's first head leads to.
    pub fn first(&self) -> Ptr {
        self.heads.shard(0).link.raw()
    }

    /// Reads a node that [`first`](Self::first) or an earlier sighting led to, with no protection.
    pub fn look_at(&self, node: Ptr) -> Option<Sighting> {
        self.quarantine.number(node.bits())?;
        // SAFETY: it is one of this list's nodes, which the quarantine or a pool keeps readable.
        unsafe {
            let order = Node::<V::Scheme>::at(node)?.order();
            let next = Edge::<V::Scheme>::of(node, 0).link().raw();
            Some(Sighting { order, marked: next.tags() == MARKED, next })
        }
    }
}
