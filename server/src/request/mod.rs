//! Reads and checks the parts of a request. Nothing here touches the store.

pub mod batch;
pub mod body;
mod budget;
pub mod field;
pub mod json;
mod outline;
pub mod url;

pub use budget::Budget;
