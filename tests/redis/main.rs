//! The Redis protocol, spoken to the built binary.

#[path = "../support/mod.rs"]
mod support;

mod atomicity;
mod blocking;
mod commands;
mod connections;
mod databases;
mod differential;
mod durability;
mod eviction;
mod loading;
#[cfg(target_os = "linux")]
mod memory;
mod programs;
mod publishing;
mod resp;
mod sampling;
mod scripts;
mod transactions;
mod types;

use resp::Connection;
use support::Server;

/// Starts a server with these extra flags, and connects to it.
fn start(flags: &[&str]) -> (Server, Connection) {
    let server = Server::start(&[&["--redis-listen=127.0.0.1:0", "--workers=2"], flags].concat());
    let connection = connect(&server);
    (server, connection)
}

fn connect(server: &Server) -> Connection {
    Connection::open(server.redis.as_ref().unwrap())
}

/// `prefix0`, `prefix1` and so on, with spaces between.
fn numbered(prefix: &str, numbers: std::ops::Range<usize>) -> String {
    Vec::from_iter(numbers.map(|number| format!("{prefix}{number}"))).join(" ")
}
