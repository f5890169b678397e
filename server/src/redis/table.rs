//! Every command: its name, its number of words, and what runs it.

use eraset_store::keyspace::Algebra::{Difference, Intersection, Union};

use super::call::Call;
use super::commands::expiry::{MILLIS, SECONDS, UNIX_MILLIS, UNIX_SECONDS};
use super::commands::{algebra, connection, expiry, info, keys, scans, server, sets, strings};
use super::error::{Error, Result, quoted};
use super::peer::Visit;
use super::protocol::{Args, is};

pub struct Command {
    /// In lower case. A subcommand is `parent|name`.
    pub name: &'static str,
    /// The number of words, the name included. Below zero, its magnitude is the least number.
    pub arity: i8,
    pub layout: Layout,
    pub action: Action,
    pub summary: &'static str,
}

/// Which words name keys.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    None,
    /// A set, and then a member.
    Member,
    /// A string.
    String,
    Key,
    TwoKeys,
    Keys,
    /// Keys and values in turn.
    Pairs,
    /// A number, and then that many keys.
    Counted,
    /// A subcommand, and then a key.
    Subject,
}

#[derive(Clone, Copy)]
pub enum Action {
    Data(Effect, fn(&mut Call) -> Result),
    /// Needs no data, so it also works on a follower and during the load.
    Local(fn(&mut Visit) -> Result),
    /// The same, and it works before `AUTH`.
    Greeting(fn(&mut Visit) -> Result),
    /// A form of `COMMAND`, which reads this table.
    Describe,
    /// Only its subcommands do anything.
    Parent,
    Control(Control),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    Reads,
    /// A full disk still takes these.
    Removes,
    Changes,
    /// Changes, and needs memory for it.
    Grows,
}

/// Commands that a transaction does not queue.
#[derive(Clone, Copy, PartialEq)]
pub enum Control {
    Multi,
    Exec,
    Discard,
    Quit,
    Reset,
}

macro_rules! commands {
    ($($name:literal $arity:literal $layout:ident $action:expr, $summary:literal;)*) => {{
        use {Action::*, Effect::*, self::Control::*};
        &[$(Command {
            name: $name,
            arity: $arity,
            layout: Layout::$layout,
            action: $action,
            summary: $summary,
        }),*]
    }};
}

