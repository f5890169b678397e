//! The table itself. A row has the name, the number of words, flags, keys, what runs it and a summary.

use eraset_store::keyspace::Algebra::{Difference, Intersection, Union};
use eraset_store::keyspace::End::{First, Last};
use eraset_store::keyspace::Intent;

use super::keys::{ACCESS, DELETE, INSERT, KeySpec, OW, Place, RM, RO, RW, UPDATE};
use super::{Action, Command, Control, Flag, Group, describe};
use crate::redis::commands::expiry::{MILLIS, SECONDS, UNIX_MILLIS, UNIX_SECONDS};
use crate::redis::commands::ranges::{By, Outcome};
use crate::redis::commands::{
    algebra, connection, databases, expiry, hashes, info, keys, lists, ranges, scans, server, sets,
    sorted_sets, streams, strings,
};
use crate::redis::pubsub::{Kind, commands as pubsub};
use crate::redis::script::{self, By::Digest, By::Source};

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
        "delifeq" 3 [Write Fast] [At 1 RM DELETE]
            Data(strings::delifeq), "Delete a string that has this value";
        "mget" -2 [Read Fast] [From 1 RO ACCESS] Data(strings::mget), "Read several strings";
        "mset" -3 [Write DenyOom] [Pairs 1 OW UPDATE] Data(strings::mset), "Write several strings";
        "msetnx" -3 [Write DenyOom] [Pairs 1 OW INSERT]
            Data(strings::msetnx), "MSET if all the keys are free";
        "strlen" 2 [Read Fast] [At 1 RO] Data(strings::strlen), "Measure a string";
        "getrange" 4 [Read] [At 1 RO ACCESS] Data(strings::getrange), "Read a part of a string";
        "substr" 4 [Read] [At 1 RO ACCESS] Data(strings::getrange), "The same as GETRANGE";
        "setrange" 4 [Write DenyOom] [At 1 RW UPDATE] Data(strings::setrange), "Overwrite a part";
        "incrbyfloat" 3 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(strings::incrbyfloat), "Add to any number";
        "append" 3 [Write DenyOom Fast] [At 1 RW INSERT] Data(strings::append), "Extend a string";
        "incr" 2 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(|c| strings::increment(c, 1)), "Add one to a counter";
        "decr" 2 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(|c| strings::increment(c, -1)), "Take one from a counter";
        "incrby" 3 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE] Data(strings::incrby), "Add to a counter";
        "decrby" 3 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(strings::decrby), "Take from a counter";
    }
    Hash {
        "hset" -4 [Write DenyOom Fast] [At 1 RW UPDATE] Data(hashes::hset), "Write fields";
        "hmset" -4 [Write DenyOom Fast] [At 1 RW UPDATE]
            Data(hashes::hmset), "HSET, with OK for a reply";
        "hsetnx" 4 [Write DenyOom Fast] [At 1 RW INSERT]
            Data(hashes::hsetnx), "Write a field if it is absent";
        "hsetex" -6 [Write DenyOom Fast] [At 1 RW INSERT]
            Data(hashes::hsetex), "Write fields that expire";
        "hget" 3 [Read Fast] [At 1 RO ACCESS] Data(hashes::hget), "Read a field";
        "hmget" -3 [Read Fast] [At 1 RO ACCESS] Data(hashes::hmget), "Read several fields";
        "hgetex" -5 [Write Fast] [At 1 RW ACCESS]
            Data(hashes::hgetex), "Read fields and change their expiry";
        "hgetdel" -5 [Write Fast] [At 1 RW ACCESS DELETE]
            Data(hashes::hgetdel), "Read fields and remove them";
        "hdel" -3 [Write Fast] [At 1 RW DELETE] Data(hashes::hdel), "Remove fields";
        "hlen" 2 [Read Fast] [At 1 RO] Data(hashes::hlen), "Count the fields";
        "hexists" 3 [Read Fast] [At 1 RO] Data(hashes::hexists), "Look a field up";
        "hstrlen" 3 [Read Fast] [At 1 RO] Data(hashes::hstrlen), "Measure a field's value";
        "hgetall" 2 [Read] [At 1 RO ACCESS]
            Data(|c| hashes::list(c, true, true)), "List a whole hash";
        "hkeys" 2 [Read] [At 1 RO ACCESS] Data(|c| hashes::list(c, true, false)), "List its fields";
        "hvals" 2 [Read] [At 1 RO ACCESS] Data(|c| hashes::list(c, false, true)), "List its values";
        "hscan" -3 [Read] [At 1 RO ACCESS] Data(hashes::hscan), "List a hash, a page at a time";
        "hrandfield" -2 [Read] [At 1 RO ACCESS] Data(hashes::hrandfield), "Pick random fields";
        "hincrby" 4 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(hashes::hincrby), "Add to a counter in a field";
        "hincrbyfloat" 4 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(hashes::hincrbyfloat), "Add to any number in a field";
        "hexpire" -6 [Write DenyOom Fast] [At 1 RW UPDATE]
            Data(|c| hashes::hexpire(c, SECONDS)), "Make fields expire";
        "hpexpire" -6 [Write DenyOom Fast] [At 1 RW UPDATE]
            Data(|c| hashes::hexpire(c, MILLIS)), "HEXPIRE in milliseconds";
        "hexpireat" -6 [Write DenyOom Fast] [At 1 RW UPDATE]
            Data(|c| hashes::hexpire(c, UNIX_SECONDS)), "HEXPIRE at a Unix time";
        "hpexpireat" -6 [Write DenyOom Fast] [At 1 RW UPDATE]
            Data(|c| hashes::hexpire(c, UNIX_MILLIS)), "HEXPIREAT, finer";
        "httl" -5 [Read Fast] [At 1 RO ACCESS]
            Data(|c| hashes::httl(c, SECONDS)), "Seconds until fields expire";
        "hpttl" -5 [Read Fast] [At 1 RO ACCESS]
            Data(|c| hashes::httl(c, MILLIS)), "HTTL in milliseconds";
        "hexpiretime" -5 [Read Fast] [At 1 RO ACCESS]
            Data(|c| hashes::httl(c, UNIX_SECONDS)), "HTTL as a Unix time";
        "hpexpiretime" -5 [Read Fast] [At 1 RO ACCESS]
            Data(|c| hashes::httl(c, UNIX_MILLIS)), "HEXPIRETIME, finer";
        "hpersist" -5 [Write Fast] [At 1 RW UPDATE] Data(hashes::hpersist), "Keep fields for good";
    }
    SortedSet {
        "zadd" -4 [Write DenyOom Fast] [At 1 RW UPDATE]
            Data(sorted_sets::zadd), "Give members scores";
        "zincrby" 4 [Write DenyOom Fast] [At 1 RW ACCESS UPDATE]
            Data(sorted_sets::zincrby), "Add to a score";
        "zrem" -3 [Write Fast] [At 1 RW DELETE] Data(sorted_sets::zrem), "Remove members";
        "zcard" 2 [Read Fast] [At 1 RO] Data(sorted_sets::zcard), "Count the members";
        "zscore" 3 [Read Fast] [At 1 RO ACCESS]
            Data(|c| sorted_sets::scores(c, false)), "Read a score";
        "zmscore" -3 [Read Fast] [At 1 RO ACCESS]
            Data(|c| sorted_sets::scores(c, true)), "Read several scores";
        "zrank" -3 [Read Fast] [At 1 RO ACCESS]
            Data(|c| sorted_sets::zrank(c, First)), "Find a member's rank";
        "zrevrank" -3 [Read Fast] [At 1 RO ACCESS]
            Data(|c| sorted_sets::zrank(c, Last)), "ZRANK from the top";
        "zrandmember" -2 [Read] [At 1 RO ACCESS]
            Data(sorted_sets::zrandmember), "Pick random members";
        "zscan" -3 [Read] [At 1 RO ACCESS]
            Data(sorted_sets::zscan), "List members, a page at a time";
        "zpopmin" -2 [Write Fast] [At 1 RW ACCESS DELETE]
            Data(|c| sorted_sets::zpop(c, First)), "Take the lowest";
        "zpopmax" -2 [Write Fast] [At 1 RW ACCESS DELETE]
            Data(|c| sorted_sets::zpop(c, Last)), "Take the highest";
        "zmpop" -4 [Write] [Counted 1 RW ACCESS DELETE]
            Data(|c| sorted_sets::zmpop(c, false)), "Take from one of several";
        "bzpopmin" -3 [Write Fast Blocking] [AllButLast 1 RW ACCESS DELETE]
            Data(|c| sorted_sets::bzpop(c, First)), "Wait for the lowest";
        "bzpopmax" -3 [Write Fast Blocking] [AllButLast 1 RW ACCESS DELETE]
            Data(|c| sorted_sets::bzpop(c, Last)), "Wait for the highest";
        "bzmpop" -5 [Write Blocking] [Counted 2 RW ACCESS DELETE]
            Data(|c| sorted_sets::zmpop(c, true)), "ZMPOP, or wait";

        "zrange" -4 [Read] [At 1 RO ACCESS] Data(|c| ranges::zrange(c, None)), "List a range";
        "zrevrange" -4 [Read] [At 1 RO ACCESS]
            Data(|c| ranges::zrange(c, Some((By::Rank, Last)))), "ZRANGE with REV";
        "zrangebyscore" -4 [Read] [At 1 RO ACCESS]
            Data(|c| ranges::zrange(c, Some((By::Score, First)))), "ZRANGE with BYSCORE";
        "zrevrangebyscore" -4 [Read] [At 1 RO ACCESS]
            Data(|c| ranges::zrange(c, Some((By::Score, Last)))), "ZRANGE with BYSCORE and REV";
        "zrangebylex" -4 [Read] [At 1 RO ACCESS]
            Data(|c| ranges::zrange(c, Some((By::Member, First)))), "ZRANGE with BYLEX";
        "zrevrangebylex" -4 [Read] [At 1 RO ACCESS]
            Data(|c| ranges::zrange(c, Some((By::Member, Last)))), "ZRANGE with BYLEX and REV";
        "zrangestore" -5 [Write DenyOom] [At 1 OW UPDATE, At 2 RO ACCESS]
            Data(ranges::zrangestore), "Keep a range";
        "zcount" 4 [Read Fast] [At 1 RO ACCESS]
            Data(|c| ranges::count(c, By::Score, false)), "Count between two scores";
        "zlexcount" 4 [Read Fast] [At 1 RO ACCESS]
            Data(|c| ranges::count(c, By::Member, false)), "Count between two members";
        "zremrangebyrank" 4 [Write] [At 1 RW DELETE]
            Data(|c| ranges::count(c, By::Rank, true)), "Remove between two ranks";
        "zremrangebyscore" 4 [Write] [At 1 RW DELETE]
            Data(|c| ranges::count(c, By::Score, true)), "Remove between two scores";
        "zremrangebylex" 4 [Write] [At 1 RW DELETE]
            Data(|c| ranges::count(c, By::Member, true)), "Remove between two members";
        "zunion" -3 [Read] [Counted 1 RO ACCESS]
            Data(|c| ranges::combine(c, Union, Outcome::List)), "List a union";
        "zinter" -3 [Read] [Counted 1 RO ACCESS]
            Data(|c| ranges::combine(c, Intersection, Outcome::List)), "List an intersection";
        "zdiff" -3 [Read] [Counted 1 RO ACCESS]
            Data(|c| ranges::combine(c, Difference, Outcome::List)), "List a difference";
        "zintercard" -3 [Read] [Counted 1 RO ACCESS]
            Data(|c| ranges::combine(c, Intersection, Outcome::Count)), "Count an intersection";
        "zunionstore" -4 [Write DenyOom] [At 1 OW UPDATE, Counted 2 RO ACCESS]
            Data(|c| ranges::combine(c, Union, Outcome::Store)), "Keep a union";
        "zinterstore" -4 [Write DenyOom] [At 1 OW UPDATE, Counted 2 RO ACCESS]
            Data(|c| ranges::combine(c, Intersection, Outcome::Store)), "Keep an intersection";
        "zdiffstore" -4 [Write DenyOom] [At 1 OW UPDATE, Counted 2 RO ACCESS]
            Data(|c| ranges::combine(c, Difference, Outcome::Store)), "Keep a difference";
    }
    List {
        "lpush" -3 [Write DenyOom Fast] [At 1 RW INSERT]
            Data(|c| lists::push(c, First, true)), "Add on the left";
        "rpush" -3 [Write DenyOom Fast] [At 1 RW INSERT]
            Data(|c| lists::push(c, Last, true)), "Add on the right";
        "lpushx" -3 [Write DenyOom Fast] [At 1 RW INSERT]
            Data(|c| lists::push(c, First, false)), "LPUSH if the list exists";
        "rpushx" -3 [Write DenyOom Fast] [At 1 RW INSERT]
            Data(|c| lists::push(c, Last, false)), "RPUSH if the list exists";
        "lpop" -2 [Write Fast] [At 1 RW ACCESS DELETE]
            Data(|c| lists::pop(c, First)), "Take from the left";
        "rpop" -2 [Write Fast] [At 1 RW ACCESS DELETE]
            Data(|c| lists::pop(c, Last)), "Take from the right";
        "lmpop" -4 [Write] [Counted 1 RW ACCESS DELETE]
            Data(|c| lists::lmpop(c, false)), "Take from one of several";
        "lmove" 5 [Write DenyOom] [At 1 RW ACCESS DELETE, At 2 RW INSERT]
            Data(|c| lists::lmove(c, None)), "Move an element to another list";
        "rpoplpush" 3 [Write DenyOom] [At 1 RW ACCESS DELETE, At 2 RW INSERT]
            Data(|c| lists::lmove(c, Some((Last, First)))), "LMOVE from right to left";
        "blpop" -3 [Write Blocking] [AllButLast 1 RW ACCESS DELETE]
            Data(|c| lists::blocking_pop(c, First)), "LPOP, or wait";
        "brpop" -3 [Write Blocking] [AllButLast 1 RW ACCESS DELETE]
            Data(|c| lists::blocking_pop(c, Last)), "RPOP, or wait";
        "blmpop" -5 [Write Blocking] [Counted 2 RW ACCESS DELETE]
            Data(|c| lists::lmpop(c, true)), "LMPOP, or wait";
        "blmove" 6 [Write DenyOom Blocking] [At 1 RW ACCESS DELETE, At 2 RW INSERT]
            Data(|c| lists::lmove(c, None)), "LMOVE, or wait";
        "brpoplpush" 4 [Write DenyOom Blocking] [At 1 RW ACCESS DELETE, At 2 RW INSERT]
            Data(|c| lists::lmove(c, Some((Last, First)))), "RPOPLPUSH, or wait";
        "llen" 2 [Read Fast] [At 1 RO] Data(lists::llen), "Count the elements";
        "lindex" 3 [Read] [At 1 RO ACCESS] Data(lists::lindex), "Read an element";
        "lrange" 4 [Read] [At 1 RO ACCESS] Data(lists::lrange), "Read a range";
        "lpos" -3 [Read] [At 1 RO ACCESS] Data(lists::lpos), "Find an element";
        "lset" 4 [Write DenyOom] [At 1 RW UPDATE] Data(lists::lset), "Replace an element";
        "linsert" 5 [Write DenyOom] [At 1 RW INSERT] Data(lists::linsert), "Add beside an element";
        "lrem" 4 [Write] [At 1 RW DELETE] Data(lists::lrem), "Remove elements by value";
        "ltrim" 4 [Write] [At 1 RW DELETE] Data(lists::ltrim), "Keep only a range";
    }
    Stream {
        "xadd" -5 [Write DenyOom Fast] [At 1 RW UPDATE] Data(streams::xadd), "Add an entry";
        "xlen" 2 [Read Fast] [At 1 RO] Data(streams::xlen), "Count the entries";
        "xrange" -4 [Read] [At 1 RO ACCESS] Data(|c| streams::xrange(c, First)), "Read a range";
        "xrevrange" -4 [Read] [At 1 RO ACCESS]
            Data(|c| streams::xrange(c, Last)), "XRANGE from the newest";
        "xread" -4 [Read Blocking] [Streams 1 RO ACCESS]
            Data(streams::xread), "Read what is new, or wait";
        "xdel" -3 [Write Fast] [At 1 RW DELETE] Data(streams::xdel), "Remove entries";
        "xtrim" -4 [Write] [At 1 RW DELETE] Data(streams::xtrim), "Remove the oldest entries";
        "xsetid" -3 [Write DenyOom Fast] [At 1 RW UPDATE] Data(streams::xsetid), "Set the last id";
        "xinfo" -2 [] [] Parent, "Ask about a stream";
        "xinfo|stream" -3 [Read] [At 2 RO ACCESS] Data(streams::xinfo_stream), "Describe a stream";
    }
    Generic {
        "del" -2 [Write] [From 1 RM DELETE] Data(keys::del), "Delete keys";
        "unlink" -2 [Write Fast] [From 1 RM DELETE] Data(keys::del), "The same as DEL";
        "exists" -2 [Read Fast] [From 1 RO] Data(keys::exists), "Count the keys that exist";
        "touch" -2 [Read Fast] [From 1 RO] Data(keys::exists), "The same as EXISTS";
        "object" -2 [] [] Parent, "Ask how a key is kept";
        "object|encoding" 3 [Read] [At 2 RO] Data(keys::encoding), "Name a key's form";
        "type" 2 [Read Fast] [At 1 RO] Data(keys::kind), "Name a key's type";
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
            Script(|c, s| script::eval(c, s, Source, Intent::Write)), "Run a Lua script";
        "evalsha" -3 [MayWrite NoScript] [Counted 2 RW ACCESS UPDATE]
            Script(|c, s| script::eval(c, s, Digest, Intent::Write)), "Run a script by its SHA-1";
        "eval_ro" -3 [Read NoScript] [Counted 2 RO ACCESS]
            Script(|c, s| script::eval(c, s, Source, Intent::Read)), "EVAL, without writes";
        "evalsha_ro" -3 [Read NoScript] [Counted 2 RO ACCESS]
            Script(|c, s| script::eval(c, s, Digest, Intent::Read)), "EVALSHA, without writes";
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
