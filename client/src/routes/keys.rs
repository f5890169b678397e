//! Sets and string keys of any bytes, for export and import.

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::types::{Named, NewKey};
use crate::{
    Blob, Client, Collection, Element, IfPresent, Key, KeyInfo, Kind, Member, Method, Page,
    Request, Result,
};

impl Client {
    /// About `limit` sets and strings, from the start or from an earlier page's `next`.
    pub async fn keys(&self, cursor: Option<&str>, limit: u32) -> Result<Page<Key>> {
        self.call(&Listing::new(cursor, limit).at("/v1/keys/list")).await
    }

    /// The same for keys of every type.
    pub async fn all_keys(&self, cursor: Option<&str>, limit: u32) -> Result<Page<KeyInfo>> {
        let listing = Listing { all_types: true, ..Listing::new(cursor, limit) };
        self.call(&listing.at("/v1/keys/list")).await
    }

    /// About `limit` elements of a hash, a sorted set, a list or a stream.
    pub async fn elements(
        &self,
        name: &Blob,
        kind: Kind,
        cursor: Option<&str>,
        limit: u32,
    ) -> Result<Page<Element>> {
        let listing = Listing { name: Some(name), kind: Some(kind), ..Listing::new(cursor, limit) };
        self.call(&listing.at("/v1/keys/elements")).await
    }

    /// As [`members`](Self::members), for a set whose name is any bytes.
    pub async fn key_members(
        &self,
        name: &Blob,
        cursor: Option<&str>,
        limit: u32,
    ) -> Result<Page<Member>> {
        self.call(
            &Listing { name: Some(name), ..Listing::new(cursor, limit) }.at("/v1/keys/members"),
        )
        .await
    }

    /// Stores strings and adds to sets. Gives how many of the strings and members were absent.
    pub async fn put_keys(&self, keys: &[Key], if_present: IfPresent) -> Result<u64> {
        self.put_batch(&Vec::from_iter(keys.iter().map(NewKey)), if_present).await
    }

    /// Adds to keys of the other types, and gives how many of the elements were absent. A list's and
    /// a stream's must repeat those of the key or go on from them, or the error's code is `conflict`.
    pub async fn put_elements(&self, keys: &[Collection], if_present: IfPresent) -> Result<u64> {
        self.put_batch(keys, if_present).await
    }

    async fn put_batch(&self, keys: &[impl Serialize], if_present: IfPresent) -> Result<u64> {
        #[derive(Serialize)]
        struct Put<'a, K> {
            keys: &'a [K],
            if_absent: bool,
        }
        #[derive(Deserialize)]
        struct Body {
            added: u64,
        }
        let if_absent = if_present == IfPresent::Keep;
        let put = Put { keys, if_absent };
        Ok(self.call::<Body>(&Request::new(Method::POST, "/v1/keys/put").json(&put)).await?.added)
    }

    /// Removes keys of any type, and gives how many were there.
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
    kind: Option<Kind>,
    all_types: bool,
    cursor: Option<&'a str>,
    limit: u32,
}

impl<'a> Listing<'a> {
    fn new(cursor: Option<&'a str>, limit: u32) -> Self {
        Self { name: None, kind: None, all_types: false, cursor, limit }
    }

    fn at(&self, path: &str) -> Request {
        Request::new(Method::POST, path).json(self).only_reads()
    }
}

impl Serialize for Listing<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.name.map_or(Ok(()), |name| name.serialize_field("name", &mut map))?;
        self.kind.map_or(Ok(()), |kind| map.serialize_entry("type", &kind))?;
        if self.all_types {
            map.serialize_entry("all_types", &true)?;
        }
        self.cursor.map_or(Ok(()), |cursor| map.serialize_entry("cursor", cursor))?;
        map.serialize_entry("limit", &self.limit)?;
        map.end()
    }
}
