//! The store's background thread.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};

use crate::engine::{Engine, Maintenance};

/// Does the engine's maintenance until it is dropped.
pub(crate) struct Janitor {
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Janitor {
    pub fn start(engine: Arc<Engine>, trim_memory: Option<fn()>) -> io::Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new().name("janitor".into()).spawn(move || {
            let mut maintenance = Maintenance::new(&engine);
            let mut pause = Maintenance::TICK;
            while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                pause = maintenance.run();
                if let (Maintenance::TICK, Some(trim)) = (pause, trim_memory) {
                    trim();
                }
            }
        })?;
        Ok(Self { stop, thread: Some(thread) })
    }
}

impl Drop for Janitor {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        if self.thread.take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("the store's background thread had panicked");
        }
    }
}
