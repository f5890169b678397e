//! The HTTP front end.
//!
//! A [`connection`] reads requests under their deadlines, [`request`] checks their parts, and the
//! [`routes`] call the store and build a [`reply`].

mod connection;
pub mod reply;
pub mod request;
mod routes;
mod socket;
mod text;

pub use connection::Service;
