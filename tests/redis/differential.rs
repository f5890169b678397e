//! Random commands, bad ones included, get the same replies from eraset as from Redis and Valkey.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use fastrand::Rng;

use crate::resp::{Connection, Reply, encode};
use crate::start;
use crate::support::{Process, eventually};

/// Words in lower case are drawn by [`word`]. Those after `|` are options, drawn with repeats.
const FORMS: &str = "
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

/// A server to compare with, and the forms in which eraset follows it and not the other.
struct Peer {
    program: &'static str,
    forms: &'static str,
    /// Whether `GETEX` reads its time only after it has found a string. Valkey reads it first.
    reads_the_time_last: bool,
}

const REDIS: Peer = Peer {
    program: "redis-server",
    forms: "MULTI; EXEC; EXEC; EXEC; DISCARD; WATCH key | key; WATCH key; UNWATCH; SELECT count;
        CLIENT SETNAME value; CLIENT GETNAME;
        AUTH value; AUTH default value; HELLO count; RESET",
    reads_the_time_last: true,
};

const VALKEY: Peer = Peer {
    program: "valkey-server",
    forms: "SET key value IFEQ value | GET KEEPTTL EX,seconds; DELIFEQ key value; DELIFEQ key 7;
        SET key value | IFEQ,value NX XX GET; SCAN 0 COUNT 1000 TYPE value",
    reads_the_time_last: false,
};

const NOT_NUMBERS: [&str; 6] = ["", "x", "1.5", "+1", "01", "99999999999999999999"];
const EXTREMES: [&str; 3] = ["9223372036854775807", "-9223372036854775808", "-1"];

