//! The store's workings for one scheme and structure, behind two traits. A call crosses from the
//! facade into generic code once, however many nodes it goes on to touch.

mod catalog;
mod chores;
mod intents;
mod members;
mod scan;
mod set;
#[cfg(all(test, not(shuttle)))]
mod tests;
mod timers;
mod worker;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use eraset_schemes::{Domain, Scheme, Visitor, WidelyApplicable};
use siphasher::sip::SipHasher13;

pub(crate) use catalog::{Catalog, Sets};
pub(crate) use worker::Worker;

use crate::structure::{Algorithm, Content, Key, LinkOf, new_domain};
use crate::{
    Config, HarrisList, Item, MichaelList, OpenError, Profile, ScotList, Stats, Structure, Tree,
};

/// What any thread can ask.
pub(crate) trait Engine: Send + Sync {
    fn profile(&self) -> Profile;
    fn structure(&self) -> Structure;
    fn uses_membarrier(&self) -> bool;
    fn stats(&self) -> Stats;
    fn catalog(&self) -> &dyn Catalog;
    /// How many more bytes the store would hold with `items` in `set`, if all were absent.
    fn cost(&self, set: &str, items: &[Item]) -> u64;
    /// Registers the calling thread.
    fn worker(self: Arc<Self>) -> Box<dyn Worker>;
    /// Registers the calling thread as the janitor. Each call of the result does a slice of the
    /// background work, and says whether there is more.
    fn chores(self: Arc<Self>) -> Box<dyn FnMut() -> bool>;
}

pub(crate) struct Core<T: Algorithm> {
    pub domain: Arc<Domain<T::Scheme>>,
    pub sets: Arc<Sets<LinkOf<T>>>,
    /// Scans show the order of members, so the key must stay secret even from someone who sees
    /// hashes. The faster keyed hashes do not promise that.
    hasher: SipHasher13,
    /// Tells this store's cursors from another's.
    identity: u64,
}

impl<T: Algorithm> Core<T> {
    pub fn new(config: &Config) -> Result<Self, OpenError> {
        let sets = Arc::new(Sets::new(config.shards, T::SPLITS));
        let domain = new_domain::<T>(config.tuning.clone(), sets.clone())
            .map_err(|reason| OpenError::Unavailable { scheme: T::Scheme::NAME, reason })?;
        let random = RandomState::new();
        let hasher = SipHasher13::new_with_keys(random.hash_one(0), random.hash_one(1));
        Ok(Self { domain, sets, hasher, identity: random.hash_one(2) })
    }

    #[inline]
    fn key<'a>(&self, member: &'a str) -> Key<'a> {
        Key::new(self.hasher.hash(member.as_bytes()), member.as_bytes())
    }
}

impl<T: Algorithm> Engine for Core<T> {
    fn profile(&self) -> Profile {
        Profile::of::<T::Scheme>()
    }

    fn structure(&self) -> Structure {
        T::KIND
    }

    fn uses_membarrier(&self) -> bool {
        self.domain.uses_membarrier()
    }

    fn stats(&self) -> Stats {
        self.domain.stats()
    }

    fn catalog(&self) -> &dyn Catalog {
        &*self.sets
    }

    fn cost(&self, set: &str, items: &[Item]) -> u64 {
        let shapes = items.iter().flat_map(|item| {
            let content: Content = self.sets.timers.content(item);
            T::OVERHEAD.into_iter().chain([content.shape::<T::Scheme>(item.member.len(), T::LINKS)])
        });
        self.domain.cost(shapes) + self.sets.cost(set, items)
    }

    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        Box::new(worker::Registered::new(self))
    }

    fn chores(self: Arc<Self>) -> Box<dyn FnMut() -> bool> {
        let mut chores = chores::Chores::new(self);
        Box::new(move || chores.run())
    }
}

type Built = Result<Arc<dyn Engine>, OpenError>;

pub(crate) fn build<T: Algorithm>(config: &Config) -> Built {
    if const { is_built(T::Scheme::NAME) } {
        Ok(Arc::new(Core::<T>::new(config)?))
    } else {
        let reason = eraset_schemes::Unavailable("a build without ONLY_SCHEMES");
        Err(OpenError::Unavailable { scheme: T::Scheme::NAME, reason })
    }
}

/// `ONLY_SCHEMES=hp,ebr cargo build` leaves the other schemes out, for a quicker edit loop.
const fn is_built(scheme: &str) -> bool {
    let Some(list) = option_env!("ONLY_SCHEMES") else { return true };
    let (list, name) = (list.as_bytes(), scheme.as_bytes());
    let (mut at, mut length, mut same) = (0, 0, true);
    while at <= list.len() {
        if at == list.len() || list[at] == b',' {
            if same && length == name.len() {
                return true;
            }
            (length, same) = (0, true);
        } else {
            same &= length < name.len() && name[length] == list[at];
            length += 1;
        }
        at += 1;
    }
    list.is_empty()
}

/// Builds the engine for the structure that a configuration names.
pub(crate) struct Choose<'a>(pub &'a Config);

impl Visitor for Choose<'_> {
    type Output = Built;

    fn visit<S: Scheme>(self) -> Built {
        match self.0.structure.unwrap_or(Structure::HarrisScot) {
            structure @ Structure::Harris => {
                Err(OpenError::UnsafePair { scheme: Profile::of::<S>(), structure })
            }
            Structure::HarrisScot => build::<ScotList<S>>(self.0),
            Structure::Michael => build::<MichaelList<S>>(self.0),
            Structure::Bst => build::<Tree<S>>(self.0),
        }
    }

    fn visit_wide<S: WidelyApplicable>(self) -> Built {
        match self.0.structure {
            None | Some(Structure::Harris) => build::<HarrisList<S>>(self.0),
            Some(_) => self.visit::<S>(),
        }
    }
}
