//! The data, written the same way to either server, and counted afterwards.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use crate::support::{Load, OPTIONS, Protocol, Requests, Server, member};

pub const SET: &str = "s";
/// The members of a request that fills a server.
pub const FILL_BATCH: usize = 5000;
pub const SMALL_SET: u64 = 5;

pub fn members() -> u64 {
    OPTIONS.scaled(1_000_000)
}

pub fn small_sets() -> u64 {
    OPTIONS.scaled(200_000)
}

pub fn small_set_name(number: u64) -> String {
    format!("user-{number:06}")
}

/// Only even numbers are stored, so that half of all lookups miss.
pub fn stored(ranks: Range<u64>) -> impl Iterator<Item = u64> {
    ranks.map(|rank| 2 * rank)
}

pub fn size(server: &Server, set: &str) -> u64 {
    match server.protocol {
        Protocol::Http => {
            server.connect().json(&format!("/v1/sets/{set}"))["size"].as_u64().unwrap()
        }
        Protocol::Redis => integer(&server.connect().command(&["SCARD", set])),
    }
}

/// The members or keys that a server has not removed yet, be they expired or not.
pub fn held(server: &Server) -> u64 {
    match server.protocol {
        Protocol::Http => server.connect().metric("eraset_active_nodes") as u64,
        Protocol::Redis => integer(&server.connect().command(&["DBSIZE"])),
    }
}

fn integer(reply: &str) -> u64 {
    reply.trim_start_matches(':').trim_end().parse().unwrap()
}

pub fn fill_one_set(server: &Server, batch: usize) {
    let mut requests = Requests::default();
    requests.batches(server.protocol, "add", SET, stored(0..members()), batch);
    Load::new(server, &requests).once();
    assert_eq!(size(server, SET), members());
}

pub fn fill_small_sets(server: &Server) {
    let mut requests = Requests::default();
    for set in 0..small_sets() {
        let members = stored(set * SMALL_SET..(set + 1) * SMALL_SET).map(member);
        requests.batch(server.protocol, "add", &small_set_name(set), &Vec::from_iter(members));
    }
    Load::new(server, &requests).depth(FILL_BATCH / SMALL_SET as usize).once();
    assert_eq!(size(server, &small_set_name(small_sets() - 1)), SMALL_SET);
}

/// Stores members that expire at `deadline`. Valkey's sets cannot, so it gets `SET key ""` with an
/// expiry, in pipelines as long as eraset's batches.
pub fn fill_expiring(server: &Server, count: u64, deadline: SystemTime) {
    let unix_ms = deadline.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_millis().to_string();
    let mut connection = server.connect();
    for first in (0..count).step_by(FILL_BATCH) {
        let members = stored(first..count.min(first + FILL_BATCH as u64)).map(member);
        if server.protocol == Protocol::Http {
            let members = Vec::from_iter(members).join("\",\"");
            let left = deadline.duration_since(SystemTime::now()).unwrap_or(Duration::ZERO);
            let body = format!(r#"{{"members":["{members}"],"ttl":"{}ms"}}"#, left.as_millis() + 1);
            connection.http("POST", &format!("/v1/sets/{SET}/add"), &body);
        } else {
            let mut requests = Requests::default();
            members.for_each(|key| _ = requests.redis(&["SET", &key, "", "PXAT", &unix_ms]));
            Load::new(server, &requests).depth(FILL_BATCH).once();
        }
    }
}
