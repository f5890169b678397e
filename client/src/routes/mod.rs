//! The API's routes, as methods of the client.

mod batches;
mod keys;
mod members;
mod server;
mod sets;

use crate::{Error, Method, Request, Result, escape};

/// A request to `/v1/sets/{set}` and `tail`.
fn to_set(method: Method, set: &str, tail: &str) -> Result<Request> {
    Ok(Request::new(method, format!("/v1/sets/{}{tail}", segment("set name", set)?)))
}

/// An empty segment would make the path that of another route.
fn segment(what: &str, name: &str) -> Result<String> {
    match name {
        "" => Err(Error::Invalid(format!("the {what} is empty"))),
        name => Ok(escape(name).to_string()),
    }
}
