//! The contenders, each a process on a free loopback port that ends with its handle.

use std::env;
use std::io::{BufRead, BufReader};
use std::net::{TcpListener, TcpStream};
use std::ops::Deref;
use std::path::Path;
use std::process::{Command, Stdio};

use super::{Endpoint, Process, Protocol, eventually};

/// The program that `ERASET` names, or else the one that Cargo has built.
pub fn eraset() -> Command {
    Command::new(env::var_os("ERASET").unwrap_or(env!("CARGO_BIN_EXE_eraset").into()))
}

/// The program that `VALKEY_SERVER` names, or else that of `.ci/tools`, or else that on the `PATH`.
fn valkey() -> Command {
    let installed = concat!(env!("CARGO_MANIFEST_DIR"), "/target/tools/bin/valkey-server");
    let default = if Path::new(installed).exists() { installed } else { "valkey-server" };
    Command::new(env::var_os("VALKEY_SERVER").unwrap_or(default.into()))
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// It dereferences to the endpoint that is to be measured.
pub struct Server {
    pub process: Process,
    endpoint: Endpoint,
}

impl Server {
    /// `eraset serve` with these flags, over HTTP. It returns once the data is loaded.
    pub fn eraset(flags: &[&str]) -> Self {
        let mut command = eraset();
        command.args(["serve", "--log-level=warn", "--listen=127.0.0.1:0"]).args(flags);
        let mut process = Process::spawn(command.stdout(Stdio::piped()));
        let lines = BufReader::new(process.0.stdout.as_mut().unwrap()).lines();
        let port = lines
            .map_while(Result::ok)
            .find_map(|line| line.strip_prefix("listening on http://127.0.0.1:")?.parse().ok());
        let port = port.unwrap_or_else(|| panic!("{command:?} did not start"));
        Self { process, endpoint: Endpoint { port, protocol: Protocol::Http } }
    }

    /// The same over the Redis protocol.
    pub fn eraset_redis(flags: &[&str]) -> Self {
        let port = free_port();
        let listen = format!("--redis-listen=127.0.0.1:{port}");
        let Self { process, .. } = Self::eraset(&[flags, &[&listen]].concat());
        Self::listening(process, Endpoint { port, protocol: Protocol::Redis })
    }

    /// Valkey without snapshots, unless `flags` ask for them. It returns once the data is loaded.
    pub fn valkey(flags: &[&str]) -> Self {
        let server = Self::start(Protocol::Redis, |port| {
            let mut command = valkey();
            command.args(["--bind", "127.0.0.1", "--save", "", "--port", &port.to_string()]);
            command.args(flags);
            command
        });
        let mut connection = server.connect();
        eventually("Valkey has loaded", || connection.command(&["PING"]).starts_with('+'));
        let info = connection.command(&["INFO", "server"]);
        assert!(info.contains("valkey_version:9."), "the peer must be Valkey 9: {info}");
        server
    }

    /// Any other server, whose command is made for a port.
    pub fn start(protocol: Protocol, command: impl FnOnce(u16) -> Command) -> Self {
        let port = free_port();
        let process = Process::spawn(command(port).stdout(Stdio::null()));
        Self::listening(process, Endpoint { port, protocol })
    }

    fn listening(mut process: Process, endpoint: Endpoint) -> Self {
        eventually("the server listens", || {
            assert_eq!(process.0.try_wait().unwrap(), None, "the server has exited");
            TcpStream::connect(endpoint.address()).is_ok()
        });
        Self { process, endpoint }
    }
}

impl Deref for Server {
    type Target = Endpoint;

    fn deref(&self) -> &Endpoint {
        &self.endpoint
    }
}
