//! One load generator for every server and both protocols, so that no contender has a better client.

use std::cell::Cell;
use std::ops::Range;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{Endpoint, Requests};

/// Requests in order from one thread. Each connection waits for its replies before it sends more,
/// and an error reply ends the benchmark.
#[derive(Clone, Copy)]
pub struct Load<'a> {
    endpoint: Endpoint,
    requests: &'a Requests,
    connections: usize,
    depth: usize,
}

impl<'a> Load<'a> {
    pub fn new(endpoint: &Endpoint, requests: &'a Requests) -> Self {
        Self { endpoint: *endpoint, requests, connections: 1, depth: 1 }
    }

    pub fn connections(self, connections: usize) -> Self {
        Self { connections, ..self }
    }

    /// Pipelines this many requests in each write.
    pub fn depth(self, depth: usize) -> Self {
        Self { depth, ..self }
    }

    /// Sends each request once.
    pub fn once(self) -> Timing {
        self.run(&|sent, _| sent >= self.requests.len())
    }

    /// Sends the requests over and over.
    pub fn lasting(self, duration: Duration) -> Timing {
        self.run(&|_, elapsed| elapsed >= duration)
    }

    /// Sends the requests over and over, until `done`, which is asked before each write.
    pub fn until(self, done: impl Fn() -> bool) -> Timing {
        self.run(&|_, _| done())
    }

    fn run(self, done: &dyn Fn(usize, Duration) -> bool) -> Timing {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
        runtime.block_on(async {
            let connect = |_| TcpStream::connect(self.endpoint.address());
            let streams = join_all((0..self.connections).map(connect)).await;
            let (began, sent) = (Instant::now(), Cell::new(0));
            let next = || {
                let first = sent.get() % self.requests.len();
                let run = first..self.requests.len().min(first + self.depth);
                (!done(sent.get(), began.elapsed())).then(|| {
                    sent.set(sent.get() + run.len());
                    run
                })
            };
            let drivers = streams.into_iter().map(|stream| self.drive(stream.unwrap(), &next));
            let waits = tokio::task::unconstrained(join_all(drivers)).await;
            let (elapsed, mut waits) = (began.elapsed(), waits.concat());
            waits.sort_unstable();
            Timing { replies: sent.get(), elapsed, waits }
        })
    }

    async fn drive(
        self,
        mut stream: TcpStream,
        next: &dyn Fn() -> Option<Range<usize>>,
    ) -> Vec<Duration> {
        stream.set_nodelay(true).unwrap();
        let protocol = self.endpoint.protocol;
        let (mut replies, mut waits) = (Vec::with_capacity(16 << 10), Vec::new());
        while let Some(run) = next() {
            let (sent, mut checked) = (Instant::now(), 0);
            stream.write_all(self.requests.bytes(run.clone())).await.unwrap();
            replies.clear();
            for _ in run {
                let length = loop {
                    if let Some(length) = protocol.reply_length(&replies[checked..]) {
                        break length;
                    }
                    assert!(stream.read_buf(&mut replies).await.unwrap() > 0, "the server hung up");
                };
                let reply = &replies[checked..][..length];
                assert!(protocol.succeeded(reply), "{}", String::from_utf8_lossy(reply));
                checked += length;
            }
            waits.push(sent.elapsed());
        }
        waits
    }
}

pub struct Timing {
    pub replies: usize,
    pub elapsed: Duration,
    /// From each write to the last of its replies, shortest first.
    pub waits: Vec<Duration>,
}

impl Timing {
    pub fn per_second(&self) -> f64 {
        self.replies as f64 / self.elapsed.as_secs_f64()
    }

    /// The wait that this fraction of all were within, in milliseconds. 1 gives the longest.
    pub fn wait_ms(&self, fraction: f64) -> f64 {
        self.waits[((self.waits.len() - 1) as f64 * fraction) as usize].as_secs_f64() * 1e3
    }
}
