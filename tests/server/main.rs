//! `eraset serve`, driven over HTTP.

#[path = "../support/mod.rs"]
mod support;

mod access;
mod batches;
mod conditions;
mod connections;
mod encodings;
mod faults;
mod flags;
mod headers;
mod keys;
mod limits;
mod manual;
mod members;
mod metrics;
mod openapi;
mod replies;
mod sets;
mod slips;
mod startup;
mod wire;

use serde_json::Value;

use crate::support::Reply;

impl Reply {
    #[track_caller]
    fn is(&self, status: u16, body: Value) {
        assert_eq!((self.status, self.json()), (status, body));
    }

    /// Asserts the error shape, with a message that mentions each of `words`.
    #[track_caller]
    fn is_error(&self, status: u16, code: &str, words: &[&str]) {
        let error = &self.json()["error"];
        assert_eq!((self.status, error["code"].as_str()), (status, Some(code)), "{}", self.text);
        assert_eq!(self.headers["content-type"], "application/json");
        let message = error["message"].as_str().unwrap();
        for word in words {
            assert!(message.contains(word), "{message:?} does not mention {word:?}");
        }
    }
}

impl support::Client {
    fn size(&self, set: &str) -> u64 {
        self.get(&format!("/v1/sets/{set}")).json()["size"].as_u64().unwrap()
    }

    /// Runs a batch route on the set `s`, with numbers for members.
    fn batch(&self, route: &str, members: std::ops::Range<u64>) -> Reply {
        let members: Vec<_> = members.collect();
        self.post(&format!("/v1/sets/s/{route}"), &serde_json::json!({"members": members}))
    }

    fn send_with(&self, method: &str, path: &str, headers: &[(&str, &str)]) -> Reply {
        self.try_send(method, path, headers, b"").unwrap()
    }
}
