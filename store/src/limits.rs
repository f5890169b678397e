//! The largest names, members and values that a store accepts.

use std::time::Duration;

/// The most bytes in a set's name.
pub const SET_NAME: usize = 512;
/// The most bytes in a member.
pub const MEMBER: usize = 16 << 10;
/// The most bytes in a value.
pub const VALUE: usize = 1 << 20;
/// The longest time to live: 100 years.
pub const TTL: Duration = Duration::from_secs(36_525 * 24 * 60 * 60);
