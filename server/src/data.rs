//! What a server serves, once it is loaded.

use std::io;

use eraset_store::Store;

use crate::error::Result;

/// What [`Starting::load`](crate::Starting::load) waits for. Make it from a [`Store`].
pub struct Data {
    pub(crate) store: Store,
}

impl From<Store> for Data {
    fn from(store: Store) -> Self {
        Self { store }
    }
}

impl Data {
    /// Fails, with the cause, unless both reads and writes work.
    pub(crate) fn ready(&self) -> Result<()> {
        Ok(self.store.writable()?)
    }

    /// Waits until a command's outcome may be shown to the client.
    pub(crate) async fn settle(&self, wrote: bool) -> Result<()> {
        if wrote {
            self.store.synced().await?;
        }
        Ok(())
    }

    pub(crate) fn close(&self) -> io::Result<()> {
        self.store.close().map_err(io::Error::other)
    }
}
