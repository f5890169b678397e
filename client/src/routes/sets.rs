//! Whole sets.

use serde::Deserialize;
use serde_json::json;

use super::to_set;
use crate::{Algebra, Client, Member, Method, Page, Request, Result, SetInfo};

impl Client {
    /// How many members the set has. One that was never written has none.
    pub async fn size(&self, set: &str) -> Result<u64> {
        self.new_size(&to_set(Method::GET, set, "")?).await
    }

    /// Up to `limit` members, at most 10,000, from the start or from an earlier page's `next`.
    pub async fn members(
        &self,
        set: &str,
        cursor: Option<&str>,
        limit: u32,
    ) -> Result<Page<Member>> {
        self.call(&paged(to_set(Method::GET, set, "/members")?, cursor, limit)).await
    }

    /// Up to `limit` sets in order of name, from the start or from an earlier page's `next`.
    pub async fn sets(&self, cursor: Option<&str>, limit: u32) -> Result<Page<SetInfo>> {
        self.call(&paged(Request::new(Method::GET, "/v1/sets"), cursor, limit)).await
    }

    /// Drops a set. False if it was empty.
    pub async fn drop_set(&self, set: &str) -> Result<bool> {
        #[derive(Deserialize)]
        struct Body {
            removed: bool,
        }
        let request = to_set(Method::DELETE, set, "")?;
        let mut reply = self.send(&request.clone().query("confirm", set)).await?;
        // The first release refuses `confirm` as an unknown parameter.
        if reply.status == 400 {
            reply = self.send(&request).await?;
        }
        Ok(reply.success()?.json::<Body>()?.removed)
    }

    /// Replaces `to` with `set` in one step, and gives its size. An empty `set` is refused with 404.
    pub async fn rename(&self, set: &str, to: &str) -> Result<u64> {
        self.new_size(&to_set(Method::POST, set, "/rename")?.json(&json!({ "to": to }))).await
    }

    /// Makes `set` the union, intersection or difference of `sets`, and gives its size.
    pub async fn combine(&self, set: &str, algebra: Algebra, sets: &[&str]) -> Result<u64> {
        let body = json!({ "op": algebra, "sets": sets });
        self.new_size(&to_set(Method::POST, set, "/combine")?.json(&body)).await
    }

    async fn new_size(&self, request: &Request) -> Result<u64> {
        Ok(self.call::<SetInfo>(request).await?.size)
    }
}

fn paged(request: Request, cursor: Option<&str>, limit: u32) -> Request {
    let request = request.query("limit", &limit.to_string());
    match cursor {
        Some(cursor) => request.query("cursor", cursor),
        None => request,
    }
}
