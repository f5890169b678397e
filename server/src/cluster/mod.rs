//! Takes each request for data to the leader, which is this node or another.

mod tunnel;

use std::time::Duration;

use eraset_cluster::{Leader, Route, Tenure};
use http::header::{self, HeaderName, HeaderValue};
use http_body_util::Full;
use hyper::body::Bytes;
use tokio::time::{Instant, sleep};

use self::tunnel::{Failure, Tunnel};
use crate::error::{Code, Error, Result};
use crate::http::reply::Response;
use crate::http::request::{Request, body};
use crate::state::Context;

/// How often a request has been passed on. A leader that has just handed over passes on what was
/// already on its way to it.
const HOPS: HeaderName = HeaderName::from_static("eraset-hops");
const MOST_HOPS: u16 = 2;
const RETRY_PAUSE: Duration = Duration::from_millis(20);

/// Headers that are about one connection, or that only the client's own node acts on.
const LOCAL: [HeaderName; 9] = [
    header::AUTHORIZATION,
    header::CONNECTION,
    header::DATE,
    header::EXPECT,
    header::ORIGIN,
    header::TE,
    header::TRANSFER_ENCODING,
    header::UPGRADE,
    HeaderName::from_static("keep-alive"),
];

/// Marks a request that came from another node, which has checked the client's access.
#[derive(Clone, Copy)]
pub struct Forwarded;

pub enum Destination {
    Here(Tenure),
    /// The leader has answered.
    Answered(Response),
}

/// Waits a little for a leader if there is none. A request is sent at most once.
pub async fn dispatch(
    server: &Context,
    request: &mut Request<'_>,
    writes: bool,
) -> Result<Destination> {
    let node = server.node().expect("a lone server runs every request itself");
    let is_forwarded = request.head.extensions.get::<Forwarded>().is_some();
    let hops = request.head.headers.get(HOPS).filter(|_| is_forwarded);
    let hops = hops.and_then(|hops| hops.to_str().ok()?.parse().ok()).unwrap_or(0);
    let deadline = Instant::now() + node.patience();
    loop {
        let leader = match node.route(deadline).await.map_err(|why| Code::NoLeader.because(why))? {
            Route::Here(epoch) => return Ok(Destination::Here(epoch)),
            Route::There(leader) => leader,
        };
        if hops < MOST_HOPS
            && let Ok(tunnel) = Tunnel::to(&leader, server.config.request_timeout).await
        {
            let reply = forward(server, &leader, tunnel, request, hops + 1, writes).await;
            return reply.map(Destination::Answered);
        }
        if Instant::now() >= deadline {
            return Err(unreachable());
        }
        sleep(RETRY_PAUSE).await;
    }
}

async fn forward(
    server: &Context,
    leader: &Leader,
    mut tunnel: Tunnel,
    request: &mut Request<'_>,
    hops: u16,
    writes: bool,
) -> Result {
    let received = body::raw(&server.bodies, request.body).await?;
    // The body may have taken long to arrive.
    if !tunnel.is_fresh() {
        tunnel =
            Tunnel::to(leader, server.config.request_timeout).await.map_err(|_| unreachable())?;
    }
    let mut copy = http::Request::new(Full::new(Bytes::copy_from_slice(received.bytes())));
    *copy.method_mut() = request.head.method.clone();
    *copy.uri_mut() = request.head.uri.clone();
    *copy.headers_mut() = request.head.headers.clone();
    LOCAL.iter().for_each(|name| drop(copy.headers_mut().remove(name)));
    copy.headers_mut().insert(HOPS, HeaderValue::from(hops));

    let mut reply = tunnel.send(copy).await.map_err(|failure| match failure {
        Failure::NotSent => unreachable(),
        Failure::NotAnswered => Error::leader_lost(writes),
    })?;
    LOCAL.iter().for_each(|name| drop(reply.headers_mut().remove(name)));
    // The leader knows nothing of this node's unread replies. A write's is never dropped.
    if !writes && !server.replies.admits(reply.body().len()) {
        return Err(Code::Busy.because("unread replies have filled --max-reply-memory"));
    }
    Ok(reply.map(Full::new))
}

fn unreachable() -> Error {
    Code::NoLeader.because("this node cannot reach the leader")
}
