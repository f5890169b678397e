//! Messages in a cluster.

use crate::nodes::Cluster;
use crate::resp::Connection;

#[test]
fn a_leader_that_is_cut_off_delivers_nothing_and_closes_its_subscribers() {
    let cluster = Cluster::plan(3, &["--election-timeout=4s"]).with_relays().started();
    let leader = cluster.leader();
    let connect = |node: usize| Connection::open(&cluster.nodes[node].redis.to_string());
    connect(cluster.follower()).script("SUBSCRIBE c => -READONLY...\n PUBLISH c m => -READONLY...");

    let (mut subscriber, mut publisher) = (connect(leader), connect(leader));
    subscriber.script("SUBSCRIBE c => *[$subscribe $c :1]");
    publisher.script("PUBLISH c committed => :1");
    assert_eq!(subscriber.read().texts(), ["message", "c", "committed"]);

    publisher.script("MULTI => +OK\n SET k v => +QUEUED\n PUBLISH c lost => +QUEUED");
    cluster.isolate(leader);
    publisher.script("EXEC => -...");
    assert_eq!(subscriber.rest(), "");
}
