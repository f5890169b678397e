//! The embedded files.

/// One embedded file.
#[derive(Clone, Copy, Debug)]
pub struct Asset {
    /// Where it belongs: the path of a URL, or a path inside a directory.
    pub path: &'static str,
    /// The `Content-Type` to serve it with.
    pub content_type: &'static str,
    /// Its text.
    pub body: &'static str,
}

const CSS: &str = "text/css; charset=utf-8";
const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const SVG: &str = "image/svg+xml";
const TEXT: &str = "text/plain; charset=utf-8";

macro_rules! page_asset {
    ($file:literal, $content_type:expr) => {
        Asset {
            path: concat!("/assets/", $file),
            content_type: $content_type,
            body: include_str!(concat!("../page/", $file)),
        }
    };
}

/// The live page, by URL path: `/` and the files under `/assets/` that it loads.
pub const PAGE: &[Asset] = &[
    Asset { path: "/", content_type: HTML, body: include_str!("../page/index.html") },
    page_asset!("api.js", SCRIPT),
    page_asset!("chart.js", SCRIPT),
    page_asset!("connection.js", SCRIPT),
    page_asset!("dom.js", SCRIPT),
    page_asset!("experiment.js", SCRIPT),
    page_asset!("figures.js", SCRIPT),
    page_asset!("format.js", SCRIPT),
    page_asset!("icon.svg", SVG),
    page_asset!("main.js", SCRIPT),
    page_asset!("members.js", SCRIPT),
    page_asset!("metrics.js", SCRIPT),
    page_asset!("page.css", CSS),
    page_asset!("scheme.js", SCRIPT),
    page_asset!("story.js", SCRIPT),
    page_asset!("theme.css", CSS),
    page_asset!("timeline.js", SCRIPT),
    page_asset!("vendor/uplot/LICENSE", TEXT),
    page_asset!("vendor/uplot/uPlot.iife.min.js", SCRIPT),
    page_asset!("vendor/uplot/uPlot.min.css", CSS),
];

/// The policy to serve [`PAGE`] with: nothing inline, nothing from elsewhere, no framing, and no
/// string ever parsed as markup.
pub const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; \
    style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";
