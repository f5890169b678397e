//! A script that goes too far is stopped and undone, and holds up only its own keys meanwhile.

use super::{command, eval};
use crate::resp::{Connection, encode};
use crate::support::{Server, eventually};
use crate::{connect, start};

const SETUP: &str = "SET text old EX 5000 => +OK\n SADD set a => :1\n SET doomed v => +OK";
const WRITES: &str = "redis.call('SET', 'text', 'new') redis.call('SADD', 'set', 'b')
    redis.call('DEL', 'doomed') redis.call('SADD', 'fresh', 'a')";

fn assert_undone(redis: &mut Connection) {
    redis.script("MGET text doomed => *[$old $v]\n SMEMBERS set => *[$a]\n DBSIZE => :3");
    assert!(redis.run("TTL text").integer() > 4000);
}

fn wait_until_running(server: &Server, scripts: usize) {
    let mut redis = connect(server);
    let line = format!("slow_scripts:{scripts}\r\n");
    eventually("the scripts run", || redis.run("INFO stats").text().contains(&line));
}

#[test]
fn a_script_past_a_limit_is_undone_and_says_why() {
    let directory = tempfile::tempdir().unwrap();
    let data = ["--data-dir", directory.path().to_str().unwrap()];
    for (flag, excess, complaint) in [
        (
            "--script-timeout=50ms",
            "while true do pcall(function() while true do end end) end",
            "--script-timeout",
        ),
        ("--script-timeout=50ms", "('a'):rep(99):find(('a*'):rep(30) .. 'b')", "--script-timeout"),
        ("--script-timeout=10m", "local s = 'x' while true do s = s .. s end", "memory limit"),
        ("--max-memory=4MiB", "for i = 1, 99 do redis.pcall('SET', i, ('x'):rep(1e5)) end", "OOM"),
    ] {
        let (server, mut redis) = start(&[&data[..], &[flag]].concat());
        redis.script(&format!("FLUSHALL => +OK\n{SETUP}"));
        let reply = eval(&mut redis, &format!("{WRITES}; {excess}"), &["text"]);
        assert!(reply.starts_with('-') && reply.contains(complaint), "{reply}");
        assert!(reply.contains("writes were undone"), "{reply}");
        assert_undone(&mut redis);
        drop(server);
        assert_undone(&mut start(&data).1);
    }
}

#[test]
fn within_a_transaction_only_the_script_is_undone() {
    let (_server, mut redis) = start(&["--script-timeout=50ms"]);
    redis.script("MULTI => +OK\n INCR n => +QUEUED");
    eval(&mut redis, "redis.call('INCRBY', 'n', 10) while true do end", &[]);
    redis.script("INCR n => +QUEUED\n EXEC => *[:1 -ERR...\n GET n => $2");
}

#[test]
fn one_worker_serves_other_keys_beside_endless_scripts_until_they_are_killed() {
    let flags = ["--redis-listen=127.0.0.1:0", "--workers=1", "--script-timeout=10m"];
    let server = Server::start(&flags);
    let [mut redis, mut writer, mut spinner, mut reader] = [(); 4].map(|()| connect(&server));
    redis.script(SETUP);
    writer.write(encode(&command(&format!("{WRITES} while true do end"), &["text"])));
    spinner.write(encode(&command("while true do end", &["elsewhere"])));
    wait_until_running(&server, 2);

    reader.write("GET text\n");
    assert_eq!(eval(&mut redis, "return redis.call('INCR', KEYS[1])", &["other"]), ":1");
    assert_eq!(server.get("/healthz").status, 200);
    redis.script("DEL other => :1\n SCRIPT KILL => +OK");
    for killed in [&mut writer, &mut spinner] {
        assert!(
            killed.read().to_string().starts_with("-ERR Script killed by user with SCRIPT KILL")
        );
    }
    assert_eq!(reader.read().text(), "old");
    assert_undone(&mut redis);
    assert_eq!(eval(&mut redis, "for i = 1, 1e6 do end return 1", &[]), ":1");
}

#[test]
fn a_slow_script_takes_effect_once() {
    let (_server, mut redis) = start(&["--script-timeout=10m"]);
    let script = "redis.call('INCR', 'n') for i = 1, 1e6 do end return redis.call('INCR', 'm')";
    assert_eq!(eval(&mut redis, script, &[]), ":1");
    redis.script("MGET n m => *[$1 $1]");
}

#[test]
fn a_full_store_lets_a_lock_be_released() {
    let (_server, mut redis) = start(&["--max-memory=1MiB"]);
    redis.script("SET lock token => +OK");
    let is_refused = |n| redis.run(&format!("SET {n} {n:0100}")).to_string().starts_with("-OOM");
    assert!((0..20_000).any(is_refused));
    let release =
        "if redis.call('GET', KEYS[1]) == 'token' then return redis.call('DEL', KEYS[1]) end";
    assert_eq!(eval(&mut redis, release, &["lock"]), ":1");
}

/// These must hold in the release binary too, which aborts on a panic.
#[test]
fn hostile_scripts_get_errors() {
    let (_server, mut redis) = start(&[]);
    for script in [
        "local function f() return (('x'):gsub('.', f)) end f()",
        "local t = {} t.x = t local function f(n) return n == 0 and cjson.encode(t) or
            ('x'):gsub('.', function() f(n - 1) end) end f(190)",
        "return unpack({}, 0, 2^31 - 1)",
        "return cjson.decode(('['):rep(1e5))",
        "return cmsgpack.unpack(('\\145'):rep(1e5))",
        "return struct.unpack('bc0', '\\255')",
        "return ('x'):rep(2^40)",
        "return loadstring(string.dump(function() end))()",
        "return os.execute('true')",
    ] {
        assert!(eval(&mut redis, script, &[]).starts_with("-ERR"), "{script}");
    }
    redis.script("PING => +PONG");
}
