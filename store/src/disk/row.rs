//! The bytes that stand for one member in format 1.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::{Entry, limits};

const HAS_EXPIRY: u8 = 1;
const HAS_VALUE: u8 = 2;

/// Converting one deadline twice gives wall-clock times that differ by up to this, through rounding.
const ROUNDING_MS: u64 = 2;

/// What a member has besides its name.
pub struct Row<'a> {
    /// Milliseconds since 1970. Unlike the deadline in memory, it means the same after a reboot.
    expires_at: Option<u64>,
    pub value: Option<&'a str>,
}

impl<'a> Row<'a> {
    pub fn of(entry: &'a Entry) -> Self {
        let expires_at = entry.ttl.map(|ttl| (now() + ttl).as_millis() as u64);
        Self { expires_at, value: entry.value.as_deref() }
    }

    /// The time that is left, which is zero once the member has expired.
    pub fn ttl(&self) -> Option<Duration> {
        let expires_at = Duration::from_millis(self.expires_at?);
        Some(expires_at.saturating_sub(now()).min(limits::TTL))
    }

    pub fn says_the_same_as(&self, other: &Row) -> bool {
        self.value == other.value
            && match (self.expires_at, other.expires_at) {
                (Some(ours), Some(theirs)) => ours.abs_diff(theirs) <= ROUNDING_MS,
                (ours, theirs) => ours == theirs,
            }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![0];
        if let Some(expires_at) = self.expires_at {
            bytes[0] |= HAS_EXPIRY;
            bytes.extend(expires_at.to_be_bytes());
        }
        if let Some(value) = self.value {
            bytes[0] |= HAS_VALUE;
            bytes.extend(value.as_bytes());
        }
        bytes
    }

    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (&flags, mut rest) = bytes.split_first()?;
        let mut expires_at = None;
        if flags & HAS_EXPIRY != 0 {
            let (moment, after) = rest.split_first_chunk()?;
            (expires_at, rest) = (Some(u64::from_be_bytes(*moment)), after);
        }
        match flags & !HAS_EXPIRY {
            0 if rest.is_empty() => Some(Self { expires_at, value: None }),
            HAS_VALUE => Some(Self { expires_at, value: Some(str::from_utf8(rest).ok()?) }),
            _ => None,
        }
    }
}

fn now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}
