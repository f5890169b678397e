//! A small server with one set, which a test can make wrong, slow or unhelpful, and a way to run a
//! client command against it.

#![allow(dead_code, reason = "each test binary uses its own share of this module")]

pub mod relay;

use std::collections::HashMap;
use std::io::Read;
use std::net::{SocketAddr, TcpListener};
use std::process::Stdio;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use axum::extract::ConnectInfo;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use serde_json::{Value, json};
use tokio::sync::oneshot;

use crate::support::{Process, eraset};

#[derive(Clone, Debug)]
pub struct Request {
    pub peer: SocketAddr,
    pub method: Method,
    pub path: String,
    pub query: String,
    pub headers: HeaderMap,
    pub body: String,
}

impl Request {
    /// The member in the path of a single-member route.
    pub fn member(&self) -> Option<&str> {
        Some(self.path.split_once("/members/")?.1)
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    }
}

pub struct Reply {
    status: u16,
    body: String,
    delay: Duration,
}

impl Reply {
    pub fn new(status: u16, body: impl ToString) -> Self {
        Self { status, body: body.to_string(), delay: Duration::ZERO }
    }

    pub fn error(status: u16, code: &str) -> Self {
        Self::new(status, json!({ "error": { "code": code, "message": format!("mock {code}") } }))
    }

    pub fn after(self, delay: Duration) -> Self {
        Self { delay, ..self }
    }

    pub fn never() -> Self {
        Self::new(200, "").after(Duration::from_secs(3600))
    }
}

#[derive(Default)]
pub struct State {
    pub members: HashMap<String, String>,
    pub deadlines: HashMap<String, Instant>,
    pub stalled: bool,
    /// Every member removed during a stall, as under a scheme that is not robust.
    pub retired: u64,
    pub requests: Vec<Request>,
}

impl State {
    /// Does what a correct server would.
    pub fn serve(&mut self, request: &Request) -> Reply {
        for (member, _) in self.deadlines.extract_if(|_, deadline| *deadline < Instant::now()) {
            self.members.remove(&member);
        }
        if let Some(member) = request.member() {
            return self.single(request, member);
        }
        match (request.method.as_str(), request.path.as_str()) {
            ("GET", "/metrics") => Reply::new(200, self.metrics()),
            ("GET", "/v1/status") => Reply::new(200, self.status()),
            ("POST", "/v1/faults/stalls") => {
                self.stalled = true;
                Reply::new(201, json!({ "id": 1 }))
            }
            ("DELETE", "/v1/faults/stalls/1") => {
                (self.stalled, self.retired) = (false, 0);
                Reply::new(200, json!({ "released": 1 }))
            }
            ("POST", path) => {
                let body: Value = serde_json::from_str(&request.body).unwrap();
                let members = body["members"].as_array().unwrap().iter();
                let results = members.map(|member| match member.as_str().unwrap() {
                    member if path.ends_with("/get") => self.describe(member),
                    member => json!(self.apply(path, member)),
                });
                Reply::new(200, json!({ "results": results.collect::<Vec<_>>() }))
            }
            _ => Reply::new(200, "{}"),
        }
    }

    fn single(&mut self, request: &Request, member: &str) -> Reply {
        let mut found = self.describe(member);
        let present = found["present"] == true;
        let forbidding = if present { "if-none-match" } else { "if-match" };
        if request.headers.contains_key(forbidding)
            || request.parameter("if_value").is_some_and(|value| found["value"] != value)
        {
            found["added"] = json!(false);
            return Reply::new(412, found);
        }
        match request.method.as_str() {
            "GET" | "PATCH" if !present => Reply::new(404, found),
            "GET" => Reply::new(200, found),
            "PATCH" => {
                self.set_expiry(member, request.parameter("ttl"));
                Reply::new(200, json!({ "present": true }))
            }
            "PUT" => {
                self.set_expiry(member, request.parameter("ttl"));
                self.members.insert(member.into(), request.body.clone());
                Reply::new(if present { 200 } else { 201 }, json!({ "added": !present }))
            }
            _ => Reply::new(200, json!({ "removed": self.apply("/remove", member) })),
        }
    }

    fn describe(&self, member: &str) -> Value {
        let Some(value) = self.members.get(member) else { return json!({ "present": false }) };
        let mut found = json!({ "present": true, "value": value });
        if let Some(&deadline) = self.deadlines.get(member) {
            found["ttl_ms"] = json!((deadline - Instant::now()).as_millis() + 1);
        }
        found
    }

