//! Sets and string keys of any bytes, for export and import.

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::types::{Named, NewKey};
use crate::{Blob, Client, IfPresent, Key, Member, Method, Page, Request, Result};

impl Client {
    /// About `limit` keys of both kinds, from the start or from an earlier page's `next`.
    pub async fn keys(&self, cursor: Option<&str>, limit: u32) -> Result<Page<Key>> {
        self.call(&Listing { name: None, cursor, limit }.at("/v1/keys/list")).await
    }

    /// As [`members`](Self::members), for a set whose name is any bytes.
    pub async fn key_members(
        &self,
        name: &Blob,
        cursor: Option<&str>,
        limit: u32,
    ) -> Result<Page<Member>> {
        self.call(&Listing { name: Some(name), cursor, limit }.at("/v1/keys/members")).await
    }

    /// Stores strings and adds to sets. Gives how many of the strings and members were absent.
    pub async fn put_keys(&self, keys: &[Key], if_present: IfPresent) -> Result<u64> {
        #[derive(Serialize)]
        struct Put<'a> {
            keys: Vec<NewKey<'a>>,
            if_absent: bool,
        }
        #[derive(Deserialize)]
        struct Body {
            added: u64,
        }
        let if_absent = if_present == IfPresent::Keep;
        let put = Put { keys: keys.iter().map(NewKey).collect(), if_absent };
        Ok(self.call::<Body>(&Request::new(Method::POST, "/v1/keys/put").json(&put)).await?.added)
    }

    /// Removes keys of either kind, and gives how many were there.
    pub async fn remove_keys(&self, names: &[Blob]) -> Result<u64> {
        #[derive(Serialize)]
        struct Remove<'a> {
            keys: Vec<Named<'a>>,
        }
        #[derive(Deserialize)]
        struct Body {
            removed: u64,
        }
        let remove = Remove { keys: names.iter().map(Named).collect() };
        let request = Request::new(Method::POST, "/v1/keys/remove").json(&remove);
        Ok(self.call::<Body>(&request).await?.removed)
    }
}

struct Listing<'a> {
    name: Option<&'a Blob>,
    cursor: Option<&'a str>,
    limit: u32,
}

impl Listing<'_> {
    fn at(&self, path: &str) -> Request {
        Request::new(Method::POST, path).json(self).only_reads()
    }
}

impl Serialize for Listing<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.name.map_or(Ok(()), |name| name.serialize_field("name", &mut map))?;
        self.cursor.map_or(Ok(()), |cursor| map.serialize_entry("cursor", cursor))?;
        map.serialize_entry("limit", &self.limit)?;
        map.end()
    }
}
