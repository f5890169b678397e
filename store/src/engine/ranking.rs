//! The members of a large sorted set or stream in order, as a B-tree that counts its entries. So a
//! rank, a range and a change each take logarithmic time.
//!
//! It is only an index. Every change to a member updates it, and replay builds it anew.

use std::cmp::Ordering;
use std::ops::{ControlFlow, Range};

use super::bytes::SmallBytes;

/// The most entries in a leaf, and children in a branch.
const WIDTH: usize = 48;

#[derive(Clone)]
struct Entry {
    score: f64,
    member: SmallBytes,
}

enum Node {
    Leaf(Vec<Entry>),
    Branch(Vec<Child>),
}

struct Child {
    /// Above all of the child before, and not above any of this one's. The first child's is unused.
    low: Entry,
    count: usize,
    node: Node,
}

pub(crate) struct Ranking {
    root: Node,
    bytes: u64,
}

/// By score, and then by member. No score is NaN.
#[inline]
pub(crate) fn compare(one: (f64, &[u8]), other: (f64, &[u8])) -> Ordering {
    one.0.partial_cmp(&other.0).unwrap_or(Ordering::Equal).then_with(|| one.1.cmp(other.1))
}

/// A score as a member's value holds it. Anything else counts as zero.
#[inline]
pub(crate) fn score_in(value: &[u8]) -> f64 {
    value.try_into().map(f64::from_le_bytes).ok().filter(|score| !score.is_nan()).unwrap_or(0.0)
}

impl Entry {
    #[inline]
    fn key(&self) -> (f64, &[u8]) {
        (self.score, &self.member)
    }
}

impl Default for Ranking {
    fn default() -> Self {
        Self { root: Node::Leaf(Vec::new()), bytes: 0 }
    }
}

