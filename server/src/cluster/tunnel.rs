//! A worker's HTTP connections to the leader. They run over the nodes' own port.

use std::cell::RefCell;
use std::io;
use std::time::{Duration, Instant};

use eraset_cluster::Leader;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Bytes;
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::task::spawn_local;

thread_local! {
    static IDLE: RefCell<Vec<Tunnel>> = const { RefCell::new(Vec::new()) };
}

pub struct Tunnel {
    leader: Leader,
    sender: http1::SendRequest<Full<Bytes>>,
    used: Instant,
    /// A write must not race with the leader's closing of an idle connection.
    longest_rest: Duration,
}

pub enum Failure {
    NotSent,
    NotAnswered,
}

impl Tunnel {
    /// An idle connection, or a new one. The leader closes those that are idle for `timeout`.
    pub async fn to(leader: &Leader, timeout: Duration) -> io::Result<Self> {
        while let Some(mut idle) = IDLE.with_borrow_mut(Vec::pop) {
            if idle.leader == *leader && idle.is_fresh() && idle.sender.ready().await.is_ok() {
                return Ok(idle);
            }
        }
        let socket = TokioIo::new(leader.connect().await?);
        let (sender, connection) = http1::handshake(socket).await.map_err(io::Error::other)?;
        spawn_local(connection);
        Ok(Self { leader: leader.clone(), sender, used: Instant::now(), longest_rest: timeout / 4 })
    }

    pub fn is_fresh(&self) -> bool {
        self.used.elapsed() < self.longest_rest && !self.sender.is_closed()
    }

    pub async fn send(mut self, request: Request<Full<Bytes>>) -> Result<Response<Bytes>, Failure> {
        let mut failure = Failure::NotSent;
        let exchange = async {
            failure = Failure::NotAnswered;
            let reply = self.sender.try_send_request(request).await.map_err(|mut error| {
                if error.take_message().is_some() {
                    failure = Failure::NotSent;
                }
                io::Error::other(error.into_error())
            });
            let (head, body) = reply?.into_parts();
            let body = body.collect().await.map_err(io::Error::other)?;
            Ok(Response::from_parts(head, body.to_bytes()))
        };
        let reply = self.leader.while_heard(exchange).await.map_err(|_| failure)?;
        self.used = Instant::now();
        IDLE.with_borrow_mut(|idle| idle.push(self));
        Ok(reply)
    }
}
