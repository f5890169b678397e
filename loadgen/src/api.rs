//! The routes of the server, as typed calls.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::http::{Connection, Reply, Request};
use crate::text;

/// The longest stall that a server accepts.
pub const MAX_STALL: Duration = Duration::from_secs(3600);
/// Keys below this have members of 16 bytes.
pub const MAX_KEYS: u64 = 1_000_000_000_000;

const STALLS: &str = "/v1/faults/stalls";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Contains,
    Add,
    Remove,
}

/// A named set, and the requests that work on it.
pub struct Set {
    pub name: String,
    path: String,
}

impl Set {
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), path: format!("/v1/sets/{}", utf8_percent_encode(name, ESCAPED)) }
    }

    /// A set that nobody else uses.
    pub fn scratch(purpose: &str) -> Self {
        Self::named(&format!("eraset-{purpose}-{:012x}", fastrand::u64(..1 << 48)))
    }

    /// Makes `request` an operation on one member. An add leaves a present member alone, as a
    /// batch does.
    pub fn single(&self, request: &mut Request, op: Op, key: u64) {
        let method = match op {
            Op::Contains => "GET",
            Op::Add => "PUT",
            Op::Remove => "DELETE",
        };
        self.start(request, method, "/members/");
        request.only_if_absent = op == Op::Add;
        push_member(&mut request.path, key);
    }

    /// Makes `request` a batch.
    pub fn batch(&self, request: &mut Request, op: Op, keys: impl Iterator<Item = u64>) {
        let route = match op {
            Op::Contains => "/contains",
            Op::Add => "/add",
            Op::Remove => "/remove",
        };
        self.start(request, "POST", route);
        request.body.push_str(r#"{"members":["#);
        for (index, key) in keys.enumerate() {
            request.body.push_str(if index == 0 { "\"" } else { ",\"" });
            push_member(&mut request.body, key);
            request.body.push('"');
        }
        request.body.push_str("]}");
    }

    fn start(&self, request: &mut Request, method: &'static str, route: &str) {
        request.method = method;
        request.only_if_absent = false;
        request.path.clone_from(&self.path);
        request.path.push_str(route);
        request.body.clear();
    }
}

/// Appends `key-000000000042`. This is the inner loop of a batch, and `write!` is much slower.
pub fn push_member(text: &mut String, mut key: u64) {
    let mut member = *b"key-000000000000";
    for digit in member[4..].iter_mut().rev() {
        if key == 0 {
            break;
        }
        *digit = b'0' + (key % 10) as u8;
        key /= 10;
    }
    text.push_str(str::from_utf8(&member).expect("digits are ASCII"));
}

/// What a server says about itself.
#[derive(Deserialize)]
pub struct Status {
    pub title: String,
    pub robustness: crate::demo::Class,
    pub structure: String,
    pub easy: Option<bool>,
    pub widely_applicable: Option<bool>,
}

/// One reading of `/metrics`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gauges {
    pub active: u64,
    pub retired: u64,
    pub retired_peak: Option<u64>,
    pub stalled_threads: Option<u64>,
    pub resident_bytes: Option<u64>,
}

impl Gauges {
    fn parse(exposition: &str) -> anyhow::Result<Self> {
        let gauge = |name: &str| {
            let mut lines = exposition.lines();
            let sample = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(' '))?;
            let value: f64 = sample.split_whitespace().next()?.parse().ok()?;
            (value.is_finite() && value >= 0.0).then_some(value as u64)
        };
        let required = |name| gauge(name).with_context(|| format!("it has no readable {name}"));
        Ok(Self {
            active: required("eraset_active_nodes")?,
            retired: required("eraset_retired_nodes")?,
            retired_peak: gauge("eraset_retired_nodes_peak"),
            stalled_threads: gauge("eraset_stalled_threads"),
            resident_bytes: gauge("process_resident_memory_bytes"),
        })
    }
}

/// A parked thread, known by the path that releases it.
pub struct Stall(String);

impl Reply<'_> {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// A field of the error in the body.
    pub fn error(&self, field: &str) -> Option<String> {
        let body: Value = serde_json::from_slice(self.body).ok()?;
        body["error"][field].as_str().map(text::printable)
    }

    /// The status and the server's reason, on one line.
    pub fn complaint(&self) -> String {
        let reason = self.error("message").map(|message| format!(": {message}"));
        format!("status {}{}", self.status, reason.unwrap_or_default())
    }
}

