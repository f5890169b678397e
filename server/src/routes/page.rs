//! The files of the live page.

use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS,
};
use axum::routing::get;

use super::Methods;

pub fn files() -> impl Iterator<Item = (&'static str, Methods)> {
    eraset_dashboards::PAGE.iter().map(|asset| {
        let headers = [
            (CONTENT_TYPE, asset.content_type),
            (CONTENT_SECURITY_POLICY, eraset_dashboards::CONTENT_SECURITY_POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            // The paths carry no version, and an upgrade must not mix old files with new.
            (CACHE_CONTROL, "no-cache"),
        ];
        (asset.path, get((headers, asset.body)))
    })
}
