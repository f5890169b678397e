//! The live page's files.

/// One file of the live page.
#[derive(Clone, Copy, Debug)]
pub struct Asset {
    /// The URL path to serve it at.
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

macro_rules! asset {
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
    asset!("api.js", SCRIPT),
    asset!("chart.js", SCRIPT),
    asset!("connection.js", SCRIPT),
    asset!("databases.js", SCRIPT),
    asset!("dom.js", SCRIPT),
    asset!("entries.js", SCRIPT),
    asset!("experiment.js", SCRIPT),
    asset!("figures.js", SCRIPT),
    asset!("format.js", SCRIPT),
    asset!("icon.svg", SVG),
    asset!("keys.js", SCRIPT),
    asset!("main.js", SCRIPT),
    asset!("members.js", SCRIPT),
    asset!("metrics.js", SCRIPT),
    asset!("page.css", CSS),
    asset!("scheme.js", SCRIPT),
    asset!("service.js", SCRIPT),
    asset!("sets.js", SCRIPT),
    asset!("story.js", SCRIPT),
    asset!("strings.js", SCRIPT),
    asset!("theme.css", CSS),
    asset!("timeline.js", SCRIPT),
    asset!("vendor/uplot/LICENSE", TEXT),
    asset!("vendor/uplot/uPlot.iife.min.js", SCRIPT),
    asset!("vendor/uplot/uPlot.min.css", CSS),
];

/// The policy to serve [`PAGE`] with: nothing inline, nothing from elsewhere, no framing, and no
/// string ever parsed as markup.
pub const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; \
    style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";
