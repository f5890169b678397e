//! What the stall and churn routes have in common.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use crate::error::{Code, Error, Result};
use crate::request::field;
use crate::state::Context;

/// The server's state, which a handler gets this way only if the fault injector is on.
pub struct Injector(pub Arc<Context>);

impl FromRequestParts<Arc<Context>> for Injector {
    type Rejection = Error;

    async fn from_request_parts(_: &mut Parts, server: &Arc<Context>) -> Result<Self> {
        if !server.config.faults {
            return Err(Code::FaultsDisabled
                .because("the fault injector is off; start the server with --faults"));
        }
        Ok(Self(server.clone()))
    }
}

/// A fault that is forgotten must end by itself.
pub fn duration(text: &str) -> Result<Duration> {
    field::duration("duration", text, Duration::from_secs(3600), "1h")
}
