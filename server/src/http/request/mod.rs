//! Reads and checks the parts of a request. Nothing here touches the store.

pub mod batch;
pub mod body;
pub mod condition;
pub mod elements;
mod encoding;
pub mod field;
mod headers;
pub mod json;
pub mod keys;
mod outline;
mod plain;
mod upload;
pub mod url;

pub use headers::Headers;
pub use upload::Upload;

/// A request, as its handler gets it.
pub struct Request<'a> {
    pub head: &'a http::request::Parts,
    pub headers: &'a Headers<'a>,
    pub body: &'a mut Upload,
    /// What `?db=` has chosen, on a route for data.
    pub database: u32,
}
