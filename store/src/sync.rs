//! What the locks, the catalog and the journal are built on. The models swap in shuttle's, so that
//! it chooses the schedule of the shipped code.

pub use std::sync::atomic::Ordering;
#[cfg(not(all(test, shuttle)))]
pub use std::sync::{Condvar, Mutex, MutexGuard, atomic};

#[cfg(all(test, shuttle))]
pub use shuttle::sync::{Condvar, Mutex, MutexGuard, atomic};

/// Whether a model runs this code. Tables are then tiny, so that keys collide in them.
pub const MODELLED: bool = cfg!(all(test, shuttle));

/// Waits for a thread that is about to finish: it spins at first, then yields, then sleeps.
#[derive(Default)]
pub struct Backoff(u32);

impl Backoff {
    const SPINS: u32 = if MODELLED { 1 } else { 8 };
    const YIELDS: u32 = Self::SPINS + 8;

    /// Whether the wait has outlasted an ordinary operation.
    pub fn is_slow(&self) -> bool {
        self.0 >= Self::SPINS
    }

    pub fn snooze(&mut self) {
        match self.0 {
            #[cfg(all(test, shuttle))]
            _ if MODELLED => shuttle::thread::yield_now(),
            0..Self::SPINS => (0..1 << self.0).for_each(|_| std::hint::spin_loop()),
            Self::SPINS..Self::YIELDS => std::thread::yield_now(),
            _ => std::thread::sleep(std::time::Duration::from_micros(20)),
        }
        self.0 = self.0.saturating_add(1);
    }
}
