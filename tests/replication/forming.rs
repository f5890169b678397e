//! How a cluster comes to be, and whom it refuses.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use rustix::process::Signal;

use crate::nodes::{Cluster, code, complaint, fixed_address};
use crate::relay::Relay;
use crate::support::{Server, eraset, eventually};

fn lone_server(cluster: &Cluster, node: usize) -> Server {
    Server::start(&["--data-dir", cluster.directory(node).to_str().unwrap()])
}

fn wait_for_log(cluster: &Cluster, node: usize, words: &str) {
    eventually(&format!("n{node} logs {words:?}"), || cluster.log(node).contains(words));
}

#[test]
fn blank_nodes_form_a_cluster_once_all_are_up_and_keep_its_data() {
    let mut cluster = Cluster::plan(3, &[]);
    cluster.start(0);
    cluster.start(1);
    assert_eq!(code(&cluster[0].put("/v1/sets/seen/members/x", "")), (503, "no_leader".into()));
    assert_eq!(code(&cluster[1].get("/readyz")), (503, "no_leader".into()));
    assert!(cluster.status(0)["leader"].is_null());

    cluster.start(2);
    cluster.wait_until_ready();
    cluster.fill(cluster.follower(), 0..100, 1);
    cluster.all().into_iter().for_each(|node| cluster.kill(node));

    // A majority is enough from now on.
    cluster.start(1);
    cluster.start(2);
    assert_eq!(cluster.size(1), 100);
}

#[test]
fn a_lone_servers_directory_becomes_a_first_node_and_can_be_detached() {
    let mut cluster = Cluster::plan(3, &[]);
    assert_eq!(
        lone_server(&cluster, 2).put("/v1/sets/seen/members/old?ttl=1h", "kept").status,
        201
    );
    // Until the cluster is founded, the directory is still a lone server's.
    cluster.start(2);
    cluster.kill(2);
    assert_eq!(lone_server(&cluster, 2).get("/v1/sets/seen/members/old").status, 200);

    let mut cluster = cluster.started();
    cluster.fill(0, 0..10, 1);
    cluster.wait_until_identical();
    cluster.kill(2);
    assert_eq!(cluster.insist(0, "GET", "/v1/sets/seen/members/old", "").json()["value"], "kept");

    let alone = || {
        let mut command = eraset();
        command.args(["serve", "--listen=127.0.0.1:0", "--data-dir"]).arg(cluster.directory(2));
        command
    };
    assert!(complaint(alone().output().unwrap(), 1).contains("cluster"));
    let renamed =
        alone().args(["--node=z", &format!("--peers=z={}", cluster.nodes[2].peer)]).output();
    assert!(complaint(renamed.unwrap(), 1).contains("belongs to node n2"));

    let detached =
        eraset().args(["cluster", "detach", "--data-dir"]).arg(cluster.directory(2)).output();
    complaint(detached.unwrap(), 0);
    assert_eq!(lone_server(&cluster, 2).get("/v1/sets/seen").json()["size"], 11);
}

#[test]
fn two_nodes_with_data_of_their_own_found_nothing() {
    let mut cluster = Cluster::plan(2, &[]);
    for node in cluster.all() {
        lone_server(&cluster, node).put("/v1/sets/seen/members/own", "");
        cluster.start(node);
    }
    wait_for_log(&cluster, 0, "only one node may bring data");
    cluster.stop(1, Signal::TERM);
    assert_eq!(lone_server(&cluster, 1).get("/v1/sets/seen/members/own").status, 200);
}

