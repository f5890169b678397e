//! The sizes of the experiment, all in proportion to the large set.

/// Everything is counted in members replaced, never in seconds, so that a slow machine does the
/// same experiment as a fast one.
#[derive(Clone, Copy)]
pub struct Plan {
    pub large: u64,
}

impl Plan {
    pub fn set_sizes(self) -> [u64; 2] {
        [self.large / 10, self.large]
    }

    /// Phases are made of legs, and each leg ends with a sample.
    pub fn leg(self) -> u64 {
        self.large / 2
    }

    /// Members replaced before the stall, and again after it.
    pub fn calm(self) -> u64 {
        2 * self.leg()
    }

    /// Members replaced during the stall. It is the same for both sets, so that only their size
    /// differs.
    pub fn stall(self) -> u64 {
        8 * self.leg()
    }

    /// The two points of the stall that are compared. The first comes after the large set has
    /// turned over, and the second, twice as far in, leaves enough samples to find a floor.
    pub fn marks(self) -> [u64; 2] {
        [3 * self.leg(), 6 * self.leg()]
    }

    /// A difference in pinned nodes that batching cannot explain.
    pub fn noise(self) -> u64 {
        self.large / 4
    }

    /// Members replaced in one whole run.
    pub fn total(self) -> u64 {
        2 * self.calm() + self.stall()
    }
}
