//! etcd, and its JSON gateway. A member is a key with an empty value.

use std::process::{Command, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::support::{Protocol, Requests, Server};

/// `peers` is as for eraset: `a=HOST:PORT,b=...`.
pub fn start(name: &str, address: &str, peers: &str, data: &str) -> Server {
    Server::start(Protocol::Http, |port| {
        let (own, clients) = (format!("http://{address}"), format!("http://127.0.0.1:{port}"));
        let mut command = Command::new("etcd");
        command.args(["--name", name, "--data-dir", data]).stderr(Stdio::null());
        command.args(["--listen-peer-urls", &own, "--initial-advertise-peer-urls", &own]);
        command.args(["--listen-client-urls", &clients, "--advertise-client-urls", &clients]);
        command.args(["--initial-cluster", &peers.replace('=', "=http://")]);
        // Ten minutes of history would pass the default quota.
        command.arg("--quota-backend-bytes=8000000000");
        command
    })
}

/// Whether a node leads, and its term.
pub fn leads_and_term(server: &Server) -> (bool, u64) {
    let status = server.connect().http("POST", "/v3/maintenance/status", "{}");
    let status: Value = serde_json::from_str(&status).unwrap();
    let term = status["raftTerm"].as_str().unwrap().parse().unwrap();
    (status["leader"] == status["header"]["member_id"], term)
}

/// One put or delete, or a transaction of several.
pub fn write<'a>(requests: &'a mut Requests, adds: bool, members: &[String]) -> &'a mut Requests {
    let (path, operation) = match adds {
        true => ("/v3/kv/put", "request_put"),
        false => ("/v3/kv/deleterange", "request_delete_range"),
    };
    let key = |member: &String| json!({"key": BASE64_STANDARD.encode(member)});
    if let [one] = members {
        return requests.http("POST", path, &key(one).to_string());
    }
    let operations = Vec::from_iter(members.iter().map(|member| json!({operation: key(member)})));
    requests.http("POST", "/v3/kv/txn", &json!({"success": operations}).to_string())
}