#[test]
fn a_node_refuses_another_cluster_another_token_and_noise() {
    let mut ours = Cluster::plan(3, &[]);
    let token = format!("--peer-token-file={}", ours.file("token", "ours"));
    ours.nodes.iter_mut().for_each(|node| node.flags = vec![token.clone()]);
    let mut ours = ours.started();
    ours.fill(0, 0..10, 1);

    let mut noise = TcpStream::connect(ours.nodes[0].peer).unwrap();
    noise.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    assert_eq!(noise.read(&mut [0; 64]).unwrap_or(0), 0);

    ours.kill(2);
    ours.nodes[2].flags = vec![format!("--peer-token-file={}", ours.file("other", "theirs"))];
    ours.start(2);
    wait_for_log(&ours, 0, "it has another peer token");
    assert_eq!(code(&ours[2].get("/v1/sets/seen")), (503, "no_leader".into()));

    // The directory of another cluster's n2 is put in the place of ours.
    ours.wipe(2);
    let mut theirs = Cluster::of_three();
    theirs.fill(0, 0..3, 1);
    theirs.kill(2);
    std::fs::rename(theirs.directory(2), ours.directory(2)).unwrap();
    ours.nodes[2].flags = vec![token];
    ours.start(2);
    wait_for_log(&ours, 0, "it belongs to another cluster");
    assert_eq!(code(&ours[2].get("/v1/sets/seen")), (503, "no_leader".into()));
    assert_eq!(ours.size(0), 10);
}

/// A server that is node `name`, with a directory in that of `cluster`.
fn lone_node(cluster: &Cluster, name: &str, flags: &[&str]) -> Server {
    let (data, token) = (cluster.directory(0).join(name), cluster.file("token", "secret"));
    let own = ["--node", name, "--data-dir", data.to_str().unwrap(), "--peer-token-file", &token];
    Server::start(&[&own, flags].concat())
}

#[test]
fn nodes_are_known_by_other_addresses_than_they_listen_on() {
    let cluster = Cluster::plan(0, &[]);
    let listen = [fixed_address(), fixed_address()];
    let [a, b] = listen.map(Relay::to);
    let peers = format!("--peers=a=localhost:{},b={}", a.address.port(), b.address);
    // The founder comes last.
    let b = lone_node(&cluster, "b", &[&peers, &format!("--peer-listen={}", listen[1])]);
    let _a = lone_node(&cluster, "a", &[&peers, &format!("--peer-listen={}", listen[0])]);
    eventually("they are a cluster", || b.get("/readyz").status == 200);
    assert_eq!(b.put("/v1/sets/seen/members/x", "").status, 201);
}

#[test]
fn a_node_whose_own_name_does_not_resolve_waits_for_it() {
    // No label may be this long, so the lookup fails without a query.
    let peers = format!("--peers=a={}:7001", "x".repeat(70));
    let cluster = Cluster::plan(0, &[]);
    let node = lone_node(&cluster, "a", &[&peers]);
    assert_eq!(node.get("/healthz").status, 200);
    // This waits two election timeouts, in which a node that could be called would have founded.
    assert_eq!(code(&node.get("/v1/sets/seen")), (503, "no_leader".into()));
}

#[test]
fn wrong_flags_are_explained() {
    let folder = tempfile::tempdir().unwrap();
    let data = format!("--data-dir={}", folder.path().join("data").display());
    // The port is taken, so a node that got past a check could not start either.
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    let [peers, exposed] = ["127.0.0.1", "0.0.0.0"].map(|host| format!("--peers=a={host}:{port}"));
    for (flags, advice) in [
        (&["--node=a", &peers][..], "--data-dir"),
        (&["--node=a", &data], "--peers"),
        (&[&peers, &data], "--node"),
        (&["--join", &data], "--node"),
        (&["--node=z", &peers, &data], "z=HOST:PORT"),
        (&["--node=a", "--peers=a=127.0.0.1", &data], "HOST:PORT"),
        (&["--node=a", &exposed, &data], "--peer-token-file"),
        (
            &["--node=a", &peers, &data, &format!("--peer-listen=0.0.0.0:{port}")],
            "--peer-token-file",
        ),
        (&["--node=a", &peers, &data, "--election-timeout=1ms"], "100ms"),
    ] {
        let output = eraset().args(["serve", "--listen=127.0.0.1:0"]).args(flags).output().unwrap();
        assert!(complaint(output, 2).contains(advice), "{flags:?}");
    }
    assert!(!folder.path().join("data").exists());
}
