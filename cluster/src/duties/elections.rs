//! When to stand for election. openraft's pre-vote then finds out whether that could succeed.

use crate::net::message::Report;
use crate::shared::Present;
use crate::timing::TIMEOUT_TICKS;
use crate::types::{Members, Vote};

/// How many ticks a candidate leaves to each one that is better placed.
const STAGGER_TICKS: u32 = 3;
const MOST_DOUBLINGS: u32 = 5;

/// Leaves an election one timeout to end, and twice as long after each that brought no leader. So
/// however slow the disks and the network are, one is not interrupted in the end.
pub struct ElectionTimer {
    vote: Option<Vote>,
    /// Terms that have begun since a leader was last known.
    fruitless: u32,
    /// Ticks since the vote changed, less those in which this node waited for its own disk.
    since_vote: u32,
    /// Ticks for which this node has been free to stand.
    free: u32,
}

impl ElectionTimer {
    pub fn new(vote: Option<Vote>) -> Self {
        Self { vote, fruitless: 0, since_vote: TIMEOUT_TICKS, free: 0 }
    }

    /// Returns whether a new term has begun.
    pub fn note(&mut self, vote: Option<Vote>, has_leader: bool) -> bool {
        let term = |vote: Option<Vote>| vote.map_or(0, |vote| vote.leader_id.term);
        let is_new_term = term(vote) > term(self.vote);
        if vote != self.vote {
            (self.vote, self.since_vote) = (vote, 0);
        }
        self.fruitless = if has_leader { 0 } else { self.fruitless + u32::from(is_new_term) };
        is_new_term
    }

    /// Returns whether to stand now. `rank` is `None` while there is no cause or no chance.
    pub fn tick(&mut self, rank: Option<u32>, is_writing: bool) -> bool {
        self.since_vote = self.since_vote.saturating_add((!is_writing).into());
        let patience = TIMEOUT_TICKS << self.fruitless.saturating_sub(1).min(MOST_DOUBLINGS);
        let Some(rank) = rank.filter(|_| self.since_vote >= patience && !is_writing) else {
            self.free = 0;
            return false;
        };
        self.free = self.free.saturating_add(1);
        self.free > rank * STAGGER_TICKS
    }
}

/// How many voters would make a better leader, or `None` if `own` should not stand at all.
///
/// Whether it *may* stand is left to openraft. A node whose removal has not committed still must,
/// as it may be the only one that has that entry.
pub fn rank(own: &Report, members: &Members, present: &Present) -> Option<u32> {
    let rivals = members.voter_ids().filter_map(|id| present.get(id));
    (!own.is_stopping).then(|| rivals.filter(|rival| rival.merit() > own.merit()).count() as u32)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::types::{Membership, NodeId, log_id};

    fn node(id: NodeId, index: u64) -> Report {
        let last_log = Some(log_id(1, 1, index));
        Report { id, last_log, has_room: true, is_reached: true, ..Report::default() }
    }

    /// The rank of the first of `nodes`, among the voters 1, 2 and 3.
    fn rank_of<const N: usize>(nodes: [Report; N]) -> Option<u32> {
        let members = Members::new(None, Membership::new_with_defaults(vec![[1, 2, 3].into()], []));
        rank(&nodes[0].clone(), &members, &Present(nodes.map(Arc::new).into()))
    }

    #[test]
    fn the_node_that_could_serve_soonest_stands_first() {
        assert_eq!(rank_of([node(1, 5), node(2, 5), node(3, 6)]), Some(2));
        assert_eq!(rank_of([node(1, 5), Report { is_loading: true, ..node(2, 5) }]), Some(0));
        assert_eq!(rank_of([node(1, 5), Report { has_room: false, ..node(2, 5) }]), Some(0));
        assert_eq!(rank_of([Report { is_stopping: true, ..node(2, 5) }, node(1, 5)]), None);
    }

    #[test]
    fn elections_back_off_until_one_brings_a_leader() {
        let mut timer = ElectionTimer::new(None);
        let mut ticks_after = |term, has_leader| {
            assert!(timer.note(Some(Vote::new(term, 1)), has_leader));
            (1..).find(|_| timer.tick(Some(0), false)).unwrap()
        };
        let waits = [1, 2, 3, 4, 5, 6, 7].map(|term| ticks_after(term, false));
        assert_eq!(waits, [10, 20, 40, 80, 160, 320, 320]);
        assert_eq!(ticks_after(8, true), 10);
    }
}
