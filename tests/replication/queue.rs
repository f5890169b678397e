//! A job queue in two lists, whose leader is lost.

use std::collections::BTreeSet;
use std::io::{BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use crate::nodes::Cluster;
use crate::resp::{Connection, Reply};
use crate::support::eventually;

const JOBS: usize = 200;
/// What bounds each client, should the cluster never recover.
const TRIES: usize = 5_000;

/// Goes on to the next node after any failure, as a client behind a proxy would.
struct Client<'a> {
    nodes: &'a [SocketAddr],
    next: usize,
    connection: Option<Connection>,
}

impl Client<'_> {
    /// `None` if the command may or may not have taken effect.
    fn run(&mut self, command: &str) -> Option<Reply> {
        let reply = self.send(command).filter(|reply| !matches!(reply, Reply::Line('-', _)));
        if reply.is_none() {
            (self.connection, self.next) = (None, (self.next + 1) % self.nodes.len());
            thread::sleep(Duration::from_millis(20));
        }
        reply
    }

    fn send(&mut self, command: &str) -> Option<Reply> {
        if self.connection.is_none() {
            let stream = TcpStream::connect(self.nodes[self.next]).ok()?;
            self.connection = Some(Connection(BufReader::new(stream)));
        }
        let connection = self.connection.as_mut()?;
        connection.0.get_mut().write_all(format!("{command}\r\n").as_bytes()).ok()?;
        connection.try_read().ok()
    }

    /// Takes a job, and removes it once it is done. Returns false if none was waiting.
    fn work(&mut self) -> bool {
        match self.run("BLMOVE waiting active RIGHT LEFT 0.1") {
            Some(Reply::Null(_)) => return false,
            Some(job) if self.run(&format!("SADD done {}", job.text())).is_some() => {
                self.run(&format!("LREM active 1 {}", job.text()));
            }
            _ => {}
        }
        true
    }
}

#[test]
fn no_acknowledged_job_is_lost_when_the_leader_is_killed() {
    let mut cluster = Cluster::of_three();
    let nodes = Vec::from_iter(cluster.nodes.iter().map(|node| node.redis));
    let client = || Client { nodes: &nodes, next: 0, connection: None };
    let acknowledged = Mutex::new(BTreeSet::new());
    let count = || acknowledged.lock().unwrap().len();

    thread::scope(|scope| {
        for producer in 0..3 {
            let (mut client, acknowledged) = (client(), &acknowledged);
            scope.spawn(move || {
                for job in (0..TRIES).take_while(|_| count() < JOBS) {
                    let job = format!("{producer}-{job}");
                    if client.run(&format!("LPUSH waiting {job}")).is_some() {
                        acknowledged.lock().unwrap().insert(job);
                    }
                }
            });
        }
        let mut worker = client();
        scope.spawn(move || {
            (0..TRIES).take_while(|_| count() < JOBS).map(|_| worker.work()).count()
        });
        eventually("the queue is busy", || count() >= JOBS / 4);
        cluster.kill(cluster.leader());
    });
    assert!(count() >= JOBS, "the new leader took too few: {}", count());

    // Jobs that were handed out and not finished go back, as they would after a timeout.
    let mut worker = client();
    let is_drained = (0..TRIES).any(|_| {
        !worker.work()
            && matches!(worker.run("LMOVE active waiting RIGHT LEFT"), Some(Reply::Null(_)))
    });
    assert!(is_drained);
    let mut done = None;
    eventually("the leader answers", || {
        done = worker.run("SMEMBERS done");
        done.is_some()
    });
    let done = BTreeSet::from_iter(done.unwrap().texts());
    assert_eq!(acknowledged.into_inner().unwrap().difference(&done).next(), None);
}

#[test]
fn a_leader_that_is_cut_off_releases_its_waiters() {
    let cluster = Cluster::plan(3, &[]).with_relays().started();
    let leader = cluster.leader();
    let connect = || Connection::open(&cluster.nodes[leader].redis.to_string());
    let (mut waiter, mut observer) = (connect(), connect());
    waiter.write("BLPOP q 0\r\n");
    eventually("it waits", || observer.run("INFO clients").text().contains("blocked_clients:1"));
    cluster.isolate(leader);
    let reply = waiter.read().to_string();
    assert!(reply.starts_with("-READONLY"), "{reply}");
}
