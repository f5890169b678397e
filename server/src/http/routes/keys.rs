//! Keys of both types and of any bytes, for export and import. Names stand in the body, as a path
//! can hold only UTF-8.

use eraset_store::keyspace::{self, Condition, ExpireIf, Expiry, Keys, Write};
use eraset_store::{Admission, IfPresent, limits};
use serde::{Deserialize, Serialize};
use tokio::task::coop::consume_budget;
use utoipa::ToSchema;

use super::listing::{self, Piece};
use super::lookups::{self, MemberPage};
use super::shapes::{Details, Name};
use crate::error::{Error, Result};
use crate::http::reply;
use crate::http::request::keys::{self, Entry, Key, KeyBatch, NameBatch, Type};
use crate::http::request::url::Paging;
use crate::http::request::{Request, body, json};
use crate::metrics::Operation;
use crate::session;
use crate::state::Context;

/// Keys read at a step. A cursor cannot stop within a step, and each key may have a large value.
const STEP: usize = 2;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct KeyListing {
    /// The `next` of the page before.
    cursor: Option<String>,
    /// About how many keys the page may hold.
    #[schema(minimum = 1, maximum = 10000, default = 1000)]
    limit: Option<u64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"name": "seen"})))]
struct MemberListing {
    name: Option<String>,
    /// In place of `name`.
    name_base64: Option<String>,
    /// The `next` of the page before.
    cursor: Option<String>,
    /// The most members that the page may hold.
    #[schema(minimum = 1, maximum = 10000, default = 1000)]
    limit: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct ListedKey {
    #[serde(flatten)]
    name: Name,
    r#type: Type,
    /// Of a set.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    size: Option<u64>,
    #[serde(flatten)]
    details: Details,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `listing::page` writes")]
struct KeyPage {
    keys: Vec<ListedKey>,
    /// The cursor of the next page, or null at the end.
    #[schema(required)]
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Written {
    /// How many strings and members were absent before.
    added: usize,
}

#[derive(Serialize, ToSchema)]
struct Deleted {
    /// How many of the keys existed.
    removed: usize,
}

/// List the keys of both types, a page at a time
///
/// A key that is present for the whole scan appears in it. The order is unspecified.
#[utoipa::path(
    post, path = "/v1/keys/list", tag = "keys", request_body = KeyListing,
    responses((status = 200, description = "A page, empty only at the end", body = KeyPage)),
)]
pub async fn list_keys(server: &Context, request: Request<'_>) -> Result {
    let KeyListing { cursor, limit } =
        json::body(body::settings(&server.bodies, request.body).await?.bytes())?;
    let paging = Paging { limit, cursor };
    let limit = paging.limit()?;
    listing::page(&server.replies, "keys", paging.cursor, limit, |cursor, limit| {
        let place = match cursor {
            Some(cursor) => listing::place(server.run_id, cursor)?
                .try_into()
                .map_err(|_| Error::bad_cursor())?,
            None => [0; 8],
        };
        let (listed, next) =
            session::keys(|keys| some_keys(keys, u64::from_le_bytes(place), limit));
        Ok((listed, next.map(|place| listing::cursor(server.run_id, &place.to_le_bytes()))))
    })
    .await
}

fn some_keys(keys: &mut Keys<'_>, mut place: u64, limit: usize) -> Piece<ListedKey, u64> {
    let (mut listed, mut bytes) = (Vec::new(), 0);
    for _ in 0..limit {
        let names;
        (place, names) = keys.scan_keys(place, STEP.min(limit - listed.len()));
        listed.extend(names.into_iter().filter_map(|(name, _)| describe(keys, name, &mut bytes)));
        if place == 0 || listed.len() >= limit || bytes >= listing::PIECE {
            break;
        }
    }
    (listed, (place != 0).then_some(place))
}

/// Adds the size of the key's name and value to `bytes`. Gives `None` if it has just gone.
fn describe(keys: &mut Keys<'_>, name: Vec<u8>, bytes: &mut usize) -> Option<ListedKey> {
    *bytes += name.len();
    if let Ok(string) = keys.string(&name) {
        let held = string?;
        *bytes += held.value.as_ref().map_or(0, Vec::len);
        return Some(ListedKey {
            name: name.into(),
            r#type: Type::String,
            size: None,
            details: held.into(),
        });
    }
    let (size, deadline) = (keys.size(&name).ok()?, keys.deadline(&name)?);
    let details =
        Details::expiring(deadline.map(|deadline| deadline.saturating_sub(keys.now()).max(1)));
    Some(ListedKey { name: name.into(), r#type: Type::Set, size: Some(size), details })
}

/// List the members of a set whose name is any bytes
#[utoipa::path(
    post, path = "/v1/keys/members", tag = "keys", request_body = MemberListing,
    responses((status = 200, description = "A page, empty only at the end", body = MemberPage)),
)]
pub async fn list_key_members(server: &Context, request: Request<'_>) -> Result {
    let MemberListing { name, name_base64, cursor, limit } =
        json::body(body::settings(&server.bodies, request.body).await?.bytes())?;
    let set = keys::name("name", name, name_base64, limits::SET_NAME)?;
    lookups::member_page(server, &set, &Paging { limit, cursor }).await
}

/// Write strings, and add members to sets
///
/// Each string's and member's write is atomic; the batch is not.
#[utoipa::path(
    post, path = "/v1/keys/put", tag = "keys", request_body = KeyBatch,
    responses((status = 200, description = "All are written", body = Written)),
)]
pub async fn put_keys(server: &Context, request: Request<'_>) -> Result {
    let body = body::keys(&server.bodies, request.body).await?;
    let (batch, if_absent) = body.parse_aside(keys::parse).await?;

    let mut admissions = Vec::with_capacity(batch.len());
    for (index, key) in batch.iter().enumerate() {
        let admission = session::keys(|keys| admit(keys, key));
        admissions.push(admission.map_err(|error| error.within(format_args!("keys[{index}]")))?);
        consume_budget().await;
    }
    let mut results = Vec::new();
    for (key, admission) in batch.iter().zip(admissions) {
        let outcome = write(key, admission, if_absent, &mut results).await.map_err(Error::from);
        outcome.map_err(|error| if results.is_empty() { error } else { error.midway() })?;
        consume_budget().await;
    }
    server.operations.record(Operation::Add, &results);
    Ok(reply::ok(&Written { added: results.into_iter().filter(|&added| added).count() }))
}