impl Ranking {
    /// About what one member takes here, in leaves that are two thirds full.
    pub fn cost(member: &[u8]) -> u64 {
        (size_of::<Entry>() * 3 / 2 + SmallBytes::heap_bytes(member)) as u64
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn insert(&mut self, score: f64, member: &[u8]) {
        self.bytes += Self::cost(member);
        if let Some(upper) = self.root.insert(Entry { score, member: SmallBytes::new(member) }) {
            let lower = Child::of(std::mem::replace(&mut self.root, Node::Leaf(Vec::new())));
            self.root = Node::Branch(vec![lower, upper]);
        }
    }

    pub fn remove(&mut self, score: f64, member: &[u8]) {
        if self.root.remove((score, member)) {
            self.bytes -= Self::cost(member);
        }
        while let Node::Branch(children) = &mut self.root
            && children.len() < 2
        {
            self.root = children.pop().map_or(Node::Leaf(Vec::new()), |only| only.node);
        }
    }

    /// How many entries are `is_before`, which holds for a first part of them.
    pub fn count_while(&self, is_before: impl Fn(f64, &[u8]) -> bool) -> usize {
        let (mut node, mut count) = (&self.root, 0);
        loop {
            match node {
                Node::Leaf(entries) => {
                    return count + entries.partition_point(|it| is_before(it.score, &it.member));
                }
                Node::Branch(children) => {
                    let index =
                        children[1..].partition_point(|it| is_before(it.low.score, &it.low.member));
                    count += children[..index].iter().map(|child| child.count).sum::<usize>();
                    node = &children[index].node;
                }
            }
        }
    }

    /// Shows `visit` the entries with these ranks, from the lowest or `backwards`, until it breaks.
    pub fn each(
        &self,
        ranks: Range<usize>,
        backwards: bool,
        visit: &mut dyn FnMut(f64, &[u8]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.root.each(ranks, backwards, visit)
    }
}

impl Child {
    fn of(node: Node) -> Self {
        let (low, count) = match &node {
            Node::Leaf(entries) => (entries[0].clone(), entries.len()),
            Node::Branch(children) => {
                (children[0].low.clone(), children.iter().map(|it| it.count).sum())
            }
        };
        Self { low, count, node }
    }
}

fn child_for(children: &[Child], key: (f64, &[u8])) -> usize {
    children[1..].partition_point(|child| compare(child.low.key(), key).is_le())
}

/// Inserts, and returns the upper part if that overfills it. At the end that is the new item alone,
/// so that ascending entries, which a stream has, leave their nodes full.
fn insert_or_split<T>(items: &mut Vec<T>, index: usize, item: T) -> Option<Vec<T>> {
    let at = if index == WIDTH { WIDTH } else { WIDTH / 2 };
    let mut upper = (items.len() == WIDTH).then(|| items.split_off(at));
    let (items, index) = match &mut upper {
        Some(upper) if index >= at => (upper, index - at),
        _ => (items, index),
    };
    if items.len() == items.capacity() {
        items.reserve_exact((WIDTH / 4).min(WIDTH - items.len()));
    }
    items.insert(index, item);
    upper
}

impl Node {
    fn width(&self) -> usize {
        match self {
            Self::Leaf(entries) => entries.len(),
            Self::Branch(children) => children.len(),
        }
    }

    /// Returns a new sibling if it has split.
    fn insert(&mut self, entry: Entry) -> Option<Child> {
        let upper = match self {
            Self::Leaf(entries) => {
                let index = entries.partition_point(|it| compare(it.key(), entry.key()).is_lt());
                Self::Leaf(insert_or_split(entries, index, entry)?)
            }
            Self::Branch(children) => {
                let index = child_for(children, entry.key());
                children[index].count += 1;
                let sibling = children[index].node.insert(entry)?;
                children[index].count -= sibling.count;
                Self::Branch(insert_or_split(children, index + 1, sibling)?)
            }
        };
        Some(Child::of(upper))
    }

    fn remove(&mut self, key: (f64, &[u8])) -> bool {
        let children = match self {
            Self::Leaf(entries) => {
                let found = entries.binary_search_by(|it| compare(it.key(), key));
                return found.map(|index| entries.remove(index)).is_ok();
            }
            Self::Branch(children) => children,
        };
        let index = child_for(children, key);
        if !children[index].node.remove(key) {
            return false;
        }
        children[index].count -= 1;
        let upper = index.max(1);
        if children[index].count == 0 {
            children.remove(index);
        } else if children
            .get(upper)
            .is_some_and(|it| it.node.width() + children[upper - 1].node.width() <= WIDTH / 2)
        {
            let upper_child = children.remove(upper);
            children[upper - 1].absorb(upper_child);
        }
        true
    }

    fn each(
        &self,
        ranks: Range<usize>,
        backwards: bool,
        visit: &mut dyn FnMut(f64, &[u8]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        match self {
            Self::Leaf(entries) => {
                let within = entries.iter().take(ranks.end).skip(ranks.start);
                try_each(within, backwards, |entry| visit(entry.score, &entry.member))
            }
            Self::Branch(children) => {
                let (mut parts, mut start) = (arrayvec::ArrayVec::<_, WIDTH>::new(), 0);
                for child in children {
                    if start < ranks.end && ranks.start < start + child.count {
                        parts.push((child, ranks.start.saturating_sub(start)..ranks.end - start));
                    }
                    start += child.count;
                }
                try_each(parts.into_iter(), backwards, |(child, ranks)| {
                    child.node.each(ranks, backwards, visit)
                })
            }
        }
    }
}

impl Child {
    /// Takes in the next sibling.
    fn absorb(&mut self, upper: Self) {
        self.count += upper.count;
        match (&mut self.node, upper.node) {
            (Node::Leaf(entries), Node::Leaf(more)) => entries.extend(more),
            (Node::Branch(children), Node::Branch(mut more)) => {
                more[0].low = upper.low;
                children.extend(more);
            }
            _ => unreachable!("siblings are of one depth"),
        }
    }
}

pub(crate) fn try_each<T>(
    mut items: impl DoubleEndedIterator<Item = T>,
    backwards: bool,
    visit: impl FnMut(T) -> ControlFlow<()>,
) -> ControlFlow<()> {
    if backwards { items.rev().try_for_each(visit) } else { items.try_for_each(visit) }
}

#[cfg(all(test, not(shuttle)))]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn ranks_and_ranges_agree_with_a_sorted_list_as_it_swells_and_shrinks() {
        let (mut ranking, mut model, mut rng) =
            (Ranking::default(), BTreeSet::new(), fastrand::Rng::with_seed(1));
        for step in 0..60_000_u32 {
            let entry =
                (rng.u8(..50), if step % 2 == 0 { rng.u32(..400) } else { step }.to_be_bytes());
            if rng.u32(..60_000) > step + 10_000 {
                if model.insert(entry) {
                    ranking.insert(entry.0.into(), &entry.1);
                }
            } else if let Some(&entry) = model.range(entry..).next().or(model.first()) {
                model.remove(&entry);
                ranking.remove(entry.0.into(), &entry.1);
            }
            if step % 200 == 0 {
                let rank = ranking.count_while(|score, member| {
                    compare((score, member), (entry.0.into(), &entry.1)).is_lt()
                });
                assert_eq!(rank, model.range(..entry).count());
                let mut seen = Vec::new();
                _ = ranking.each(rank..rank + 150, true, &mut |score, member| {
                    seen.insert(0, (score as u8, member.try_into().unwrap()));
                    ControlFlow::Continue(())
                });
                assert_eq!(seen, Vec::from_iter(model.range(entry..).take(150).copied()));
            }
        }
        assert!(model.is_empty() && ranking.bytes() == 0 && ranking.root.width() == 0);
    }
}
