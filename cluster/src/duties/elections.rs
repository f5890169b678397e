//! Decides when openraft sends heartbeats and holds an election. It decides nothing else: votes,
//! terms and commits are openraft's, and so is safety.
//!
//! openraft's own timer raises the term of any node that is cut off, which later unseats a sound
//! leader, and it keeps a leader that can send but not hear. Here a node stands only if a majority
//! tells it that they have no leader either, and a leader serves only while it hears a majority.
//! These are Raft's usual pre-vote and quorum check, which openraft 0.9 lacks.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use openraft::{ServerState, StoredMembership};
use tokio::time::{MissedTickBehavior, interval, sleep};
use tracing::info;

use crate::net::link::Link;
use crate::net::message::Standing;
use crate::shared::{Present, Shared, View};
use crate::storage::State;
use crate::timing::{STALL_TICKS, TIMEOUT_TICKS};
use crate::types::{Member, NodeId, is_majority};

/// How many ticks a candidate leaves to each one that is better placed.
const STAGGER_TICKS: u32 = 3;

type Members = StoredMembership<NodeId, Member>;

/// Ticks since each thing last happened.
#[derive(Default)]
struct Clocks {
    start: u32,
    vote: u32,
    /// A leader was known, or an election could not have been won.
    calm: u32,
    /// A majority acknowledged an append, or this node did not lead.
    quorum: u32,
}

pub async fn run(shared: Arc<Shared>) {
    let mut ticks = interval(shared.timing.tick());
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let (mut server, mut metrics) = (shared.raft.server_metrics(), shared.raft.metrics());
    let mut clocks = Clocks { vote: TIMEOUT_TICKS, ..Clocks::default() };
    let mut last_vote = metrics.borrow().vote;
    loop {
        let is_tick = tokio::select! {
            _ = ticks.tick() => true,
            Ok(()) = server.changed() => false,
        };
        // The metrics stand still while openraft waits for the disk.
        let is_running = metrics.has_changed().unwrap_or(false);
        let now =
            if is_tick { metrics.borrow_and_update().clone() } else { metrics.borrow().clone() };
        if let Err(error) = now.running_state {
            shared.mandate.send_replace(None);
            return shared.fail(error);
        }
        let (members, is_leader) = (&now.membership_config, now.state == ServerState::Leader);
        let links = links(&shared, members);
        if is_tick {
            shared.links.tick(&links);
            for clock in [&mut clocks.start, &mut clocks.vote, &mut clocks.calm, &mut clocks.quorum]
            {
                *clock = clock.saturating_add(1);
            }
        }
        // The founding, in term 0, is no election to wait for.
        if now.vote != last_vote && now.vote.leader_id.term > 0 {
            let is_new_term = now.vote.leader_id.term > last_vote.leader_id.term;
            shared.elections.fetch_add(is_new_term.into(), Relaxed);
            (last_vote, clocks.vote) = (now.vote, 0);
        }
        let timeout = shared.timing.timeout.as_millis() as u64;
        if !is_leader || (is_running && now.millis_since_quorum_ack.is_some_and(|ms| ms < timeout))
        {
            clocks.quorum = 0;
        }

        let present = shared.present(members);
        let groups = members.membership().get_joint_config();
        let hears_majority = is_majority(groups, |id| present.get(id).is_some());
        // A new leader may find its own removal under way, and complete it.
        let stays = present.get(shared.identity.id).is_some() && !shared.is_leaving.load(Relaxed);
        let leads = is_leader && hears_majority && stays;
        let mandate = (leads && clocks.quorum < STALL_TICKS).then_some(now.current_term);
        shared.mandate.send_if_modified(|current| std::mem::replace(current, mandate) != mandate);

        let is_hopeful = hears_majority || links.iter().all(|link| link.standing().is_some());
        let view = View {
            is_cut_off: !is_hopeful && clocks.start > TIMEOUT_TICKS,
            ..look(&shared, links)
        };
        shared.view.send_replace(view);

        if leads && is_tick {
            let _ = shared.raft.trigger().heartbeat().await;
        }
        let rank = present.get(shared.identity.id).and_then(|own| rank(own, members, &present));
        match rank.filter(|_| !is_leader && clocks.vote >= TIMEOUT_TICKS) {
            None => clocks.calm = 0,
            Some(rank) if clocks.calm > rank * STAGGER_TICKS => {
                info!(term = now.current_term + 1, "standing for election");
                clocks.vote = 0;
                let _ = shared.raft.trigger().elect().await;
            }
            Some(_) => {}
        }
    }
}

