//! Publishing and subscribing.

use std::io::Read;
use std::thread;

use fastrand::Rng;

use crate::differential::start_peer;
use crate::resp::{Connection, Reply, encode};
use crate::support::eventually;
use crate::{connect, start};

#[track_caller]
fn expect(connection: &mut Connection, replies: &[&str]) {
    replies.iter().for_each(|reply| assert_eq!(connection.read().to_string(), *reply));
}

#[test]
fn in_resp2_a_subscriber_may_only_subscribe_ping_and_leave() {
    let (server, mut publisher) = start(&[]);
    let mut subscriber = connect(&server);
    subscriber.script(
        "SUBSCRIBE news => *[$subscribe $news :1]
         PSUBSCRIBE n* => *[$psubscribe $n* :2]
         SSUBSCRIBE news => *[$ssubscribe $news :1]
         GET k => -ERR Can't execute 'get': only (P|S)SUBSCRIBE...
         PING => *[$pong $]",
    );
    // A run of lookups has a path of its own.
    subscriber.write("SISMEMBER s a\r\n".repeat(3));
    assert!((0..3).all(|_| subscriber.read().to_string().starts_with("-ERR Can't execute")));

    publisher.script("SELECT 3 => +OK\n PUBLISH news a => :2\n SPUBLISH news b => :1");
    expect(
        &mut subscriber,
        &["*[$message $news $a]", "*[$pmessage $n* $news $a]", "*[$smessage $news $b]"],
    );
    subscriber.script("RESET => +RESET\n PING => +PONG");
    publisher.script("PUBLISH news c => :0\n PUBSUB CHANNELS => *[]\n PUBSUB NUMPAT => :0");
}

#[test]
fn in_resp3_a_client_hears_itself_by_the_subscriptions_that_it_had() {
    let (_server, mut redis) = start(&[]);
    redis.run("HELLO 3");
    redis.write("MULTI\r\nPUBLISH c early\r\nEXEC\r\nSUBSCRIBE c\r\n");
    expect(&mut redis, &["+OK", "+QUEUED", "*[:0]", ">[$subscribe $c :1]"]);
    redis.write("PUBLISH c heard\r\nUNSUBSCRIBE\r\nPUBLISH c late\r\nPING\r\n");
    expect(&mut redis, &[":1", ">[$message $c $heard]", ">[$unsubscribe $c :0]", ":0", "+PONG"]);
}

#[test]
fn in_resp3_a_blocked_client_gets_its_messages_and_goes_on_waiting() {
    let (server, mut publisher) = start(&[]);
    let mut blocked = connect(&server);
    blocked.script("HELLO 3 => %[...\n SUBSCRIBE c => >[$subscribe $c :1]");
    blocked.write("BLPOP jobs 0\r\n");
    eventually("it waits", || publisher.run("INFO clients").text().contains("blocked_clients:1"));
    publisher.script("PUBLISH c m => :1");
    expect(&mut blocked, &[">[$message $c $m]"]);
    publisher.script("RPUSH jobs j => :1");
    expect(&mut blocked, &["*[$jobs $j]"]);
}

#[test]
fn each_publishers_messages_arrive_in_order_on_every_worker() {
    const MESSAGES: usize = 5_000;
    let (server, _) = start(&[]);
    let mut subscribers = [(); 3].map(|()| connect(&server));
    subscribers.iter_mut().for_each(|it| it.script("PSUBSCRIBE * => *[$psubscribe $* :1]"));
    thread::scope(|scope| {
        for channel in 0..3 {
            let mut publisher = connect(&server);
            scope.spawn(move || {
                let commands = (0..MESSAGES).map(|n| format!("PUBLISH {channel} {n}\r\n"));
                publisher.write(String::from_iter(commands));
                assert!((0..MESSAGES).all(|_| publisher.read().integer() == 3));
            });
        }
        for subscriber in &mut subscribers {
            let mut next = [0; 3];
            for _ in 0..3 * MESSAGES {
                let words = subscriber.read().texts();
                let next = &mut next[words[2].parse::<usize>().unwrap()];
                assert_eq!(words[3], next.to_string());
                *next += 1;
            }
        }
    });
}

