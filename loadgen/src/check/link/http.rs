//! Steps as HTTP requests. Several steps are a batch `get`.

use std::time::Duration;

use eraset_client::{Condition, Connection, Method, Request};
use serde::Deserialize;
use serde_json::json;

use super::{Fate, Miss, Replies};
use crate::check::history::{Call, Found, Guard, Seen, Step, Ttl};
use crate::check::workload::{self, Dialect};
use crate::{Endpoint, api, text};

pub struct Link(Connection);

struct Reply {
    status: u16,
    body: Body,
}

/// The fields of every reply that the check meets.
#[derive(Default, Deserialize)]
struct Body {
    present: Option<bool>,
    added: Option<bool>,
    removed: Option<bool>,
    value: Option<String>,
    ttl_ms: Option<u64>,
    results: Option<Vec<Body>>,
    error: Option<Error>,
}

#[derive(Deserialize)]
struct Error {
    code: String,
    message: String,
}

impl Link {
    pub fn new(endpoint: Endpoint, timeout: Duration) -> Self {
        Self(Connection::new(endpoint.0, timeout))
    }

    /// Tries a `PATCH`. A server that is merely in trouble is taken to have it.
    pub async fn dialect(&mut self, scratch: &str) -> Result<Dialect, Miss> {
        match self.exchange(&single(scratch, 0, &Step::plain(0, Call::Renew))).await {
            Ok(Reply { status: 200 | 405, .. }) => Ok(Dialect::BasicHttp),
            Err(miss) if miss.fate == Fate::NotApplied => Err(miss),
            _ => Ok(Dialect::Http),
        }
    }

    pub async fn send(
        &mut self,
        scratch: &str,
        request: &workload::Request,
    ) -> Result<Replies, Miss> {
        let steps = &request.steps;
        if let [(group, step)] = &**steps {
            let reply = self.exchange(&single(scratch, *group, step)).await?;
            return Ok(Replies::from_iter([reply.seen(step).ok_or_else(|| reply.miss())?]));
        }
        let members: Vec<_> =
            steps.iter().map(|(group, _)| Dialect::Http.name(*group, 0)).collect();
        let body = json!({ "members": members });
        let batch = Request::new(Method::POST, format!("/v1/sets/{scratch}/get")).json(&body);
        let reply = self.exchange(&batch).await?;
        let results = reply.body.results.as_ref().filter(|results| results.len() == steps.len());
        let replies = results.and_then(|results| results.iter().map(Body::read).collect());
        replies.ok_or_else(|| reply.miss())
    }

    pub async fn tidy(&mut self, scratch: &str, dialect: Dialect) -> Result<(), Miss> {
        let query = if dialect == Dialect::Http { &format!("?confirm={scratch}") } else { "" };
        let reply = self
            .exchange(&Request::new(Method::DELETE, format!("/v1/sets/{scratch}{query}")))
            .await?;
        if reply.status == 200 { Ok(()) } else { Err(reply.miss()) }
    }

    async fn exchange(&mut self, request: &Request) -> Result<Reply, Miss> {
        let reply = self.0.send(request).await.map_err(|failure| {
            let fate = if failure.may_have_applied() { Fate::Unknown } else { Fate::NotApplied };
            Miss { fate, outage: true, cause: api::complaint(&failure) }
        })?;
        Ok(Reply {
            status: reply.status,
            body: serde_json::from_slice(&reply.body).unwrap_or_default(),
        })
    }
}

fn single(scratch: &str, group: usize, step: &Step) -> Request {
    let (method, body) = match &step.call {
        Call::Get | Call::Ttl => (Method::GET, ""),
        Call::Put(value) | Call::Add(value) => (Method::PUT, &**value),
        Call::Renew => (Method::PATCH, ""),
        Call::Remove => (Method::DELETE, ""),
        Call::Copy | Call::Rename | Call::Move => unreachable!("only Redis has pairs"),
    };
    let mut query = Vec::new();
    match step.ttl {
        Some(Ttl::Millis(millis)) => query.push(format!("ttl={millis}ms")),
        Some(Ttl::Keep) => query.push("ttl=keep".into()),
        None if step.call == Call::Renew => query.push("ttl=none".into()),
        None => {}
    }
    if let Some(Guard::Value(value)) = &step.guard {
        query.push(format!("if_value={value}"));
    }
    let member = Dialect::Http.name(group, 0);
    let path = format!("/v1/sets/{scratch}/members/{member}?{}", query.join("&"));
    let condition = match (&step.call, &step.guard) {
        (Call::Add(_), _) => Condition::Absent,
        (_, Some(Guard::Present)) => Condition::Present,
        _ => Condition::Always,
    };
    Request::new(method, path.trim_end_matches('?')).when(condition).body(body)
}

impl Body {
    /// The member that a read or a 412 describes. No write has an empty value, so a value that went
    /// missing is caught.
    fn member(&self) -> Seen {
        let found = Found::Value(self.value.clone().unwrap_or_default());
        Seen { expires: Some(self.ttl_ms.is_some()), ..found.into() }
    }

    fn read(&self) -> Option<Seen> {
        Some(if self.present? { self.member() } else { Found::Absent.into() })
    }
}

impl Reply {
    /// What it tells, if it is an answer to the step.
    fn seen(&self, step: &Step) -> Option<Seen> {
        let Self { status, body } = self;
        let guarded = step.guard.is_some();
        Some(match &step.call {
            _ if body.error.is_some() => return None,
            _ if *status == 412 && body.value.is_some() => {
                Seen { guard_failed: guarded, ..body.member() }
            }
            _ if *status == 412 && guarded => Seen { guard_failed: true, ..Found::Absent.into() },
            Call::Get | Call::Ttl => body.read()?,
            Call::Put(_) if guarded && !body.added? => step.acted(true),
            Call::Put(_) | Call::Add(_) => Found::presence(!body.added?).into(),
            Call::Renew => step.acted(body.present?),
            Call::Remove => step.acted(body.removed?),
            Call::Copy | Call::Rename | Call::Move => return None,
        })
    }

    /// What to make of it, if it is no answer. A proxy's own 503 promises nothing.
    fn miss(&self) -> Miss {
        let Self { status, body: Body { error, .. } } = self;
        let refused = match status {
            400..500 => true,
            503 | 507 => error.as_ref().is_some_and(|error| error.code != "outcome_unknown"),
            _ => false,
        };
        let cause = match error {
            Some(error) => format!("status {status}: {}", text::printable(&error.message)),
            None => format!("status {status} without an answer"),
        };
        let fate = if refused { Fate::NotApplied } else { Fate::Unknown };
        Miss { fate, outage: (502..=504).contains(status), cause }
    }
}
