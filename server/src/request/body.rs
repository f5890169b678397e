//! Reads request bodies, within their size limits, the deadline and the budget.

use std::sync::Arc;

use eraset_store::limits;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::budget::{Budget, Share};
use super::outline::{MOST_MEMBERS, Outline};
use super::upload::Upload;
use crate::error::{Code, Error, Result};

/// A body up to this size is parsed in place. Unless parsing makes it larger than that, no other
/// can make it wait for the budget. The connection cap bounds how many there are.
const SMALL: usize = 64 << 10;
const LONGEST_BATCH: usize = 32 << 20;

/// What a member takes once it is parsed, however short it is on the wire.
const PARSED_MEMBER: usize = 160;

// Only large batches are outlined, so a small one must be unable to hold too many members.
const _: () = assert!(SMALL / "0,".len() < MOST_MEMBERS);

/// A whole body. It holds its share of the budget until it is dropped.
pub struct Received<'a> {
    bytes: Arc<Vec<u8>>,
    share: Share<'a>,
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

pub async fn value<'a>(budget: &'a Budget, body: &mut Upload) -> Result<Received<'a>> {
    read(budget, body, "value", limits::VALUE, |_| Ok(())).await
}

pub async fn batch<'a>(budget: &'a Budget, body: &mut Upload) -> Result<Received<'a>> {
    let mut outline = Outline::default();
    let mut received =
        read(budget, body, "body", LONGEST_BATCH, |bytes| outline.follow(bytes)).await?;
    let commas = received.bytes.iter().filter(|&&byte| byte == b',').count();
    let parsed = commas.min(MOST_MEMBERS) * PARSED_MEMBER;
    if parsed > SMALL {
        pay(budget, &mut received.share, "body", parsed).await?;
    }
    Ok(received)
}

/// The body of a fault route.
pub async fn settings<'a>(budget: &'a Budget, body: &mut Upload) -> Result<Received<'a>> {
    read(budget, body, "body", SMALL, |_| Ok(())).await
}

/// Refuses a body where ignoring it would do more than its sender meant, as in a `DELETE`.
pub async fn none(budget: &Budget, body: &mut Upload) -> Result<()> {
    match read(budget, body, "body", 0, |_| Ok(())).await {
        Err(Error { code: Code::TooLarge, .. }) => {
            Err(Code::BadRequest.because("body: this route takes none"))
        }
        outcome => outcome.map(drop),
    }
}

/// If the body is large, `inspect` sees each of its bytes once, as they arrive.
async fn read<'a>(
    budget: &'a Budget,
    body: &mut Upload,
    field: &str,
    limit: usize,
    mut inspect: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Received<'a>> {
    let too_large =
        || Code::TooLarge.because(format_args!("{field}: must be at most {limit} bytes long"));
    if body.announced() > limit as u64 {
        return Err(too_large());
    }

    let mut bytes = Vec::new();
    let mut share = budget.share();
    let mut paid = 0;
    while !body.is_finished() {
        let chunk = timeout(budget.patience, body.next()).await;
        let chunk = chunk.map_err(|_| late(budget, Code::Timeout, field, "nothing arrived for"))?;
        let chunk = chunk.map_err(|error| Code::BadRequest.because(error).within(field))?;
        if bytes.len() + chunk.len() > limit {
            return Err(too_large());
        }
        bytes.extend_from_slice(&chunk);
        if bytes.len() > SMALL {
            let unpaid = &bytes[paid..];
            inspect(unpaid)?;
            pay(budget, &mut share, field, unpaid.len()).await?;
            paid = bytes.len();
        }
    }
    Ok(Received { bytes: Arc::new(bytes), share })
}

async fn pay(budget: &Budget, share: &mut Share<'_>, field: &str, bytes: usize) -> Result<()> {
    let grown = timeout(budget.patience, share.grow(bytes as u32)).await;
    grown.map_err(|_| late(budget, Code::Busy, field, "other bodies filled --max-body-memory for"))
}

fn late(budget: &Budget, code: Code, field: &str, what: &str) -> Error {
    let patience = humantime::format_duration(budget.patience);
    code.because(format_args!("{field}: {what} {patience}"))
}
