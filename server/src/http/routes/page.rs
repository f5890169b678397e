//! The files of the live page.

use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, StatusCode};

use crate::error::Result;
use crate::http::reply;
use crate::http::request::Request;

pub fn paths() -> impl Iterator<Item = &'static str> {
    eraset_dashboards::PAGE.iter().map(|asset| asset.path)
}

pub async fn get_file(request: Request<'_>) -> Result {
    let path = request.head.uri.path();
    let asset = eraset_dashboards::PAGE.iter().find(|asset| asset.path == path);
    let asset = asset.expect("only the page's own paths lead here");
    let headers = [
        (CONTENT_SECURITY_POLICY, eraset_dashboards::CONTENT_SECURITY_POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // The paths carry no version, and an upgrade must not mix old files with new.
        (CACHE_CONTROL, "no-cache"),
    ];
    let content_type = HeaderValue::from_static(asset.content_type);
    let mut response = reply::typed(StatusCode::OK, content_type, asset.body);
    response
        .headers_mut()
        .extend(headers.map(|(name, text)| (name, HeaderValue::from_static(text))));
    Ok(response)
}
