//! Which node a data directory belongs to, and which cluster.

use std::io;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use eraset_store::disk::Directory;

use super::persist;
use super::record::{decode, encode};
use crate::host::blocking;
use crate::types::{ClusterId, NodeId};

const FILE: &str = "node";
const SUPERSEDED_FILE: &str = "superseded";

pub struct Identity {
    pub name: String,
    pub id: NodeId,
    cluster: Mutex<Option<ClusterId>>,
    is_superseded: AtomicBool,
    directory: Directory,
}

impl Identity {
    /// Reads the identity of a cluster's directory, or gives a new one to any other.
    pub fn open(directory: &Directory, name: &str) -> io::Result<Self> {
        let (id, cluster, is_superseded) = if directory.is_claimed() {
            let missing = || io::Error::other("the file that names its node is missing");
            let (owner, id, cluster): (String, _, _) =
                decode(&directory.load(FILE)?.ok_or_else(missing)?)?;
            if owner != name {
                return Err(io::Error::other(format!("it belongs to node {owner}, not to {name}")));
            }
            (id, cluster, directory.load(SUPERSEDED_FILE)?.is_some())
        } else {
            let id = fastrand::u64(1..u64::MAX);
            directory.save(FILE, &encode(&(name, id, None::<ClusterId>)))?;
            (id, None, false)
        };
        let (cluster, is_superseded) = (Mutex::new(cluster), is_superseded.into());
        Ok(Self { name: name.into(), id, cluster, is_superseded, directory: directory.clone() })
    }

    pub fn cluster(&self) -> Option<ClusterId> {
        *self.cluster.lock().unwrap()
    }

    /// Only for a blank node, and for one caller at a time.
    pub async fn enrol(&self, cluster: ClusterId) -> io::Result<()> {
        // If this fails or is dropped, the file may name either cluster.
        *self.cluster.lock().unwrap() = None;
        let (directory, bytes) =
            (self.directory.clone(), encode(&(&self.name, self.id, Some(cluster))));
        blocking(move || directory.save(FILE, &bytes)).await?;
        *self.cluster.lock().unwrap() = Some(cluster);
        Ok(())
    }

    /// Whether the node has founded a cluster, and then met the one that it belonged to before.
    pub fn is_superseded(&self) -> bool {
        self.is_superseded.load(Relaxed)
    }

    /// Makes that so at once, and soon on disk. Returns whether it is news.
    pub fn supersede(&self) -> bool {
        let is_news = !self.is_superseded.swap(true, Relaxed);
        if is_news {
            let directory = self.directory.clone();
            tokio::spawn(persist(move || directory.save(SUPERSEDED_FILE, &[])));
        }
        is_news
    }
}
