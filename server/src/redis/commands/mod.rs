//! What each command does: parse the words, call the store, and encode the reply.

pub mod algebra;
pub mod connection;
pub mod databases;
pub mod expiry;
pub mod glob;
pub mod hashes;
pub mod info;
pub mod keys;
pub mod lists;
pub mod ranges;
pub mod scans;
pub mod server;
pub mod sets;
pub mod sorted_sets;
pub mod streams;
pub mod strings;
