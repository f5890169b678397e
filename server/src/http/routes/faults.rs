//! What the stall and churn routes have in common.

use std::time::Duration;

use crate::error::{Code, Result};
use crate::faults::Faults;
use crate::http::request::field;
use crate::state::Context;

/// The fault injector, if it is on.
pub fn injector(server: &Context) -> Result<&Faults> {
    let off = || {
        Code::FaultsDisabled.because("the fault injector is off; start the server with --faults")
    };
    server.config.faults.then_some(&server.faults).ok_or_else(off)
}

/// A fault that is forgotten must end by itself.
pub fn duration(text: &str) -> Result<Duration> {
    field::duration("duration", text, Duration::from_secs(3600), "1h")
}