/// Checks the key's type, and sets its memory aside.
fn admit(keys: &mut Keys<'_>, Key { r#type, entry, members }: &Key) -> Result<Admission> {
    if keys.kind(&entry.name).is_some_and(|kind| Type::from(kind) != *r#type) {
        return Err(Error::wrong_type());
    }
    Ok(match r#type {
        Type::Set => keys.admit(&entry.name, &Vec::from_iter(members.iter().map(Entry::as_member))),
        Type::String => keys.admit(&entry.name, &[entry.as_member()]),
    }?)
}

async fn write(
    key: &Key,
    admission: Admission,
    if_absent: bool,
    results: &mut Vec<bool>,
) -> keyspace::Result<()> {
    let Entry { name, value, expiry } = &key.entry;
    if key.r#type == Type::String {
        // The write takes its memory by itself.
        drop(admission);
        let condition = if if_absent { Condition::Absent } else { Condition::Always };
        // Only one that fetches leaves alone a set that has taken the name meanwhile.
        let write = Write::put(value.as_deref(), *expiry).when(condition).fetching();
        results.push(session::keys(|keys| keys.write_string(name, write))?.before.is_none());
        return Ok(());
    }
    let members = Vec::from_iter(key.members.iter().map(Entry::as_member));
    let if_present = if if_absent { IfPresent::Keep } else { IfPresent::Replace };
    session::in_slices(&members, results, |keys, slice, results| {
        keys.add_batch(&admission, name, slice, if_present, results)
    })
    .await?;
    if !matches!(expiry, Expiry::Never) {
        session::keys(|keys| keys.expire(name, *expiry, ExpireIf::default()))?;
    }
    Ok(())
}

/// Remove keys of either type
///
/// Each removal is atomic; the batch is not.
#[utoipa::path(
    post, path = "/v1/keys/remove", tag = "keys", request_body = NameBatch,
    responses((status = 200, description = "All are absent now", body = Deleted)),
)]
pub async fn remove_keys(server: &Context, request: Request<'_>) -> Result {
    let body = body::batch(&server.bodies, request.body).await?;
    let mut removed = 0;
    for name in body.parse_aside(keys::parse_names).await? {
        let outcome = session::keys(|keys| keys.delete(&name)).map_err(Error::from);
        let existed = outcome.map_err(|error| if removed == 0 { error } else { error.midway() })?;
        removed += usize::from(existed);
        consume_budget().await;
    }
    Ok(reply::ok(&Deleted { removed }))
}
