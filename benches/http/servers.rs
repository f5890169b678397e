//! The contenders, each a process on a free loopback port that ends with its handle.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::{env, fs};

use axum::Router;
use axum::routing::get;
use axum::serve::ListenerExt;
use serde_json::json;
use tempfile::NamedTempFile;

use crate::harness::{Client, Process, eraset, eventually};

/// Makes this program the server that does nothing, on the port that it names.
const IDLE_PORT: &str = "ERASET_BENCH_IDLE_PORT";

#[derive(Clone, Copy, PartialEq)]
pub enum Protocol {
    Http,
    Redis,
}

pub struct Server {
    pub port: u16,
    pub protocol: Protocol,
    process: Process,
}

impl Server {
    pub fn eraset(flags: &[&str]) -> Self {
        Self::start(Protocol::Http, |port| {
            let mut command = eraset();
            command.args(["serve", "--log-level=warn", &format!("--listen=127.0.0.1:{port}")]);
            command.args(flags);
            command
        })
    }

    pub fn redis() -> Self {
        Self::start(Protocol::Redis, |port| {
            let mut command = Command::new("redis-server");
            command.args(["--bind", "127.0.0.1", "--save", "", "--port", &port.to_string()]);
            command
        })
    }

    pub fn webdis(redis: &Self) -> Self {
        let config = NamedTempFile::new().unwrap();
        Self::start(Protocol::Http, |port| {
            let settings = json!({
                "redis_host": "127.0.0.1", "redis_port": redis.port,
                "http_host": "127.0.0.1", "http_port": port,
                "threads": 2, "daemonize": false, "verbosity": 0, "logfile": "/dev/null",
            });
            fs::write(&config, settings.to_string()).unwrap();
            let mut command = Command::new("webdis");
            command.arg(config.path());
            command
        })
    }

    /// An axum route that does nothing, in a copy of this program.
    pub fn idle() -> Self {
        Self::start(Protocol::Http, |port| {
            let mut command = Command::new(env::current_exe().unwrap());
            command.env(IDLE_PORT, port.to_string());
            command
        })
    }

    fn start(protocol: Protocol, command: impl FnOnce(u16) -> Command) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let process = Process::spawn(command(port).stdout(Stdio::null()));
        eventually("the server listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { port, protocol, process }
    }

    pub fn client(&self) -> Client {
        Client::new(&format!("http://127.0.0.1:{}", self.port))
    }

    pub fn resident_bytes(&self) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.0.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        1024.0 * line.trim_end_matches("kB").trim().parse::<f64>().unwrap()
    }
}

/// Serves for ever if this is the copy that [`Server::idle`] has started.
pub fn serve_if_idle() {
    let Ok(port) = env::var(IDLE_PORT) else { return };
    let route = get(async || ([("content-type", "application/json")], r#"{"present":true}"#));
    let router = Router::new().route("/v1/sets/{set}/members/{member}", route);
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let listener = tokio::net::TcpListener::bind(format!("127.0.0.1:{port}")).await.unwrap();
        let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap());
        axum::serve(listener, router).await.unwrap();
    });
}
