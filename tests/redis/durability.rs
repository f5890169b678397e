//! What is written over this protocol is there after `kill -9`.

use std::io::Write;
use std::thread;

use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, prlimit};

use crate::resp::{Connection, Reply};
use crate::support::{Server, eraset, eventually};
use crate::{connect, start};

/// Every key, with its type, its deadline and its contents.
pub fn dump(redis: &mut Connection) -> Vec<String> {
    let keys = redis.run("KEYS *");
    let mut lines = Vec::from_iter(keys.items().iter().map(|key| {
        let Reply::String(_, name) = key else { panic!("not a name: {key}") };
        let mut ask = |command: &str| {
            let mut words = Vec::from_iter(command.split(' ').map(str::as_bytes));
            words.insert(1, name);
            redis.call(&words)
        };
        let sorted = |reply: Reply| {
            let mut items = Vec::from_iter(reply.items().iter().map(Reply::to_string));
            items.sort();
            items.join(" ")
        };
        let contents = match &*ask("TYPE").to_string() {
            "+set" => sorted(ask("SMEMBERS")),
            "+hash" => sorted(ask("HGETALL")),
            "+zset" => ask("ZRANGE 0 -1 WITHSCORES").to_string(),
            "+list" => ask("LRANGE 0 -1").to_string(),
            "+stream" => ask("XRANGE - +").to_string(),
            _ => ask("GET").to_string(),
        };
        format!("{key} {} {contents}", ask("PEXPIRETIME"))
    }));
    lines.sort();
    lines
}

#[test]
fn everything_survives_a_restart() {
    let directory = tempfile::tempdir().unwrap();
    let flags = ["--data-dir", directory.path().to_str().unwrap()];
    let (mut server, mut redis) = start(&flags);
    redis.script("SET flushed v => +OK\n SADD flushed-set a => :1\n FLUSHALL => +OK");
    for bytes in [&b""[..], b"\xff\0\r\n"] {
        redis.call(&[b"SADD", bytes, bytes, b"\x80"]);
        redis.call(&[b"SET", &*[b"\xfe", bytes].concat(), bytes]);
    }
    redis.script(
        "SADD a 1 2 3 => :3
         SADDEX a 5000 brief => :1
         EXPIRE a 9000 => :1
         COPY a copy => :1
         RENAME a renamed => +OK
         SMOVE copy moved 1 => :1
         SDIFFSTORE difference renamed moved => :3
         SET text v EX 9000 => +OK
         APPEND text w => :2
         INCRBY counter 7 => :7
         SADD replaced a => :1
         SET replaced v => +OK
         SETEX kept 9000 v => +OK
         PERSIST kept => :1
         SADD popped a => :1
         SPOP popped => $a",
    );
    let before = dump(&mut redis);
    assert_eq!(before.len(), 12, "{before:#?}");
    for signal in [Signal::KILL, Signal::TERM] {
        server.process.stop(signal);
        (server, redis) = start(&flags);
        assert_eq!(dump(&mut redis), before);
        assert!((4_000..=5_000).contains(&redis.run("FIELDTTL renamed brief").integer()));
    }
}

#[test]
fn a_transaction_is_on_disk_whole_or_not_at_all() {
    let directory = tempfile::tempdir().unwrap();
    let (mut acknowledged, mut rng) = (0, fastrand::Rng::with_seed(15));
    for _ in 0..6 {
        let (mut server, mut redis) = start(&["--data-dir", directory.path().to_str().unwrap()]);
        let done = redis.run("INCRBY first 0").integer();
        assert!(done >= acknowledged, "{done} of {acknowledged} are left");
        redis.script(&format!("INCRBY last 0 => :{done}\n SCARD members => :{}", 20 * done));

        let (mut sender, mut bystander) =
            (redis.0.get_ref().try_clone().unwrap(), connect(&server));
        thread::scope(|scope| {
            scope.spawn(move || {
                (done..done + 100_000).try_for_each(|round| {
                    let adds =
                        String::from_iter((0..20).map(|n| format!("SADD members {round}-{n}\n")));
                    sender
                        .write_all(format!("MULTI\nINCR first\n{adds}INCR last\nEXEC\n").as_bytes())
                })
            });
            // Its writes start batches at moments of their own.
            scope.spawn(move || {
                while bystander.0.get_mut().write_all(b"INCR other\n").is_ok()
                    && bystander.try_read().is_ok()
                {}
            });
            let last = (0..24 * rng.usize(1..200)).map(|_| redis.read()).last().unwrap();
            acknowledged = last.items()[0].integer();
            server.process.stop(Signal::KILL);
        });
    }
}

