//! The shipped HAProxy configurations, in front of a cluster.

use std::fs;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;

use crate::nodes::{Cluster, fixed_address};
use crate::support::{Client, Process, eventually};

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy");

/// Runs a shipped file with these texts replaced.
fn haproxy(cluster: &Cluster, name: &str, edits: &[(String, String)]) -> Process {
    let mut config = fs::read_to_string(format!("{DEPLOY}/{name}")).unwrap();
    for (old, new) in edits {
        assert!(config.contains(old), "{name} lacks {old:?}");
        config = config.replace(old, new);
    }
    let file = cluster.file(name, &config);
    Process::spawn(Command::new("haproxy").args(["-db", "-f", &file]))
}

/// Gives the first line of the reply, and the connection.
fn ask(proxy: SocketAddr, command: &str) -> Option<(String, TcpStream)> {
    let mut stream = TcpStream::connect(proxy).ok()?;
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream.write_all(format!("{command}\r\n").as_bytes()).ok()?;
    let mut line = String::new();
    BufReader::new(&stream).read_line(&mut line).ok()?;
    (!line.is_empty()).then(|| (line.trim_end().to_owned(), stream))
}

#[test]
#[ignore = "needs haproxy"]
fn redis_clients_reach_the_leader_and_are_cut_off_from_a_frozen_one() {
    let (mut cluster, proxy) = (Cluster::of_three(), fixed_address());
    let servers = cluster.nodes.iter().zip(1..).map(|(node, number)| {
        let line = format!("{} port {}", node.redis, node.http.port());
        (format!("127.0.0.1:638{number} port 788{number}"), line)
    });
    let edits: Vec<_> = servers.chain([("127.0.0.1:6379".into(), proxy.to_string())]).collect();
    let _haproxy = haproxy(&cluster, "haproxy-leader.cfg", &edits);
    // Each connection goes to the next server that HAProxy takes to be up.
    let all_get =
        |command, reply| (0..6).all(|_| ask(proxy, command).is_some_and(|(line, _)| line == reply));
    eventually("clients reach the leader alone", || all_get("SET key value", "+OK"));

    let (leader, mut session) = (cluster.leader(), None);
    eventually("a session is open", || {
        session = ask(proxy, "PING");
        session.is_some()
    });
    cluster.signal(leader, Signal::STOP);
    let end = session.unwrap().1.read(&mut [0]).map_err(|error| error.kind());
    assert!(matches!(end, Ok(0) | Err(ErrorKind::ConnectionReset)), "{end:?}");
    eventually("clients reach the new leader", || all_get("EXISTS key", ":1"));

    cluster.kill(leader);
    cluster.kill(cluster.follower());
    eventually("clients reach no node", || (0..6).all(|_| ask(proxy, "PING").is_none()));
}

#[test]
#[ignore = "needs haproxy"]
fn a_cluster_as_one_backend_of_the_spreading_proxy_outlives_its_leader() {
    let (mut cluster, proxy) = (Cluster::of_three(), fixed_address());
    let nodes = cluster.nodes.iter().zip(1..);
    let nodes: String = nodes.map(|(node, n)| format!("    server a{n} {}\n", node.http)).collect();
    let mut edits = vec![
        ("127.0.0.1:7878".into(), proxy.to_string()),
        ("default-path config".into(), format!("default-path origin {DEPLOY}")),
    ];
    for (name, port) in ["a", "b", "c"].into_iter().zip(7881..) {
        edits.push((format!("    server {name} 127.0.0.1:{port}\n"), nodes.clone()));
    }
    let _haproxy = haproxy(&cluster, "haproxy.cfg", &edits);
    let client = Client::new(&format!("http://{proxy}"));
    let all_succeed = |method| {
        let send = || client.try_send(method, "/v1/sets/s/members/m", &[], b"");
        (0..6).all(|_| send().is_ok_and(|reply| reply.status < 300))
    };
    eventually("every node takes writes", || all_succeed("PUT"));
    cluster.kill(cluster.leader());
    eventually("the others have the member", || all_succeed("GET"));
}
