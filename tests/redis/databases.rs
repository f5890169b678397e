//! Numbered databases, over both protocols and on disk.

use rustix::process::Signal;
use serde_json::json;

use crate::{connect, start};

#[test]
fn each_database_has_its_own_keys() {
    let (server, mut redis) = start(&["--databases=3"]);
    redis.script(
        "SET k zero => +OK
         SELECT 3 => -ERR DB index is out of range
         SELECT 1 => +OK
         SADD k one => :1
         MOVE k 0 => :0
         MOVE k 1 => -ERR source and destination objects are the same
         COPY k k DB 2 => :1
         FLUSHDB => +OK
         SWAPDB 1 2 => +OK
         SWAPDB 1 3 => -ERR DB index is out of range
         SMEMBERS k => *[$one]
         CONFIG GET databases => *[$databases $3]",
    );
    connect(&server).script("GET k => $zero");
    let counts = "db0:keys=1,expires=0,avg_ttl=0\r\ndb1:keys=1,expires=0,avg_ttl=0\r\n";
    assert_eq!(redis.run("INFO keyspace").text(), format!("# Keyspace\r\n{counts}"));
    redis.script(
        "RESET => +RESET\n GET k => $zero\n FLUSHALL => +OK\n SELECT 1 => +OK\n DBSIZE => :0",
    );
}

#[test]
fn every_route_for_data_takes_a_database() {
    let (server, mut redis) = start(&[]);
    assert_eq!(server.put("/v1/sets/s/members/m?db=2&ttl=1h", "").status, 201);
    assert_eq!(
        server.post("/v1/sets/t/combine?db=2", &json!({"op": "union", "sets": ["s"]})).status,
        200
    );
    assert_eq!(
        [0, 2].map(|db| server.get(&format!("/v1/sets/t/members/m?db={db}")).status),
        [404, 200]
    );
    assert_eq!(
        server.get("/v1/sets?limit=1&db=2").json()["sets"],
        json!([{"name": "s", "size": 1}])
    );
    let databases = json!({"count": 16, "databases": [{
        "db": 2, "sets": 2, "strings": 0, "hashes": 0, "sorted_sets": 0, "lists": 0, "streams": 0,
        "expiring": 0,
    }]});
    assert_eq!(server.get("/v1/databases").json(), databases);
    for path in [
        "/v1/sets/s?db=16",
        "/v1/sets/s?db=",
        "/v1/sets/s?db=+1",
        "/v1/sets/s?db=1&db=2",
        "/v1/status?db=0",
    ] {
        assert_eq!(server.get(path).status, 400, "{path}");
    }
    redis.script("DBSIZE => :0\n SELECT 2 => +OK\n SMEMBERS t => *[$m]");
}

#[test]
fn databases_survive_a_restart_even_one_that_has_fewer() {
    let directory = tempfile::tempdir().unwrap();
    let data = format!("--data-dir={}", directory.path().display());
    let (mut server, mut redis) = start(&[&data]);
    redis.script(
        "SET flushed v => +OK
         SADD moved a => :1
         MOVE moved 9 => :1
         FLUSHDB => +OK
         SET swapped v => +OK
         SWAPDB 0 4 => +OK
         SADD stays a => :1",
    );
    server.process.stop(Signal::KILL);
    (server, redis) = start(&[&data, "--databases=1"]);
    redis.script("KEYS * => *[$stays]\n SELECT 4 => -ERR DB index is out of range");
    server.process.stop(Signal::KILL);
    let (_server, mut redis) = start(&[&data]);
    redis.script(
        "SELECT 4 => +OK\n KEYS * => *[$swapped]\n SELECT 9 => +OK\n SMEMBERS moved => *[$a]",
    );
}