    fn set_expiry(&mut self, member: &str, ttl: Option<&str>) {
        match ttl {
            Some("keep") => None,
            None | Some("none") => self.deadlines.remove(member),
            Some(ttl) => {
                let deadline = Instant::now() + humantime::parse_duration(ttl).unwrap();
                self.deadlines.insert(member.into(), deadline)
            }
        };
    }

    fn apply(&mut self, path: &str, member: &str) -> bool {
        if path.ends_with("/add") {
            self.members.insert(member.into(), String::new()).is_none()
        } else if path.ends_with("/remove") {
            self.retired += u64::from(self.stalled);
            self.deadlines.remove(member);
            self.members.remove(member).is_some()
        } else {
            self.members.contains_key(member)
        }
    }

    pub fn status(&self) -> Value {
        json!({ "title": "Mock", "robustness": "robust", "structure": "harris" })
    }

    fn metrics(&self) -> String {
        let (active, retired, stalled) = (self.members.len(), self.retired, u8::from(self.stalled));
        format!(
            "eraset_active_nodes {active}\neraset_retired_nodes {retired}\n\
             eraset_retired_nodes_peak {retired}\neraset_stalled_threads {stalled}\n\
             process_resident_memory_bytes 1000000\n"
        )
    }
}

/// It stops when it is dropped.
pub struct Mock {
    pub url: String,
    state: Arc<Mutex<State>>,
    _running: oneshot::Sender<()>,
}

impl Mock {
    pub fn correct() -> Self {
        Self::start(State::serve)
    }

    pub fn start(handler: impl FnMut(&mut State, &Request) -> Reply + Send + 'static) -> Self {
        let state = Arc::new(Mutex::new(State::default()));
        let (shared, handler) = (state.clone(), Arc::new(Mutex::new(handler)));
        let app = axum::Router::new().fallback(
            move |ConnectInfo(peer), method, uri: Uri, headers, body| async move {
                let (path, query) = (uri.path().into(), uri.query().unwrap_or("").into());
                let request = Request { peer, method, path, query, headers, body };
                let reply = {
                    let mut state = shared.lock().unwrap();
                    state.requests.push(request.clone());
                    handler.lock().unwrap()(&mut state, &request)
                };
                if !reply.delay.is_zero() {
                    tokio::time::sleep(reply.delay).await;
                }
                (StatusCode::from_u16(reply.status).unwrap(), reply.body)
            },
        );

        let (listener, url) = listen();
        listener.set_nonblocking(true).unwrap();
        let (_running, dropped) = oneshot::channel();
        thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(async {
                let listener = tokio::net::TcpListener::from_std(listener).unwrap();
                let app = app.into_make_service_with_connect_info::<SocketAddr>();
                tokio::spawn(axum::serve(listener, app).into_future());
                let _ = dropped.await;
            });
        });
        Self { url, state, _running }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// The requests to single-member routes so far.
    pub fn singles(&self) -> Vec<Request> {
        self.state().requests.iter().filter(|request| request.member().is_some()).cloned().collect()
    }
}

/// A free loopback port, and its URL.
pub fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    (listener, url)
}

/// A loopback port that refuses connections, and that no other test can take meanwhile.
pub fn closed_port() -> (tokio::net::TcpSocket, String) {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = format!("http://{}", socket.local_addr().unwrap());
    (socket, url)
}

/// Starts the binary with these arguments, which are split at spaces.
pub fn start(arguments: &str) -> Process {
    let mut command = eraset();
    command.args(arguments.split_whitespace());
    Process::spawn(command.stdout(Stdio::piped()).stderr(Stdio::piped()))
}

pub fn run(arguments: &str) -> Outcome {
    Outcome::of(start(arguments))
}

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(mut process: Process) -> Self {
        let (mut stdout, mut stderr) = (String::new(), String::new());
        process.0.stdout.take().unwrap().read_to_string(&mut stdout).unwrap();
        process.0.stderr.take().unwrap().read_to_string(&mut stderr).unwrap();
        Self { code: process.0.wait().unwrap().code(), stdout, stderr }
    }

    /// The report of a command that must have exited with `code`.
    #[track_caller]
    pub fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, Some(code), "{self:?}");
        serde_json::from_str(&self.stdout).unwrap()
    }

    /// Asserts that the command gave no results, and an error that mentions `words`.
    #[track_caller]
    pub fn assert_error(&self, code: i32, words: &str) {
        assert_eq!((self.code, &*self.stdout), (Some(code), ""), "{self:?}");
        assert!(self.stderr.contains(words), "{self:?}");
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}
