//! Abandoning a read phase by signal, on Linux x86-64.
//!
//! Rust cannot model a call that returns twice, so there is no `sigsetjmp`. Instead an assembly
//! routine saves the callee-saved registers, notes its stack pointer and calls the phase. The
//! handler rewrites the interrupted context so that the thread resumes in that routine's exit,
//! which returns once, saying "interrupted". Returning from the handler restores the signal mask.
//!
//! The signal may land in another signal's handler that has itself interrupted the phase. Abandoning
//! that would lose its work and leave its signal blocked, so the jump waits until it has returned.
//! To tell the two apart, a phase runs with an unused bit set in the x87 control word. Ordinary code
//! preserves that word, and the kernel resets it for every handler, whatever its mask and stack.

use std::arch::naked_asm;
use std::ffi::{c_int, c_void};
use std::mem::{self, MaybeUninit};
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicUsize};

use crate::Unavailable;

/// Ignored by default and hardly ever used, so a stray one does no harm.
const SIGNAL: c_int = libc::SIGURG;

/// The x87's "infinity control", which has had no effect since the 80387.
const IN_PHASE: u16 = 1 << 12;

thread_local! {
    /// The stack pointer to resume with, or zero outside a read phase. The handler may use it
    /// because it has a constant initialiser and no destructor.
    static CHECKPOINT: AtomicUsize = const { AtomicUsize::new(0) };
}

/// Installs the handler, once for the process.
pub fn install() -> Result<(), Unavailable> {
    static INSTALLED: OnceLock<bool> = OnceLock::new();
    // SAFETY: a zeroed `sigaction` is valid, and the handler is async-signal-safe.
    let installed = INSTALLED.get_or_init(|| unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        if libc::sigaction(SIGNAL, ptr::null(), &mut action) != 0
            || ![libc::SIG_DFL, libc::SIG_IGN].contains(&action.sa_sigaction)
        {
            return false;
        }
        action.sa_sigaction = neutralise as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
        libc::sigaction(SIGNAL, &action, ptr::null_mut()) == 0
    });
    installed.then_some(()).ok_or(Unavailable("SIGURG, which this process already handles"))
}

/// A thread that can be signalled.
#[derive(Default)]
pub struct Target(AtomicI32);

impl Target {
    /// Makes the calling thread the target.
    pub fn claim(&self) {
        // SAFETY: the set is initialised before it is used.
        unsafe {
            let mut set = MaybeUninit::uninit();
            libc::sigemptyset(set.as_mut_ptr());
            libc::sigaddset(set.as_mut_ptr(), SIGNAL);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, set.as_ptr(), ptr::null_mut());
            self.0.store(libc::syscall(libc::SYS_gettid) as i32, Relaxed);
        }
    }

    /// Unlike `pthread_kill`, this is harmless if the thread has exited: the call fails, or at
    /// worst restarts a read phase of a thread of this process that has inherited the id.
    pub fn signal(&self) {
        // SAFETY: neither call takes a pointer.
        unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), self.0.load(Relaxed), SIGNAL) };
    }
}

/// Runs `phase`, or returns `None` if a signal abandons it.
///
/// # Safety
///
/// `phase` can be abandoned at any instruction, and does not call this function.
#[inline]
pub unsafe fn interruptible<R: Copy, F: FnOnce() -> R + Copy>(phase: F) -> Option<R> {
    extern "sysv64" fn run<R, F: FnOnce() -> R + Copy>(call: *mut c_void) {
        // SAFETY: it is the pair below, which outlives this call.
        let (phase, result) = unsafe { &mut *call.cast::<(F, MaybeUninit<R>)>() };
        result.write(phase());
    }

    let mut call = (phase, MaybeUninit::<R>::uninit());
    let checkpoint = CHECKPOINT.with(AtomicUsize::as_ptr);
    // SAFETY: the checkpoint is this thread's, and a call that finishes has written its result.
    unsafe {
        call_with_checkpoint((&raw mut call).cast(), run::<R, F>, checkpoint)
            .then(|| call.1.assume_init())
    }
}

/// Calls `run(call)`, and returns whether it finished.
#[unsafe(naked)]
unsafe extern "sysv64" fn call_with_checkpoint(
    call: *mut c_void,
    run: extern "sysv64" fn(*mut c_void),
    checkpoint: *mut usize,
) -> bool {
    naked_asm!(
        "push rbp",
        "push rbx",
        "push r12",
        "push r13",
        "push r14",
        "push r15",
        "push rdx", // Keeps `checkpoint`, and aligns the stack.
        "fnstcw [rsp - 8]",
        "test word ptr [rsp - 8], {in_phase}",
        "jnz 2f", // The bit stays set, since changing the word is slow.
        "or word ptr [rsp - 8], {in_phase}",
        "fldcw [rsp - 8]",
        "2:",
        "mov [rdx], rsp",
        "call rsi",
        "mov rdx, [rsp]",
        "mov qword ptr [rdx], 0",
        "add rsp, 56", // `run` has preserved the registers.
        "mov eax, 1",
        "ret",
        in_phase = const IN_PHASE,
    )
}

