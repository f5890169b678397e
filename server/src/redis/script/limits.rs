//! What stops a script from outside: the clock, `SCRIPT KILL`, and the memory of all scripts.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use eraset_store::keyspace::Keys;

use crate::error::Code;
use crate::redis::error::{Error, Result};

pub const MEMORY_FOR_ONE: usize = 128 << 20;
const MEMORY_FOR_ALL: usize = 256 << 20;

/// So many of Lua's steps take as long as one of the store's.
const LUA_STEPS: usize = 32;

/// Steps are only an estimate, so a script also leaves its worker after this long.
const BRIEF: Duration = Duration::from_millis(2);

/// What the scripts that are running have taken.
#[derive(Default)]
pub struct Limits {
    slow: AtomicUsize,
    /// How often `SCRIPT KILL` has been called.
    kills: AtomicU64,
    bytes: AtomicUsize,
}

impl Limits {
    /// How many scripts are running on background threads.
    pub fn slow_scripts(&self) -> usize {
        self.slow.load(SeqCst)
    }

    /// Stops those, and says whether there were any.
    pub fn kill(&self) -> bool {
        let are_any = self.slow_scripts() > 0;
        self.kills.fetch_add(1, SeqCst);
        are_any
    }
}

/// One run's share. A tiny script neither reads the clock nor writes to anything shared.
pub struct Allowance<'a> {
    limits: &'a Limits,
    timeout: Duration,
    began: Option<Instant>,
    /// For a slow script, how many kills there had been when it began.
    kills: Option<u64>,
    bytes: usize,
}

impl<'a> Allowance<'a> {
    pub fn new(limits: &'a Limits, timeout: Duration, is_slow: bool) -> Self {
        let kills = is_slow.then(|| limits.kills.load(SeqCst));
        if is_slow {
            limits.slow.fetch_add(1, SeqCst);
        }
        Self { limits, timeout, began: is_slow.then(Instant::now), kills, bytes: 0 }
    }

    /// Fails if the script must stop, or must go on as long work.
    pub fn spend(&mut self, steps: usize, keys: &mut Keys) -> Result {
        keys.spend(steps.div_ceil(LUA_STEPS))?;
        if self.kills.is_none() && self.began.get_or_insert_with(Instant::now).elapsed() > BRIEF {
            keys.become_long()?;
        }
        self.check()
    }

    /// Fails if a slow script must stop.
    #[inline]
    pub fn check(&self) -> Result {
        let Some((kills, began)) = self.kills.zip(self.began) else { return Ok(()) };
        if self.limits.kills.load(Relaxed) != kills {
            Err(Error::of(Code::Timeout, "Script killed by user with SCRIPT KILL"))
        } else if began.elapsed() > self.timeout {
            let timeout = humantime::format_duration(self.timeout);
            Err(Error::of(
                Code::Timeout,
                format_args!("Script ran for longer than --script-timeout ({timeout})"),
            ))
        } else {
            Ok(())
        }
    }

    pub fn take_memory(&mut self, bytes: usize) -> Result {
        self.bytes += bytes;
        if self.limits.bytes.fetch_add(bytes, Relaxed) + bytes > MEMORY_FOR_ALL {
            return Err(out_of_memory(MEMORY_FOR_ALL, "all running scripts"));
        }
        Ok(())
    }
}

impl Drop for Allowance<'_> {
    fn drop(&mut self) {
        if self.kills.is_some() {
            self.limits.slow.fetch_sub(1, SeqCst);
        }
        if self.bytes > 0 {
            self.limits.bytes.fetch_sub(self.bytes, Relaxed);
        }
    }
}

pub fn out_of_memory(limit: usize, whose: &str) -> Error {
    Error::of(
        Code::TooLarge,
        format_args!("Script passed the memory limit of {} MiB for {whose}", limit >> 20),
    )
}
