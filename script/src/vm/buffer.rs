use std::ops::Deref;

use super::{Meter, Result, Stack};

/// Copying this many bytes counts as a step.
pub const BYTES_PER_STEP: usize = 32;

/// Bytes being gathered in Rust. They count as the script's memory, and copying them as its work.
pub struct Buffer<'a> {
    bytes: Vec<u8>,
    /// Where the script's part starts.
    start: usize,
    meter: &'a Meter,
}

impl<'a> Stack<'a> {
    pub fn buffer(&self) -> Buffer<'a> {
        self.buffer_after(Vec::new())
    }

    /// A buffer that appends to `bytes`.
    pub fn buffer_after(&self, bytes: Vec<u8>) -> Buffer<'a> {
        Buffer { start: bytes.len(), bytes, meter: self.meter }
    }
}

impl Buffer<'_> {
    pub fn push(&mut self, byte: u8) -> Result<()> {
        self.extend(&[byte])
    }

    #[inline]
    pub fn extend(&mut self, bytes: &[u8]) -> Result<()> {
        self.charge(bytes.len())?;
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    pub fn repeat(&mut self, bytes: &[u8], times: usize) -> Result<()> {
        let (start, length) = (self.bytes.len(), bytes.len().saturating_mul(times));
        self.charge(length)?;
        self.bytes.reserve(length);
        self.bytes.extend_from_slice(&bytes[..bytes.len().min(length)]);
        while let done = self.bytes.len() - start
            && done < length
        {
            self.bytes.extend_from_within(start..start + done.min(length - done));
        }
        Ok(())
    }

    /// Gives back the vector, which is no longer counted.
    pub fn finish(mut self) -> Vec<u8> {
        self.meter.heap.resize(self.len(), 0);
        self.start = 0;
        std::mem::take(&mut self.bytes)
    }

    #[inline]
    fn charge(&self, bytes: usize) -> Result<()> {
        self.meter.afford(bytes)?;
        self.meter.spend(1 + bytes / BYTES_PER_STEP)?;
        self.meter.heap.resize(0, bytes);
        Ok(())
    }
}

impl Deref for Buffer<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl Drop for Buffer<'_> {
    fn drop(&mut self) {
        self.meter.heap.resize(self.len(), 0);
    }
}
