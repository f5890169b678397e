//! The commands that are generated.

use fastrand::Rng;

/// Words in lower case are drawn by [`word`]. Those after `|` are options, drawn with repeats.
pub const FORMS: &str = "
    SADD key member | member; SADD key member member member; SADD key member member;
    SREM key member | member; SCARD key; SISMEMBER key member; SMISMEMBER key member | member;
    SMEMBERS key; SMOVE key key member; SPOP key; SPOP key count; SRANDMEMBER key;
    SRANDMEMBER key count; SSCAN key 0 COUNT 1000 | MATCH,pattern; SSCAN key 0 COUNT 0; SSCAN key x;
    SINTER key | key; SUNION key | key; SDIFF key | key; SINTERSTORE key key | key;
    SUNIONSTORE key key | key; SDIFFSTORE key key | key; SINTERCARD count key | key LIMIT,count;
    SET key value; SET key value | NX XX GET KEEPTTL EX,seconds PX,millis EXAT,date PXAT,instant;
    SET key value | NX GET EX,seconds; GET key; SETNX key value; SETEX key seconds value;
    PSETEX key millis value; GETSET key value; GETDEL key; MGET key | key; STRLEN key;
    GETEX key | PERSIST EX,seconds PX,millis EXAT,date PXAT,instant; APPEND key value;
    MSET key value | key,value; MSETNX key value | key,value; INCR key; DECR key; INCRBY key value;
    DECRBY key value; DEL key | key; UNLINK key; EXISTS key | key; TYPE key; RENAME key key;
    RENAMENX key key; COPY key key | REPLACE DB,count; KEYS pattern; RANDOMKEY; DBSIZE;
    SCAN 0 COUNT 1000 | MATCH,pattern TYPE,set TYPE,STRING TYPE,list; FLUSHDB | SYNC ASYNC x x x x;
    EXPIRE key seconds | NX XX; PEXPIRE key millis | NX XX; EXPIRE key 0 | GT LT;
    EXPIREAT key date | NX XX GT LT; PEXPIREAT key instant | XX GT LT; TTL key; PTTL key;
    MOVE key count; SWAPDB count count; FLUSHALL | SYNC x x x x x x x;
    EXPIRETIME key; PEXPIRETIME key; PERSIST key; PING | value; ECHO value; NONSENSE | value";