#[test]
fn a_subscriber_that_stops_reading_is_cut_off_and_the_others_go_on() {
    let (server, mut publisher) = start(&["--request-timeout=10m"]);
    let [mut stalled, mut reading] = [(); 2].map(|()| connect(&server));
    for subscriber in [&mut stalled, &mut reading] {
        subscriber.script("SUBSCRIBE c => *[$subscribe $c :1]");
    }
    let message = "m".repeat(256 << 10);
    let before_the_cut = (0..400).position(|_| {
        let receivers = publisher.call(&["PUBLISH", "c", &message]).integer();
        assert!(reading.read().texts()[2] == message);
        receivers == 1
    });
    assert!(before_the_cut.is_some_and(|messages| messages >= 128), "{before_the_cut:?}");
    assert!(publisher.run("INFO stats").text().contains("buffer_limit_disconnections:1\r\n"));
    assert!(stalled.0.read_to_end(&mut Vec::new()).is_ok());
}

#[test]
fn a_transaction_that_is_run_again_publishes_once_and_one_that_is_undone_never() {
    let (server, mut redis) = start(&["--max-memory=4MiB"]);
    let mut subscriber = connect(&server);
    subscriber.script("SUBSCRIBE c => *[$subscribe $c :1]");
    // Reading this set takes more steps than a worker allows, which is found out after the PUBLISH.
    redis.run(&format!("SADD big {}", crate::numbered("m", 0..10_000)));
    redis.script(
        "MULTI => +OK\n PUBLISH c once => +QUEUED\n SMEMBERS big => +QUEUED\n EXEC => *[:1 *[...
         MULTI => +OK\n PUBLISH c discarded => +QUEUED\n DISCARD => +OK
         MULTI => +OK\n PUBLISH c undone => +QUEUED",
    );
    (0..8).for_each(|key| drop(redis.call(&["SET", &key.to_string(), &"v".repeat(1 << 20)])));
    redis.script(
        "EXEC => -EXECABORT Transaction discarded because of: OOM...\n PUBLISH c last => :1",
    );
    expect(&mut subscriber, &["*[$message $c $once]", "*[$message $c $last]"]);
}

#[test]
fn a_script_that_is_run_again_publishes_once_and_one_that_is_undone_never() {
    let (server, mut redis) = start(&["--max-memory=4MiB", "--script-timeout=10m"]);
    let mut subscriber = connect(&server);
    subscriber.script("SUBSCRIBE c => *[$subscribe $c :1]");
    for (message, rest, reply) in [
        ("slow", "for i = 1, 1e6 do end return 1", ":1"),
        ("undone", "for i = 1, 99 do redis.call('SET', i, ('x'):rep(1e5)) end", "-OOM"),
        ("failed", "error('its own')", "-ERR"),
    ] {
        let script = format!("redis.call('PUBLISH', 'c', '{message}') {rest}");
        let answer = redis.call(&["EVAL", &script, "0"]).to_string();
        assert!(answer.starts_with(reply), "{answer}");
    }
    expect(&mut subscriber, &["*[$message $c $slow]", "*[$message $c $failed]"]);
}

#[test]
fn a_closed_connection_leaves_no_subscription() {
    let (server, mut redis) = start(&[]);
    connect(&server).script("SUBSCRIBE a => *[$sub...\n PSUBSCRIBE b => *[$psub...");
    eventually("both are gone", || {
        redis.run("INFO stats").text().contains("pubsub_channels:0\r\npubsub_patterns:0\r\n")
    });
}