/// Times are past or far off, and far apart, so that the two servers' clocks cannot disagree.
fn word(kind: &str, rng: &mut Rng) -> Vec<u8> {
    let is_number = ["count", "seconds", "millis", "date", "instant"].contains(&kind);
    let choices: &[&str] = match kind {
        _ if is_number && rng.u8(..12) == 0 => &NOT_NUMBERS,
        _ if is_number && kind != "count" && rng.u8(..8) == 0 => &EXTREMES,
        "key" => &["a", "b", "c", "ab", "[a]", "", "\u{e9}\r\n"],
        "member" if rng.u8(..10) == 0 => return vec![0xff, 0],
        "member" => &["", "a", "b", "ab", "ba", "1", "2", "-", "]", "\r\n"],
        "value" => &["", "0", "7", "-7", "v", " 1", "-0", EXTREMES[0], EXTREMES[1]],
        "count" => &["0", "0", "1", "2", "2", "3", "-1", "-5", "100", EXTREMES[1]],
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

fn random_command(peer: &Peer, rng: &mut Rng) -> Vec<Vec<u8>> {
    let form = rng.choice(Vec::from_iter(FORMS.split(';').chain(peer.forms.split(';')))).unwrap();
    let (fixed, options) = form.split_once('|').unwrap_or((form, ""));
    let mut kinds = Vec::from_iter(fixed.split_whitespace());
    let options = Vec::from_iter(options.split_whitespace());
    for _ in 0..rng.usize(..4) {
        kinds.extend(rng.choice(&options).into_iter().flat_map(|option| option.split(',')));
    }
    // A scan that has lost its count would end at a cursor of each server's own.
    match rng.u8(..25) {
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

/// What brings the servers back in step after `command`.
fn sequel(command: &[Vec<u8>]) -> Option<Vec<Vec<u8>>> {
    let sequel = match &*name(command) {
        // They pop different members.
        "SPOP" => "DEL",
        // Redis 7 counts a key that is set to a past time until something looks at it.
        "SET" => "EXISTS",
        _ => return None,
    };
    Some(vec![sequel.into(), command.get(1)?.clone()])
}

fn name(command: &[Vec<u8>]) -> String {
    String::from_utf8_lossy(&command[0]).to_uppercase()
}

/// Removes what may differ: order, random choices, the clock, and who the server is.
fn normalize(command: &[Vec<u8>], reply: &mut Reply) {
    match (&*name(command), reply) {
        ("SMEMBERS" | "SINTER" | "SUNION" | "SDIFF" | "KEYS", Reply::List(_, items)) => {
            items.sort()
        }
        ("SCAN" | "SSCAN", Reply::List(_, page)) => normalize(&[b"KEYS".into()], &mut page[1]),
        ("SPOP" | "SRANDMEMBER" | "RANDOMKEY", Reply::String(_, bytes)) => bytes.clear(),
        ("SPOP" | "SRANDMEMBER", Reply::List(_, items)) => {
            items.iter_mut().for_each(|item| normalize(command, item));
        }
        ("HELLO", Reply::List(_, fields)) => {
            [1, 3, 7, 13].into_iter().for_each(|at| fields[at] = Reply::Null('_'))
        }
        _ => {}
    }
}

fn agree(command: &[Vec<u8>], mut ours: Reply, mut theirs: Reply) -> bool {
    let slack = match &*name(command) {
        "TTL" | "EXPIRETIME" => 100,
        "PTTL" | "PEXPIRETIME" => 100_000,
        _ => 0,
    };
    if let (Reply::Line(':', _), Reply::Line(':', _), 1..) = (&ours, &theirs, slack) {
        let (ours, theirs) = (ours.integer(), theirs.integer());
        // Dates are given outright, and so must match exactly.
        let is_date = name(command).ends_with("TIME") && theirs / slack >= 50_000_000;
        return ours.abs_diff(theirs) <= if theirs < 0 || is_date { 0 } else { slack as u64 };
    }
    normalize(command, &mut ours);
    normalize(command, &mut theirs);
    ours == theirs
}

fn is_early_complaint_of_getex(command: &[Vec<u8>], ours: &Reply, theirs: &Reply) -> bool {
    let found_no_string = theirs.to_string() == "nil" || theirs.to_string().starts_with("-WRONG");
    let is_bad_time =
        ["-ERR invalid expire", "-ERR value is not"].map(|e| ours.to_string().starts_with(e));
    name(command) == "GETEX" && found_no_string && is_bad_time.contains(&true)
}

struct Pair {
    peer: Peer,
    ours: Connection,
    theirs: Connection,
    queued: Vec<Vec<Vec<u8>>>,
    history: Vec<String>,
}

impl Pair {
    fn run(&mut self, pipeline: &[Vec<Vec<u8>>]) {
        let bytes = Vec::from_iter(pipeline.iter().map(|command| encode(command))).concat();
        self.ours.write(&bytes);
        self.theirs.write(&bytes);
        for command in pipeline {
            let (ours, theirs) = (self.ours.read(), self.theirs.read());
            let words = Vec::from_iter(command.iter().map(|w| format!("\"{}\"", w.escape_ascii())));
            self.history.push(format!("{} => {theirs}", words.join(" ")));
            match (&*name(command), &*theirs.to_string(), &ours, &theirs) {
                (_, "+QUEUED", ..) => self.queued.push(command.clone()),
                ("MULTI", "+OK", ..) => self.queued.clear(),
                ("EXEC", _, Reply::List(_, ours), Reply::List(_, theirs)) => {
                    assert_eq!(ours.len(), theirs.len());
                    for (command, (ours, theirs)) in self.queued.iter().zip(ours.iter().zip(theirs))
                    {
                        self.compare(command, ours, theirs);
                    }
                    continue;
                }
                _ => {}
            }
            self.compare(command, &ours, &theirs);
        }
    }

    fn compare(&self, command: &[Vec<u8>], ours: &Reply, theirs: &Reply) {
        assert!(
            agree(command, ours.clone(), theirs.clone())
                || (self.peer.reads_the_time_last
                    && is_early_complaint_of_getex(command, ours, theirs)),
            "{}\n{}: eraset says {ours}, and its peer {theirs}",
            self.history[self.history.len().saturating_sub(60)..].join("\n"),
            name(command),
        );
    }
}

/// Starts `redis-server` or `valkey-server`.
pub fn start_peer(program: &str) -> (Process, Connection) {
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut command = Command::new(program);
    command.args(["--bind", "127.0.0.1", "--save", "", "--databases", "16"]);
    let process =
        Process::spawn(command.args(["--port", &address.port().to_string()]).stdout(Stdio::null()));
    eventually("the peer listens", || TcpStream::connect(address).is_ok());
    (process, Connection::open(&address.to_string()))
}

#[test]
#[ignore = "needs redis-server 7"]
fn replies_match_those_of_redis() {
    compare_with(REDIS);
}

#[test]
#[ignore = "needs valkey-server 9"]
fn replies_match_those_of_valkey() {
    compare_with(VALKEY);
}

#[test]
#[ignore = "needs valkey-server 9"]
fn keys_are_specified_as_valkey_specifies_them() {
    /// A key specification without its notes, and without the flags that are only hints.
    fn essence(spec: &Reply) -> String {
        let fields = spec.items().chunks(2).filter(|field| field[0].text() != "notes");
        Vec::from_iter(fields.map(|field| field[1].to_string()))
            .join(" ")
            .replace(" +variable_flags", "")
    }

    let ((_server, mut ours), (_peer, mut theirs)) = (start(&[]), start_peer(VALKEY.program));
    let (mut compared, mut differences) = (0, Vec::new());
    for name in ours.run("COMMAND LIST").texts() {
        let described = [&mut ours, &mut theirs].map(|it| it.run(&format!("COMMAND INFO {name}")));
        if let [[Reply::List(_, ours)], [Reply::List(_, theirs)]] =
            described.each_ref().map(Reply::items)
        {
            let [ours, theirs] = [ours, theirs].map(|it| {
                let specs = Vec::from_iter(it[8].items().iter().map(essence));
                format!("{name} {} {} {} {} {specs:?}", it[1], it[3], it[4], it[5])
            });
            differences.extend((ours != theirs).then(|| format!("{ours}\n{theirs}")));
            compared += 1;
        }
    }
    assert!(compared > 80 && differences.is_empty(), "{}", differences.join("\n"));
}

/// Set `ERASET_DIFFERENTIAL_SEEDS` for a longer run.
fn compare_with(peer: Peer) {
    let seeds = std::env::var("ERASET_DIFFERENTIAL_SEEDS").map_or(40, |n| n.parse().unwrap());
    let ((_eraset, ours), (_peer, theirs)) = (start(&[]), start_peer(peer.program));
    let mut pair = Pair { peer, ours, theirs, queued: Vec::new(), history: Vec::new() };
    let fixed = |line: &str| Vec::from_iter(line.split(' ').map(Vec::from));
    for seed in 0..seeds {
        println!("seed {seed}");
        let rng = &mut Rng::with_seed(seed);
        pair.history.clear();
        pair.run(&["RESET", "FLUSHALL", ["HELLO 2", "HELLO 3"][seed as usize % 2]].map(fixed));
        for _ in 0..200 {
            let mut pipeline = Vec::new();
            for _ in 0..rng.usize(1..10) {
                let command = random_command(&pair.peer, rng);
                let sequel = sequel(&command);
                pipeline.extend([command].into_iter().chain(sequel));
            }
            if rng.u8(..8) == 0 {
                pipeline = [vec![fixed("MULTI")], pipeline, vec![fixed("EXEC")]].concat();
            }
            pair.run(&pipeline);
        }
    }
}
