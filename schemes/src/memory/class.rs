//! The types that pooled memory is divided into, and keeps for ever.

use crate::{Scheme, Shape};

/// Sizes go up in steps of 16 bytes to here, and then in eight steps to each doubling.
const LINEAR: usize = 128;

/// A size and a number of links. Nodes with different links never share memory, so a word that was
/// a link is always a link: a stale reader cannot follow, nor a stale CAS hit, a user's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Class {
    pub links: u8,
    pub step: u8,
}

impl Class {
    #[inline]
    pub fn of<S: Scheme>(shape: Shape) -> Self {
        Self::fitting(shape.total::<S>(), shape.links)
    }

    #[inline]
    fn fitting(size: usize, links: u8) -> Self {
        let last = size - 1;
        let step = if size <= LINEAR {
            last / 16
        } else {
            let doublings = (last / LINEAR).ilog2() as usize;
            8 * doublings + (last >> (doublings + 4))
        };
        Self { links, step: step as u8 }
    }

    /// The size of its blocks, header included.
    #[inline]
    pub fn size(self) -> usize {
        let step = usize::from(self.step);
        if step < 8 { 16 * (step + 1) } else { (step % 8 + 9) << (step / 8 + 3) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_fits_its_sizes_with_little_waste() {
        for size in (1..5000).chain([1 << 20, (1 << 20) + 1, u32::MAX as usize]) {
            let class = Class::fitting(size, 1);
            assert!((size..=size + 15.max(size / 8)).contains(&class.size()), "{size}: {class:?}");
            assert_eq!(class.size() % 16, 0);
            assert_eq!(Class::fitting(class.size(), 1), class);
        }
    }
}
