//! Keys of every type and of any bytes, for export and import. Names stand in the body, as a path
//! can hold only UTF-8.

use eraset_store::keyspace::{self, Condition, ExpireIf, Expiry, KeyInfo, Keys, Kind, Write};
use eraset_store::{Admission, IfPresent, limits};
use serde::{Deserialize, Serialize};
use tokio::task::coop::consume_budget;
use utoipa::ToSchema;

use super::listing;
use super::lookups::{self, MemberPage};
use super::shapes::{Details, Name};
use crate::error::{Code, Error, Result};
use crate::http::reply;
use crate::http::request::elements::Element;
use crate::http::request::keys::{self, Entry, Key, KeyBatch, NameBatch, Type};
use crate::http::request::url::Paging;
use crate::http::request::{Request, body, json};
use crate::metrics::Operation;
use crate::session;
use crate::state::Context;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct KeyListing {
    /// The `next` of the page before.
    cursor: Option<String>,
    /// About how many keys the page may hold.
    #[schema(minimum = 1, maximum = 10000, default = 1000)]
    limit: Option<u64>,
    /// Whether to list hashes, sorted sets, lists and streams too.
    #[serde(default)]
    all_types: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"name": "jobs", "type": "list"})))]
struct ElementListing {
    name: Option<String>,
    /// In place of `name`.
    name_base64: Option<String>,
    r#type: Type,
    /// The `next` of the page before.
    cursor: Option<String>,
    /// About how many elements the page may hold.
    #[schema(minimum = 1, maximum = 10000, default = 1000)]
    limit: Option<u64>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `listing::page` writes")]
struct ElementPage {
    elements: Vec<Element>,
    /// The cursor of the next page, or null at the end.
    #[schema(required)]
    next: Option<String>,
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
    /// How many strings, members and elements were absent before.
    added: usize,
}

#[derive(Serialize, ToSchema)]
struct Deleted {
    /// How many of the keys existed.
    removed: usize,
}

/// List the keys, a page at a time
///
/// A key that is present for the whole scan appears in it. The order is unspecified.
#[utoipa::path(
    post, path = "/v1/keys/list", tag = "keys", request_body = KeyListing,
    responses((status = 200, description = "A page, empty only at the end", body = KeyPage)),
)]
pub async fn list_keys(server: &Context, request: Request<'_>) -> Result {
    let KeyListing { cursor, limit, all_types } =
        json::body(body::settings(&server.bodies, request.body).await?.bytes())?;
    let paging = Paging { limit, cursor };
    let limit = paging.limit()?;
    listing::page(&server.replies, "keys", paging.cursor, limit, async |cursor, limit| {
        let place = match cursor {
            Some(cursor) => listing::place(server.run_id, cursor)?
                .try_into()
                .map_err(|_| Error::bad_cursor())?,
            None => [0; 8],
        };
        let list =
            |keys: &mut Keys| keys.list_keys(u64::from_le_bytes(place), limit, listing::PIECE);
        let (next, listed) = session::run(request.database, list).await?;
        let next = (next != 0).then(|| listing::cursor(server.run_id, &next.to_le_bytes()));
        let is_wanted = |key: &KeyInfo| all_types || matches!(key.kind, Kind::Set | Kind::String);
        Ok((listed.into_iter().filter(is_wanted).map(ListedKey::from).collect(), next))
    })
    .await
}

impl From<KeyInfo> for ListedKey {
    fn from(KeyInfo { name, kind, size, held, .. }: KeyInfo) -> Self {
        Self { name: name.into(), r#type: kind.into(), size, details: held.into() }
    }
}

/// List the members of a set whose name is any bytes
#[utoipa::path(
    post, path = "/v1/keys/members", tag = "keys", request_body = MemberListing,
    responses((status = 200, description = "A page, empty only at the end", body = MemberPage)),
)]
pub async fn list_key_members(server: &Context, request: Request<'_>) -> Result {
    let MemberListing { name, name_base64, cursor, limit } =
        json::body(body::naming(&server.bodies, request.body).await?.bytes())?;
    let set = keys::name("name", name, name_base64, limits::LONGEST_NAME)?;
    lookups::member_page(server, request.database, &set, &Paging { limit, cursor }).await
}

