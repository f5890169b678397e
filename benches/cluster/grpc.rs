//! Puts and transactions over etcd's gRPC. The two messages are small enough to encode by hand.

use std::cell::Cell;
use std::ops::Range;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::future::join_all;
use tokio::net::TcpStream;
use ureq::http::Request;

use crate::support::{Endpoint, member};

/// Each connection has one call under way, as in the other loads.
pub fn members_per_second(to: &Endpoint, connections: usize, size: usize, length: Duration) -> f64 {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
    let (began, sent) = (Instant::now(), Cell::new(0));
    let next = || {
        let first = sent.get();
        (began.elapsed() < length).then(|| {
            first..{
                sent.set(first + size as u64);
                sent.get()
            }
        })
    };
    runtime.block_on(join_all((0..connections).map(|_| drive(to, &next))));
    sent.get() as f64 / began.elapsed().as_secs_f64()
}

async fn drive(to: &Endpoint, next: &dyn Fn() -> Option<Range<u64>>) {
    let stream = TcpStream::connect(to.address()).await.unwrap();
    stream.set_nodelay(true).unwrap();
    let (mut client, connection) = h2::client::handshake(stream).await.unwrap();
    tokio::spawn(connection);
    while let Some(numbers) = next() {
        let (method, message) = encode(numbers);
        let head = Request::post(format!("{}/etcdserverpb.KV/{method}", to.url()));
        let head = head.header("content-type", "application/grpc").header("te", "trailers");
        client = client.ready().await.unwrap();
        let (reply, mut body) = client.send_request(head.body(()).unwrap(), false).unwrap();
        body.send_data(message, true).unwrap();

        let (head, mut reply) = reply.await.unwrap().into_parts();
        while let Some(data) = reply.data().await {
            reply.flow_control().release_capacity(data.unwrap().len()).unwrap();
        }
        let trailers = reply.trailers().await.unwrap().unwrap_or(head.headers);
        assert_eq!(trailers["grpc-status"], "0", "{trailers:?}");
    }
}

/// A `PutRequest`, or a `TxnRequest` with one in each of its `success` operations.
fn encode(numbers: Range<u64>) -> (&'static str, Bytes) {
    let put = |number| field(1, member(number).as_bytes());
    let (method, message) = match numbers.end - numbers.start {
        1 => ("Put", put(numbers.start)),
        _ => ("Txn", numbers.flat_map(|number| field(2, &field(2, &put(number)))).collect()),
    };
    (method, [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat().into())
}

/// A length-delimited field of under 128 bytes.
fn field(number: u8, bytes: &[u8]) -> Vec<u8> {
    [&[number << 3 | 2, bytes.len() as u8], bytes].concat()
}
