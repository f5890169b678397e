//! Reads request bodies, within their size limits, the deadline and the budget.

use std::sync::Arc;

use axum::body::{Body, HttpBody};
use eraset_store::limits;
use http_body_util::BodyExt;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::budget::Share;
use super::outline::{MOST_MEMBERS, Outline};
use crate::error::{Code, Error, Result};
use crate::state::Shared;

/// A body up to this size is parsed in place, and no large one can make it wait for the budget.
/// The connection cap bounds how many there are.
const SMALL: usize = 64 << 10;
const LONGEST_BATCH: usize = 32 << 20;

// Only large batches are outlined, so a small one must be unable to hold too many members.
const _: () = assert!(SMALL / "0,".len() < MOST_MEMBERS);

/// A whole body. It holds its share of the budget until it is dropped.
pub struct Received<'a> {
    bytes: Arc<Vec<u8>>,
    _share: Share<'a>,
}

impl Received<'_> {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn is_small(&self) -> bool {
        self.bytes.len() <= SMALL
    }

    /// Parses on another thread, so that the worker's other connections are served meanwhile.
    pub async fn parse_aside<T: Send + 'static>(&self, parse: fn(&[u8]) -> T) -> T {
        let bytes = self.bytes.clone();
        spawn_blocking(move || parse(&bytes)).await.expect("parsers do not panic")
    }
}

pub async fn value(shared: &Shared, body: Body) -> Result<Received<'_>> {
    read(shared, body, "value", limits::VALUE, |_| Ok(())).await
}

pub async fn batch(shared: &Shared, body: Body) -> Result<Received<'_>> {
    let mut outline = Outline::default();
    read(shared, body, "body", LONGEST_BATCH, |bytes| outline.follow(bytes)).await
}

/// The body of a fault route.
pub async fn settings(shared: &Shared, body: Body) -> Result<Received<'_>> {
    read(shared, body, "body", SMALL, |_| Ok(())).await
}

/// Refuses a body where ignoring it would do more than its sender meant, as in a `DELETE`.
pub async fn none(shared: &Shared, body: Body) -> Result<()> {
    match read(shared, body, "body", 0, |_| Ok(())).await {
        Err(Error { code: Code::TooLarge, .. }) => {
            Err(Code::BadRequest.because("body: this route takes none"))
        }
        outcome => outcome.map(drop),
    }
}

/// If the body is large, `inspect` sees each of its bytes once, as they arrive.
async fn read<'a>(
    shared: &'a Shared,
    mut body: Body,
    field: &str,
    limit: usize,
    mut inspect: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Received<'a>> {
    let too_large =
        || Code::TooLarge.because(format_args!("{field}: must be at most {limit} bytes long"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }

    let patience = shared.config.request_timeout;
    let late = |code: Code, what| {
        code.because(format_args!("{field}: {what} {}", humantime::format_duration(patience)))
    };
    let mut bytes = Vec::new();
    let mut share = shared.budget.share();
    let mut paid = 0;
    while !body.is_end_stream() {
        let frame = timeout(patience, body.frame()).await;
        let Some(frame) = frame.map_err(|_| late(Code::Timeout, "nothing arrived for"))? else {
            break;
        };
        let frame = frame.map_err(|error| Code::BadRequest.because(error).within(field))?;
        let Some(chunk) = frame.data_ref() else { continue };
        if bytes.len() + chunk.len() > limit {
            return Err(too_large());
        }
        bytes.extend_from_slice(chunk);
        if bytes.len() > SMALL {
            let unpaid = &bytes[paid..];
            inspect(unpaid)?;
            let grown = timeout(patience, share.grow(unpaid.len() as u32)).await;
            grown.map_err(|_| late(Code::Busy, "other bodies filled --max-body-memory for"))?;
            paid = bytes.len();
        }
    }
    Ok(Received { bytes: Arc::new(bytes), _share: share })
}
