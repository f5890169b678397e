//! What several rounds of one measurement come to.

use std::fmt;

use serde::Serialize;

/// The median of some rounds, and their range.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Spread {
    /// The middle round, or the mean of the two middle ones.
    pub median: f64,
    /// The lowest round.
    pub min: f64,
    /// The highest round.
    pub max: f64,
}

impl Spread {
    /// # Panics
    ///
    /// If there are no rounds.
    pub fn of(rounds: impl IntoIterator<Item = f64>) -> Self {
        let mut sorted = Vec::from_iter(rounds);
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len() - 1;
        let median = sorted[last / 2].midpoint(sorted[last.div_ceil(2)]);
        Self { median, min: sorted[0], max: sorted[last] }
    }

    /// The same in units of `unit`.
    pub fn per(self, unit: f64) -> Self {
        Self { median: self.median / unit, min: self.min / unit, max: self.max / unit }
    }
}

/// `12.3 (11.9 to 12.5)`
impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { median, min, max } = *self;
        let decimals = usize::from(median < 100.0) + usize::from(median < 10.0);
        write!(f, "{median:.decimals$} ({min:.decimals$} to {max:.decimals$})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outlier_shows_in_the_range_and_not_in_the_median() {
        assert_eq!(Spread::of([12.0, 90.0, 11.0]).to_string(), "12.0 (11.0 to 90.0)");
        assert_eq!(Spread::of([4.0, 1.0, 2.0, 9.0]).to_string(), "3.00 (1.00 to 9.00)");
    }
}
