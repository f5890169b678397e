//! A real thread, parked in the middle of a real lookup.

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use eraset_schemes::{Gate, Ptr};

use crate::engine::Engine;
use crate::structure::Probe;

/// A stalled thread. Dropping it releases the thread.
pub struct Stall {
    park: Arc<Park>,
    thread: Option<JoinHandle<bool>>,
}

/// Parks a traversal after each load until it is released. A scheme that sends the thread back
/// finds it parked again.
#[derive(Default)]
pub(crate) struct Park {
    pub arrived: Gate,
    pub released: Gate,
}

impl Park {
    pub fn hold(&self) {
        self.arrived.open();
        self.released.wait();
    }
}

impl Probe for Park {
    fn loaded(&self, _: Ptr) {
        self.hold();
    }
}

impl Stall {
    pub(crate) fn start(engine: Arc<dyn Engine>, set: &str) -> io::Result<Self> {
        let park = Arc::new(Park::default());
        let (set, parking) = (set.to_owned(), park.clone());
        let lookup = move || engine.worker().stalled_lookup(&set, &parking);
        let thread = thread::Builder::new().name("stalled".into()).spawn(lookup)?;
        park.arrived.wait();
        Ok(Self { park, thread: Some(thread) })
    }

    /// Lets the thread finish, and returns its answer. It was looking for the member that came
    /// first in the set when it started, or in an empty set, for one that cannot exist.
    pub fn release(mut self) -> bool {
        self.finish()
    }

    fn finish(&mut self) -> bool {
        self.park.released.open();
        let answer = self.thread.take().map_or(Ok(false), JoinHandle::join);
        answer.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Stall {
    fn drop(&mut self) {
        self.finish();
    }
}
