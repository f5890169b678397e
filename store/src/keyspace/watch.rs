//! Watching keys, for a transaction that goes ahead only if none has changed.

use super::types::check_name;
use super::{Intent, Keys, Result};
use crate::engine::Deadline;
use crate::lock::Watcher;

/// About what a watched key takes beside its name.
const ENTRY_BYTES: usize = 128;

/// Some watched keys of one store. Dropping it ends the watch.
#[derive(Default)]
pub struct Watch {
    watcher: Option<Watcher>,
    /// The earliest of the keys' own. To expire is a change, though nobody has come to remove it.
    deadline: Option<Deadline>,
    bytes: usize,
}

impl Watch {
    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Keys<'_> {
    /// Adds a key to `watch`, whether or not it exists.
    pub fn watch(&mut self, watch: &mut Watch, name: &[u8]) -> Result<()> {
        check_name(name)?;
        let name = self.name(name);
        // What has expired already goes first, so that its removal does not count as a change.
        self.look_at(name)?;
        self.lock_keys(&[name], Intent::Read, &mut |keys, guard| {
            let watcher =
                watch.watcher.get_or_insert_with(|| Watcher::new(&keys.worker.engine.watches));
            if watcher.add(name.id(), name.database, name.key.member()) {
                let keyspace = keys.worker.keyspace(guard, name.database);
                let deadline = match keyspace.find(guard, name.key) {
                    Some(set) => set.deadline().filter(|_| set.size() > 0),
                    None => keys
                        .worker
                        .local
                        .access
                        .lookup(&keyspace.strings.heads, name.key)
                        .and_then(|it| it.deadline),
                };
                watch.deadline = watch.deadline.into_iter().chain(deadline).min();
                watch.bytes += ENTRY_BYTES + name.key.member().len();
            }
            Ok(())
        })
    }

    /// Whether no watched key has been written, removed or has expired since it was added. Inside
    /// [`atomically`](Self::atomically), that stays true until the end.
    pub fn is_unchanged(&mut self, watch: &Watch) -> Result<bool> {
        let Some(watcher) = &watch.watcher else { return Ok(true) };
        self.spend(watcher.keys().len())?;
        let claim = |keys: &mut Self| watcher.keys().iter().try_for_each(|&key| keys.claim(key));
        self.transact(Intent::Read, claim, |keys| {
            Ok(!watcher.is_touched() && !keys.worker.moment.is_past(watch.deadline))
        })
    }
}
