//! The numbered databases.

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Result;
use crate::http::reply;
use crate::http::request::Request;
use crate::session;
use crate::state::Context;

#[derive(Serialize, ToSchema)]
struct Databases {
    /// How many there are. They are numbered from 0.
    count: u32,
    /// Those that have keys.
    databases: Vec<Database>,
}

#[derive(Serialize, ToSchema)]
struct Database {
    db: u32,
    sets: u64,
    strings: u64,
    hashes: u64,
    sorted_sets: u64,
    lists: u64,
    streams: u64,
    /// Keys of any type that have an expiry of their own.
    expiring: u64,
}

/// Count the keys in each database
#[utoipa::path(
    get, path = "/v1/databases", tag = "keys",
    responses((status = 200, description = "The databases", body = Databases)),
)]
pub async fn list_databases(server: &Context, _: Request<'_>) -> Result {
    let censuses = session::with(|session| session.keys().censuses()).into_iter();
    let databases = censuses.map(|(db, it)| Database {
        db,
        sets: it.sets,
        strings: it.strings,
        hashes: it.hashes,
        sorted_sets: it.sorted_sets,
        lists: it.lists,
        streams: it.streams,
        expiring: it.expiring,
    });
    Ok(reply::ok(&Databases { count: server.store().databases(), databases: databases.collect() }))
}
