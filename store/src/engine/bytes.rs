//! Bytes that need no allocation of their own if they are few.

use std::ops::Deref;

#[derive(Clone)]
pub(crate) enum SmallBytes {
    Short(u8, [u8; Self::SHORT]),
    Long(Box<[u8]>),
}

impl SmallBytes {
    const SHORT: usize = 22;

    pub fn new(bytes: &[u8]) -> Self {
        let mut short = [0; Self::SHORT];
        let Some(start) = short.get_mut(..bytes.len()) else { return Self::Long(bytes.into()) };
        start.copy_from_slice(bytes);
        Self::Short(bytes.len() as u8, short)
    }

    /// What these would allocate.
    pub fn heap_bytes(bytes: &[u8]) -> usize {
        if bytes.len() > Self::SHORT { bytes.len().next_multiple_of(16) } else { 0 }
    }
}

impl Deref for SmallBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Short(length, bytes) => &bytes[..usize::from(*length)],
            Self::Long(bytes) => bytes,
        }
    }
}
