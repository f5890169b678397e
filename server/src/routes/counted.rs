//! Ties a reply's bytes to its share of the reply budget.

use std::mem;
use std::sync::Arc;

use http_body_util::Full;
use hyper::body::{Body, Bytes};

use crate::reply::Response;
use crate::reply_budget::{self, Hold, ReplyBudget};

struct Counted {
    bytes: Bytes,
    _hold: Hold,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Counts a large reply against `budget` until hyper has written its last byte, or given up.
pub fn until_sent(response: &mut Response, budget: &Arc<ReplyBudget>) {
    let body = response.body_mut();
    if body.size_hint().lower() > reply_budget::SMALL as u64 {
        let bytes = mem::take(body).into_inner().unwrap_or_default();
        *body = Full::new(Bytes::from_owner(Counted { _hold: budget.hold(bytes.len()), bytes }));
    }
}