/// The other exit of `call_with_checkpoint`, entered with the stack pointer that it noted.
#[unsafe(naked)]
unsafe extern "sysv64" fn interrupted() {
    naked_asm!(
        "cld", // The phase may have been in a backward copy.
        "pop rdx",
        "pop r15",
        "pop r14",
        "pop r13",
        "pop r12",
        "pop rbx",
        "pop rbp",
        "xor eax, eax",
        "ret",
    )
}

extern "C" fn neutralise(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    let checkpoint = CHECKPOINT.with(|checkpoint| checkpoint.load(Relaxed));
    if checkpoint == 0 {
        return;
    }
    let context = context.cast::<libc::ucontext_t>();
    // SAFETY: the kernel passes this thread's context to a handler with `SA_SIGINFO`. It is shorter
    // than libc's type, so only single fields are borrowed. The calls are async-signal-safe.
    let registers = unsafe {
        if (*(*context).uc_mcontext.fpregs).cwd & IN_PHASE == 0 {
            // Sent again, and blocked for the rest of the other handler, whose return unblocks it.
            *(&raw mut (*context).uc_sigmask).cast::<u64>() |= 1 << (SIGNAL - 1);
            libc::syscall(
                libc::SYS_tgkill,
                libc::getpid(),
                libc::syscall(libc::SYS_gettid),
                SIGNAL,
            );
            return;
        }
        &mut (*context).uc_mcontext.gregs
    };
    CHECKPOINT.with(|checkpoint| checkpoint.store(0, Relaxed));
    #[cfg(asan)]
    forget_frames(registers[libc::REG_RSP as usize] as usize, checkpoint);
    registers[libc::REG_RSP as usize] = checkpoint as i64;
    registers[libc::REG_RIP as usize] = interrupted as *const () as i64;
}

/// Abandoned frames never clear the red zones that AddressSanitizer put around their variables.
#[cfg(asan)]
fn forget_frames(low: usize, high: usize) {
    unsafe extern "C" {
        safe fn __asan_unpoison_memory_region(start: usize, size: usize);
    }
    __asan_unpoison_memory_region(low, high - low);
}

#[cfg(test)]
mod tests {
    use std::hint::black_box;
    use std::thread;

    use super::*;
    use crate::Gate;

    fn abandon_many_times(phase: impl Fn() + Sync) {
        install().unwrap();
        let (target, claimed) = (Target::default(), Gate::default());
        thread::scope(|scope| {
            let reader = scope.spawn(|| {
                target.claim();
                claimed.open();
                // Enough live values to fill the callee-saved registers.
                let [a, b, c, d, e, f] = black_box([1u64, 2, 3, 4, 5, 6]);
                for _ in 0..50 {
                    // SAFETY: both phases own nothing and write nothing.
                    assert_eq!(unsafe { interruptible(&phase) }, None);
                    assert_eq!(black_box([a, b, c, d, e, f]), [1, 2, 3, 4, 5, 6]);
                }
            });
            claimed.wait();
            while !reader.is_finished() {
                target.signal();
                thread::sleep(std::time::Duration::from_micros(50));
            }
        });
    }

    #[test]
    fn a_spinning_phase_is_abandoned() {
        abandon_many_times(|| {
            loop {
                black_box([7u64; 16]);
            }
        });
    }

    #[test]
    fn a_sleeping_phase_is_abandoned() {
        let never = Gate::default();
        abandon_many_times(|| never.wait());
    }

    fn is_blocked(signal: c_int) -> bool {
        // SAFETY: a zeroed set is valid, and the call only fills it in.
        unsafe {
            let mut mask = mem::zeroed();
            libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut mask);
            libc::sigismember(&mask, signal) == 1
        }
    }

    /// Handlers such as tokio's do not block our signal while they run.
    #[test]
    fn another_handler_finishes_before_the_phase_is_abandoned() {
        static FINISHED: AtomicUsize = AtomicUsize::new(0);
        extern "C" fn other(_: c_int) {
            // SAFETY: the call takes no pointer.
            unsafe { libc::raise(SIGNAL) };
            FINISHED.fetch_add(1, Relaxed);
        }
        install().unwrap();
        Target::default().claim();
        for (round, flags) in [0, libc::SA_NODEFER, libc::SA_ONSTACK].into_iter().enumerate() {
            // SAFETY: a zeroed `sigaction` is valid, and the phase owns nothing and takes no lock.
            let outcome = unsafe {
                let mut action: libc::sigaction = mem::zeroed();
                (action.sa_sigaction, action.sa_flags) = (other as *const () as usize, flags);
                libc::sigaction(libc::SIGUSR1, &action, ptr::null_mut());
                let (process, thread) = (libc::getpid(), libc::syscall(libc::SYS_gettid));
                interruptible(|| libc::syscall(libc::SYS_tgkill, process, thread, libc::SIGUSR1))
            };
            assert_eq!([libc::SIGUSR1, SIGNAL].map(is_blocked), [false; 2]);
            assert_eq!((outcome, FINISHED.load(Relaxed)), (None, round + 1));
        }
    }

    #[test]
    fn a_signal_outside_a_phase_is_ignored() {
        install().unwrap();
        let target = Target::default();
        target.claim();
        // SAFETY: the phase does nothing.
        assert_eq!(unsafe { interruptible(|| 7) }, Some(7));
        target.signal();
        // SAFETY: as above.
        assert_eq!(unsafe { interruptible(|| 8) }, Some(8));
    }
}
