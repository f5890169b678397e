//! An axum route that does nothing, in a copy of this program: what HTTP alone costs.

use std::env;
use std::process::Command;

use axum::Router;
use axum::routing::get;
use axum::serve::ListenerExt;

use crate::support::{Protocol, Server};

/// Makes this program that server, on the port that it names.
const PORT: &str = "ERASET_BENCH_IDLE_PORT";

pub fn start() -> Server {
    Server::start(Protocol::Http, |port| {
        let mut command = Command::new(env::current_exe().unwrap());
        command.env(PORT, port.to_string());
        command
    })
}

/// Serves for ever if this is the copy that [`start`] has started.
pub fn serve_if_asked() {
    let Ok(port) = env::var(PORT) else { return };
    let route = get(async || ([("content-type", "application/json")], r#"{"present":true}"#));
    let router = Router::new().route("/v1/sets/{set}/members/{member}", route);
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let listener = tokio::net::TcpListener::bind(format!("127.0.0.1:{port}")).await.unwrap();
        let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap());
        axum::serve(listener, router).await.unwrap();
    });
}
