//! Up to 100,000 members at a time. There is one result for each, in order.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::to_set;
use crate::types::{Fields, NewMember};
use crate::{Client, Held, IfPresent, Member, Method, Request, Result};

#[derive(Serialize)]
struct Batch<M> {
    members: Vec<M>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    replace: bool,
}

impl Client {
    /// Adds permanent members without values, and leaves present ones alone. True: it was absent.
    pub async fn add(&self, set: &str, members: &[impl AsRef<str> + Sync]) -> Result<Vec<bool>> {
        self.results(&batch(set, "/add", members)?, members.len()).await
    }

    /// Adds members with their values and expiry. True: it was absent.
    pub async fn add_members(
        &self,
        set: &str,
        members: &[Member],
        if_present: IfPresent,
    ) -> Result<Vec<bool>> {
        let replace = if_present == IfPresent::Replace;
        let body = Batch { members: members.iter().map(NewMember).collect(), replace };
        self.results(&to_set(Method::POST, set, "/add")?.json(&body), members.len()).await
    }

    /// Removes members. True: it was present.
    pub async fn remove(&self, set: &str, members: &[impl AsRef<str> + Sync]) -> Result<Vec<bool>> {
        self.results(&batch(set, "/remove", members)?, members.len()).await
    }

    /// Whether the set has each of these members.
    pub async fn contains_each(
        &self,
        set: &str,
        members: &[impl AsRef<str> + Sync],
    ) -> Result<Vec<bool>> {
        self.results(&batch(set, "/contains", members)?.only_reads(), members.len()).await
    }

    /// The value and expiry of each of these members, or `None` if it is absent.
    pub async fn get_each(
        &self,
        set: &str,
        members: &[impl AsRef<str> + Sync],
    ) -> Result<Vec<Option<Held>>> {
        let request = batch(set, "/get", members)?.only_reads();
        let found: Vec<Found> = self.results(&request, members.len()).await?;
        Ok(found.into_iter().map(|Found(held)| held).collect())
    }

    async fn results<T: DeserializeOwned>(
        &self,
        request: &Request,
        count: usize,
    ) -> Result<Vec<T>> {
        #[derive(Deserialize)]
        struct Body<T> {
            results: Vec<T>,
        }
        let reply = self.send(request).await?.success()?;
        let Body { results } = reply.json()?;
        let whole = results.len() == count;
        if whole { Ok(results) } else { Err(reply.unexpected("not one result for each member")) }
    }
}

fn batch(set: &str, route: &str, members: &[impl AsRef<str>]) -> Result<Request> {
    let body = Batch { members: members.iter().map(AsRef::as_ref).collect(), replace: false };
    Ok(to_set(Method::POST, set, route)?.json(&body))
}

#[derive(Deserialize)]
#[serde(try_from = "Fields")]
struct Found(Option<Held>);

impl TryFrom<Fields> for Found {
    type Error = String;

    fn try_from(fields: Fields) -> std::result::Result<Self, String> {
        let present = fields.present.ok_or("missing field `present`")?;
        present.then(|| fields.try_into()).transpose().map(Self)
    }
}
