//! Whole sets.

use eraset_store::keyspace::{Algebra, SetInfo};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::shapes::{Name, Removed};
use super::{counted, listing};
use crate::error::{Code, Failure, Result};
use crate::http::request::url::{self, Paging, SetPath};
use crate::http::request::{Request, body, field, json};
use crate::http::{reply, text};
use crate::session;
use crate::state::Context;

#[derive(Serialize, ToSchema)]
struct Set {
    #[serde(flatten)]
    name: Name,
    /// Exact when no write is under way.
    size: u64,
}

#[derive(Serialize, ToSchema)]
struct SetWithExpiry {
    #[serde(flatten)]
    set: Set,
    /// Milliseconds until the whole set expires, if it does.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    ttl_ms: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct SetPage {
    sets: Vec<Set>,
    /// The cursor of the next page, or null at the end.
    #[schema(required)]
    next: Option<String>,
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Listing {
    /// The most sets that the page may hold.
    #[param(minimum = 1, maximum = 10000, default = 1000)]
    limit: Option<u64>,
    /// The `next` of the page before.
    cursor: Option<String>,
    /// `size` gives one page, of the largest sets.
    #[param(inline)]
    order: Option<Order>,
}

#[derive(Deserialize, PartialEq, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Order {
    Name,
    Size,
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Confirmation {
    /// The set's name again. A server that runs with `--confirm-drops` requires it.
    confirm: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"to": "blocked"})))]
struct Renaming {
    /// The new name.
    #[schema(min_length = 1, max_length = 512)]
    to: Option<String>,
    /// In place of `to`.
    to_base64: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"op": "union", "sets": ["seen", "blocked"]})))]
struct Combination {
    op: Operator,
    /// A difference is the first without the others.
    #[schema(min_items = 1)]
    sets: Vec<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Operator {
    Union,
    Intersection,
    Difference,
}

impl Set {
    fn new(name: &[u8], size: u64) -> Self {
        Self { name: name.to_vec().into(), size }
    }
}

impl From<&SetInfo> for Set {
    fn from(set: &SetInfo) -> Self {
        Self::new(&set.name, set.size)
    }
}

/// Count a set's members, and give its own expiry
///
/// A set that was never written is empty.
#[utoipa::path(
    get, path = "/v1/sets/{set}", tag = "sets", params(SetPath),
    responses((status = 200, description = "The set", body = SetWithExpiry)),
)]
pub async fn get_set(_: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    let name = set.as_bytes();
    let described = session::run(request.database, |keys| {
        let (size, deadline) = (keys.size(name)?, keys.deadline(name).flatten());
        let ttl_ms = deadline.map(|deadline| deadline.saturating_sub(keys.now()).max(1));
        Ok(SetWithExpiry { set: Set::new(name, size), ttl_ms })
    });
    Ok(reply::ok(&described.await?))
}

/// Drop a set
///
/// The name is free at once, and the members are freed in the background.
#[utoipa::path(
    delete, path = "/v1/sets/{set}", tag = "sets", params(SetPath, Confirmation),
    responses((status = 200, description = "The set is empty now", body = Removed)),
)]
pub async fn drop_set(server: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    match url::query::<Confirmation>(&request.head.uri)?.confirm {
        Some(name) if name != set => {
            return Err(Code::BadRequest
                .because(format_args!("confirm: must be the set's name, {set:?}, not {name:?}")));
        }
        None if server.config.confirm_drops => {
            return Err(Code::BadRequest.because(format_args!(
                "confirm: this server drops the whole set {set:?} only with ?confirm= and its name"
            )));
        }
        _ => {}
    }
    let removed = session::run(request.database, |keys| keys.drop_set(set.as_bytes())).await?;
    Ok(reply::ok(&Removed { removed }))
}

/// Rename a set
///
/// It replaces the set that had the name, atomically.
#[utoipa::path(
    post, path = "/v1/sets/{set}/rename", tag = "sets", params(SetPath), request_body = Renaming,
    responses(
        (status = 200, description = "The set, under its new name", body = Set),
        (status = 404, description = "The set is empty", body = Failure),
    ),
)]
pub async fn rename_set(server: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    let Renaming { to, to_base64 } =
        json::body(body::settings(&server.bodies, request.body).await?.bytes())?;
    let to = text::required("to", to.map(String::into_bytes), to_base64.as_deref())?;
    field::set_name(&to, Code::TooLarge).map_err(|error| error.within("to"))?;
    let size = session::run(request.database, |keys| keys.rename_set(set.as_bytes(), &to)).await?;
    Ok(reply::ok(&Set::new(&to, size)))
}

/// Make a set the union, intersection or difference of others
///
/// It is replaced atomically, and its members have no values and no expiry.
#[utoipa::path(
    post, path = "/v1/sets/{set}/combine", tag = "sets", params(SetPath),
    request_body = Combination,
    responses((status = 200, description = "The set", body = Set)),
)]
pub async fn combine_sets(server: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    let Combination { op, sets } =
        json::body(body::settings(&server.bodies, request.body).await?.bytes())?;
    if sets.is_empty() {
        return Err(Code::BadRequest.because("sets: must name at least one"));
    }
    let sets =
        json::each("sets", sets, |name| field::set_name(&name, Code::TooLarge).map(|()| name))?;
    let algebra = match op {
        Operator::Union => Algebra::Union,
        Operator::Intersection => Algebra::Intersection,
        Operator::Difference => Algebra::Difference,
    };
    let name = set.as_bytes().to_vec();
    let size = session::run_long(server.store(), request.database, move |keys| {
        keys.combine_into_set(&name, algebra, &sets)
    })
    .await?;
    Ok(reply::ok(&Set::new(set.as_bytes(), size)))
}

/// List the sets that have members, by name or by size
#[utoipa::path(
    get, path = "/v1/sets", tag = "sets", params(Listing),
    responses((status = 200, description = "A page of sets", body = SetPage)),
)]
pub async fn list_sets(server: &Context, request: Request<'_>) -> Result {
    let Listing { limit, cursor, order } = url::query(&request.head.uri)?;
    let paging = Paging { limit, cursor };
    let limit = paging.limit()?;
    if order == Some(Order::Size) {
        if paging.cursor.is_some() {
            return Err(Code::BadRequest.because("cursor: order=size has only one page"));
        }
        return largest_sets(server, request.database, limit).await;
    }
    listing::page(&server.replies, "sets", paging.cursor, limit, async |cursor, limit| {
        let after = cursor.map(|cursor| listing::place(server.run_id, cursor)).transpose()?;
        // One more than asked for tells whether more follow.
        let sets =
            session::run(request.database, |keys| Ok(keys.sets(after.as_deref(), limit + 1)))
                .await?;
        let next =
            (sets.len() > limit).then(|| listing::cursor(server.run_id, &sets[limit - 1].name));
        Ok((sets.iter().take(limit).map(Set::from).collect(), next))
    })
    .await
}

async fn largest_sets(server: &Context, database: u32, limit: usize) -> Result {
    let sets =
        session::run_long(server.store(), database, move |keys| keys.largest_sets(limit)).await?;
    let page = || SetPage { sets: sets.iter().map(Set::from).collect(), next: None };
    counted::when_room(&server.replies, async || Ok(reply::ok(&page()))).await
}
