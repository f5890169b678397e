//! Signals that never arrive. A model checker can run with that, since it is the execution in which
//! delivery is slowest. On a real platform the schemes that signal are unavailable.

use crate::Unavailable;
use crate::primitive::MODELLED;

pub fn install() -> Result<(), Unavailable> {
    MODELLED.then_some(()).ok_or(Unavailable("the signal handling of Linux on x86-64"))
}

#[derive(Default)]
pub struct Target(());

impl Target {
    pub fn claim(&self) {}
    pub fn signal(&self) {}
}

/// # Safety
///
/// None here: the signature is that of the real function.
pub unsafe fn interruptible<R: Copy>(phase: impl FnOnce() -> R + Copy) -> Option<R> {
    Some(phase())
}
