//! DEBRA+ (Brown, 2015).
//!
//! Epochs, with a way round a stalled thread. A thread whose bag is full and who finds the epoch
//! held back signals the laggard, and nobody else. The laggard abandons its search and starts again
//! in the current epoch. Before it writes, a thread publishes hazard pointers, which freeing skips.
//!
//! In the paper a signal may also land in an update, and recovery code finishes that under the
//! hazard pointers. Here the update itself runs that way: it leaves the epoch and cannot be
//! abandoned, so structures need no recovery code.

use crate::parts::epochs::{Epoch, Pin};
use crate::parts::neutralise::{Neutralisable, await_delivery};
use crate::parts::{Hazards, Thread};
use crate::platform::signal;
use crate::{PlainLink, Reservation, Robustness, Rollback, Scheme, Unavailable, Wide};

/// DEBRA+: robust and widely applicable, but not easy.
#[derive(Default)]
pub struct DebraPlus {
    epoch: Epoch,
}

#[derive(Default)]
pub struct Announcement {
    pin: Pin,
    thread: Neutralisable,
}

// SAFETY: the epoch protects a read phase, which reserves its nodes before it leaves the epoch.
unsafe impl Scheme for DebraPlus {
    const NAME: &'static str = "debra-plus";
    const TITLE: &'static str = "DEBRA+";
    const ROBUSTNESS: Robustness = Robustness::Robust;
    const BOUND: &'static str = "A thread that holds the epoch back is sent back by a signal.";

    type Restart = Rollback;
    type Applicability = Wide;
    type Link = PlainLink;
    type Announcement = Announcement;
    type Local = ();

    fn prepare() -> Result<(), Unavailable> {
        signal::install()
    }

    fn join(thread: &mut Thread<Self>) {
        thread.announcement().thread.target.claim();
    }

    #[inline]
    fn read<R: Reservation>(
        thread: &mut Thread<Self>,
        phase: impl FnOnce(&Thread<Self>) -> Result<Option<R>, Rollback> + Copy,
    ) -> Result<Option<R>, Rollback> {
        let thread = &*thread;
        let own = thread.announcement();
        // SAFETY: `Guard::read` demands a phase that can be abandoned.
        let found = unsafe {
            own.thread.read(|| {
                own.pin.enter(&thread.scheme().epoch);
                // Pairs with the heavy fence in `Epoch::seal`.
                thread.fences.light();
                phase(thread)
            })
        };
        own.pin.leave();
        found
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().thread.reserved.clear();
    }

    fn reclaim(thread: &mut Thread<Self>) {
        let now = Epoch::seal(thread, |debra| &debra.epoch);
        let laggards = || thread.announcements().filter(|other| other.pin.lags(now));
        laggards().for_each(|laggard| laggard.thread.target.signal());
        let epoch = &thread.scheme().epoch;
        if await_delivery(&thread.limbo, || laggards().next().is_none()) {
            epoch.advance(now);
        }
        let safe_before = Epoch::safe_before(epoch.now());
        let pins = Hazards::snapshot(thread.announcements().map(|other| &other.thread.reserved));
        // SAFETY: every phase that could reach those nodes is over, and has left its reservations.
        unsafe { thread.limbo.release(safe_before, &pins, Hazards::span) };
    }
}