pub static COMMANDS: &[Command] = commands! {
    "sadd" -3 Member Data(Grows, sets::sadd), "Add members";
    "saddex" -4 Key Data(Grows, sets::saddex), "Add or renew members that expire";
    "srem" -3 Member Data(Removes, sets::srem), "Remove members";
    "scard" 2 Key Data(Reads, sets::scard), "Count a set's members";
    "sismember" 3 Member Data(Reads, sets::sismember), "Look a member up";
    "smismember" -3 Member Data(Reads, sets::smismember), "Look several members up";
    "smembers" 2 Key Data(Reads, scans::smembers), "List a whole set";
    "sscan" -3 Key Data(Reads, scans::sscan), "List a set, a page at a time";
    "spop" -2 Key Data(Removes, sets::spop), "Take random members";
    "srandmember" -2 Key Data(Reads, sets::srandmember), "Pick random members";
    "smove" 4 TwoKeys Data(Changes, sets::smove), "Move a member to another set";
    "fieldexpire" -4 Key Data(Changes, sets::fieldexpire), "Make members expire";
    "fieldttl" 3 Member Data(Reads, sets::fieldttl), "Seconds until a member expires";

    "sinter" -2 Keys Data(Reads, |c| algebra::combine(c, Intersection)), "List an intersection";
    "sunion" -2 Keys Data(Reads, |c| algebra::combine(c, Union)), "List a union";
    "sdiff" -2 Keys Data(Reads, |c| algebra::combine(c, Difference)), "List a difference";
    "sintercard" -3 Counted Data(Reads, algebra::sintercard), "Count an intersection";
    "sinterstore" -3 Keys Data(Grows, |c| algebra::store(c, Intersection)), "Keep an intersection";
    "sunionstore" -3 Keys Data(Grows, |c| algebra::store(c, Union)), "Keep a union";
    "sdiffstore" -3 Keys Data(Grows, |c| algebra::store(c, Difference)), "Keep a difference";

    "set" -3 String Data(Grows, strings::set), "Write a string";
    "get" 2 String Data(Reads, strings::get), "Read a string";
    "setnx" 3 String Data(Grows, strings::setnx), "Write a string if its key is free";
    "setex" 4 String Data(Grows, |c| strings::setex(c, SECONDS)), "Write a string for some seconds";
    "psetex" 4 String Data(Grows, |c| strings::setex(c, MILLIS)), "SETEX in milliseconds";
    "getset" 3 String Data(Grows, strings::getset), "Read a string and replace it";
    "getdel" 2 String Data(Removes, strings::getdel), "Read a string and delete it";
    "getex" -2 String Data(Changes, strings::getex), "Read a string and change its expiry";
    "delifeq" 3 String Data(Removes, strings::delifeq), "Delete a string that has this value";
    "mget" -2 Keys Data(Reads, strings::mget), "Read several strings";
    "mset" -3 Pairs Data(Grows, strings::mset), "Write several strings in one step";
    "msetnx" -3 Pairs Data(Grows, strings::msetnx), "MSET if all the keys are free";
    "strlen" 2 String Data(Reads, strings::strlen), "Measure a string";
    "append" 3 String Data(Grows, strings::append), "Extend a string";
    "incr" 2 String Data(Grows, |c| strings::increment(c, 1)), "Add one to a counter";
    "decr" 2 String Data(Grows, |c| strings::increment(c, -1)), "Take one from a counter";
    "incrby" 3 String Data(Grows, strings::incrby), "Add to a counter";
    "decrby" 3 String Data(Grows, strings::decrby), "Take from a counter";

    "del" -2 Keys Data(Removes, keys::del), "Delete keys";
    "unlink" -2 Keys Data(Removes, keys::del), "The same as DEL";
    "exists" -2 Keys Data(Reads, keys::exists), "Count the keys that exist";
    "type" 2 Key Data(Reads, keys::kind), "Tell a set from a string";
    "rename" 3 TwoKeys Data(Changes, keys::rename), "Give a key another name";
    "renamenx" 3 TwoKeys Data(Changes, keys::renamenx), "RENAME if the name is free";
    "copy" -3 TwoKeys Data(Grows, keys::copy), "Copy a key";
    "keys" 2 None Data(Reads, scans::keys), "List all keys that match";
    "scan" -2 None Data(Reads, scans::scan), "List keys, a page at a time";
    "randomkey" 1 None Data(Reads, keys::randomkey), "Pick a random key";
    "dbsize" 1 None Data(Reads, keys::dbsize), "Count the keys";
    "flushdb" -1 None Data(Removes, keys::flush), "Delete every key";
    "flushall" -1 None Data(Removes, keys::flush), "The same as FLUSHDB";
    "memory" -2 None Parent, "Ask about memory";
    "memory|usage" -3 Subject Data(Reads, keys::memory_usage), "Estimate a key's bytes";

    "expire" -3 Key Data(Changes, |c| expiry::expire(c, SECONDS)), "Make a key expire";
    "pexpire" -3 Key Data(Changes, |c| expiry::expire(c, MILLIS)), "EXPIRE in milliseconds";
    "expireat" -3 Key Data(Changes, |c| expiry::expire(c, UNIX_SECONDS)), "EXPIRE at a Unix time";
    "pexpireat" -3 Key Data(Changes, |c| expiry::expire(c, UNIX_MILLIS)), "EXPIREAT, finer";
    "ttl" 2 Key Data(Reads, |c| expiry::ttl(c, SECONDS)), "Seconds until a key expires";
    "pttl" 2 Key Data(Reads, |c| expiry::ttl(c, MILLIS)), "TTL in milliseconds";
    "expiretime" 2 Key Data(Reads, |c| expiry::ttl(c, UNIX_SECONDS)), "TTL as a Unix time";
    "pexpiretime" 2 Key Data(Reads, |c| expiry::ttl(c, UNIX_MILLIS)), "EXPIRETIME, finer";
    "persist" 2 Key Data(Changes, expiry::persist), "Keep a key for good";

    "multi" 1 None Action::Control(Multi), "Begin a transaction";
    "exec" 1 None Action::Control(Exec), "Run the transaction";
    "discard" 1 None Action::Control(Discard), "Forget the transaction";
    "quit" -1 None Action::Control(Quit), "Close the connection";
    "reset" 1 None Action::Control(Reset), "Make the connection as good as new";

    "hello" -1 None Greeting(connection::hello), "Choose the protocol's version";
    "auth" -2 None Greeting(connection::auth), "Give the server's token";
    "ping" -1 None Local(connection::ping), "Check the connection";
    "echo" 2 None Local(connection::echo), "Have a word sent back";
    "select" 2 None Local(connection::select), "Choose database 0";
    "client" -2 None Parent, "Ask about this connection";
    "client|id" 2 None Local(connection::id), "This connection's number";
    "client|setname" 3 None Local(connection::setname), "Name this connection";
    "client|getname" 2 None Local(connection::getname), "This connection's name";
    "client|setinfo" 4 None Local(connection::setinfo), "Name the client's library";

    "time" 1 None Local(server::time), "Read the server's clock";
    "info" -1 None Local(info::info), "The server's figures";
    "config" -2 None Parent, "Ask about settings";
    "config|get" -3 None Local(server::config_get), "Read settings";
    "command" -1 None Describe, "Describe every command";
    "command|count" 2 None Describe, "Count the commands";
    "command|info" -2 None Describe, "Describe commands to programs";
    "command|docs" -2 None Describe, "Describe commands to people";
};

