//! The largest names, members and values that a store accepts.

use std::time::Duration;

/// The most bytes in a set's name, for a [`Session`](crate::Session)'s own methods.
pub const SET_NAME: usize = 512;
/// The most bytes in a member, for the same.
pub const MEMBER: usize = 16 << 10;
/// The most bytes in a value, for the same.
pub const VALUE: usize = 1 << 20;

/// The most bytes in a key's name, for [`Keys`](crate::keyspace::Keys).
pub const LONGEST_NAME: usize = 16 << 10;
/// The most bytes in a member, for the same.
pub const LONGEST_MEMBER: usize = 16 << 20;
/// The most bytes in a value, for the same.
pub const LONGEST_VALUE: usize = 16 << 20;

/// The longest time to live: 100 years.
pub const TTL: Duration = Duration::from_secs(36_525 * 24 * 60 * 60);
/// The most databases.
pub const DATABASES: u32 = 1024;
