//! Nodes and directories of the release that had format 2, and version 1 of the nodes' protocol.
//!
//! That release wrote `format-2-cluster`. n2 was wiped and had rejoined, n1 missed the last five
//! writes, and all were killed.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;

use crate::nodes::{Cluster, code};

fn of_format_2() -> Cluster {
    let cluster = Cluster::plan(3, &[]);
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/durability/format-2-cluster");
    for node in cluster.all() {
        fs::create_dir(cluster.directory(node)).unwrap();
        for file in fs::read_dir(fixture.join(format!("n{node}"))).unwrap().map(Result::unwrap) {
            fs::copy(file.path(), cluster.directory(node).join(file.file_name())).unwrap();
        }
    }
    cluster
}

fn send_frame(stream: &mut TcpStream, bytes: &[u8]) {
    stream.write_all(&[&(bytes.len() as u32).to_be_bytes(), bytes].concat()).unwrap();
}

fn receive_frame(stream: &mut TcpStream) -> Vec<u8> {
    let mut length = [0; 4];
    stream.read_exact(&mut length).unwrap();
    let mut frame = vec![0; u32::from_be_bytes(length) as usize];
    stream.read_exact(&mut frame).unwrap();
    frame
}

#[test]
fn a_stopped_cluster_opens_whole() {
    let mut cluster = of_format_2().started();
    cluster.wait_until_identical();
    assert_eq!(cluster.size(1), 50);
    let member = |name| cluster.insist(1, "GET", &format!("/v1/sets/seen/members/{name}"), "");
    assert_eq!(member("m0").status, 404);
    assert_eq!(
        [member("m1").json()["value"].take(), member("m49").json()["value"].take()],
        ["v1", "v49"]
    );
    assert!(member("timed").json()["ttl_ms"].is_u64());
    assert_eq!(cluster.status(1)["protocol_version"], 2);
    for node in cluster.all() {
        let format = fs::read_to_string(cluster.directory(node).join("FORMAT")).unwrap();
        assert_eq!(format, "eraset data format 3\ncluster\n");
    }

    // The old files go on with new entries, and make a snapshot for a blank node.
    cluster.fill(0, 100..110, 1);
    cluster.wipe(0);
    cluster.start(0);
    cluster.wait_until_identical();
    assert_eq!(cluster.size(0), 60);
}

#[test]
fn a_node_of_version_1_is_refused_and_its_refusal_is_logged() {
    let mut cluster = of_format_2();
    let old = TcpListener::bind(cluster.nodes[1].peer).unwrap();
    cluster.start(0);

    // Its greeting is the version, the token and the name that it expects.
    let mut call = TcpStream::connect(cluster.nodes[0].peer).unwrap();
    send_frame(&mut call, b"\x01\x00\x02n0");
    let refusal = receive_frame(&mut call);
    assert_eq!(refusal[..3], [1, 0, refusal.len() as u8 - 3], "an error, a conflict, and its text");
    let text = String::from_utf8_lossy(&refusal[3..]);
    assert!(text.contains("needs version 2") && text.contains("upgrade"), "{text}");
    assert_eq!(call.read(&mut [0]).unwrap_or(0), 0);

    let answer = "it speaks version 1 of the nodes' protocol, not 2";
    crate::support::eventually("the refusal is logged", || {
        let (mut called, _) = old.accept().unwrap();
        assert_eq!(receive_frame(&mut called), b"\x02\x00\x02n1");
        send_frame(&mut called, &[&[1, 0, answer.len() as u8], answer.as_bytes()].concat());
        cluster.log(0).contains(answer)
    });
    assert_eq!(code(&cluster[0].get("/v1/sets/seen")), (503, "no_leader".into()));
}
