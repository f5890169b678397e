//! `redis`, which is also `server`.

use smallvec::SmallVec;

use super::{Module, one};
use crate::vm::{Raise, Result, Slot, Stack, Value};
use crate::{Digest, LogLevel, Protocol, number, resp};

pub const MODULE: Module = Module {
    name: "redis",
    functions: &[
        ("call", |lua| if call(lua)? { Ok(1) } else { Err(Raise::Top) }),
        ("pcall", |lua| call(lua).map(|_| 1)),
        ("acl_check_cmd", check_rights),
        ("error_reply", error_reply),
        ("status_reply", status_reply),
        ("sha1hex", sha1),
        ("log", log),
        ("setresp", set_protocol),
        ("set_repl", set_replication),
        // What Redis answers when it replicates effects, and is not being debugged.
        ("replicate_commands", |lua| one(lua.push_boolean(true))),
        ("breakpoint", |lua| one(lua.push_boolean(false))),
        ("debug", |_| Ok(0)),
    ],
    finish: add_constants,
    ..Module::EMPTY
};

const LOG_LEVELS: [(&str, LogLevel); 4] = [
    ("LOG_DEBUG", LogLevel::Debug),
    ("LOG_VERBOSE", LogLevel::Verbose),
    ("LOG_NOTICE", LogLevel::Notice),
    ("LOG_WARNING", LogLevel::Warning),
];

const REPLICATE_ALL: u32 = 3;

/// The room for replies that is kept from one command to the next.
const KEPT_REPLY_BYTES: usize = 16 << 10;

type Words<'a> = SmallVec<[&'a [u8]; 8]>;

fn add_constants(lua: &mut Stack<'_>, redis: Slot) {
    let levels = LOG_LEVELS.map(|(name, level)| (name, level as u32));
    let others = [
        ("REPL_NONE", 0),
        ("REPL_AOF", 1),
        ("REPL_SLAVE", 2),
        ("REPL_REPLICA", 2),
        ("REPL_ALL", REPLICATE_ALL),
        ("REDIS_VERSION_NUM", 0x07_02_00),
    ];
    for (name, value) in levels.into_iter().chain(others) {
        lua.push_number(value.into());
        lua.set_field(redis, name);
    }
    lua.push_name("7.2.0");
    lua.set_field(redis, "REDIS_VERSION");
}

/// Pushes a command's reply, and says whether it succeeded.
fn call(lua: &mut Stack<'_>) -> Result<bool> {
    let mut words = Words::new();
    match read_words(lua, &mut words) {
        Err(Raise::Top) => return Ok(false),
        other => other?,
    }
    let (protocol, mut reply) = {
        let mut settings = lua.settings();
        (settings.protocol, std::mem::take(&mut settings.reply))
    };
    lua.ask(|host| host.call(&words, protocol, &mut reply))?;
    resp::push_reply(lua, &mut &reply[..])?;
    let succeeded = !reply.starts_with(b"-");
    if reply.capacity() <= KEPT_REPLY_BYTES {
        reply.clear();
        lua.settings().reply = reply;
    }
    Ok(succeeded)
}

fn read_words<'a>(lua: &mut Stack<'a>, words: &mut Words<'a>) -> Result<()> {
    if lua.arguments() == 0 {
        return Err(error(lua, "Please specify at least one argument for this redis lib call"));
    }
    for slot in 1..=lua.arguments() {
        // Lua's own conversion keeps only 14 digits.
        if let Value::Number(value) = lua.argument(slot) {
            lua.push_bytes(&number::shortest(value))?;
            lua.replace(slot);
        }
        let Value::String(word) = lua.argument(slot) else {
            return Err(error(lua, "Lua redis lib command arguments must be strings or integers"));
        };
        words.push(word);
    }
    // The host may copy them, and they may all be the same long string.
    lua.spend_bytes(words.iter().map(|word| word.len()).sum())
}

fn check_rights(lua: &mut Stack<'_>) -> Result<usize> {
    let mut words = Words::new();
    read_words(lua, &mut words)?;
    match lua.ask(|host| Ok(host.permits(&words)))? {
        Some(is_permitted) => one(lua.push_boolean(is_permitted)),
        None => Err(error(lua, "Invalid command passed to redis.acl_check_cmd()")),
    }
}

fn error_reply(lua: &mut Stack<'_>) -> Result<usize> {
    let message = match (lua.arguments(), lua.argument(1)) {
        (1, Value::String([b'-', message @ ..] | message)) => message,
        _ => b"ERR wrong number or type of arguments",
    };
    one(resp::push_error(lua, message)?)
}

fn status_reply(lua: &mut Stack<'_>) -> Result<usize> {
    let (1, Value::String(_)) = (lua.arguments(), lua.argument(1)) else { return error_reply(lua) };
    let table = lua.push_table(0);
    lua.push_copy(1);
    lua.set_field(table, "ok");
    Ok(1)
}

fn sha1(lua: &mut Stack<'_>) -> Result<usize> {
    if lua.arguments() != 1 {
        return Err(error(lua, "wrong number of arguments"));
    }
    let text = lua.string(1).unwrap_or_default();
    lua.spend(text.len() / 4)?;
    one(lua.push_bytes(Digest::of(text).as_bytes())?)
}

fn log(lua: &mut Stack<'_>) -> Result<usize> {
    if lua.arguments() < 2 {
        return Err(error(lua, "redis.log() requires two arguments or more."));
    }
    let Ok(level) = lua.integer(1) else {
        return Err(error(lua, "First argument must be a number (log level)."));
    };
    let Some(&(_, level)) = LOG_LEVELS.get(level as usize) else {
        return Err(error(lua, "Invalid debug level."));
    };
    let mut message = lua.buffer();
    for slot in 2..=lua.arguments() {
        if let Ok(text) = lua.string(slot) {
            message.extend(if slot > 2 { b" " } else { b"" })?;
            message.extend(text)?;
        }
    }
    lua.ask(|host| {
        host.log(level, &message);
        Ok(0)
    })
}

fn set_protocol(lua: &mut Stack<'_>) -> Result<usize> {
    if lua.arguments() != 1 {
        return Err(error(lua, "redis.setresp() requires one argument."));
    }
    lua.settings().protocol = match lua.integer(1) {
        Ok(2) => Protocol::Resp2,
        Ok(3) => Protocol::Resp3,
        _ => return Err(error(lua, "RESP version must be 2 or 3.")),
    };
    Ok(0)
}

/// Redis can keep some of a script's writes from its disk or its replicas. Here all of them go to
/// both, so the flags are only checked.
fn set_replication(lua: &mut Stack<'_>) -> Result<usize> {
    if lua.arguments() != 1 {
        return Err(error(lua, "redis.set_repl() requires one argument."));
    }
    if lua.integer(1).unwrap_or(0) as u32 > REPLICATE_ALL {
        let names = "REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE";
        return Err(error(lua, &format!("Invalid replication flags. Use {names}.")));
    }
    Ok(0)
}

/// These functions raise what a failed command does: a table.
#[cold]
fn error(lua: &mut Stack<'_>, message: &str) -> Raise {
    resp::push_error(lua, format!("ERR {message}").as_bytes()).err().unwrap_or(Raise::Top)
}
