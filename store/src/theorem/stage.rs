//! A list of small integers, whatever its scheme, and the pause points of the threads on it.

use std::collections::BTreeMap;
use std::ops::ControlFlow::{Break, Continue};

use eraset_schemes::{Handle, Life, Ptr, Quarantine, Scheme, Visitor};

use super::Node;
use crate::structure::Park;
use crate::structure::{Content, Key, Probe, Specimen, Variant, harris_list_even_if_unsafe};
use crate::{OpenError, ScotList};

/// Small enough that an era clock ticks at every allocation, and large enough that scans run only
/// when an execution asks for them.
const BATCH: usize = 15;

const KEY_SHIFT: u32 = 32;

/// Where a thread pauses.
pub(super) enum Pause<'a> {
    Never,
    /// After it has marked its node.
    Marked(&'a Park),
    /// After it has read the head's link: at each of `parks` in turn. It reports what it acts on.
    Loaded {
        parks: &'a [Park],
        quarantine: &'a Quarantine,
    },
}

impl Probe for Pause<'_> {
    fn loaded(&self, _: Ptr) {
        if let Self::Loaded { parks, .. } = self {
            parks.iter().for_each(Park::hold);
        }
    }

    fn uses(&self, node: Ptr) {
        // This locks inside a read phase, but only after the last scan, when no signal is under way.
        if let Self::Loaded { quarantine, .. } = self {
            quarantine.touch(node.bits());
        }
    }

    fn marked(&self) {
        if let Self::Marked(park) = self {
            park.hold();
        }
    }
}

pub(super) trait Stage: Sync {
    /// Registers the calling thread.
    fn actor(&self) -> Box<dyn Actor + '_>;
    fn quarantine(&self) -> &Quarantine;
    /// Brings `seen` up to date, while no thread is changing the list.
    fn observe(&self, seen: &mut Seen);
}

/// Every node that has been in the list, by its number in the quarantine.
pub(super) type Seen = BTreeMap<usize, (Ptr, Node)>;

pub(super) trait Actor {
    fn insert(&mut self, key: u64, pause: &Pause);
    fn remove(&mut self, key: u64, pause: &Pause);
    fn scan(&mut self);
    fn restarts(&self) -> u64;
}

impl<V: Variant> Stage for Specimen<V> {
    fn actor(&self) -> Box<dyn Actor + '_> {
        Box::new((self, self.domain.register()))
    }

    fn quarantine(&self) -> &Quarantine {
        &self.quarantine
    }

    fn observe(&self, seen: &mut Seen) {
        let mut at = self.first();
        while let (Some(node), Some(number)) = (self.look_at(at), self.quarantine.number(at.bits()))
        {
            let key = node.order >> KEY_SHIFT;
            seen.insert(number, (at, Node { key, life: Life::Active, marked: false, next: None }));
            at = node.next;
        }
        let lives = self.quarantine.lives();
        for (&number, (at, node)) in seen {
            node.life = lives[number];
            if node.life != Life::Reclaimed
                && let Some(now) = self.look_at(*at)
                && self
                    .quarantine
                    .number(now.next.bits())
                    .is_none_or(|n| lives[n] != Life::Reclaimed)
            {
                node.marked = now.marked;
                node.next = self.look_at(now.next).map(|next| next.order >> KEY_SHIFT);
            }
        }
    }
}

fn key(number: u64) -> Key<'static> {
    Key::new(number << KEY_SHIFT, b"-")
}

impl<V: Variant> Actor for (&Specimen<V>, Handle<V::Scheme>) {
    fn insert(&mut self, number: u64, pause: &Pause) {
        let if_absent = |old: Option<_>| if old.is_some() { Break(()) } else { Continue(()) };
        _ = self.0.operate(&mut self.1, pause, |list| {
            list.put(key(number), &Content::default(), if_absent)
        });
    }

    fn remove(&mut self, number: u64, pause: &Pause) {
        self.0.operate(&mut self.1, pause, |list| list.remove(key(number), Continue::<(), _>));
    }

    fn scan(&mut self) {
        while self.1.flush() {}
    }

    fn restarts(&self) -> u64 {
        self.1.restarts()
    }
}

pub(super) struct Build {
    pub scot: bool,
}

impl Visitor for Build {
    type Output = Result<Box<dyn Stage>, OpenError>;

    fn visit<S: Scheme>(self) -> Self::Output {
        let unavailable = |reason| OpenError::Unavailable { scheme: S::NAME, reason };
        Ok(if self.scot {
            Box::new(Specimen::<ScotList<S>>::new(BATCH).map_err(unavailable)?)
        } else {
            Box::new(harris_list_even_if_unsafe::<S>(BATCH).map_err(unavailable)?)
        })
    }
}
