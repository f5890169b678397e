//! What a server serves, once it is loaded.

use std::io;
use std::sync::Arc;

use eraset_cluster::{Node, Tenure};
use eraset_store::disk::Monitor;
use eraset_store::{Store, SyncError, WriteError};

use crate::error::{Error, Result};
use crate::group_commit::{self, Cover};

/// What [`Starting::load`](crate::Starting::load) waits for. Make it from a [`Store`], or with
/// [`Data::replicated`].
pub struct Data {
    pub(crate) store: Store,
    pub(crate) node: Option<Arc<Node>>,
}

impl From<Store> for Data {
    fn from(store: Store) -> Self {
        Self { store, node: None }
    }
}

impl Data {
    /// A store, and the cluster's node that was started on it.
    pub fn replicated(store: Store, node: Node) -> Self {
        Self { store, node: Some(Arc::new(node)) }
    }

    /// Fails, with the cause, unless both reads and writes work.
    pub(crate) fn ready(&self) -> Result<()> {
        if let Some(node) = &self.node {
            node.ready().map_err(WriteError::Disk)?;
        }
        // The store of a node that follows takes no writes of its own.
        if self.tenure().is_ok() { Ok(self.store.writable()?) } else { Ok(()) }
    }

    pub(crate) fn disk(&self) -> Monitor {
        self.node.as_ref().map_or_else(|| self.store.disk(), |node| node.disk())
    }

    /// To be asked before a command runs. It fails on a cluster's node that does not lead.
    pub(crate) fn tenure(&self) -> std::result::Result<Option<Tenure>, SyncError> {
        self.node.as_deref().map(Node::tenure).transpose()
    }

    /// Waits until the outcome of the commands since [`Self::tenure`] may be shown to the client.
    pub(crate) async fn settle(&self, tenure: Option<Tenure>, wrote: bool) -> Result<()> {
        match (&self.node, tenure) {
            (None, _) if wrote && self.store.is_durable() => {
                Ok(group_commit::synced(&self.store, Cover::Writes).await?)
            }
            (None, _) => Ok(()),
            (Some(node), Some(tenure)) => {
                let synced = group_commit::synced(&self.store, Cover::ReadsToo);
                node.settle_by(tenure, synced).await.map_err(|_| Error::leader_lost(wrote))
            }
            (Some(_), None) => Err(Error::leader_lost(wrote)),
        }
    }

    /// Resolves if the data can no longer be served, and says why.
    pub(crate) async fn failure(&self) -> String {
        match &self.node {
            Some(node) => node.failure().await,
            None => std::future::pending().await,
        }
    }

    pub(crate) fn close(&self) -> io::Result<()> {
        self.node.iter().for_each(|node| node.close());
        self.store.close().map_err(io::Error::other)
    }
}
