//! How the kernel schedules a worker.

/// Keeps this thread from preempting another when it wakes. Its share of the processor is unchanged.
///
/// A worker that shares a core with a client or a proxy would otherwise interrupt it for each
/// request, and go back to sleep after each. This way it finds many waiting. On an idle core it
/// still runs at once.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "no safe wrapper leaves the nice value alone")]
pub fn wait_for_a_turn() {
    // SAFETY: zeros are a valid `sched_param`, which the call only reads.
    unsafe {
        // A policy that the operator has chosen stays, and a refusal costs only speed.
        if libc::sched_getscheduler(0) == libc::SCHED_OTHER {
            libc::sched_setscheduler(0, libc::SCHED_BATCH, &std::mem::zeroed());
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub fn wait_for_a_turn() {}
