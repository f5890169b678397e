//! Random commands, bad ones included, get the same replies from eraset as from Redis and Valkey.

mod forms;

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use fastrand::Rng;

use self::forms::{ANY_TYPE, FORMS, TYPES, random_command};
use crate::resp::{Connection, Reply, encode};
use crate::start;
use crate::support::{Process, eventually};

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
        (
            "SMEMBERS" | "SINTER" | "SUNION" | "SDIFF" | "KEYS" | "HKEYS" | "HVALS",
            Reply::List(_, items),
        ) => items.sort(),
        ("HGETALL", Reply::List(_, items)) => {
            let mut pairs = Vec::from_iter(items.chunks(2).map(<[_]>::to_vec));
            pairs.sort();
            *items = pairs.concat();
        }
        ("HSCAN" | "ZSCAN", Reply::List(_, page)) => {
            let has_values = !command.iter().any(|word| word == b"NOVALUES");
            normalize(&[if has_values { "HGETALL" } else { "KEYS" }.into()], &mut page[1]);
        }
        ("XINFO", Reply::List(_, items)) => {
            let is_shared = |pair: &&[Reply]| !pair[0].text().starts_with("radix-tree");
            let mut pairs = Vec::from_iter(items.chunks(2).filter(is_shared));
            pairs.sort();
            *items = pairs.concat();
        }
        ("HRANDFIELD" | "ZRANDMEMBER", Reply::List(_, items)) => {
            items.iter_mut().for_each(|item| normalize(command, item));
        }
        ("HRANDFIELD" | "ZRANDMEMBER", Reply::String(_, bytes)) => bytes.clear(),
        ("ZRANDMEMBER", Reply::Line(',', score)) => score.clear(),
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
        "TTL" | "EXPIRETIME" | "HTTL" | "HEXPIRETIME" => 100,
        "PTTL" | "PEXPIRETIME" | "HPTTL" | "HPEXPIRETIME" => 100_000,
        _ => 0,
    };
    if let (Reply::List(_, ours), Reply::List(_, theirs), 1..) = (&ours, &theirs, slack) {
        return ours.len() == theirs.len()
            && ours.iter().zip(theirs).all(|(a, b)| agree(command, a.clone(), b.clone()));
    }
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
    compare_with(REDIS, 40, &[FORMS, REDIS.forms]);
}

#[test]
#[ignore = "needs valkey-server 9"]
fn replies_match_those_of_valkey() {
    compare_with(VALKEY, 40, &[FORMS, VALKEY.forms]);
}

#[test]
#[ignore = "needs valkey-server 9"]
fn replies_for_the_other_types_match_those_of_valkey() {
    TYPES.into_iter().for_each(|forms| compare_with(VALKEY, 4, &[forms, forms, forms, ANY_TYPE]));
    compare_with(VALKEY, 4, &[&TYPES[..], &[ANY_TYPE, "SET key value"]].concat());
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
            // Only Redis Cluster has a use for the place of a shard's channel.
            let differs = ours != theirs && !theirs.contains("not_key");
            differences.extend(differs.then(|| format!("{ours}\n{theirs}")));
            compared += 1;
        }
    }
    assert!(compared > 80 && differences.is_empty(), "{}", differences.join("\n"));
}

/// Set `ERASET_DIFFERENTIAL_SEEDS` for a longer run.
fn compare_with(peer: Peer, seeds: u64, forms: &[&str]) {
    let seeds = std::env::var("ERASET_DIFFERENTIAL_SEEDS").map_or(seeds, |n| n.parse().unwrap());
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
                let command = random_command(forms, rng);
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
