//! Union, intersection and difference.

use std::ops::ControlFlow::{Break, Continue};

use super::types::check_name;
use super::{Keys, Member, Result};
use crate::engine::{Named, Need};

/// How sets are combined. Values and expiry play no part, and a missing set is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algebra {
    /// The members of any.
    Union,
    /// The members of all.
    Intersection,
    /// The members of the first that are in no other.
    Difference,
}

impl Keys<'_> {
    /// The members of a combination, up to `limit`. Writes to the sets go on meanwhile.
    pub fn combine(
        &mut self,
        algebra: Algebra,
        sets: &[impl AsRef<[u8]>],
        limit: Option<usize>,
    ) -> Result<Vec<Vec<u8>>> {
        let (pass, limit) = (self.worker.enter(), limit.unwrap_or(usize::MAX));
        let sets = sets.iter().map(|name| self.find_set(&pass, name.as_ref()));
        let mut sets = sets.collect::<Result<Vec<_>>>()?;
        let mut members = match algebra {
            Algebra::Union => self.union(&sets),
            Algebra::Intersection => {
                sets.sort_by_cached_key(|set| set.as_ref().map(|set| set.size()));
                self.filter_first(&sets, true, limit)
            }
            Algebra::Difference => self.filter_first(&sets, false, limit),
        };
        members.truncate(limit);
        Ok(members)
    }

    /// Has a key of either kind become a combination, in one step. Returns its size.
    pub fn combine_into(
        &mut self,
        name: &[u8],
        algebra: Algebra,
        sets: &[impl AsRef<[u8]>],
    ) -> Result<u64> {
        check_name(name)?;
        let alone = self.enter_alone(Need::Add)?;
        let members = self.combine(algebra, sets, None)?;
        let members: Vec<_> = members.iter().map(|member| Member::from(&member[..])).collect();
        self.replace(&alone, name, &members).map(|()| members.len() as u64)
    }

    /// All sets are in one order, so this sort only merges runs.
    fn union(&mut self, sets: &[Option<Named>]) -> Vec<Vec<u8>> {
        let mut members = Vec::new();
        for set in sets.iter().flatten() {
            self.worker.each::<()>(set, false, |_, node| {
                members.push((node.order, node.member.clone()));
                Continue(())
            });
        }
        members.sort();
        members.dedup();
        members.into_iter().map(|(_, member)| member).collect()
    }

    /// The members of the first set whose presence in each of the others is as `wanted`.
    fn filter_first(&mut self, sets: &[Option<Named>], wanted: bool, limit: usize) -> Vec<Vec<u8>> {
        let mut members = Vec::new();
        let [Some(first), others @ ..] = sets else { return members };
        self.worker.each(first, false, |worker, node| {
            let mut others = others.iter().flatten();
            if others.all(|other| worker.lookup(other, node.key()).is_some() == wanted) {
                members.push(node.member.clone());
            }
            if members.len() < limit { Continue(()) } else { Break(()) }
        });
        members
    }
}
