//! Sends eraset or Redis a fixed list of writes, which wrk cannot do, and times each reply.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use crate::servers::{Protocol, Server};

pub const BATCH: u64 = 100;

#[derive(Clone, Copy)]
pub enum Write {
    Add,
    Remove,
}

/// Requests that are encoded before the clock starts.
pub struct Script<'a> {
    server: &'a Server,
    requests: Vec<String>,
}

pub struct Timing {
    pub elapsed: Duration,
    pub slowest: Duration,
}

impl<'a> Script<'a> {
    pub fn new(server: &'a Server) -> Self {
        Self { server, requests: Vec::new() }
    }

    /// Appends requests of up to [`BATCH`] members.
    pub fn push(
        &mut self,
        write: Write,
        set: &str,
        numbers: impl Iterator<Item = u64>,
    ) -> &mut Self {
        let (route, command) = match write {
            Write::Add => ("add", "SADD"),
            Write::Remove => ("remove", "SREM"),
        };
        let mut members = numbers.map(|number| format!("key-{number:012}")).peekable();
        while members.peek().is_some() {
            let batch = members.by_ref().take(BATCH as usize);
            self.requests.push(if self.server.protocol == Protocol::Redis {
                let words = Vec::from_iter([command.into(), set.into()].into_iter().chain(batch));
                let bulk = |word: &String| format!("${}\r\n{word}\r\n", word.len());
                format!("*{}\r\n{}", words.len(), String::from_iter(words.iter().map(bulk)))
            } else {
                let body = format!(r#"{{"members":["{}"]}}"#, Vec::from_iter(batch).join("\",\""));
                let head = format!("POST /v1/sets/{set}/{route} HTTP/1.1\r\nhost: localhost");
                format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len())
            });
        }
        self
    }

    /// Sends the requests in order from one thread, each connection waiting for its reply.
    pub fn send(&mut self, connections: usize) -> Timing {
        let (port, protocol) = (self.server.port, self.server.protocol);
        let queue = Arc::new((std::mem::take(&mut self.requests), AtomicUsize::new(0)));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
        runtime.block_on(async {
            let (began, mut tasks) = (Instant::now(), JoinSet::new());
            for queue in std::iter::repeat_n(&queue, connections).cloned() {
                tasks.spawn(async move {
                    let mut stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
                    let (mut reply, mut slowest) = (Vec::with_capacity(4096), Duration::ZERO);
                    while let Some(request) = queue.0.get(queue.1.fetch_add(1, Relaxed)) {
                        let sent = Instant::now();
                        stream.write_all(request.as_bytes()).await.unwrap();
                        receive(&mut stream, protocol, &mut reply).await;
                        slowest = slowest.max(sent.elapsed());
                    }
                    slowest
                });
            }
            let slowest = tasks.join_all().await.into_iter().max().unwrap();
            Timing { elapsed: began.elapsed(), slowest }
        })
    }
}

async fn receive(stream: &mut TcpStream, protocol: Protocol, reply: &mut Vec<u8>) {
    let (success, end): (&[u8], &[u8]) = match protocol {
        Protocol::Http => (b"HTTP/1.1 200", b"}"),
        Protocol::Redis => (b":", b"\n"),
    };
    reply.clear();
    while !reply.ends_with(end) {
        assert!(stream.read_buf(reply).await.unwrap() > 0, "the server hung up");
    }
    assert!(reply.starts_with(success), "{}", String::from_utf8_lossy(reply));
}
