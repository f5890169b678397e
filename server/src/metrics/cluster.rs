//! The figures of a cluster's node. A lone server has the same series.

use eraset_cluster::Status;
use prometheus::proto::{MetricFamily, MetricType};

use super::family::{family, gauge, one_counter, one_gauge};

const ROLES: [&str; 5] = ["alone", "leader", "follower", "candidate", "learner"];

pub fn families(status: Option<Status>) -> [MetricFamily; 6] {
    let status = status.as_ref();
    let figure = |read: fn(&Status) -> u64| status.map_or(0, read);
    let role = status.map_or("alone", |status| status.role.name());
    let roles = ROLES.map(|name| gauge(&[("role", name)], (name == role).into()));
    let has_leader = status.is_none_or(|status| status.leader.is_some());
    [
        family("cluster_role", "1 for the role of this node.", MetricType::GAUGE, roles),
        one_gauge("cluster_has_leader", "Whether a leader is in reach.", has_leader.into()),
        one_gauge("cluster_members", "Nodes in the cluster.", figure(|it| it.members.len() as u64)),
        one_gauge("cluster_term", "Raft's term.", figure(|it| it.term)),
        one_gauge("cluster_lag_entries", "Entries yet to be applied.", figure(|it| it.lag_entries)),
        one_counter("cluster_elections_total", "Elections seen.", figure(|it| it.elections)),
    ]
}
