//! A whole store on the simulated disk.

mod clock;
mod crashes;
mod damage;
mod faults;
mod migration;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};
use std::{io, thread};

use eraset_schemes::schemes::Ebr;

use super::files::simulated::{Simulated, seeds};
use super::policy::Policy;
use super::{Disk, Role, Status};
use crate::{Config, IfPresent, Item, ScotList, Store, SyncError, WriteError};

/// A checkpoint every few writes, and no waiting.
const EAGER: Policy = Policy { review_bytes: 1, long_log: 500, waste: 500, pause: Duration::ZERO };
/// Checkpoints only for lack of space.
const LAZY: Policy = Policy { long_log: u64::MAX, waste: 1 << 40, ..EAGER };

/// By set and member: the value, and whether it expires.
type Contents = BTreeMap<(String, String), (Option<String>, bool)>;

struct Running {
    disk: Disk,
    store: Store,
}

fn in_memory() -> Store {
    Store::with_structure::<ScotList<Ebr>>(Config::default()).unwrap()
}

impl Running {
    fn try_start(volume: &Simulated, policy: Policy) -> io::Result<Self> {
        let directory = volume.directory(Role::Lone).map_err(io::Error::other)?;
        let store = in_memory();
        Ok(Self { disk: Disk::start(&directory, store.stream(), policy)?, store })
    }

    fn start(volume: &Simulated, policy: Policy) -> Self {
        Self::try_start(volume, policy).unwrap()
    }

    fn add(&self, set: &str, member: &str, value: &str) -> Result<bool, WriteError> {
        let item = Item { member, value: Some(value), ttl: None };
        self.store.session().add(set, item, IfPresent::Replace)
    }

    fn sync(&self) -> Result<(), SyncError> {
        self.store.stream().synced().wait()
    }

    fn put(&self, set: &str, member: &str, value: &str) {
        self.add(set, member, value).unwrap();
        self.sync().unwrap();
    }

    fn status(&self) -> Status {
        self.disk.monitor().status()
    }
}

fn contents(store: &Store) -> Contents {
    let (mut session, mut contents) = (store.session(), Contents::new());
    for (set, _) in store.sets(None, usize::MAX) {
        let mut page = session.scan(&set, None, 1000).unwrap();
        loop {
            for entry in page.entries {
                contents.insert((set.clone(), entry.member), (entry.value, entry.ttl.is_some()));
            }
            let Some(cursor) = page.next else { break };
            page = session.scan(&set, Some(&cursor), 1000).unwrap();
        }
    }
    contents
}

/// What a start on this disk finds.
fn found_on(volume: &Simulated) -> Contents {
    volume.set_capacity(1 << 30);
    contents(&Running::start(volume, LAZY).store)
}

fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(2));
    }
}
