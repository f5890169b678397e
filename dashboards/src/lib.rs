//! The live page, demo report, Grafana dashboards and Prometheus rules of eraset.
//!
//! Everything is embedded, so the binary needs no file beside it and no network.

#![forbid(unsafe_code)]

mod monitoring;
mod page;
mod report;

pub use monitoring::{IfChanged, WriteError, write_monitoring};
pub use page::{Asset, CONTENT_SECURITY_POLICY, PAGE};
pub use report::{chart, report};