/// List the elements of a hash, a sorted set, a list or a stream
///
/// One that is present for the whole scan appears once. A list's and a stream's come in order.
#[utoipa::path(
    post, path = "/v1/keys/elements", tag = "keys", request_body = ElementListing,
    responses((status = 200, description = "A page, empty only at the end", body = ElementPage)),
)]
pub async fn list_key_elements(server: &Context, request: Request<'_>) -> Result {
    let ElementListing { name, name_base64, r#type, cursor, limit } =
        json::body(body::naming(&server.bodies, request.body).await?.bytes())?;
    let name = keys::name("name", name, name_base64, limits::LONGEST_NAME)?;
    if matches!(r#type, Type::Set | Type::String) {
        return Err(Code::BadRequest.because("type: sets and strings have no elements"));
    }
    let paging = Paging { limit, cursor };
    let (key, limit) = ((&*name, r#type.into()), paging.limit()?);
    listing::page(&server.replies, "elements", paging.cursor, limit, async |cursor, limit| {
        let place = cursor.map(|cursor| listing::place(server.run_id, cursor)).transpose()?;
        let place = match place.as_deref().map(<[u8]>::as_chunks) {
            Some((&[high, low], [])) => Some([high, low].map(u64::from_le_bytes)),
            Some(_) => return Err(Error::bad_cursor()),
            None => None,
        };
        let list = |keys: &mut Keys| keys.page_elements(key, place, limit, listing::PIECE);
        let (elements, next) = session::run(request.database, list).await?;
        let cursor =
            |it: [u64; 2]| listing::cursor(server.run_id, it.map(u64::to_le_bytes).as_flattened());
        Ok((elements.into_iter().map(Element::from).collect(), next.map(cursor)))
    })
    .await
}

/// Write strings, and add to keys of the other types
///
/// Each string's, member's and element's write is atomic; the batch is not.
#[utoipa::path(
    post, path = "/v1/keys/put", tag = "keys", request_body = KeyBatch,
    responses((status = 200, description = "All are written", body = Written)),
)]
pub async fn put_keys(server: &Context, request: Request<'_>) -> Result {
    let body = body::keys(&server.bodies, request.body).await?;
    let (batch, if_absent) = body.parse_aside(keys::parse).await?;
    let if_present = if if_absent { IfPresent::Keep } else { IfPresent::Replace };

    let mut admissions = Vec::with_capacity(batch.len());
    for (index, key) in batch.iter().enumerate() {
        let admission = session::run(request.database, |keys| admit(keys, key, if_present))
            .await
            .map_err(refusal);
        admissions.push(admission.map_err(|error| error.within(format_args!("keys[{index}]")))?);
        consume_budget().await;
    }
    let mut results = Vec::new();
    for (key, admission) in batch.iter().zip(admissions) {
        let outcome = write(request.database, key, admission, if_present, &mut results)
            .await
            .map_err(refusal);
        outcome.map_err(|error| if results.is_empty() { error } else { error.midway() })?;
        consume_budget().await;
    }
    server.operations.record(Operation::Add, &results);
    Ok(reply::ok(&Written { added: results.into_iter().filter(|&added| added).count() }))
}

fn refusal(error: keyspace::Error) -> Error {
    match error {
        keyspace::Error::OutOfRange => {
            Code::Conflict.because("the elements neither repeat the key's own nor go on from them")
        }
        other => other.into(),
    }
}

fn admit(
    keys: &mut Keys<'_>,
    key: &Key,
    if_present: IfPresent,
) -> keyspace::Result<Option<Admission>> {
    let Key { r#type, entry, members, elements } = key;
    let admission = match r#type {
        Type::Set => keys.admit_as(
            Kind::Set,
            &entry.name,
            &Vec::from_iter(members.iter().map(Entry::as_member)),
        ),
        Type::String => keys.admit_as(Kind::String, &entry.name, &[entry.as_member()]),
        // Each slice of these takes its memory when it is written.
        _ => return keys.check_elements(&entry.name, elements, if_present).map(|()| None),
    };
    admission.map(Some)
}

async fn write(
    database: u32,
    key: &Key,
    admission: Option<Admission>,
    if_present: IfPresent,
    results: &mut Vec<bool>,
) -> keyspace::Result<()> {
    let Entry { name, value, expiry } = &key.entry;
    if key.r#type == Type::String {
        // The write takes its memory by itself.
        drop(admission);
        let condition =
            if if_present == IfPresent::Keep { Condition::Absent } else { Condition::Always };
        let write = Write::put(value.as_deref(), *expiry).when(condition).sparing_sets();
        results.push(
            session::run(database, |keys| keys.write_string(name, write)).await?.before.is_none(),
        );
        return Ok(());
    }
    if let Some(admission) = admission {
        let members = Vec::from_iter(key.members.iter().map(Entry::as_member));
        session::in_slices(database, &members, results, |keys, slice, results| {
            keys.add_batch(&admission, name, slice, if_present, results)
        })
        .await?;
    } else {
        session::in_slices(database, &key.elements, results, |keys, slice, results| {
            keys.put_elements(name, slice, if_present).map(|added| results.extend(added))
        })
        .await?;
    }
    if !matches!(expiry, Expiry::Never) {
        session::run(database, |keys| keys.expire(name, *expiry, ExpireIf::default())).await?;
    }
    Ok(())
}

/// Remove keys of any type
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
        let outcome =
            session::run(request.database, |keys| keys.delete(&name)).await.map_err(Error::from);
        let existed = outcome.map_err(|error| if removed == 0 { error } else { error.midway() })?;
        removed += usize::from(existed);
        consume_budget().await;
    }
    Ok(reply::ok(&Deleted { removed }))
}
