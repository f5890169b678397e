//! A snapshot of what threads protect.

/// A range of eras or addresses, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    /// The lowest value in it.
    pub from: u64,
    /// The highest value in it.
    pub to: u64,
}

impl Span {
    /// One era or address.
    #[inline]
    pub const fn point(at: u64) -> Self {
        Self { from: at, to: at }
    }
}

/// The spans that threads have announced. A node is pinned if its own span meets one.
#[derive(Debug, Default)]
pub struct Pins {
    /// Sorted, and rising at both ends: a span inside another adds nothing and is left out.
    spans: Vec<Span>,
}

impl Pins {
    /// The lowest pin that meets `span`, which among eras is the likeliest to be a stalled thread.
    #[inline]
    pub(crate) fn meeting(&self, span: Span) -> Option<Span> {
        let first = self.spans.partition_point(|pin| pin.to < span.from);
        self.spans.get(first).copied().filter(|pin| pin.from <= span.to)
    }

    pub(crate) fn covers(&self, span: Span) -> bool {
        self.spans.iter().any(|pin| pin.from <= span.from && span.to <= pin.to)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }
}

impl FromIterator<Span> for Pins {
    fn from_iter<I: IntoIterator<Item = Span>>(spans: I) -> Self {
        let mut spans = Vec::from_iter(spans);
        spans.sort_unstable();
        spans.dedup_by(|later, earlier| later.to <= earlier.to);
        Self { spans }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_span_is_pinned_exactly_when_it_meets_a_pin() {
        let all: Vec<_> =
            (0..5).flat_map(|from| (from..5).map(move |to| Span { from, to })).collect();
        for chosen in 0..1u32 << all.len() {
            let given = || (0..all.len()).filter(|i| chosen >> i & 1 == 1).map(|i| all[i]);
            let pins: Pins = given().collect();
            for &node in &all {
                let meets = given().any(|pin| pin.from <= node.to && node.from <= pin.to);
                assert_eq!(pins.meeting(node).is_some(), meets, "{node:?} in {pins:?}");
            }
        }
    }
}
