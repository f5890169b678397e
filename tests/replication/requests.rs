//! What clients see of a sound cluster.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};

use serde_json::json;

use crate::nodes::{Cluster, code};
use crate::support::{Server, eventually};

/// Faults are for other tests, and a busy machine must not look like one.
const CALM: &str = "--election-timeout=4s";

fn redis(address: SocketAddr, command: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "{command}\r\n").unwrap();
    BufReader::new(stream).lines().next().unwrap().unwrap()
}

#[test]
fn any_node_takes_any_request() {
    let cluster = Cluster::plan(3, &[CALM]).started();
    let (leader, follower) = (cluster.leader(), cluster.follower());
    let (near, far) = (&cluster[leader], &cluster[follower]);
    let path = "/v1/sets/a%2Fb/members/%C3%A9";

    assert_eq!(far.put(&format!("{path}?ttl=1h"), "first").status, 201);
    assert_eq!(near.get(path).json()["value"], "first");
    let raced = far.try_send("PUT", path, &[("if-none-match", "*")], b"second").unwrap();
    assert_eq!((raced.status, &raced.json()["value"]), (412, &json!("first")));
    assert_eq!(far.send("HEAD", path, "").status, 200);
    assert_eq!(code(&far.put(&format!("{path}?ttl=soon"), "")), (400, "bad_request".into()));
    assert_eq!(far.delete(path).status, 200);
    assert_eq!(far.get(path).status, 404);

    // This commit batch is split into many entries.
    cluster.fill(follower, 0..40, 100_000);
    assert_eq!(far.put("/v1/sets/seen/members/brief?ttl=50ms", "").status, 201);
    eventually("it has expired", || cluster.size(follower) == 40);
    cluster.wait_until_identical();

    assert_eq!(redis(cluster.nodes[leader].redis, "SADD seen redis"), ":1");
    for command in ["SADD seen refused", "SCARD seen"] {
        assert!(redis(cluster.nodes[follower].redis, command).starts_with("-READONLY"));
    }
    assert_eq!(redis(cluster.nodes[follower].redis, "PING"), "+PONG");
    assert_eq!(cluster.size(follower), 41);

    let status = cluster.status(follower);
    assert_eq!(
        (&status["role"], &status["leader"]),
        (&json!("follower"), &json!(format!("n{leader}")))
    );
    assert_eq!(status["members"][2]["address"], cluster.nodes[2].peer.to_string());
    assert_eq!(code(&far.get("/leader")), (503, "no_leader".into()));
    assert_eq!(near.metric(r#"eraset_cluster_role{role="leader"}"#), 1.0);
    assert_eq!(far.metric("eraset_cluster_members"), 3.0);
    assert_eq!(far.metric("eraset_cluster_term"), status["term"].as_f64().unwrap());
    assert_eq!(far.metric("eraset_durable"), 1.0);
}

#[test]
fn a_follower_checks_the_token_before_it_forwards() {
    let mut cluster = Cluster::plan(2, &[]);
    let token = format!("--token-file={}", cluster.file("token", "secret"));
    cluster.nodes.iter_mut().for_each(|node| node.flags = vec![token.clone(), CALM.into()]);
    let cluster = cluster.started();
    let follower = &cluster[cluster.follower()];
    let put =
        |headers| follower.try_send("PUT", "/v1/sets/s/members/m", headers, b"").unwrap().status;
    assert_eq!(put(&[("eraset-hops", "1")]), 401);
    assert_eq!(put(&[("authorization", "Bearer secret"), ("eraset-hops", "9")]), 201);
}

#[test]
fn a_lone_server_is_its_own_leader() {
    let server = Server::start(&[]);
    assert_eq!(server.get("/leader").status, 200);
    let status = server.get("/v1/cluster").json();
    assert_eq!((&status["role"], &status["members"]), (&json!("alone"), &json!([])));
    assert_eq!(server.metric(r#"eraset_cluster_role{role="alone"}"#), 1.0);
    assert_eq!(server.metric("eraset_cluster_has_leader"), 1.0);
    assert_eq!(code(&server.delete("/v1/cluster/members/a")), (409, "conflict".into()));
}

#[test]
#[ignore = "starts a cluster for each scheme"]
fn every_scheme_leads_follows_and_rebuilds() {
    let schemes = crate::support::eraset().args(["schemes", "--json"]).output().unwrap();
    let schemes: serde_json::Value = serde_json::from_slice(&schemes.stdout).unwrap();
    let schemes = schemes.as_array().unwrap();
    assert!(!schemes.is_empty());
    for scheme in schemes {
        let scheme = format!("--scheme={}", scheme["name"].as_str().unwrap());
        let cluster =
            Cluster::plan(2, &[&scheme, "--election-timeout=500ms"]).with_relays().started();
        let leader = cluster.leader();
        cluster.fill(leader, 0..3000, 1);
        cluster.isolate(leader);
        eventually("the leader gives up", || cluster[leader].get("/leader").status == 503);
        cluster.heal();
        cluster.fill(leader, 2000..4000, 2);
        assert_eq!(cluster.size(leader), 4000, "{scheme}");
        cluster.wait_until_identical();
    }
}

#[test]
fn scripts_and_evictions_reach_the_followers_as_their_effects() {
    let mut cluster = Cluster::plan(3, &[CALM, "--max-memory=4MiB", "--evict=0"]).started();
    let old = cluster.leader();
    let fill = "for i = 1, 10 do redis.call('SET', math.random(1e9), ('x'):rep(1e4)) end return 1";
    let digest = eraset_script::Digest::of(fill.as_bytes());
    for _ in 0..60 {
        assert_eq!(redis(cluster.nodes[old].redis, &format!("EVAL \"{fill}\" 0")), ":1");
    }
    let size = redis(cluster.nodes[old].redis, "DBSIZE");
    let evicted =
        |cluster: &Cluster, node: usize| cluster[node].metric("eraset_evicted_keys_total");
    assert!(evicted(&cluster, old) > 200.0);
    cluster.wait_until_identical();
    assert!(cluster.others(old).into_iter().all(|node| evicted(&cluster, node) == 0.0));

    cluster.stop(old, rustix::process::Signal::TERM);
    let new = cluster.nodes[cluster.leader()].redis;
    eventually("the new leader has the same keys", || redis(new, "DBSIZE") == size);
    assert!(redis(new, &format!("EVALSHA {digest} 0")).starts_with("-NOSCRIPT"));
}
