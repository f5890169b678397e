//! Ties a reply's bytes to its share of the reply budget.

use std::mem;
use std::sync::Arc;

use http_body_util::Full;
use hyper::body::{Body, Bytes};

use crate::error::Result;
use crate::http::reply::Response;
use crate::reply_budget::{Hold, ReplyBudget, SMALL};

struct Counted {
    bytes: Vec<u8>,
    _hold: Hold,
}

/// Marks a response whose body is [`Counted`].
#[derive(Clone)]
struct IsCounted;

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Counts a large reply against `budget` until hyper has written its last byte, or given up.
pub fn until_sent(response: &mut Response, budget: &Arc<ReplyBudget>) {
    if length(response) > SMALL && response.extensions_mut().insert(IsCounted).is_none() {
        // This gets the buffer back as it was built, so that its spare room counts too.
        let bytes = Vec::from(mem::take(response.body_mut()).into_inner().unwrap_or_default());
        let counted = Counted { _hold: budget.hold(bytes.capacity()), bytes };
        *response.body_mut() = Full::new(Bytes::from_owner(counted));
    }
}

/// Builds a reply, and again after a wait if there is no room for it. So `build` must have changed
/// nothing whenever its reply is large.
pub async fn when_room(
    budget: &Arc<ReplyBudget>,
    mut build: impl AsyncFnMut() -> Result,
) -> Result {
    loop {
        let mut response = build().await?;
        if budget.admits(length(&response)) {
            until_sent(&mut response, budget);
            return Ok(response);
        }
        drop(response);
        Box::pin(budget.room()).await?;
    }
}

fn length(response: &Response) -> usize {
    response.body().size_hint().lower() as usize
}
