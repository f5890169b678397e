//! The live page, demo report, Grafana dashboards and Prometheus rules of eraset.
//!
//! Everything is embedded, so the binary needs no file beside it and no network.

#![forbid(unsafe_code)]

mod assets;
mod report;

pub use assets::{Asset, CONTENT_SECURITY_POLICY, PAGE};
pub use report::{chart, report};
