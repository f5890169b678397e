//! The failure detector. It pings the other nodes, works out who leads, and tells openraft when to
//! send heartbeats and when to begin a pre-vote. Votes, terms and commits are openraft's, and so is
//! safety.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use openraft::ServerState;
use openraft::async_runtime::watch::WatchReceiver;
use tokio::time::{MissedTickBehavior, interval};

use super::elections::{self, ElectionTimer};
use crate::net::link::Link;
use crate::net::message::Caller;
use crate::shared::{Shared, View};
use crate::timing::TIMEOUT_TICKS;
use crate::types::{Member, Members, is_majority, version_of, voters};

pub async fn run(shared: Arc<Shared>) {
    let mut ticks = interval(shared.timing.tick());
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut server = shared.raft.server_metrics();
    let mut timer = ElectionTimer::new(shared.log.vote());
    // How many entries were committed at each tick of the last election timeout.
    let mut commits = VecDeque::new();
    loop {
        let (is_tick, pings) = tokio::select! {
            biased;
            _ = ticks.tick() => (true, true),
            // A new vote or membership is worth asking about at once.
            Ok(()) = server.changed() => (false, true),
            () = shared.links.news.notified() => (false, false),
        };
        if let Err(error) = &shared.raft.metrics().borrow_watched().running_state {
            shared.leader_term.send_replace(None);
            return shared.fail(error);
        }
        let members = shared.members();
        if let Err(why) = shared.links.versions.require(version_of(members.membership())) {
            shared.fail(why);
        }
        let links = links(&shared, &members);
        if is_tick {
            shared.links.tick();
            commits.push_back(shared.applied.borrow().entries());
            if commits.len() > TIMEOUT_TICKS as usize + 1 {
                commits.pop_front();
            }
            shared.horizon.store(commits[0], Relaxed);
        }

        let present = shared.present(&members);
        let is_sound = |id| present.get(id).is_some_and(|node| !node.is_stalled);
        let has_majority = is_majority(voters(&members), is_sound);
        let leader_term = elected_term(&shared).filter(|_| has_majority);
        shared.leader_term.send_if_modified(|term| mem::replace(term, leader_term) != leader_term);

        let has_listened = commits.len() > TIMEOUT_TICKS as usize;
        let is_hopeful = has_majority || links.iter().all(|link| link.report().is_some());
        let view = match shared.identity.is_superseded() {
            true => View { is_cut_off: true, ..View::default() },
            false => View { is_cut_off: has_listened && !is_hopeful, ..look(&shared, &links) },
        };
        let has_leader = leader_term.is_some() || view.leader.is_some();
        shared.view.send_replace(view);
        if pings {
            let caller = || Caller { name: shared.identity.name.clone(), has_leader };
            shared.links.ping(&links, (!shared.is_blank()).then(caller));
        }

        if timer.note(shared.log.vote(), has_leader) {
            shared.elections.fetch_add(1, Relaxed);
        }
        if !is_tick {
            continue;
        }
        // A leader without a majority sends none, so that the nodes it does reach are free to vote.
        if leader_term.is_some() {
            let _ = shared.raft.trigger().heartbeat().await;
        }
        let rank = elections::rank(&shared.report(), &members, &present);
        if timer.tick(rank.filter(|_| has_majority && !has_leader), shared.log.is_writing()) {
            let _ = shared.raft.trigger().elect(true).await;
        }
    }
}

/// The term in which this node is Raft's leader, unless it has given that up.
fn elected_term(shared: &Shared) -> Option<u64> {
    let server = shared.raft.server_metrics();
    let server = server.borrow_watched();
    // The metrics stand still while openraft waits for a later vote to be saved.
    let vote = shared.log.vote().filter(|vote| *vote == server.vote)?;
    let term = vote.leader_id.term;
    let is_willing = term > shared.resigned_term.load(Relaxed) && !shared.identity.is_superseded();
    (server.state == ServerState::Leader && is_willing).then_some(term)
}

/// The links to the other members, or on a blank node to the other peers.
fn links(shared: &Shared, members: &Members) -> Vec<Arc<Link>> {
    let mut others: Vec<_> = members.nodes().map(|(_, member)| member.clone()).collect();
    if others.is_empty() {
        let founder = |peer| Member { peer, is_founder: true, ..Member::default() };
        others.extend(shared.config.peers.iter().cloned().map(founder));
    }
    others.retain(|member| member.peer.name != shared.identity.name);
    others.iter().map(|member| shared.links.follow(member)).collect()
}

/// Finds the leader. One that has been replaced may not know it yet, so the latest vote counts.
fn look(shared: &Shared, links: &[Arc<Link>]) -> View {
    let claims = links.iter().filter_map(|link| {
        let report = link.report()?;
        Some(((report.leader_term?, report.id), report, link))
    });
    let own = shared.leader_term().map(|term| (term, shared.identity.id));
    match claims.max_by_key(|(vote, ..)| *vote).filter(|(vote, ..)| Some(*vote) > own) {
        Some((_, report, link)) => {
            let is_listed = report.roster.contains(&shared.identity.id);
            View { leader: Some(link.clone()), is_listed, ..View::default() }
        }
        None => View::default(),
    }
}
