//! A request's body, as it arrives.

use http_body_util::BodyExt;
use hyper::body::{Body, Bytes, Incoming};

use super::encoding::Encoding;

pub struct Upload {
    body: Incoming,
    started: bool,
    finished: bool,
    pub(super) encoding: Encoding,
}

impl Upload {
    pub fn new(body: Incoming, content_encoding: Option<&str>) -> Self {
        Self {
            started: false,
            finished: body.is_end_stream(),
            body,
            encoding: Encoding::named(content_encoding),
        }
    }

    /// Whether it has been asked for, which is what makes hyper send `100 Continue`.
    pub fn is_started(&self) -> bool {
        self.started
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
        self.started = true;
        let frame = self.body.frame().await.transpose()?;
        self.finished = frame.is_none() || self.body.is_end_stream();
        Ok(frame.and_then(|frame| frame.into_data().ok()).unwrap_or_default())
    }
}