/// The links to the other members, or on a blank node to the other peers.
fn links(shared: &Shared, members: &Members) -> Vec<Arc<Link>> {
    let mut others: Vec<_> = members.nodes().map(|(_, member)| member.clone()).collect();
    if others.is_empty() {
        let founder = |peer| Member { peer, is_founder: true };
        others.extend(shared.config.peers.iter().cloned().map(founder));
    }
    others.retain(|member| member.peer.name != shared.identity.name);
    others.iter().map(|member| shared.links.to(member)).collect()
}

/// Finds the leader. One that has been replaced may not know it yet, so the latest term counts.
fn look(shared: &Shared, links: Vec<Arc<Link>>) -> View {
    let claims = links.into_iter().filter_map(|link| Some((link.standing()?, link)));
    let latest = claims.max_by_key(|(standing, _)| standing.mandate);
    match latest.filter(|(standing, _)| standing.mandate > shared.mandate()) {
        Some((standing, link)) => {
            let is_listed = standing.roster.contains(&shared.identity.id);
            View { leader: Some(link), is_listed, ..View::default() }
        }
        None => View::default(),
    }
}

/// How many voters would make a better leader, or `None` if `own` should not stand at all.
fn rank(own: &Standing, members: &Members, present: &Present) -> Option<u32> {
    let would_vote = |id| {
        present.get(id).is_some_and(|voter| !voter.has_leader && voter.last_log <= own.last_log)
    };
    let can_win = is_majority(members.membership().get_joint_config(), would_vote);
    if !can_win || own.has_leader || own.is_leaving || !members.voter_ids().any(|id| id == own.id) {
        return None;
    }
    let merit = |node: &Standing| (!node.is_leaving, !node.is_loading, node.last_log, node.id);
    let rivals = members.voter_ids().filter_map(|id| present.get(id));
    Some(rivals.filter(|rival| merit(rival) > merit(own)).count() as u32)
}

/// Lets the requests under way finish, gives up the mandate, and waits for another node to take
/// it. openraft cannot transfer leadership, but a leader does vote for a successor.
pub async fn hand_over(shared: &Shared) {
    let members = shared.members();
    let present = shared.present(&members);
    let is_successor =
        |id| id != shared.identity.id && present.get(id).is_some_and(|node| !node.is_leaving);
    let hands_over = shared.mandate().is_some() && members.voter_ids().any(is_successor);
    if shared.mandate().is_some() {
        shared.office.close();
        let rounds = || shared.rounds.each_ref().map(|count| count.load(Relaxed));
        for _ in 0..TIMEOUT_TICKS {
            let [begun, _] = rounds();
            sleep(shared.timing.tick()).await;
            if rounds() == [begun, begun] {
                break;
            }
        }
    }
    shared.is_leaving.store(true, Relaxed);
    let has_left = || shared.checkpoints.progress.borrow().state != State::Leading;
    shared.until(shared.timing.deadline(), has_left).await;
    if hands_over {
        info!("handing over the leadership");
        let is_replaced = || shared.view.borrow().leader.is_some();
        shared.until(shared.timing.patience(), is_replaced).await;
        // The others stop sending requests here once their own pulses have told them.
        sleep(2 * shared.timing.tick()).await;
    }
}

#[cfg(test)]
mod tests {
    use openraft::CommittedLeaderId;

    use super::*;
    use crate::types::{LogId, Membership};

    fn node(id: NodeId, index: u64) -> Standing {
        let last_log = Some(LogId::new(CommittedLeaderId::new(1, 1), index));
        Standing { id, last_log, ..Standing::default() }
    }

    /// The rank of the first of `nodes`, among the voters 1, 2 and 3.
    fn rank_of<const N: usize>(nodes: [Standing; N]) -> Option<u32> {
        let members = Members::new(None, Membership::new(vec![[1, 2, 3].into()], None));
        rank(&nodes[0].clone(), &members, &Present(nodes.map(Arc::new).into()))
    }

    #[test]
    fn a_node_stands_only_if_a_majority_would_vote_for_it() {
        assert_eq!(rank_of([node(1, 5)]), None);
        assert_eq!(rank_of([node(1, 5), node(2, 6)]), None);
        assert_eq!(rank_of([node(1, 5), Standing { has_leader: true, ..node(2, 4) }]), None);
        assert_eq!(rank_of([node(4, 9), node(1, 5), node(2, 5)]), None);
        assert_eq!(rank_of([node(1, 5), node(2, 4)]), Some(0));
    }

    #[test]
    fn the_node_that_could_serve_soonest_stands_first() {
        assert_eq!(rank_of([node(1, 5), node(2, 5), node(3, 6)]), Some(2));
        assert_eq!(rank_of([node(1, 5), Standing { is_loading: true, ..node(2, 5) }]), Some(0));
        assert_eq!(rank_of([node(1, 5), Standing { is_leaving: true, ..node(2, 5) }]), Some(0));
    }
}
