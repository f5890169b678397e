//! The port is open while the data loads.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, io, thread};

use eraset_server::{Config, Starting};
use eraset_store::Store;

use crate::resp::Connection;
use crate::support::{Process, eventually};

/// A server whose load lasts until its standard input closes. Servers take over signals, so it is
/// a process of its own: this binary, running only the present test.
fn loading_server(request_timeout: Duration) -> (Process, Connection) {
    if let Ok(address) = env::var("LOAD_SLOWLY_AT") {
        let mut config = Config::default();
        (config.request_timeout, config.redis_listen) = (request_timeout, address.parse().ok());
        let starting = Starting::bind(([127, 0, 0, 1], 0).into(), config).unwrap();
        let open = || {
            io::read_to_string(io::stdin()).unwrap();
            Store::open(Default::default())
        };
        starting.load(open).unwrap().unwrap().run().unwrap();
        std::process::exit(0);
    }
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let mut command = Command::new(env::current_exe().unwrap());
    command.args([thread::current().name().unwrap(), "--exact"]).env("LOAD_SLOWLY_AT", &address);
    let process = Process::spawn(command.stdin(Stdio::piped()).stdout(Stdio::null()));
    eventually("it listens", || TcpStream::connect(&address).is_ok());
    (process, Connection::open(&address))
}

#[test]
fn commands_for_data_wait_for_the_load_and_the_others_do_not() {
    let (mut process, mut redis) = loading_server(Duration::from_secs(3600));
    assert!(redis.run("INFO persistence").text().contains("loading:1"));
    redis.write("PING\nSADD s a\nMULTI\nSCARD s\nEXEC\n");
    assert_eq!(redis.read().to_string(), "+PONG");

    drop(process.0.stdin.take());
    assert_eq!([(); 4].map(|()| redis.read().to_string()), [":1", "+OK", "+QUEUED", "*[:1]"]);
}

#[test]
fn a_pipeline_waits_once_for_a_long_load_and_is_then_refused() {
    let (_process, mut redis) = loading_server(Duration::from_secs(1));
    let start = Instant::now();
    redis.write("SISMEMBER s a\n".repeat(130));
    assert!((0..130).all(|_| redis.read().to_string().starts_with("-LOADING")));
    assert!(start.elapsed() < Duration::from_secs(130), "each command has waited");
    redis.script("PING => +PONG");
}
