//! Commands that wait for a key to have something.

use std::collections::HashSet;
use std::thread;

use crate::resp::{Connection, Reply};
use crate::support::{Server, eventually};
use crate::{connect, start};

fn await_blocked(redis: &mut Connection, clients: usize) {
    let line = format!("blocked_clients:{clients}\r");
    eventually(&line, || redis.run("INFO clients").text().contains(&line));
}

/// Has a new client send each of these commands, once the one before it waits.
fn line_up(server: &Server, redis: &mut Connection, commands: &[&str]) -> Vec<Connection> {
    Vec::from_iter(commands.iter().enumerate().map(|(ahead, command)| {
        let mut waiter = connect(server);
        waiter.write(format!("{command}\r\n"));
        await_blocked(redis, ahead + 1);
        waiter
    }))
}

fn replies(waiters: &mut [Connection]) -> Vec<String> {
    waiters.iter_mut().map(|waiter| waiter.read().to_string()).collect()
}

#[test]
fn waiters_are_served_in_the_order_in_which_they_came() {
    let (server, mut redis) = start(&[]);
    let commands = ["BLPOP q 0", "BLPOP other q 0", "BLMOVE q taken LEFT LEFT 0", "BRPOP q 0"];
    let mut waiters = line_up(&server, &mut redis, &commands);
    redis.script("RPUSH q a b c => :3");
    assert_eq!(replies(&mut waiters[..3]), ["*[$q $a]", "*[$q $b]", "$c"]);
    await_blocked(&mut redis, 1);
    redis.script("RENAME taken q => +OK");
    assert_eq!(replies(&mut waiters[3..]), ["*[$q $c]"]);
}

#[test]
fn every_reader_of_a_stream_gets_what_is_added() {
    let (server, mut redis) = start(&[]);
    redis.script("XADD s 1-1 old v => $1-1");
    let mut waiters = line_up(&server, &mut redis, &["XREAD BLOCK 0 STREAMS s $"; 3]);
    redis.script("XADD s 2-1 new v => $2-1");
    assert_eq!(replies(&mut waiters), ["*[*[$s *[*[$2-1 *[$new $v]]]]]"; 3]);
}

#[test]
fn a_waiter_passes_over_another_type_and_a_transaction_that_leaves_nothing() {
    let (server, mut redis) = start(&[]);
    let mut waiters = line_up(&server, &mut redis, &["BLPOP k 0", "BZPOPMIN k 0"]);
    redis.script(
        "MULTI => +OK
         RPUSH k brief => +QUEUED
         BLPOP k 0 => +QUEUED
         BLPOP k 0 => +QUEUED
         EXEC => *[:1 *[$k $brief] nil]
         ZADD k 1.5 m => :1",
    );
    assert_eq!(replies(&mut waiters[1..]), ["*[$k $m $1.5]"]);
    redis.call(&["EVAL", "redis.call('BLPOP', 'k', 0) redis.call('RPUSH', 'k', 'a')", "0"]);
    assert_eq!(replies(&mut waiters[..1]), ["*[$k $a]"]);
}

#[test]
fn nothing_is_taken_for_a_client_that_has_gone_or_timed_out() {
    let (server, mut redis) = start(&[]);
    drop(line_up(&server, &mut redis, &["BLPOP q 0"]));
    await_blocked(&mut redis, 0);
    redis.write("BLPOP q 0.01\r\nRPUSH q a\r\nLLEN q\r\n");
    assert_eq!([(); 3].map(|()| redis.read().to_string()), ["nil", ":1", ":1"]);
}

#[test]
fn shutdown_releases_the_waiters() {
    let (mut server, mut redis) = start(&[]);
    let mut waiters = line_up(&server, &mut redis, &["BLPOP q 0"]);
    assert!(server.process.stop(rustix::process::Signal::TERM).success());
    assert_eq!(waiters[0].rest(), "");
}

#[test]
fn every_job_goes_to_exactly_one_worker() {
    let ((server, mut redis), jobs, workers) = (start(&[]), 3000, 6);
    let taken: Vec<String> = thread::scope(|scope| {
        let threads = Vec::from_iter((0..workers).map(|_| {
            let mut worker = connect(&server);
            scope.spawn(move || {
                let replies = std::iter::repeat_with(|| worker.run("BLPOP a b stop 0"));
                let replies = replies.map(|reply| Reply::texts(&reply));
                Vec::from_iter(replies.take_while(|it| it[0] != "stop").map(|it| it[1].clone()))
            })
        }));
        (0..jobs).for_each(|job| drop(redis.run(&format!("RPUSH {} {job}", ["a", "b"][job % 2]))));
        eventually("the queues drain", || redis.run("EXISTS a b").integer() == 0);
        (0..workers).for_each(|_| drop(redis.run("RPUSH stop now")));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!((taken.len(), HashSet::<&String>::from_iter(&taken).len()), (jobs, jobs));
}