#[test]
fn a_refused_subscription_changes_nothing() {
    let (_server, mut redis) = start(&[]);
    let long = "c".repeat((16 << 10) + 1);
    redis.script(&format!(
        "SUBSCRIBE a {long} => -ERR a channel or a pattern cannot be longer than 16384 bytes
         PUBLISH {long} m => -ERR a channel or a pattern cannot be longer than 16384 bytes
         MULTI => +OK
         SUBSCRIBE a => -ERR Command not allowed inside a transaction
         EXEC => -EXECABORT...
         PUBSUB NUMSUB a => *[$a :0]"
    ));
}

/// `?` is a channel, and `%` a pattern.
const FORMS: &str = "
    SUBSCRIBE ?; SUBSCRIBE ? ?; PSUBSCRIBE %; PSUBSCRIBE % %; SSUBSCRIBE ?; SUBSCRIBE; UNSUBSCRIBE;
    UNSUBSCRIBE ? ?; PUNSUBSCRIBE; PUNSUBSCRIBE %; SUNSUBSCRIBE; SUNSUBSCRIBE ?; PUBLISH ? m;
    PUBLISH ? n; PUBLISH ? o; SPUBLISH ? m; PUBLISH ?; PUBSUB; PUBSUB CHANNELS; PUBSUB CHANNELS %;
    PUBSUB channels a b; PUBSUB NUMSUB; PUBSUB NUMSUB ? ?; PUBSUB NUMPAT; PUBSUB NUMPAT x;
    PUBSUB SHARDCHANNELS; PUBSUB SHARDNUMSUB ?; PING; PING ?; PING a b; GET ?; GET; RESET";

#[test]
#[ignore = "needs valkey-server 9"]
fn replies_and_messages_match_valkeys() {
    let ((server, _), (_valkey, first)) = (start(&[]), start_peer("valkey-server"));
    let valkey = first.0.get_ref().peer_addr().unwrap().to_string();
    let forms = Vec::from_iter(FORMS.split(';'));
    let mut clients = [(); 4].map(|()| [connect(&server), Connection::open(&valkey)]);
    let (mut rng, mut messages) = (Rng::with_seed(0), 0);
    for step in 0..5_000 {
        let words = rng.choice(&forms).unwrap().split_whitespace().map(|word| match word {
            "?" => ["a", "ab", "b", "", "a*"][rng.usize(..5)],
            "%" => ["*", "a*", "?", "[ab]b", "a"][rng.usize(..5)],
            _ => word,
        });
        let (words, sender) = (Vec::from_iter(words), rng.usize(..clients.len()));
        for client in &mut clients[sender] {
            client.write(encode(&words));
            if sender % 2 == 1 && words == ["RESET"] {
                assert_eq!(client.read().to_string(), "+RESET");
                client.run("HELLO 3");
            }
        }
        // The sender goes first, so that its command has run.
        for client in [sender, 0, 1, 2, 3] {
            let [ours, theirs] = clients[client].each_mut().map(|it| heard(it, &words));
            messages += ours.iter().filter(|line| line.contains("message")).count();
            assert_eq!(ours, theirs, "step {step}: client {client} after {sender} sent {words:?}");
        }
    }
    assert!(messages > 300, "{messages}");
}

/// All that comes before the answer to a `PING`, without the orders that neither server promises.
fn heard(connection: &mut Connection, words: &[&str]) -> Vec<String> {
    connection.write("PING fence\r\n");
    let (mut lines, mut dropped) = (Vec::new(), Vec::new());
    loop {
        let mut reply = connection.read();
        if reply.to_string().contains("$fence") {
            break;
        }
        match &mut reply {
            Reply::List(_, items) if words.len() == 1 && words[0].ends_with("UNSUBSCRIBE") => {
                dropped.push(items.remove(1).to_string());
            }
            Reply::List(_, items) if words.iter().any(|it| it.ends_with("CHANNELS")) => {
                items.sort()
            }
            _ => {}
        }
        lines.push(reply.to_string());
    }
    if words[0] == "PUBLISH" {
        lines.sort();
    }
    dropped.sort();
    [lines, dropped].concat()
}
