//! What Redis cannot be asked: the sandbox, halting and the cache. The binary's tests compare the
//! rest with Redis and Valkey.

mod cache;
mod halting;
mod sandbox;

use eraset_script::{Error, Host, Interpreter, Invocation, Protocol, Stop};

const MEMORY_LIMIT: usize = 16 << 20;

/// Replies to a command with its last word, as RESP, and stops at the word `stop`.
struct Mirror {
    steps_left: usize,
    has_stopped: bool,
}

impl Mirror {
    fn with_steps(steps_left: usize) -> Self {
        Self { steps_left, has_stopped: false }
    }

    fn stop_if(&mut self, condition: bool) -> Result<(), Stop> {
        assert!(!self.has_stopped, "the host was called after it had said stop");
        self.has_stopped = condition;
        if condition { Err(Stop) } else { Ok(()) }
    }
}

impl Host for Mirror {
    fn call(&mut self, words: &[&[u8]], _: Protocol, reply: &mut Vec<u8>) -> Result<(), Stop> {
        reply.extend(*words.last().unwrap());
        self.stop_if(words[0] == b"stop")
    }

    fn proceed(&mut self, steps: usize) -> Result<(), Stop> {
        self.steps_left = self.steps_left.saturating_sub(steps);
        self.stop_if(self.steps_left == 0)
    }
}

fn interpreter() -> Interpreter {
    Interpreter::new(Default::default(), MEMORY_LIMIT)
}

/// The reply, with spaces for its line breaks.
fn run_within(steps: usize, lua: &mut Interpreter, source: &str) -> Result<String, Error> {
    let mut host = Mirror::with_steps(steps);
    let script = lua.load(source.as_bytes(), false, &mut host)?;
    let invocation = Invocation { keys: &[b"key"], arguments: &[], protocol: Protocol::Resp2 };
    let mut reply = b"earlier".to_vec();
    let outcome = lua.run(&script, invocation, &mut host, &mut reply);
    let reply = String::from_utf8_lossy(reply.strip_prefix(b"earlier").unwrap());
    assert_eq!(outcome.is_err(), reply.is_empty(), "{source}");
    outcome.map(|()| reply.trim_end().replace("\r\n", " "))
}

fn run(lua: &mut Interpreter, source: &str) -> String {
    run_within(usize::MAX, lua, source).unwrap_or_else(|error| panic!("{source}: {error}"))
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty())
}