/// Hashes, sorted sets, lists, streams, and parts of strings.
pub const TYPES: [&str; 5] = [
    "HSET key member value | member,value; HSET key member value member value; HGET key member;
    HMSET key member value; HSETNX key member value; HMGET key member | member; HLEN key;
    HDEL key member | member; HEXISTS key member; HSTRLEN key member; HGETALL key; HKEYS key;
    HVALS key; HSCAN key 0 COUNT 1000 | MATCH,pattern NOVALUES; HRANDFIELD key;
    HRANDFIELD key count | WITHVALUES; HINCRBY key member value; HINCRBYFLOAT key fraction score;
    HEXPIRE key seconds FIELDS 1 member; HPEXPIRE key millis NX FIELDS 2 member member;
    HEXPIREAT key date condition FIELDS 1 member; HPEXPIREAT key instant FIELDS count member;
    HTTL key FIELDS 1 member; HPTTL key FIELDS 2 member member; HEXPIRETIME key FIELDS 1 member;
    HPEXPIRETIME key FIELDS count member; HPERSIST key FIELDS 2 member member;
    HSETEX key FIELDS 1 member value; HSETEX key FNX EX seconds FIELDS 2 member value member value;
    HSETEX key FXX KEEPTTL FIELDS 1 member value; HGETEX key PERSIST FIELDS 1 member;
    HGETEX key PXAT instant FIELDS 2 member member; HGETEX key FIELDS 1 member",
    "ZADD key score member | score,member; ZADD key score member score member score member;
    ZADD key condition score member; ZADD key condition CH score member | score,member;
    ZADD key condition condition INCR score member; ZINCRBY key score member; ZCARD key;
    ZREM key member | member; ZSCORE key member; ZMSCORE key member | member; ZRANDMEMBER key;
    ZRANK key member | WITHSCORE; ZREVRANK key member | WITHSCORE; ZPOPMIN key | count;
    ZRANDMEMBER key count | WITHSCORES; ZSCAN key 0 COUNT 1000 | MATCH,pattern; ZPOPMAX key | count;
    ZMPOP count key key extreme | COUNT,count; BZPOPMIN key key timeout; BZPOPMAX key timeout;
    BZMPOP timeout 1 key extreme | COUNT,count; ZRANGE key index index | REV WITHSCORES LIMIT,0,1;
    ZRANGE key limit limit BYSCORE | REV WITHSCORES LIMIT,offset,index; ZCOUNT key limit limit;
    ZREVRANGE key index index | WITHSCORES; ZRANGEBYSCORE key limit limit | WITHSCORES LIMIT,1,index;
    ZREVRANGEBYSCORE key limit limit | WITHSCORES LIMIT,offset,2; ZRANGESTORE key key index index;
    ZRANGESTORE key key limit limit BYSCORE | REV LIMIT,offset,index; ZREMRANGEBYRANK key index index;
    ZREMRANGEBYSCORE key limit limit; ZINTERCARD count key key | LIMIT,count; SADD key member;
    ZUNION 2 key key | WITHSCORES WEIGHTS,weight,weight AGGREGATE,aggregate;
    ZINTER count key key | WITHSCORES AGGREGATE,aggregate; ZDIFF 2 key key | WITHSCORES;
    ZUNIONSTORE key 2 key key | WEIGHTS,weight,weight AGGREGATE,aggregate WITHSCORES;
    ZINTERSTORE key count key key | WEIGHTS,weight,weight; ZDIFFSTORE key 2 key key;
    ZADD even 0 member | 0,member; ZRANGEBYLEX even bound bound | LIMIT,offset,index WITHSCORES;
    ZREVRANGEBYLEX even bound bound; ZRANGE even bound bound BYLEX | REV LIMIT,offset,index;
    ZLEXCOUNT even bound bound; ZREMRANGEBYLEX even bound bound",
    "LPUSH key member | member; RPUSH key member member | member; RPUSH key member member member;
    LPUSHX key member | member; RPUSHX key member; LPOP key | count; RPOP key | count; LLEN key;
    LMPOP count key key side | COUNT,count; LMOVE key key side side; RPOPLPUSH key key;
    BLPOP key key timeout; BRPOP key timeout; BLMPOP timeout 2 key key side | COUNT,count;
    BLMOVE key key side side timeout; BRPOPLPUSH key key timeout; LINDEX key index;
    LRANGE key index index; LRANGE key 0 -1; LPOS key member | RANK,index COUNT,count MAXLEN,count;
    LSET key index member; LINSERT key place member member; LREM key index member;
    LTRIM key index index",
    "XADD key id member value | member,value; XADD key 7-* member value; XADD key 7-* member value;
    XADD key NOMKSTREAM id member value; XADD key MAXLEN count 7-* member value; XLEN key;
    XADD key MINID = id id member value; XRANGE key range range | COUNT,count; XRANGE key - +;
    XREVRANGE key range range | COUNT,count; XREAD COUNT count STREAMS key key id id;
    XREAD BLOCK 1 STREAMS key start; XDEL key id | id; XTRIM key MAXLEN count | LIMIT,count;
    XTRIM key MINID id; XSETID key id | ENTRIESADDED,count MAXDELETEDID,id; XINFO STREAM key",
    "GETRANGE key index index; SUBSTR key index index; SETRANGE key index member; GET key;
    INCRBYFLOAT fraction score; GET fraction; APPEND key member; TOUCH key | key",
];

pub const ANY_TYPE: &str = "DEL key; EXISTS key; TYPE key; RENAME key key; COPY key key | REPLACE;
    EXPIRE key seconds; TTL key; SCAN 0 COUNT 1000 | TYPE,hash TYPE,zset TYPE,list TYPE,stream";

const NOT_NUMBERS: [&str; 6] = ["", "x", "1.5", "+1", "01", "99999999999999999999"];
const EXTREMES: [&str; 3] = ["9223372036854775807", "-9223372036854775808", "-1"];

