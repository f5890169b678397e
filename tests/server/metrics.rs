//! `/metrics`.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::{Client, Process, Server, eventually};

const MEMBER_ROUTE: &str = r#"route="/v1/sets/{set}/members/{member}""#;

#[test]
fn requests_and_operations_are_summed_over_the_workers() {
    let server = Server::start(&["--workers", "2"]);
    // Each keeps a connection open, so they land on different workers.
    let clients = [Client::new(&server.url), Client::new(&server.url)];
    for client in &clients {
        client.put("/v1/sets/s/members/0", "");
        client.get("/v1/sets/s/members/absent");
        client.batch("contains", 0..3);
    }

    let operations = |op, result| {
        server.metric(&format!(r#"eraset_operations_total{{op="{op}",result="{result}"}}"#))
    };
    assert_eq!([operations("add", true), operations("add", false)], [1.0, 1.0]);
    assert_eq!([operations("contains", true), operations("contains", false)], [2.0, 6.0]);
    assert_eq!(operations("remove", true), 0.0);
    let requests = |code| {
        server.metric(&format!(r#"eraset_http_requests_total{{code="{code}",{MEMBER_ROUTE}}}"#))
    };
    assert_eq!([200, 201, 404, 507].map(requests), [1.0, 1.0, 2.0, 0.0]);
    let durations = |part, method, bound| {
        let labels = format!(r#"method="{method}",{MEMBER_ROUTE}{bound}"#);
        server.metric(&format!("eraset_http_request_duration_seconds_{part}{{{labels}}}"))
    };
    assert_eq!([durations("count", "PUT", ""), durations("count", "DELETE", "")], [2.0, 0.0]);
    assert_eq!(durations("bucket", "PUT", r#",le="10""#), 2.0);
    assert!(durations("sum", "PUT", "") > 0.0);
}

#[test]
fn no_label_holds_what_a_client_wrote() {
    let server = Server::start(&[]);
    server.put("/v1/sets/secret/members/secret", "secret");
    server.get("/secret");
    crate::wire::Wire::open(&server, "SECRET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n").reply();
    assert_eq!(server.metric(r#"eraset_http_requests_total{code="404",route="unmatched"}"#), 1.0);
    assert!(!server.get("/metrics").text.to_lowercase().contains("secret"));
}

#[test]
fn an_idle_server_drains_its_garbage_and_its_books_balance() {
    let server = Server::start(&[]);
    server.batch("add", 0..1_000);
    server.batch("remove", 0..990);
    eventually("nothing is retired", || server.metric("eraset_retired_nodes") == 0.0);
    let metric = |name| server.metric(&format!("eraset_{name}"));
    let counters = ["node_allocations_total", "node_retirements_total", "node_reclamations_total"];
    assert_eq!(counters.map(metric), [1_000.0, 990.0, 990.0]);
    assert_eq!(["active_nodes", "retired_bytes"].map(metric), [10.0, 0.0]);
    for name in ["active_nodes_peak", "active_bytes", "index_bytes"] {
        assert!(metric(name) > 0.0, "{name}");
    }
    #[cfg(target_os = "linux")]
    assert!(server.metric("process_resident_memory_bytes") > 0.0);
}

#[test]
#[ignore = "needs promtool"]
fn promtool_finds_nothing_to_complain_about() {
    let server = Server::start(&[]);
    server.batch("add", 0..10);
    let mut command = Command::new("promtool");
    let mut promtool = Process::spawn(command.args(["check", "metrics"]).stdin(Stdio::piped()));
    promtool.0.stdin.take().unwrap().write_all(server.get("/metrics").text.as_bytes()).unwrap();
    assert!(promtool.0.wait().unwrap().success());
}
