//! The routes of the server, as typed calls.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use eraset_client::{Condition, Connection, Error, Method, Reply, Request, escape};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// The longest stall that a server accepts.
pub const MAX_STALL: Duration = Duration::from_secs(3600);
/// Keys below this have members of 16 bytes.
pub const MAX_KEYS: u64 = 1_000_000_000_000;

const STALLS: &str = "/v1/faults/stalls";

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
        Self { name: name.into(), path: format!("/v1/sets/{}", escape(name)) }
    }

    /// A set that nobody else uses.
    pub fn scratch(purpose: &str) -> Self {
        Self::named(&format!("eraset-{purpose}-{:012x}", fastrand::u64(..1 << 48)))
    }

    /// An operation on one member. An add leaves a present member alone, as a batch does.
    pub fn single(&self, op: Op, key: u64) -> Request {
        let mut path = String::with_capacity(self.path.len() + 32);
        path.extend([&self.path, "/members/"]);
        push_member(&mut path, key);
        match op {
            Op::Contains => Request::new(Method::GET, path),
            Op::Add => Request::new(Method::PUT, path).when(Condition::Absent),
            Op::Remove => Request::new(Method::DELETE, path),
        }
    }

    pub fn batch(&self, op: Op, keys: impl Iterator<Item = u64>) -> Request {
        let route = match op {
            Op::Contains => "/contains",
            Op::Add => "/add",
            Op::Remove => "/remove",
        };
        let mut body = String::with_capacity(16 + 19 * keys.size_hint().0);
        body.push_str(r#"{"members":["#);
        for (index, key) in keys.enumerate() {
            body.push_str(if index == 0 { "\"" } else { ",\"" });
            push_member(&mut body, key);
            body.push('"');
        }
        body.push_str("]}");
        Request::new(Method::POST, [&self.path, route].concat()).body(body)
    }
}

/// Appends `key-000000000042`. This is the inner loop of a batch, and `write!` is much slower.
fn push_member(text: &mut String, mut key: u64) {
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

/// What went wrong, on one line and without the address.
pub fn complaint(error: &Error) -> String {
    match error {
        Error::Refused { status, code: Some(_), message, .. } => {
            format!("status {status}: {message}")
        }
        Error::Refused { status, .. } => format!("status {status}"),
        Error::Unreachable { cause, .. } | Error::Unanswered { cause, .. } => cause.to_string(),
        _ => error.to_string(),
    }
}

/// The calls that go beside the load, on its own connections.
pub trait Calls {
    /// A successful reply.
    async fn call(&mut self, request: &Request) -> anyhow::Result<Reply>;

    async fn status<T: DeserializeOwned>(&mut self) -> anyhow::Result<T> {
        self.json(&Request::new(Method::GET, "/v1/status")).await.context("cannot read /v1/status")
    }

    async fn gauges(&mut self) -> anyhow::Result<Gauges> {
        let reply = self.call(&Request::new(Method::GET, "/metrics")).await;
        reply
            .and_then(|reply| Gauges::parse(&String::from_utf8_lossy(&reply.body)))
            .context("cannot read /metrics")
    }

    /// Sends a batch, and returns its results.
    async fn results(&mut self, batch: &Request) -> anyhow::Result<Vec<bool>> {
        #[derive(Deserialize)]
        struct Body {
            results: Vec<bool>,
        }
        Ok(self.json::<Body>(batch).await?.results)
    }

    async fn drop_set(&mut self, set: &Set) -> anyhow::Result<()> {
        let request = Request::new(Method::DELETE, &set.path);
        let mut reply = self.call(&request.clone().query("confirm", &set.name)).await;
        // The first release refuses `confirm` as an unknown parameter.
        if reply.as_ref().is_err_and(|error| status_of(error) == Some(400)) {
            reply = self.call(&request).await;
        }
        reply.map(drop).with_context(|| format!("cannot drop the scratch set {}", set.name))
    }

    /// Fails if the server says that its fault injector is off.
    async fn require_faults(&mut self) -> anyhow::Result<()> {
        let reply = self.call(&Request::new(Method::GET, STALLS)).await;
        let forbidden = reply.is_err_and(|error| status_of(&error) == Some(403));
        ensure!(!forbidden, "the server refuses to stall a thread: start it with --faults");
        Ok(())
    }

    /// Parks a thread in `set`, for at most `duration`.
    async fn stall(&mut self, set: &Set, duration: Duration) -> anyhow::Result<Stall> {
        let duration = format!("{}ms", duration.min(MAX_STALL).as_millis());
        let body = json!({ "set": set.name, "duration": duration });
        let request = Request::new(Method::POST, STALLS).json(&body);
        let reply: Value = self.json(&request).await.context("cannot stall a thread")?;
        let id = match &reply["id"] {
            Value::String(id) => id.clone(),
            Value::Number(id) => id.to_string(),
            _ => bail!("cannot stall a thread: the reply has no id"),
        };
        Ok(Stall(format!("{STALLS}/{}", escape(&id))))
    }

    async fn release(&mut self, stall: Stall) -> anyhow::Result<()> {
        match self.call(&Request::new(Method::DELETE, stall.0)).await {
            // A stall that is not found has run out, or somebody else has released it.
            Err(error) if status_of(&error) == Some(404) => Ok(()),
            reply => reply.map(drop).context("cannot release the stalled thread"),
        }
    }

    async fn json<T: DeserializeOwned>(&mut self, request: &Request) -> anyhow::Result<T> {
        Ok(self.call(request).await?.json()?)
    }
}

impl Calls for Connection {
    async fn call(&mut self, request: &Request) -> anyhow::Result<Reply> {
        Ok(self.send(request).await.and_then(Reply::success).map_err(Complaint)?)
    }
}

/// An error that is shown as its [`complaint`].
#[derive(Debug)]
struct Complaint(Error);

impl std::fmt::Display for Complaint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&complaint(&self.0))
    }
}

impl std::error::Error for Complaint {}

fn status_of(error: &anyhow::Error) -> Option<u16> {
    error.downcast_ref::<Complaint>()?.0.status()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_escaped_and_members_have_one_length() {
        let path = |key| Set::named("a/b é").single(Op::Add, key).path().to_owned();
        assert_eq!(path(42), "/v1/sets/a%2Fb%20%C3%A9/members/key-000000000042");
        assert!(path(MAX_KEYS - 1).ends_with("/key-999999999999"));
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
