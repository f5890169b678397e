//! A request's body, as it arrives.

use http_body_util::BodyExt;
use hyper::body::{Body, Bytes, Incoming};

pub struct Upload {
    body: Incoming,
    finished: bool,
}

impl Upload {
    pub fn new(body: Incoming) -> Self {
        Self { finished: body.is_end_stream(), body }
    }

    pub fn is_finished(&self) -> bool {
        self.finished
    }

    /// The bytes that `Content-Length` says are left, or 0 without it.
    pub fn announced(&self) -> u64 {
        self.body.size_hint().lower()
    }

    /// The next bytes. There may be none, as at the end.
    pub async fn next(&mut self) -> hyper::Result<Bytes> {
        let frame = self.body.frame().await.transpose()?;
        self.finished = frame.is_none() || self.body.is_end_stream();
        Ok(frame.and_then(|frame| frame.into_data().ok()).unwrap_or_default())
    }
}