/// What Redis has and eraset does not, and the commands of each.
const ABSENT: [(&str, &str); 7] = [
    ("Lua scripts", "eval evalsha eval_ro evalsha_ro script function fcall fcall_ro"),
    ("WATCH; use SET with IFEQ, or DELIFEQ", "watch unwatch"),
    (
        "lists",
        "blmove blmpop blpop brpop brpoplpush lindex linsert llen lmove lmpop lpop lpos lpush \
         lpushx lrange lrem lset ltrim rpop rpoplpush rpush rpushx",
    ),
    (
        "hashes",
        "hdel hexists hexpire hexpireat hexpiretime hget hgetall hgetdel hgetex hincrby \
         hincrbyfloat hkeys hlen hmget hmset hpersist hpexpire hpexpireat hpexpiretime hpttl \
         hrandfield hscan hset hsetex hsetnx hstrlen httl hvals",
    ),
    (
        "sorted sets",
        "bzmpop bzpopmax bzpopmin zadd zcard zcount zdiff zdiffstore zincrby zinter zintercard \
         zinterstore zlexcount zmpop zmscore zpopmax zpopmin zrandmember zrange zrangebylex \
         zrangebyscore zrangestore zrank zrem zremrangebylex zremrangebyrank zremrangebyscore \
         zrevrange zrevrangebylex zrevrangebyscore zrevrank zscan zscore zunion zunionstore",
    ),
    (
        "streams",
        "xack xadd xautoclaim xclaim xdel xgroup xinfo xlen xpending xrange xread xreadgroup \
         xrevrange xsetid xtrim",
    ),
    (
        "publishing or subscribing",
        "psubscribe publish pubsub punsubscribe spublish ssubscribe subscribe sunsubscribe \
         unsubscribe",
    ),
];