impl Connection {
    pub async fn status(&mut self) -> anyhow::Result<Status> {
        self.json(&Request::new("GET", "/v1/status")).await.context("cannot read /v1/status")
    }

    pub async fn gauges(&mut self) -> anyhow::Result<Gauges> {
        let body = self.call(&Request::new("GET", "/metrics")).await;
        body.and_then(|body| Gauges::parse(&String::from_utf8_lossy(body)))
            .context("cannot read /metrics")
    }

    /// Sends a batch, and returns its results.
    pub async fn results(&mut self, batch: &Request) -> anyhow::Result<Vec<bool>> {
        #[derive(Deserialize)]
        struct Body {
            results: Vec<bool>,
        }
        Ok(self.json::<Body>(batch).await?.results)
    }

    pub async fn drop_set(&mut self, set: &Set) -> anyhow::Result<()> {
        let reply = self.call(&Request::new("DELETE", &set.path)).await;
        reply.map(drop).with_context(|| format!("cannot drop the scratch set {}", set.name))
    }

    /// Fails if the server says that its fault injector is off.
    pub async fn require_faults(&mut self) -> anyhow::Result<()> {
        let reply = self.send(&Request::new("GET", STALLS)).await;
        let forbidden = reply.is_ok_and(|reply| reply.status == 403);
        ensure!(!forbidden, "the server refuses to stall a thread: start it with --faults");
        Ok(())
    }

    /// Parks a thread in `set`, for at most `duration`.
    pub async fn stall(&mut self, set: &Set, duration: Duration) -> anyhow::Result<Stall> {
        let duration = format!("{}ms", duration.min(MAX_STALL).as_millis());
        let body = json!({ "set": set.name, "duration": duration }).to_string();
        let request = Request { body, ..Request::new("POST", STALLS) };
        let reply: Value = self.json(&request).await.context("cannot stall a thread")?;
        let id = match &reply["id"] {
            Value::String(id) => id.clone(),
            Value::Number(id) => id.to_string(),
            _ => bail!("cannot stall a thread: the reply has no id"),
        };
        Ok(Stall(format!("{STALLS}/{}", utf8_percent_encode(&id, ESCAPED))))
    }

    pub async fn release(&mut self, stall: Stall) -> anyhow::Result<()> {
        let failed = "cannot release the stalled thread";
        let reply = self.send(&Request::new("DELETE", stall.0)).await.context(failed)?;
        // A stall that is not found has run out, or somebody else has released it.
        ensure!(reply.is_success() || reply.status == 404, "{failed}: {}", reply.complaint());
        Ok(())
    }

    /// The body of a successful reply.
    pub async fn call(&mut self, request: &Request) -> anyhow::Result<&[u8]> {
        let reply = self.send(request).await?;
        ensure!(reply.is_success(), reply.complaint());
        Ok(reply.body)
    }

    async fn json<T: DeserializeOwned>(&mut self, request: &Request) -> anyhow::Result<T> {
        serde_json::from_slice(self.call(request).await?).context("unexpected reply")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refilled_request_keeps_nothing_of_the_last() {
        let (set, mut request) = (Set::named("a/b é"), Request::default());
        set.single(&mut request, Op::Add, 42);
        assert_eq!(request.path, "/v1/sets/a%2Fb%20%C3%A9/members/key-000000000042");
        assert!(request.only_if_absent);

        set.batch(&mut request, Op::Remove, [0, MAX_KEYS - 1].into_iter());
        assert_eq!(request.body, r#"{"members":["key-000000000000","key-999999999999"]}"#);
        assert!(!request.only_if_absent);

        set.single(&mut request, Op::Contains, 7);
        assert_eq!((request.method, &*request.body), ("GET", ""));
    }

    #[test]
    fn gauges_are_matched_by_their_whole_name() {
        let exposition = "# HELP eraset_retired_nodes 1\neraset_retired_nodes_peak 9\n\
                          eraset_retired_nodes 4 1700000000\neraset_active_nodes 2e3\n";
        let gauges = Gauges::parse(exposition).unwrap();
        assert_eq!((gauges.active, gauges.retired, gauges.retired_peak), (2000, 4, Some(9)));
        assert!(Gauges::parse("eraset_active_nodes NaN\neraset_retired_nodes 1").is_err());
    }
}