/// Times are past or far off, and far apart, so that the two servers' clocks cannot disagree.
fn word(kind: &str, rng: &mut Rng) -> Vec<u8> {
    let is_number = ["index", "count", "seconds", "millis", "date", "instant"].contains(&kind);
    let choices: &[&str] = match kind {
        _ if is_number && rng.u8(..12) == 0 => &NOT_NUMBERS,
        _ if is_number && !["count", "index"].contains(&kind) && rng.u8(..8) == 0 => &EXTREMES,
        "key" => &["a", "b", "c", "ab", "[a]", "", "\u{e9}\r\n"],
        "member" if rng.u8(..10) == 0 => return vec![0xff, 0],
        // Too long for a key to stay packed.
        "member" if rng.u8(..20) == 0 => return vec![b'm'; 1100],
        "member" => &["", "a", "b", "ab", "ba", "1", "2", "-", "]", "\r\n"],
        "value" => &["", "0", "7", "-7", "v", " 1", "-0", EXTREMES[0], EXTREMES[1]],
        "count" => &["0", "0", "1", "2", "2", "3", "-1", "-5", "100", EXTREMES[1]],
        "index" => &["0", "0", "1", "2", "3", "-1", "-1", "-2", "-4", "50", "-50"],
        "score" => &["0", "1", "1", "2", "-1", "0.5", "-2.25", "1e3", "inf", "-inf", "nan", "x"],
        "offset" => &["0", "1", "2", "50", "x"],
        "weight" => &["1", "2", "0.5", "inf", "x"],
        "limit" => &["-inf", "-inf", "+inf", "+inf", "0", "1", "(1", "(0.5", "2", "(-inf", "x"],
        "bound" => &["-", "-", "+", "+", "[a", "(a", "[b", "(ba", "[", "a"],
        "condition" => &["NX", "XX", "GT", "LT"],
        "aggregate" => &["SUM", "MIN", "MAX", "x"],
        "extreme" => &["MIN", "MAX", "min", "x"],
        "side" => &["LEFT", "RIGHT", "left", "right", "x"],
        "place" => &["BEFORE", "AFTER", "after", "x"],
        "timeout" => &["0.001", "0.001", "0.001", "0.001", "-1", "x"],
        "id" => &["0", "0-1", "1", "2-5", "7", "7-1", "7-2", "7-3", "7-9", "1-x"],
        "range" => &["-", "-", "+", "+", "2", "7", "(7-1", "7-3", "(2", "x"],
        "start" => &["$", "0", "7-1"],
        "seconds" => &["0", "100000", "200000"],
        "millis" => &["0", "300000000", "400000000"],
        "date" => &["1", "5000000000", "6000000000"],
        "instant" => &["1", "5000000000000", "7000000000499", "7000000000500"],
        "pattern" if rng.u8(..4) == 0 => &["*"],
        "pattern" => {
            let first = rng.choice(*b"ab?[\\").unwrap();
            let rest = (0..rng.usize(..5)).map(|_| rng.choice(*b"ab**?[]^-\\").unwrap());
            return [first].into_iter().chain(rest).collect();
        }
        keyword => &[keyword],
    };
    rng.choice(choices).unwrap().as_bytes().to_vec()
}

pub fn random_command(forms: &[&str], rng: &mut Rng) -> Vec<Vec<u8>> {
    let form = rng.choice(Vec::from_iter(forms.iter().flat_map(|it| it.split(';')))).unwrap();
    let (fixed, options) = form.split_once('|').unwrap_or((form, ""));
    let mut kinds = Vec::from_iter(fixed.split_whitespace());
    let options = Vec::from_iter(options.split_whitespace());
    for _ in 0..rng.usize(..4) {
        kinds.extend(rng.choice(&options).into_iter().flat_map(|option| option.split(',')));
    }
    // A scan that has lost its count would end at a cursor of each server's own.
    // A blocking command that has lost its timeout might take "0" for one.
    match rng.u8(..25) {
        _ if kinds.contains(&"timeout") => {}
        0 if kinds.len() > 1 && !kinds[0].ends_with("SCAN") => drop(kinds.pop()),
        1 => kinds.push("extra"),
        _ => {}
    }
    let mut words = Vec::from_iter(kinds.into_iter().map(|kind| word(kind, rng)));
    if rng.bool() {
        words[0].make_ascii_lowercase();
    }
    words
}
