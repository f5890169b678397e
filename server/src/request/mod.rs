//! Reads and checks the parts of a request. Nothing here touches the store.

pub mod batch;
pub mod body;
mod budget;
pub mod field;
pub mod json;
mod outline;
mod upload;
pub mod url;

pub use budget::Budget;
pub use upload::Upload;

/// A request, as its handler gets it.
pub struct Request<'a> {
    pub head: &'a http::request::Parts,
    pub body: &'a mut Upload,
}
