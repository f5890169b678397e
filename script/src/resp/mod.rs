//! Redis's conversions between replies and Lua's values.

mod read;
mod write;

pub use read::{push_error, push_reply};
pub use write::{write_failure, write_value};

/// Redis handles some strings as C does, and so ends them at a zero byte.
pub fn c_string(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}
