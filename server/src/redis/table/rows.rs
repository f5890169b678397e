//! The table itself. A row has the name, the number of words, flags, keys, what runs it and a summary.

use eraset_store::keyspace::Algebra::{Difference, Intersection, Union};
use eraset_store::keyspace::Intent;

use super::keys::{ACCESS, DELETE, INSERT, KeySpec, OW, Place, RM, RO, RW, UPDATE};
use super::{Action, Command, Control, Flag, Group, describe};
use crate::redis::commands::expiry::{MILLIS, SECONDS, UNIX_MILLIS, UNIX_SECONDS};
use crate::redis::commands::{
    algebra, connection, databases, expiry, info, keys, scans, server, sets, strings,
};
use crate::redis::pubsub::{Kind, commands as pubsub};
use crate::redis::script::{self, By};

macro_rules! commands {
    ($($group:ident {$(
        $name:literal $arity:literal [$($flag:ident)*] [$($place:ident $word:literal $mode:ident $($use:ident)*),*]
            $action:expr, $summary:literal;
    )*})*) => {{
        use Action::{Broker, Data, Local, Parent, Script};
        &[$($(Command {
            name: $name,
            arity: $arity,
            group: Group::$group,
            flags: 0 $(| 1 << Flag::$flag as u16)*,
            keys: &[$(KeySpec { place: Place::$place($word), usage: $mode $(.and($use))* }),*],
            action: $action,
            summary: $summary,
        }),*),*]
    }};
}

