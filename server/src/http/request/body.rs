//! Reads request bodies, within their size limits, the deadline and the budget.

use std::rc::Rc;

use eraset_store::limits;
use hyper::body::Bytes;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::encoding::Encoding;
use super::outline::{MOST_MEMBERS, Outline};
use super::upload::Upload;
use crate::body_budget::{Budget, Share};
use crate::error::{Code, Error, Result};

/// A body up to this size arrives free of charge. The connection cap bounds how many there are.
const SMALL: usize = 64 << 10;
/// A batch up to this size is parsed free of charge too.
const TINY: usize = 4 << 10;
/// A body up to this size is parsed in place, in a millisecond or two.
const QUICK: usize = 256 << 10;
const LONGEST_BATCH: usize = 32 << 20;
/// Room for the longest member and the longest value together, in base64.
const LONGEST_KEYS: usize = 64 << 20;
/// How many large bodies a worker has parsed at once.
const PARSERS: usize = 2;

/// What a member takes once it is parsed, however short it is on the wire.
const PARSED_MEMBER: usize = 160;

// The smallest batches are not outlined, so they must be unable to hold too many members.
const _: () = assert!(TINY / "0,".len() < MOST_MEMBERS);

/// A whole body. It holds its shares of the budget until it is dropped.
pub struct Received<'a> {
    bytes: Bytes,
    _arrival: Share<'a>,
    expansion: Share<'a>,
}

impl Received<'_> {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn is_quick_to_parse(&self) -> bool {
        self.bytes.len() <= QUICK
    }

    /// Works on another thread, so that the worker's other connections are served meanwhile.
    pub async fn parse_aside<T: Send + 'static>(
        &self,
        parse: impl FnOnce(&[u8]) -> T + Send + 'static,
    ) -> T {
        thread_local!(static TURNS: Rc<Semaphore> = Rc::new(Semaphore::new(PARSERS)));

        let (bytes, turns) = (self.bytes.clone(), TURNS.with(Rc::clone));
        let _turn = turns.acquire().await;
        spawn_blocking(move || parse(&bytes)).await.expect("parsers do not panic")
    }
}

pub async fn value<'a>(budget: &'a Budget, body: &mut Upload) -> Result<Received<'a>> {
    Reader { budget, field: "value", limit: limits::VALUE }.decoded(body, None).await
}

/// A JSON object with a list of members.
pub async fn batch<'a>(budget: &'a Budget, body: &mut Upload) -> Result<Received<'a>> {
    listing(budget, body, LONGEST_BATCH, Outline::of_depth(3)).await
}

/// A JSON object with a list of keys, each with a list of members, or of elements that may list fields.
pub async fn keys<'a>(budget: &'a Budget, body: &mut Upload) -> Result<Received<'a>> {
    listing(budget, body, LONGEST_KEYS, Outline::of_depth(6).with_any_strings()).await
}

async fn listing<'a>(
    budget: &'a Budget,
    body: &mut Upload,
    limit: usize,
    mut outline: Outline,
) -> Result<Received<'a>> {
    let reader = Reader { budget, field: "body", limit };
    let mut received = reader.decoded(body, Some(&mut outline)).await?;
    if received.bytes.len() > TINY {
        outline.follow(&received.bytes[outline.followed()..])?;
        reader.pay(&mut received.expansion, outline.members() * PARSED_MEMBER).await?;
    }
    Ok(received)
}

/// A JSON object with a few fields.
pub async fn settings<'a>(budget: &'a Budget, body: &mut Upload) -> Result<Received<'a>> {
    Reader { budget, field: "body", limit: SMALL }.decoded(body, None).await
}

/// The same where one of them is a key's name, of which every byte may be written as `\u00XX`.
pub async fn naming<'a>(budget: &'a Budget, body: &mut Upload) -> Result<Received<'a>> {
    Reader { budget, field: "body", limit: SMALL + 6 * limits::LONGEST_NAME }
        .decoded(body, None)
        .await
}

/// Any route's body, still compressed if it was sent so, to pass on to another server.
pub async fn raw<'a>(budget: &'a Budget, body: &mut Upload) -> Result<Received<'a>> {
    Reader { budget, field: "body", limit: LONGEST_KEYS }.encoded(body, None).await
}

