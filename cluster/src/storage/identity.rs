//! Which node a data directory belongs to, and which cluster.

use std::io;
use std::sync::Mutex;

use eraset_store::disk::Directory;

use super::record::{decode, encode};
use crate::types::{ClusterId, NodeId};

const FILE: &str = "node";

pub struct Identity {
    pub name: String,
    pub id: NodeId,
    cluster: Mutex<Option<ClusterId>>,
    directory: Directory,
}

impl Identity {
    /// Reads the identity of a cluster's directory, or gives a new one to any other.
    pub fn open(directory: &Directory, name: &str) -> io::Result<Self> {
        let directory = directory.clone();
        if !directory.is_claimed() {
            let id = fastrand::u64(1..);
            let identity = Self { name: name.into(), id, cluster: Mutex::default(), directory };
            identity.save(None)?;
            return Ok(identity);
        }
        let missing = || io::Error::other("the file that names its node is missing");
        let (owner, id, cluster): (String, _, _) =
            decode(&directory.load(FILE)?.ok_or_else(missing)?)?;
        if owner != name {
            return Err(io::Error::other(format!("it belongs to node {owner}, not to {name}")));
        }
        Ok(Self { name: owner, id, cluster: Mutex::new(cluster), directory })
    }

    pub fn cluster(&self) -> Option<ClusterId> {
        *self.cluster.lock().unwrap()
    }

    /// Only for a node that has no log yet.
    pub fn enrol(&self, cluster: ClusterId) -> io::Result<()> {
        let mut current = self.cluster.lock().unwrap();
        self.save(Some(cluster))?;
        *current = Some(cluster);
        Ok(())
    }

    fn save(&self, cluster: Option<ClusterId>) -> io::Result<()> {
        self.directory.save(FILE, &encode(&(&self.name, self.id, cluster)))
    }
}
