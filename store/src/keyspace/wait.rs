//! Waiting for a key to have something. Waiters stand in line, and a change wakes only the first,
//! which wakes the next when it has been served or has no use for what is there.

use std::future::poll_fn;
use std::task::Poll;

use super::{Error, Intent, Keys, Kind};
use crate::lock::Watcher;

/// One client's places in the lines for some keys. It holds no lock and no protection. Dropping it
/// gives the places up.
#[derive(Default)]
pub struct Wait(Option<Watcher>);

impl Wait {
    /// Resolves once it is worth [trying](Keys::take_or_wait) again.
    pub fn woken(&self) -> impl Future<Output = ()> {
        poll_fn(|cx| self.0.as_ref().map_or(Poll::Ready(()), |waiter| waiter.poll_touched(cx)))
    }
}

impl Keys<'_> {
    /// Offers `take` these keys in turn, in one step, and says whether it took something. If not,
    /// `wait` stands in line for all of them.
    ///
    /// To write, `take` gets no key that an earlier waiter has been woken for, and none after the
    /// first that it takes from. To read, it gets all. Once `wait` is in line, keys that have become
    /// of another kind are passed over.
    pub fn take_or_wait<'n, E: From<Error>>(
        &mut self,
        mut wait: Option<&mut Wait>,
        names: impl Iterator<Item = &'n [u8]> + Clone,
        (kind, intent): (Kind, Intent),
        mut take: impl FnMut(&mut Self, usize, &'n [u8]) -> Result<bool, E>,
    ) -> Result<bool, E> {
        let (database, watches) = (self.database, &self.worker.engine.watches);
        let is_waiting = wait.as_ref().is_some_and(|wait| wait.0.is_some());
        self.atomically(names.clone().map(|name| (database, name)), intent, |keys| {
            // First, so that no wake-up from now on is lost.
            wait.iter().flat_map(|wait| &wait.0).for_each(Watcher::rearm);
            let (mut has_taken, mut unwanted) = (false, Vec::new());
            for (index, bytes) in names.clone().enumerate() {
                let name = keys.name(bytes);
                if let Some(wait) = wait
                    .as_mut()
                    .filter(|_| intent == Intent::Write && watches.may_include(name.id()))
                {
                    let waiter = wait.0.get_or_insert_with(|| Watcher::waiter(watches));
                    waiter.add(name.id(), database, bytes);
                    if waiter.is_behind_woken(name.id(), bytes) {
                        continue;
                    }
                }
                let found =
                    if is_waiting { keys.look_at(name)?.map(|(kind, _)| kind) } else { Some(kind) };
                if found == Some(kind) && take(keys, index, bytes)? {
                    has_taken = true;
                    if intent == Intent::Write {
                        break;
                    }
                } else if found.is_some() && is_waiting {
                    unwanted.push(name);
                }
            }
            keys.spend(0)?;
            if let Some(wait) = wait.as_mut().filter(|_| !has_taken) {
                let waiter = wait.0.get_or_insert_with(|| Watcher::waiter(watches));
                names.clone().for_each(|name| _ = waiter.add(keys.name(name).id(), database, name));
                unwanted
                    .into_iter()
                    .for_each(|name| waiter.wake_next(name.id(), name.key.member()));
            }
            Ok(has_taken)
        })
    }
}
