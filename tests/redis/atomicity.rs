//! Every command is one step, and a long one holds up only its own keys.

use std::io::ErrorKind::WouldBlock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use crate::resp::Connection;
use crate::support::Server;
use crate::{connect, numbered, start};

/// Has `read` say which of two states it saw, until it has seen the `writes` change that often.
fn watch_it_flip(
    server: &Server,
    writes: [String; 2],
    mut read: impl FnMut(&mut Connection) -> bool + Send,
) {
    let (is_done, mut writer, mut reader) =
        (AtomicBool::new(false), connect(server), connect(server));
    thread::scope(|scope| {
        scope.spawn(|| {
            for write in writes.iter().cycle().take_while(|_| !is_done.load(Relaxed)) {
                write
                    .lines()
                    .for_each(|command| assert!(!writer.run(command).to_string().starts_with('-')));
            }
        });
        let flips = scope.spawn(move || {
            let mut last = read(&mut reader);
            for _ in 0..30 {
                while read(&mut reader) == last {}
                last = !last;
            }
        });
        let outcome = flips.join();
        is_done.store(true, Relaxed);
        outcome.unwrap();
    });
}

#[test]
fn an_mget_of_large_strings_sees_all_of_an_mset_or_none() {
    let (server, mut redis) = start(&[]);
    let writes = ["x", "y"].map(|letter| format!("MSET a {0} b {0}", letter.repeat(300_000)));
    redis.run(&writes[0]);
    watch_it_flip(&server, writes, |reader| {
        let values = reader.run("MGET a b").texts();
        assert!(values[0] == values[1]);
        values[0].starts_with('x')
    });
}

#[test]
fn a_long_smembers_sees_one_set_across_a_rename() {
    let (server, mut redis) = start(&[]);
    for letter in ["x", "y"] {
        redis.run(&format!("SADD {letter} {}", numbered(letter, 0..6000)));
    }
    redis.script("COPY x current => :1");
    watch_it_flip(
        &server,
        ["x", "y"].map(|set| format!("COPY {set} next\nRENAME next current")),
        |reader| {
            let members = reader.run("SMEMBERS current").texts();
            let letter = &members[0][..1];
            assert!(
                members.len() == 6000 && members.iter().all(|member| member.starts_with(letter))
            );
            letter == "x"
        },
    );
}

#[test]
fn a_command_with_many_members_is_one_step() {
    let (server, _redis) = start(&[]);
    let members = numbered("m", 0..1500);
    watch_it_flip(
        &server,
        ["SADD", "SREM"].map(|command| format!("{command} s {members}")),
        |reader| {
            let answers = reader.run(&format!("SMISMEMBER s {members}"));
            assert!(answers.items().iter().all(|answer| *answer == answers.items()[0]));
            assert!([0, 1500].contains(&reader.run("SCARD s").integer()));
            answers.items()[0].integer() == 1
        },
    );
}

#[test]
fn one_worker_serves_other_keys_while_a_command_is_long() {
    let server = Server::start(&["--redis-listen=127.0.0.1:0", "--workers=1"]);
    let [mut slow, mut waiter, mut other] = [(); 3].map(|()| connect(&server));
    slow.run(&format!("SADD a {}", numbered("m", 0..50_000)));
    slow.script("COPY a b => :1\n MULTI => +OK");
    (0..300).for_each(|_| slow.script("SINTERCARD 2 a b => +QUEUED"));
    slow.write("EXEC\n");

    // A frozen worker could answer one or two of these before the long command, and no more.
    for round in 1..=20 {
        other.script(&format!(
            "INCR other => :{round}\n SISMEMBER a m7 => :1\n INFO server => $..."
        ));
        assert_eq!(server.get("/healthz").status, 200);
        if round == 10 {
            waiter.write("SREM a m7\n");
        }
    }
    for connection in [&slow, &waiter].map(|it| it.0.get_ref()) {
        connection.set_nonblocking(true).unwrap();
        assert_eq!(connection.peek(&mut [0]).map_err(|error| error.kind()), Err(WouldBlock));
        connection.set_nonblocking(false).unwrap();
    }
    assert!(slow.read().items().iter().all(|size| size.integer() == 50_000));
    assert_eq!(waiter.read().integer(), 1);
    assert_eq!(server.metric(r#"eraset_redis_commands_total{command="sintercard"}"#), 300.0);
}
