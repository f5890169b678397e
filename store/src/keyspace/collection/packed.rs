//! A small collection as the value of one node: each member and then its value, after their lengths.

use std::ops::Range;

use smallvec::SmallVec;

/// Beyond either of these, a collection gets a node for each member.
const MOST_ENTRIES: usize = 64;
const MOST_BYTES: usize = 1024;

/// Appends bytes after their length, which is LEB128.
pub fn push_field(out: &mut Vec<u8>, bytes: &[u8]) {
    let mut length = bytes.len();
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
    out.extend_from_slice(bytes);
}

/// Where the bytes of the field at `at` are, unless `bytes` ends first.
#[inline]
pub fn field_at(bytes: &[u8], mut at: usize) -> Option<Range<usize>> {
    let mut length = 0;
    for shift in [0, 7, 14, 21] {
        let byte = *bytes.get(at)?;
        (at, length) = (at + 1, length | usize::from(byte & 0x7f) << shift);
        if byte < 0x80 {
            return (at + length <= bytes.len()).then_some(at..at + length);
        }
    }
    None
}

/// The value as it is being changed, with the place at which each entry starts.
pub struct Packed {
    pub bytes: Vec<u8>,
    starts: SmallVec<[u32; 16]>,
    pub is_changed: bool,
}

impl Packed {
    pub fn new(bytes: Vec<u8>) -> Self {
        let (mut starts, mut at) = (SmallVec::new(), 0);
        while let Some(value) = field_at(&bytes, at).and_then(|member| field_at(&bytes, member.end))
        {
            starts.push(at as u32);
            at = value.end;
        }
        Self { bytes, starts, is_changed: false }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.starts.len()
    }

    pub fn has_room_for(&self, bytes: usize) -> bool {
        self.len() < MOST_ENTRIES && self.bytes.len() + bytes <= MOST_BYTES
    }

    /// A member and its value.
    #[inline]
    pub fn entry(&self, index: usize) -> (&[u8], &[u8]) {
        let member =
            field_at(&self.bytes, self.starts[index] as usize).expect("it has been parsed");
        let value = field_at(&self.bytes, member.end).expect("it has been parsed");
        (&self.bytes[member], &self.bytes[value])
    }

    pub fn entries(&self) -> impl DoubleEndedIterator<Item = (&[u8], &[u8])> + ExactSizeIterator {
        (0..self.len()).map(|index| self.entry(index))
    }

    #[inline]
    pub fn find(&self, member: &[u8]) -> Option<usize> {
        self.entries().position(|(other, _)| other == member)
    }

    fn start(&self, index: usize) -> usize {
        self.starts.get(index).map_or(self.bytes.len(), |&start| start as usize)
    }

    pub fn insert(&mut self, index: usize, member: &[u8], value: &[u8]) {
        let (at, end) = (self.start(index), self.bytes.len());
        push_field(&mut self.bytes, member);
        push_field(&mut self.bytes, value);
        let length = self.bytes.len() - end;
        self.bytes[at..].rotate_right(length);
        self.starts[index..].iter_mut().for_each(|start| *start += length as u32);
        self.starts.insert(index, at as u32);
        self.is_changed = true;
    }

    pub fn remove(&mut self, index: usize) {
        let length = self.bytes.drain(self.start(index)..self.start(index + 1)).len();
        self.starts.remove(index);
        self.starts[index..].iter_mut().for_each(|start| *start -= length as u32);
        self.is_changed = true;
    }
}