impl Command {
    /// The command or subcommand that these words start with.
    #[inline]
    pub fn of(args: &Args) -> Result<&'static Self> {
        let command = Self::named(args.at(0)).ok_or_else(|| unknown(args))?;
        let (Action::Parent | Action::Describe, Some(word)) = (command.action, args.get(1)) else {
            return Ok(command);
        };
        command.subcommand(word).ok_or_else(|| {
            let names = command.subcommands().map(|child| child.last_name().to_ascii_uppercase());
            let (parent, names) = (command.name.to_ascii_uppercase(), Vec::from_iter(names));
            let (word, names) = (quoted(word), names.join(", "));
            Error::new(format!("unknown subcommand '{word}'. {parent} has only {names}."))
        })
    }

    #[inline]
    pub fn named(name: &[u8]) -> Option<&'static Self> {
        let mut slot = slot(name)?;
        loop {
            let command = COMMANDS.get(usize::from(INDEX[slot as usize]))?;
            if is(name, command.name) {
                return Some(command);
            }
            slot = slot.wrapping_add(1);
        }
    }

    pub fn subcommand(&self, name: &[u8]) -> Option<&'static Self> {
        self.subcommands().find(|child| is(name, child.last_name()))
    }

    pub fn subcommands(&self) -> impl Iterator<Item = &'static Self> {
        COMMANDS.iter().filter(|child| child.parent() == Some(self.name))
    }

    pub fn parent(&self) -> Option<&'static str> {
        self.name.split_once('|').map(|(parent, _)| parent)
    }

    fn last_name(&self) -> &'static str {
        self.name.split_once('|').map_or(self.name, |(_, name)| name)
    }

    /// Its place in [`COMMANDS`].
    pub fn index(&self) -> usize {
        COMMANDS.element_offset(self).expect("every command is in the table")
    }

    pub fn takes(&self, words: usize) -> bool {
        let least = usize::from(self.arity.unsigned_abs());
        words == least || (self.arity < 0 && words > least)
    }

    pub fn effect(&self) -> Option<Effect> {
        if let Action::Data(effect, _) = self.action { Some(effect) } else { None }
    }

    pub fn writes(&self) -> bool {
        self.effect().is_some_and(|effect| effect != Effect::Reads)
    }

    pub fn needs_token(&self) -> bool {
        use Control::{Quit, Reset};
        !matches!(self.action, Action::Greeting(_) | Action::Control(Quit | Reset))
    }
}

/// Places in [`COMMANDS`], by name, with linear probing. Subcommands are not in it.
static INDEX: [u8; 256] = {
    let (mut index, mut place) = ([u8::MAX; 256], 0);
    while place < COMMANDS.len() {
        if let Some(mut slot) = slot(COMMANDS[place].name.as_bytes()) {
            while index[slot as usize] != u8::MAX {
                slot = slot.wrapping_add(1);
            }
            index[slot as usize] = place as u8;
        }
        place += 1;
    }
    index
};

/// A hash that ignores case. `None` for a subcommand's full name, and for what is too long.
const fn slot(mut name: &[u8]) -> Option<u8> {
    let mut hash = 0_u8;
    while let [byte, rest @ ..] = name {
        if *byte == b'|' || rest.len() > 16 {
            return None;
        }
        (hash, name) = (hash.wrapping_mul(33).wrapping_add(*byte | 0x20), rest);
    }
    Some(hash)
}

#[cold]
fn unknown(args: &Args) -> Error {
    let name = quoted(args.at(0));
    let has_it = |names: &str| names.split(' ').any(|known| is(args.at(0), known));
    if let Some((feature, _)) = ABSENT.iter().find(|(_, names)| has_it(names)) {
        return Error::new(format!("unknown command '{name}': eraset does not have {feature}"));
    }
    let mut words = String::new();
    for word in args.from(1) {
        let Some(room @ 1..) = 128_usize.checked_sub(words.len()) else { break };
        words += &format!("'{}' ", quoted(&word[..word.len().min(room)]));
    }
    Error::new(format!("unknown command '{name}', with args beginning with: {words}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_is_found_in_either_case_and_documented() {
        let page = std::fs::read_to_string("../docs/redis.md").unwrap();
        let documented: Vec<_> = page.split(|c: char| !c.is_ascii_uppercase()).collect();
        for command in COMMANDS {
            let name = command.last_name().to_ascii_uppercase();
            let found = match command.parent() {
                None => Command::named(name.as_bytes()),
                Some(parent) => {
                    Command::named(parent.as_bytes()).unwrap().subcommand(name.as_bytes())
                }
            };
            assert_eq!(found.map(Command::index), Some(command.index()), "{name}");
            assert!(documented.contains(&&*name), "{name} is not in the docs");
        }
        assert!(Command::named(b"client|id").is_none() && Command::named(b"").is_none());
    }
}