pub static COMMANDS: &[Command] = commands! {
    Set {
        "sadd" -3 [Write DenyOom Fast Member] [At 1 RW INSERT] Data(sets::sadd), "Add members";
        "saddex" -4 [Write DenyOom Fast] [At 1 RW UPDATE]
            Data(sets::saddex), "Add or renew members that expire";
        "srem" -3 [Write Fast Member] [At 1 RW DELETE] Data(sets::srem), "Remove members";
        "scard" 2 [Read Fast] [At 1 RO] Data(sets::scard), "Count a set's members";
        "sismember" 3 [Read Fast Member Lookup] [At 1 RO] Data(sets::sismember), "Look a member up";
        "smismember" -3 [Read Fast Member] [At 1 RO ACCESS]
            Data(sets::smismember), "Look several members up";
        "smembers" 2 [Read] [At 1 RO ACCESS] Data(scans::smembers), "List a whole set";
        "sscan" -3 [Read] [At 1 RO ACCESS] Data(scans::sscan), "List a set, a page at a time";
        "spop" -2 [Write Fast] [At 1 RW ACCESS DELETE] Data(sets::spop), "Take random members";
        "srandmember" -2 [Read] [At 1 RO ACCESS] Data(sets::srandmember), "Pick random members";
        "smove" 4 [Write Fast] [At 1 RW ACCESS DELETE, At 2 RW INSERT]
            Data(sets::smove), "Move a member to another set";
        "fieldexpire" -4 [Write Fast] [At 1 RW UPDATE] Data(sets::fieldexpire), "Make members expire";
        "fieldttl" 3 [Read Fast Member] [At 1 RO ACCESS]
            Data(sets::fieldttl), "Seconds until a member expires";

        "sinter" -2 [Read] [From 1 RO ACCESS]
            Data(|c| algebra::combine(c, Intersection)), "List an intersection";
        "sunion" -2 [Read] [From 1 RO ACCESS] Data(|c| algebra::combine(c, Union)), "List a union";
        "sdiff" -2 [Read] [From 1 RO ACCESS]
            Data(|c| algebra::combine(c, Difference)), "List a difference";
        "sintercard" -3 [Read] [Counted 1 RO ACCESS] Data(algebra::sintercard), "Count an intersection";
        "sinterstore" -3 [Write DenyOom] [At 1 OW UPDATE, From 2 RO ACCESS]
            Data(|c| algebra::store(c, Intersection)), "Keep an intersection";
        "sunionstore" -3 [Write DenyOom] [At 1 OW UPDATE, From 2 RO ACCESS]
            Data(|c| algebra::store(c, Union)), "Keep a union";
        "sdiffstore" -3 [Write DenyOom] [At 1 OW UPDATE, From 2 RO ACCESS]
            Data(|c| algebra::store(c, Difference)), "Keep a difference";
    }
    String {
        "set" -3 [Write DenyOom Fetches] [At 1 RW ACCESS UPDATE] Data(strings::set), "Write a string";
        "get" 2 [Read Fast] [At 1 RO ACCESS] Data(strings::get), "Read a string";
        "setnx" 3 [Write DenyOom Fast] [At 1 OW INSERT]
            Data(strings::setnx), "Write a string if its key is free";
        "setex" 4 [Write DenyOom] [At 1 OW UPDATE]
            Data(|c| strings::setex(c, SECONDS)), "Write a string for some seconds";
        "psetex" 4 [Write DenyOom] [At 1 OW UPDATE]
            Data(|c| strings::setex(c, MILLIS)), "SETEX in milliseconds";
        "getset" 3 [Write DenyOom Fast Fetches] [At 1 RW ACCESS UPDATE]
            Data(strings::getset), "Read a string and replace it";
        "getdel" 2 [Write Fast Fetches] [At 1 RW ACCESS DELETE]
            Data(strings::getdel), "Read a string and delete it";
        "getex" -2 [Write Fast Fetches] [At 1 RW ACCESS UPDATE]
            Data(strings::getex), "Read a string and change its expiry";
        "delifeq" 3 [Write Fast] [At 1 RW ACCESS DELETE]
            Data(strings::delifeq), "Delete a string that has this value";
        "mget" -2 [Read Fast] [From 1 RO ACCESS] Data(strings::mget), "Read several strings";
        "mset" -3 [Write DenyOom] [Pairs 1 OW UPDATE] Data(strings::mset), "Write several strings";
        "msetnx" -3 [Write DenyOom] [Pairs 1 OW INSERT]
            Data(strings::msetnx), "MSET if all the keys are free";
        "strlen" 2 [Read Fast] [At 1 RO] Data(strings::strlen), "Measure a string";
        "append" 3 [Write DenyOom Fast] [At 1 RW INSERT] Data(strings::append), "Extend a string";
        "incr" 2 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(|c| strings::increment(c, 1)), "Add one to a counter";
        "decr" 2 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(|c| strings::increment(c, -1)), "Take one from a counter";
        "incrby" 3 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE] Data(strings::incrby), "Add to a counter";
        "decrby" 3 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(strings::decrby), "Take from a counter";
    }
    Generic {
        "del" -2 [Write] [From 1 RM DELETE] Data(keys::del), "Delete keys";
        "unlink" -2 [Write Fast] [From 1 RM DELETE] Data(keys::del), "The same as DEL";
        "exists" -2 [Read Fast] [From 1 RO] Data(keys::exists), "Count the keys that exist";
        "type" 2 [Read Fast] [At 1 RO] Data(keys::kind), "Tell a set from a string";
        "rename" 3 [Write] [At 1 RW ACCESS DELETE, At 2 OW UPDATE]
            Data(keys::rename), "Give a key another name";
        "renamenx" 3 [Write Fast] [At 1 RW ACCESS DELETE, At 2 OW INSERT]
            Data(keys::renamenx), "RENAME if the name is free";
        "copy" -3 [Write DenyOom] [At 1 RO ACCESS, At 2 OW UPDATE] Data(keys::copy), "Copy a key";
        "move" 3 [Write Fast] [At 1 RW ACCESS UPDATE]
            Data(databases::move_key), "Move a key to another database";
        "keys" 2 [Read Dangerous] [] Data(scans::keys), "List all keys that match";
        "scan" -2 [Read] [] Data(scans::scan), "List keys, a page at a time";
        "randomkey" 1 [Read] [] Data(keys::randomkey), "Pick a random key";
        "dbsize" 1 [Read Fast] [] Data(databases::dbsize), "Count the keys";
        "flushdb" -1 [Write Dangerous] [] Data(databases::flushdb), "Delete this database's keys";
        "flushall" -1 [Write Dangerous] [] Data(databases::flushall), "Delete every database's keys";
        "swapdb" 3 [Write Fast Dangerous] [] Data(databases::swapdb), "Exchange two databases' keys";

        "expire" -3 [Write Fast] [At 1 RW UPDATE] Data(|c| expiry::expire(c, SECONDS)), "Make a key expire";
        "pexpire" -3 [Write Fast] [At 1 RW UPDATE]
            Data(|c| expiry::expire(c, MILLIS)), "EXPIRE in milliseconds";
        "expireat" -3 [Write Fast] [At 1 RW UPDATE]
            Data(|c| expiry::expire(c, UNIX_SECONDS)), "EXPIRE at a Unix time";
        "pexpireat" -3 [Write Fast] [At 1 RW UPDATE]
            Data(|c| expiry::expire(c, UNIX_MILLIS)), "EXPIREAT, finer";
        "ttl" 2 [Read Fast] [At 1 RO ACCESS]
            Data(|c| expiry::ttl(c, SECONDS)), "Seconds until a key expires";
        "pttl" 2 [Read Fast] [At 1 RO ACCESS] Data(|c| expiry::ttl(c, MILLIS)), "TTL in milliseconds";
        "expiretime" 2 [Read Fast] [At 1 RO ACCESS]
            Data(|c| expiry::ttl(c, UNIX_SECONDS)), "TTL as a Unix time";
        "pexpiretime" 2 [Read Fast] [At 1 RO ACCESS]
            Data(|c| expiry::ttl(c, UNIX_MILLIS)), "EXPIRETIME, finer";
        "persist" 2 [Write Fast] [At 1 RW UPDATE] Data(expiry::persist), "Keep a key for good";
    }
    Transactions {
        "multi" 1 [NoScript Fast] [] Action::Control(Control::Multi), "Begin a transaction";
        "exec" 1 [NoScript] [] Action::Control(Control::Exec), "Run the transaction";
        "discard" 1 [NoScript Fast] [] Action::Control(Control::Discard), "Forget the transaction";
        "watch" -2 [NoScript Fast] [From 1 RO]
            Action::Control(Control::Watch), "Have the next transaction fail if these keys change";
        "unwatch" 1 [NoScript Fast] [] Local(connection::unwatch), "Stop watching";
    }
    Scripting {
        "eval" -3 [MayWrite NoScript] [Counted 2 RW ACCESS UPDATE]
            Script(|c, s| script::eval(c, s, By::Source, Intent::Write)), "Run a Lua script";
        "evalsha" -3 [MayWrite NoScript] [Counted 2 RW ACCESS UPDATE]
            Script(|c, s| script::eval(c, s, By::Digest, Intent::Write)), "Run a script by its SHA-1";
        "eval_ro" -3 [Read NoScript] [Counted 2 RO ACCESS]
            Script(|c, s| script::eval(c, s, By::Source, Intent::Read)), "EVAL, without writes";
        "evalsha_ro" -3 [Read NoScript] [Counted 2 RO ACCESS]
            Script(|c, s| script::eval(c, s, By::Digest, Intent::Read)), "EVALSHA, without writes";
        "script" -2 [] [] Parent, "Manage scripts";
        "script|load" 3 [NoScript] [] Script(script::load), "Cache a script, and give its SHA-1";
        "script|exists" -3 [NoScript] [] Local(script::exists), "Whether scripts are cached";
        "script|flush" -2 [NoScript] [] Local(script::flush), "Forget every script";
        "script|kill" 2 [NoScript] [] Local(script::kill), "Stop and undo the slow scripts";
    }
    Connection {
        "quit" -1 [NoScript Fast NoAuth] [] Action::Control(Control::Quit), "Close the connection";
        "reset" 1 [NoScript Fast NoAuth] []
            Action::Control(Control::Reset), "Make the connection as good as new";
        "hello" -1 [NoScript Fast NoAuth] [] Local(connection::hello), "Choose the protocol's version";
        "auth" -2 [NoScript Fast NoAuth] [] Local(connection::auth), "Give the server's token";
        "ping" -1 [Fast] [] Local(connection::ping), "Check the connection";
        "echo" 2 [Fast] [] Local(connection::echo), "Have a word sent back";
        "select" 2 [Fast] [] Local(databases::select), "Choose a database";
        "client" -2 [] [] Parent, "Ask about this connection";
        "client|id" 2 [NoScript] [] Local(connection::id), "This connection's number";
        "client|setname" 3 [NoScript] [] Local(connection::setname), "Name this connection";
        "client|getname" 2 [NoScript] [] Local(connection::getname), "This connection's name";
        "client|setinfo" 4 [NoScript] [] Local(connection::setinfo), "Name the client's library";
        "command" -1 [] [] Local(describe::info), "Describe every command";
        "command|count" 2 [] [] Local(describe::count), "Count the commands";
        "command|list" -2 [] [] Local(describe::list), "Name the commands";
        "command|info" -2 [] [] Local(describe::info), "Describe commands to programs";
        "command|docs" -2 [] [] Local(describe::docs), "Describe commands to people";
        "command|getkeys" -3 [] [] Local(describe::getkeys), "Find the keys in a command";
    }
    PubSub {
        "publish" 3 [Fast] []
            Broker(|c, b| pubsub::publish(c, b, Kind::Channel)), "Send a message to a channel";
        "spublish" 3 [Fast] []
            Broker(|c, b| pubsub::publish(c, b, Kind::Shard)), "PUBLISH to a sharded channel";
        "subscribe" -2 [NoScript] []
            Action::Control(Control::Subscribe(Kind::Channel)), "Listen to channels";
        "psubscribe" -2 [NoScript] []
            Action::Control(Control::Subscribe(Kind::Pattern)), "Listen to the channels that match";
        "ssubscribe" -2 [NoScript] []
            Action::Control(Control::Subscribe(Kind::Shard)), "Listen to sharded channels";
        "unsubscribe" -1 [NoScript] []
            Action::Control(Control::Unsubscribe(Kind::Channel)), "Undo SUBSCRIBE";
        "punsubscribe" -1 [NoScript] []
            Action::Control(Control::Unsubscribe(Kind::Pattern)), "Undo PSUBSCRIBE";
        "sunsubscribe" -1 [NoScript] []
            Action::Control(Control::Unsubscribe(Kind::Shard)), "Undo SSUBSCRIBE";
        "pubsub" -2 [] [] Parent, "Ask about subscriptions";
        "pubsub|channels" -2 [] []
            Broker(|c, b| pubsub::channels(c, b, Kind::Channel)), "List the channels that have subscribers";
        "pubsub|shardchannels" -2 [] []
            Broker(|c, b| pubsub::channels(c, b, Kind::Shard)), "The same for sharded channels";
        "pubsub|numsub" -2 [] []
            Broker(|c, b| pubsub::numsub(c, b, Kind::Channel)), "Count channels' subscribers";
        "pubsub|shardnumsub" -2 [] []
            Broker(|c, b| pubsub::numsub(c, b, Kind::Shard)), "The same for sharded channels";
        "pubsub|numpat" 2 [] [] Broker(pubsub::numpat), "Count the patterns that have subscribers";
    }
    Server {
        "time" 1 [Fast] [] Local(server::time), "Read the server's clock";
        "info" -1 [Dangerous] [] Local(info::info), "The server's figures";
        "config" -2 [] [] Parent, "Ask about settings";
        "config|get" -3 [Admin NoScript] [] Local(server::config_get), "Read settings";
        "memory" -2 [] [] Parent, "Ask about memory";
        "memory|usage" -3 [Read] [At 2 RO] Data(keys::memory_usage), "Estimate a key's bytes";
    }
};
