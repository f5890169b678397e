//! Races clients on a few hot members, and writes down what each was told.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Instant;

use fastrand::Rng;
use indicatif::ProgressBar;
use serde::Deserialize;
use tokio::task::JoinSet;

use super::Settings;
use super::history::{Answer, Call, Found, Operation};
use super::report::Requests;
use crate::api::{Op, Set};
use crate::http::{Failure, Pool, RECONNECT_PAUSE, Reply, Request};
use crate::text;

/// A hot member gives way to a fresh one after this many operations. The search's memory grows
/// with the square of a history's length.
const OPERATIONS_PER_MEMBER: usize = 500;
/// It also gives way after this many unanswered writes, each of which can double the search.
const UNANSWERED_PER_MEMBER: usize = 3;

pub struct Recorder {
    pub pool: Pool,
    pub set: Set,
    pub log: RefCell<Log>,
    settings: Settings,
    start: Instant,
}

#[derive(Default)]
pub struct Log {
    /// The history of each member, by its key. Operations in flight are there without an answer.
    histories: Vec<Vec<Option<Operation>>>,
    /// The keys in use, each with its count of unanswered writes.
    hot: Vec<(usize, usize)>,
    rng: Rng,
    requests: Requests,
}

impl Recorder {
    pub fn new(pool: Pool, settings: Settings, seed: u64) -> Self {
        let members = settings.members as usize;
        let log = Log {
            histories: vec![Vec::new(); members],
            hot: (0..members).map(|key| (key, 0)).collect(),
            rng: Rng::with_seed(seed),
            requests: Requests::default(),
        };
        Self { pool, set: Set::scratch("check"), log: log.into(), settings, start: Instant::now() }
    }

    /// If this is cancelled, the operations in flight stay in the log as unanswered.
    pub async fn record(self: &Rc<Self>) {
        let progress = text::progress(self.settings.requests).with_message("recording");
        let mut clients = JoinSet::new();
        for client in 0..self.settings.connections {
            clients.spawn_local(self.clone().client(client, progress.clone()));
        }
        clients.join_all().await;
    }

    async fn client(self: Rc<Self>, client: u32, progress: ProgressBar) {
        let Settings { requests, duration, timeout, .. } = self.settings;
        let mut connection = self.pool.lease(timeout).await;
        let mut request = Request::default();
        while self.log.borrow().requests.sent < requests && self.start.elapsed() < duration {
            let (place, call) = self.log.borrow_mut().begin(client, self.now());
            self.encode(&mut request, place.key, &call);
            let outcome = connection.send(&request).await;
            self.log.borrow_mut().end(place, &call, &outcome, self.now());
            progress.inc(1);
            if let Err(Failure::Connect(_)) = outcome {
                tokio::time::sleep(RECONNECT_PAUSE).await;
            }
        }
    }

    fn encode(&self, request: &mut Request, key: usize, call: &Call) {
        let (op, value) = match call {
            Call::Get => (Op::Contains, ""),
            Call::Put(value) | Call::Add(value) => (Op::Add, &**value),
            Call::Remove => (Op::Remove, ""),
        };
        self.set.single(request, op, key as u64);
        request.only_if_absent = matches!(call, Call::Add(_));
        request.body.push_str(value);
    }

    fn now(&self) -> i64 {
        self.start.elapsed().as_nanos() as i64
    }
}

/// Where an operation is in the log.
#[derive(Clone, Copy)]
struct Place {
    key: usize,
    index: usize,
}

impl Log {
    fn begin(&mut self, client: u32, called_nanos: i64) -> (Place, Call) {
        self.requests.sent += 1;
        self.requests.unanswered += 1;
        let value = self.requests.sent.to_string();
        let call = match self.rng.u8(..10) {
            0..3 => Call::Get,
            3..5 => Call::Put(value),
            5..7 => Call::Add(value),
            _ => Call::Remove,
        };
        let slot = self.rng.usize(..self.hot.len());
        let (key, unanswered) = self.hot[slot];
        if self.histories[key].len() >= OPERATIONS_PER_MEMBER || unanswered >= UNANSWERED_PER_MEMBER
        {
            self.hot[slot] = (self.histories.len(), 0);
            self.histories.push(Vec::new());
        }
        let key = self.hot[slot].0;
        let history = &mut self.histories[key];
        history.push(Some(Operation { client, call: call.clone(), called_nanos, answer: None }));
        (Place { key, index: history.len() - 1 }, call)
    }

    fn end(&mut self, place: Place, call: &Call, outcome: &Result<Reply<'_>, Failure>, now: i64) {
        let entry = &mut self.histories[place.key][place.index];
        if let Some(found) = outcome.as_ref().ok().and_then(|reply| found(call, reply)) {
            entry.as_mut().expect("it has begun").answer =
                Some(Answer { found, returned_nanos: now });
            self.requests.unanswered -= 1;
            self.requests.answered += 1;
            return;
        }
        self.requests.first_failure.get_or_insert_with(|| match outcome {
            Ok(reply) if reply.is_success() => format!("status {} without an answer", reply.status),
            Ok(reply) => reply.complaint(),
            Err(failure) => failure.to_string(),
        });
        if applied_nothing(outcome) {
            *entry = None;
            self.requests.unanswered -= 1;
            self.requests.refused += 1;
        } else if let Some((_, unanswered)) = self.hot.iter_mut().find(|hot| hot.0 == place.key) {
            *unanswered += usize::from(!matches!(call, Call::Get));
        }
    }

    /// The counts, and each member's history without the operations that say nothing.
    pub fn finish(self) -> (Requests, Vec<Vec<Operation>>) {
        let telling = |op: &Operation| op.answer.is_some() || !op.changed_nothing();
        let histories = self.histories.into_iter();
        (
            self.requests,
            histories.map(|ops| ops.into_iter().flatten().filter(telling).collect()).collect(),
        )
    }
}

/// What the reply says that the call found, if it is an answer to it.
fn found(call: &Call, reply: &Reply<'_>) -> Option<Found> {
    #[derive(Deserialize)]
    struct Body {
        present: Option<bool>,
        value: Option<String>,
        added: Option<bool>,
        removed: Option<bool>,
    }
    let body: Body = serde_json::from_slice(reply.body).ok()?;
    let present = match call {
        Call::Get => body.present?,
        Call::Put(_) | Call::Add(_) => !body.added?,
        Call::Remove => body.removed?,
    };
    Some(match call {
        _ if !present => Found::Absent,
        // No write has an empty value, so a value that went missing is caught.
        Call::Get => Found::Value(body.value.unwrap_or_default()),
        _ => Found::Present,
    })
}

/// Whether the server has promised that the request had no effect. A proxy's 502 or 504 has not.
fn applied_nothing(outcome: &Result<Reply<'_>, Failure>) -> bool {
    match outcome {
        Ok(reply) if reply.status == 507 => {
            reply.error("code").is_some_and(|code| code != "outcome_unknown")
        }
        Ok(reply) => (400..500).contains(&reply.status),
        Err(failure) => matches!(failure, Failure::Connect(_)),
    }
}
