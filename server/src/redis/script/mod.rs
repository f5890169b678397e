//! `EVAL` and its family, and `SCRIPT`.
//!
//! A script is a transaction on its declared keys, whose commands pass the dispatcher like any
//! others. The transaction's undo log does the rest. A script that meets an undeclared key in use,
//! or turns out to be slow, is undone and run again. One that meets a limit is undone and refused.

mod limits;
mod run;

use std::cell::RefCell;
use std::sync::Arc;

use eraset_script::{Cache, Digest, Interpreter, Invocation, Script};
use eraset_store::keyspace::Intent;

use self::limits::{Limits, MEMORY_FOR_ONE};
use self::run::Run;
use super::call::{Call, Few, Visit};
use super::error::{Error, Result, number};
use super::protocol::{Recording, is};
use crate::error::Code;
use crate::state::Shared;

/// What a thread's buffers keep room for between scripts.
const KEPT_BYTES: usize = 16 << 10;

/// What the scripts of one server share.
#[derive(Default)]
pub struct Scripts {
    pub cache: Arc<Cache>,
    pub limits: Limits,
}

/// What a thread keeps for running scripts.
struct Workbench {
    lua: Interpreter,
    /// The command that a script is calling.
    words: Recording,
    reply: Vec<u8>,
}

thread_local! {
    static WORKBENCH: RefCell<Option<Workbench>> = const { RefCell::new(None) };
}

/// A thread serves one server, and no script runs another.
fn with_workbench<T>(scripts: &Scripts, work: impl FnOnce(&mut Workbench) -> T) -> T {
    WORKBENCH.with_borrow_mut(|bench| {
        let bench = bench.get_or_insert_with(|| Workbench {
            lua: Interpreter::new(scripts.cache.clone(), MEMORY_FOR_ONE),
            words: Recording::default(),
            reply: Vec::new(),
        });
        let result = work(bench);
        if bench.reply.capacity().max(bench.words.bytes()) > KEPT_BYTES {
            (bench.words, bench.reply) = Default::default();
        }
        result
    })
}

/// How a command gives its script.
#[derive(Clone, Copy)]
pub enum By {
    Source,
    Digest,
}

/// `Intent::Read` is for the `_RO` forms.
pub fn eval(call: &mut Call, server: &Shared, by: By, intent: Intent) -> Result {
    let words = Few::from_iter(call.args.from(3));
    let count = usize::try_from(number(call.args.at(2))?)
        .map_err(|_| Error::new("Number of keys can't be negative"))?;
    let (keys, arguments) = words
        .split_at_checked(count)
        .ok_or_else(|| Error::new("Number of keys can't be greater than number of args"))?;

    with_workbench(&server.scripts, |bench| {
        let source = call.args.at(1);
        let script = match by {
            By::Source => compile(call, server, bench, source, false)?,
            By::Digest => {
                Digest::parse(source).and_then(|it| bench.lua.find(&it)).ok_or(Error::NO_SCRIPT)?
            }
        };
        let intent = match (script.flags(), intent) {
            (flags, _) if flags.no_writes => Intent::Read,
            (flags, Intent::Read) if flags.declared => {
                return Err(Error::new(
                    "Can not execute a script with write flag using *_ro command.",
                ));
            }
            _ => intent,
        };
        let protocol = call.client.out.version.into();
        run(call, server, bench, &script, Invocation { keys, arguments, protocol }, intent)
    })
}

fn run(
    call: &mut Call,
    server: &Shared,
    bench: &mut Workbench,
    script: &Arc<Script>,
    invocation: Invocation,
    intent: Intent,
) -> Result {
    let Call { keys, client, .. } = call;
    let Workbench { lua, words, reply } = bench;
    let database = keys.database();
    keys.atomically(invocation.keys.iter().map(|&name| (database, name)), intent, |keys| {
        reply.clear();
        let mut run = Run::new(server, keys, client, words, intent);
        let outcome = lua.run(script, invocation, &mut run, reply);
        run.finish(outcome)
            .and_then(|()| client.out.make_room(reply.len()))
            .map_err(Error::undoing_script)?;
        client.out.bytes.extend_from_slice(reply);
        client.tally.errors.extend(reply.starts_with(b"-").then_some(Code::BadRequest));
        Ok(())
    })
}

fn compile(
    call: &mut Call,
    server: &Shared,
    bench: &mut Workbench,
    source: &[u8],
    by_name: bool,
) -> Result<Arc<Script>> {
    let mut run = Run::new(server, call.keys, call.client, &mut bench.words, Intent::Read);
    let outcome = bench.lua.load(source, by_name, &mut run);
    run.finish(outcome)
}

pub fn load(call: &mut Call, server: &Shared) -> Result {
    let source = call.args.at(2);
    let script =
        with_workbench(&server.scripts, |bench| compile(call, server, bench, source, true))?;
    call.out().string(script.digest().as_bytes());
    Ok(())
}

pub fn exists(Visit { args, out, server, .. }: &mut Visit) -> Result {
    out.array(args.len() - 2);
    for word in args.from(2) {
        out.flag(Digest::parse(word).is_some_and(|digest| server.scripts.cache.contains(&digest)));
    }
    Ok(())
}

pub fn flush(Visit { args, out, server, .. }: &mut Visit) -> Result {
    if args.len() > 3 || !args.from(2).all(|word| is(word, "sync") || is(word, "async")) {
        return Err(Error::new("SCRIPT FLUSH only support SYNC|ASYNC option"));
    }
    server.scripts.cache.clear();
    out.ok();
    Ok(())
}

pub fn kill(Visit { out, server, .. }: &mut Visit) -> Result {
    server.scripts.limits.kill().then(|| out.ok()).ok_or(Error::NOT_BUSY)
}