/// Refuses a body, as ignoring it might do more than its sender meant.
pub async fn none(budget: &Budget, body: &mut Upload) -> Result<()> {
    match (Reader { budget, field: "body", limit: 0 }).encoded(body, None).await {
        Err(Error { code: Code::TooLarge, .. }) => {
            Err(Code::BadRequest.because("body: this route takes none"))
        }
        outcome => outcome.map(drop),
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    budget: &'a Budget,
    field: &'static str,
    /// The most bytes, both as sent and as decoded.
    limit: usize,
}

impl<'a> Reader<'a> {
    /// If the body is large, `outline` follows it, and may refuse it before it is all there.
    async fn decoded(
        self,
        body: &mut Upload,
        outline: Option<&mut Outline>,
    ) -> Result<Received<'a>> {
        match body.encoding {
            Encoding::Identity => self.encoded(body, outline).await,
            Encoding::Unknown => Err(Code::UnsupportedEncoding
                .because("Content-Encoding: must be one of gzip, deflate, br and zstd")),
            _ => Box::pin(self.decompressed(body, outline)).await,
        }
    }

    async fn decompressed(
        self,
        body: &mut Upload,
        outline: Option<&mut Outline>,
    ) -> Result<Received<'a>> {
        let (encoding, mut received) = (body.encoding, self.encoded(body, None).await?);
        if received.bytes.is_empty() {
            return Ok(received);
        }
        // Nothing tells the decoded size beforehand.
        self.pay(&mut received.expansion, self.limit).await?;
        let most = self.limit + 1;
        let decoded = received.parse_aside(move |bytes| encoding.decode(bytes, most)).await;
        let decoded = decoded.map_err(|error| {
            let problem = format_args!("does not decode as its Content-Encoding says: {error}");
            Code::BadRequest.because(problem).within(self.field)
        })?;
        let spare = self.limit.checked_sub(decoded.len()).ok_or_else(|| self.too_large())?;
        received.expansion.shrink(spare);
        if let Some(outline) = outline {
            for part in decoded.chunks(SMALL) {
                outline.follow(part)?;
                tokio::task::coop::consume_budget().await;
            }
        }
        Ok(Received { bytes: decoded.into(), ..received })
    }

    /// The body as it was sent.
    async fn encoded(
        self,
        body: &mut Upload,
        mut outline: Option<&mut Outline>,
    ) -> Result<Received<'a>> {
        if body.announced() > self.limit as u64 {
            return Err(self.too_large());
        }
        let mut arrival = self.budget.share_for(body.announced());
        let (mut bytes, mut paid) = (Vec::new(), 0);
        while !body.is_finished() {
            let chunk = timeout(self.budget.patience, body.next()).await;
            let chunk = chunk.map_err(|_| self.late(Code::Timeout, "nothing arrived for"))?;
            let chunk =
                chunk.map_err(|error| Code::BadRequest.because(error).within(self.field))?;
            if bytes.len() + chunk.len() > self.limit {
                return Err(self.too_large());
            }
            bytes.extend_from_slice(&chunk);
            if bytes.len() > SMALL {
                let unpaid = &bytes[paid..];
                if let Some(outline) = &mut outline {
                    outline.follow(unpaid)?;
                }
                self.pay(&mut arrival, unpaid.len()).await?;
                paid = bytes.len();
            }
        }
        Ok(Received { bytes: bytes.into(), _arrival: arrival, expansion: self.budget.expansion() })
    }

    async fn pay(self, share: &mut Share<'_>, bytes: usize) -> Result<()> {
        let grown = timeout(self.budget.patience, share.grow(bytes as u32)).await;
        grown.map_err(|_| self.late(Code::Busy, "other bodies filled --max-body-memory for"))
    }

    fn too_large(self) -> Error {
        let Self { field, limit, .. } = self;
        Code::TooLarge.because(format_args!("{field}: must be at most {limit} bytes long"))
    }

    fn late(self, code: Code, what: &str) -> Error {
        let patience = humantime::format_duration(self.budget.patience);
        code.because(format_args!("{}: {what} {patience}", self.field))
    }
}