#[test]
fn a_kill_keeps_a_prefix_of_a_connections_writes() {
    let directory = tempfile::tempdir().unwrap();
    let mut rng = fastrand::Rng::with_seed(20);
    for _ in 0..12 {
        let (mut server, mut redis) = start(&["--data-dir", directory.path().to_str().unwrap()]);
        let head = redis.run("INCRBY head 0").integer();
        redis.script(&format!(
            "EXISTS data{head} => :{}\n EXISTS data{} => :0",
            head.min(1),
            head + 2
        ));

        let (mut sender, mut bystander) =
            (redis.0.get_ref().try_clone().unwrap(), connect(&server));
        thread::scope(|scope| {
            scope.spawn(move || {
                let pair = |n| format!("SET data{n} v\nSET head {n}\n");
                (head + 1..head + 200_000).try_for_each(|n| sender.write_all(pair(n).as_bytes()))
            });
            scope.spawn(move || {
                while bystander.0.get_mut().write_all(b"INCR other\n").is_ok()
                    && bystander.try_read().is_ok()
                {}
            });
            (0..rng.usize(1..3000)).for_each(|_| drop(redis.read()));
            server.process.stop(Signal::KILL);
        });
    }
}

#[test]
fn a_pipeline_shares_its_syncs() {
    let directory = tempfile::tempdir().unwrap();
    let (server, mut redis) = start(&["--data-dir", directory.path().to_str().unwrap()]);
    let syncs = || server.metric("eraset_disk_sync_seconds_count");
    let before = syncs();
    redis.write(String::from_iter((0..1_000).map(|member| format!("SADD s {member}\n"))));
    assert!((0..1_000).all(|_| redis.read().integer() == 1));
    // The flusher also syncs unasked, now and then.
    assert!((1.0..25.0).contains(&(syncs() - before)));
}

#[test]
fn a_disk_that_takes_no_more_refuses_whole_transactions_and_owns_up_to_a_failed_sync() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = eraset();
    command.args(["serve", "--listen=127.0.0.1:0", "--redis-listen=127.0.0.1:0", "--data-dir"]);
    // The server's own log is under the limit too.
    let server = Server::spawn(command.arg(directory.path()).stderr(tempfile::tempfile().unwrap()));
    let (mut redis, pid) = (connect(&server), Some(Pid::from_child(&server.process.0)));
    let usual = getrlimit(Resource::Fsize);
    redis.script("MSET a 1 b 2 => +OK");

    prlimit(pid, Resource::Fsize, Rlimit { current: Some(0), ..usual }).unwrap();
    redis.write("ECHO before\nINCR c\nECHO between\nGET c\nECHO after\n");
    let replies = [(); 5].map(|()| format!("{:.9}", redis.read().to_string()));
    // `TRYAGAIN` for the read would have a client send the increment again.
    assert_eq!(replies, ["$before", "-UNKNOWN ", "$between", "-ERR this", "$after"]);
    redis.script(
        "SET a 3 => -MISCONF...
         MULTI => +OK
         DEL a => +QUEUED
         RENAME b a => +QUEUED
         EXEC => -EXECABORT Transaction discarded because of: MISCONF...
         MGET a b => *[$1 $2]",
    );
    assert!(redis.run("INFO persistence").text().contains("aof_last_write_status:err"));

    prlimit(pid, Resource::Fsize, usual).unwrap();
    eventually("writes resume", || redis.run("SET a 3").to_string() == "+OK");
}
