//! Builds a page of a listing a piece at a time, so that it neither holds a worker up nor overruns
//! the reply budget.

use std::fmt::Display;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::StatusCode;
use serde::Serialize;
use tokio::task::yield_now;

use super::counted;
use crate::error::{Error, Result};
use crate::http::reply;
use crate::reply_budget::{ReplyBudget, SMALL};
use crate::session::SLICE;

/// A piece should stop once it has this many bytes of data. It then usually fits in a small reply.
pub const PIECE: usize = SMALL / 4;
/// A page stops once its JSON is this long.
const PAGE: usize = 4 << 20;

/// Some entries, perhaps none, and where to go on.
pub type Piece<T, Cursor> = (Vec<T>, Option<Cursor>);

/// `{"FIELD":[...],"next":CURSOR}`, empty only at the end. `piece` is given a cursor and a limit.
pub async fn page<T: Serialize, Cursor: Display>(
    budget: &Arc<ReplyBudget>,
    field: &str,
    mut cursor: Option<Cursor>,
    limit: usize,
    mut piece: impl AsyncFnMut(Option<&Cursor>, usize) -> Result<Piece<T, Cursor>>,
) -> Result {
    let mut json = format!(r#"{{"{field}":["#).into_bytes();
    let mut count = 0;
    loop {
        let (entries, next) = piece(cursor.as_ref(), SLICE.min(limit - count)).await?;
        let (before, more) = (json.len(), entries.len());
        entries.into_iter().for_each(|entry| reply::push_element(&mut json, &entry));
        if !budget.admits(json.len()) {
            json = json[..before].to_vec();
            if count > 0 {
                break;
            }
            budget.room().await?;
            continue;
        }
        (cursor, count) = (next, count + more);
        let longest = if budget.is_half_spent() { SMALL } else { PAGE };
        if cursor.is_none() || count >= limit || json.len() >= longest {
            break;
        }
        let _hold = budget.hold(json.capacity());
        yield_now().await;
    }
    let next = reply::to_json(&cursor.map(|cursor| cursor.to_string()));
    json.extend_from_slice(format!(r#"],"next":{next}}}"#).as_bytes());
    let mut response = reply::written(StatusCode::OK, json);
    counted::until_sent(&mut response, budget);
    Ok(response)
}

/// A cursor for `place`, which needs no escaping in a URL and is good for this run of the server.
pub fn cursor(run_id: u64, place: &[u8]) -> String {
    URL_SAFE_NO_PAD.encode([&run_id.to_le_bytes(), place].concat())
}

pub fn place(run_id: u64, cursor: &str) -> Result<Vec<u8>> {
    let bytes = URL_SAFE_NO_PAD.decode(cursor).map_err(|_| Error::bad_cursor())?;
    bytes.strip_prefix(&run_id.to_le_bytes()).map(Vec::from).ok_or_else(Error::bad_cursor)
}
