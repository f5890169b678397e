//! What a comparison with Redis 7.0 cannot show: other servers' commands, limits and figures.

use std::io::Write;

use crate::support::eventually;
use crate::{connect, numbered, start};

#[test]
fn members_expire_as_dragonfly_spells_it() {
    let (_server, mut redis) = start(&[]);
    redis.script(
        "FIELDTTL s a => :-2
         FIELDEXPIRE s 100 a => *[:-2]
         SADD s kept => :1
         SADDEX s 1000 a b a => :2
         SADDEX s KEEPTTL 9000 a c kept => :1
         FIELDTTL s kept => :-1
         FIELDTTL s nobody => :-3
         SADDEX s 5000 b d => :1
         FIELDEXPIRE s 7000 kept nobody => *[:1 :-2]
         SADD s a => :0
         SADDEX s 0 x => -ERR value is not an integer or out of range
         SADDEX s KEEPTTL 10 => -ERR wrong number of arguments for 'saddex' command
         SADDEX s 9223372036854775807 x => -ERR a ttl must be...
         SET text v => +OK
         SADDEX text 10 a => -WRONGTYPE...
         FIELDTTL text a => -WRONGTYPE...
         FIELDEXPIRE text 10 a => -WRONGTYPE...
         SADDEX brief 1 a => :1",
    );
    for (member, seconds) in [("a", 1000), ("b", 5000), ("c", 9000), ("kept", 7000)] {
        let ttl = redis.run(&format!("FIELDTTL s {member}")).integer();
        assert!((seconds - 200..=seconds).contains(&ttl), "{member}: {ttl}");
    }
    eventually("the member expires", || redis.run("SISMEMBER brief a").integer() == 0);
    redis.script("EXISTS brief => :0");
}

#[test]
fn a_lock_is_renewed_and_released_only_by_its_owner() {
    let (_server, mut redis) = start(&[]);
    redis.script(
        "SET lock me IFEQ me => nil
         SET lock me NX EX 100 => +OK
         SET lock you IFEQ you GET => $me
         SET lock me IFEQ me EX 5000 => +OK
         SET lock me IFEQ me NX => -ERR syntax error
         SET lock me XX IFEQ me => -ERR syntax error
         DELIFEQ lock you => :0
         DELIFEQ lock me => :1
         DELIFEQ lock me => :0
         SADD set a => :1
         SET set b IFEQ a => -WRONGTYPE...
         DELIFEQ set a => -WRONGTYPE...",
    );
}

#[test]
fn keys_of_both_kinds_expire_unasked() {
    let (_server, mut redis) = start(&[]);
    redis.script("SADD s a => :1\n PEXPIRE s 50 => :1\n PSETEX k 50 v => +OK");
    eventually("both are gone", || redis.run("DBSIZE").integer() == 0);
    redis.script("SADD s b => :1\n SMEMBERS s => *[$b]\n TTL s => :-1");
}

#[test]
fn what_eraset_lacks_is_named() {
    let (_server, mut redis) = start(&[]);
    redis.script(
        "FCALL x 0 => -ERR unknown command 'FCALL': eraset does not have functions
         xgroup CREATE k g $ => -ERR unknown command 'xgroup': eraset does not have consumer groups
         SETBIT k 1 1 => -ERR unknown command 'SETBIT': eraset does not have bitmaps
         CONFIG SET save 1 => -ERR unknown subcommand 'SET'. CONFIG has only GET.",
    );
    assert!(redis.call(&["a\r\n+OK"]).to_string().starts_with("-ERR unknown command 'a  +OK'"));
}

#[test]
fn both_protocols_share_the_sets_and_the_meters() {
    let (server, mut redis) = start(&[]);
    server.put("/v1/sets/s/members/a", "");
    redis.script("SADD s a b => :1\n SET text v => +OK\n SADD text a => -WRONGTYPE...");
    redis.write("SISMEMBER s a\r\nSISMEMBER text a\r\nSISMEMBER s c\r\n");
    let replies = [(); 3].map(|()| format!("{:.10}", redis.read().to_string()));
    assert_eq!(replies, [":1", "-WRONGTYPE", ":0"]);
    assert_eq!(server.get("/v1/sets/s/members/b").status, 200);

    assert_eq!(server.metric(r#"eraset_redis_commands_total{command="sismember"}"#), 3.0);
    assert_eq!(server.metric(r#"eraset_operations_total{op="contains",result="true"}"#), 2.0);
    assert_eq!(server.metric(r#"eraset_errors_total{code="wrong_type"}"#), 2.0);
    assert_eq!(server.metric("eraset_redis_connections"), 1.0);
    drop(redis);
    eventually("the close is counted", || server.metric("eraset_redis_connections") == 0.0);
}

#[test]
fn the_server_describes_itself_truly() {
    let (server, mut redis) = start(&["--max-memory=64MiB"]);
    redis.script(
        "SADD s a => :1
         SET k v EX 1000 => +OK
         CONFIG GET MAXMEMORY nothing => *[$maxmemory $67108864]
         COMMAND INFO mset => *[*[$mset :-3 *[+write +denyoom] :1 :-1 :2 *[+@string +@write +@slow]...
         COMMAND INFO nothing => *[nil]
         COMMAND GETKEYS SINTERCARD 2 a b LIMIT 1 => *[$a $b]
         COMMAND LIST FILTERBY PATTERN *watch => *[$watch $unwatch]
         COMMAND DOCS get => *[$get *[$summary $Read a string $group $string]]
         CLIENT SETINFO LIB-NAME test => +OK
         MEMORY USAGE nothing => nil",
    );
    assert_eq!(redis.run("COMMAND").items().len() as i64, redis.run("COMMAND COUNT").integer());
    assert!(redis.run("MEMORY USAGE s SAMPLES 0").integer() > 0);
    assert_ne!(connect(&server).run("CLIENT ID"), redis.run("CLIENT ID"));

    let info = redis.run("INFO").text();
    let pid = format!("process_id:{}", server.process.0.id());
    for line in [&*pid, "loading:0", "maxmemory_human:64.00M", "db0:keys=2,expires=1,avg_ttl=0"] {
        assert!(info.lines().any(|found| found == line), "no {line} in {info}");
    }
    assert!(redis.run("INFO commandstats").text().contains("cmdstat_sadd:calls=1\r\n"));
}

#[test]
fn the_token_is_asked_for_before_anything_else() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(b"sixteen-or-more-bytes").unwrap();
    let (server, mut redis) = start(&["--token-file", file.path().to_str().unwrap()]);
    redis.write("SISMEMBER s a\r\nSISMEMBER s b\r\n");
    assert!((0..2).all(|_| redis.read().to_string() == "-NOAUTH Authentication required."));
    redis.script(
        "INFO => -NOAUTH...
         HELLO 3 => -NOAUTH...
         AUTH wrong => -WRONGPASS...
         AUTH admin sixteen-or-more-bytes => -WRONGPASS...
         HELLO 3 AUTH default sixteen-or-more-bytes SETNAME me => %[$server...
         CLIENT GETNAME => $me
         RESET => +RESET
         GET k => -NOAUTH...",
    );
    let long = format!("SADD s {}", numbered("m", 0..20));
    let long = crate::resp::encode(&Vec::from_iter(long.split(' ')));
    redis.write([b"AUTH sixteen-or-more-bytes\r\n", &*long].concat());
    assert_eq!([redis.read(), redis.read()].map(|reply| reply.to_string()), ["+OK", ":20"]);

    let mut stranger = connect(&server);
    stranger.write(long);
    assert_eq!(stranger.rest(), "-ERR Protocol error: unauthenticated multibulk length\r\n");
}

#[test]
fn a_write_beyond_a_limit_applies_nothing_and_keeps_the_connection() {
    let (_server, mut redis) = start(&[]);
    let (many, name, longest) =
        (numbered("m", 0..2000), "k".repeat(16 << 10), "v".repeat(16 << 20));
    redis.script(&format!(
        "SADD s {many} {longest}v => -ERR a member must be at most 16 MiB
         SADDEX s 100 {many} {longest}v => -ERR a member must be...
         SET k {longest}v => -ERR a value must be at most 16 MiB
         MSET a 1 k {longest}v => -ERR a value must be...
         SET {name}k v => -ERR a key's name must be at most 16 KiB
         DBSIZE => :0
         SADD s {longest} => :1
         SET {name} {longest} => +OK
         APPEND {name} v => -ERR a value must be..."
    ));
    assert!(
        redis.run("SPOP s").text() == longest
            && redis.run(&format!("GET {name}")).text() == longest
    );
}

#[test]
fn a_write_beyond_the_cap_applies_nothing() {
    let (_server, mut redis) = start(&["--max-memory=8MiB"]);
    let value = "v".repeat(1 << 20);
    redis.script(&format!("SET k {value} => +OK"));
    let mut replies = (0..20).map(|key| redis.run(&format!("SET {key} {value}")).to_string());
    assert!(replies.find(|reply| reply != "+OK").unwrap().starts_with("-OOM command not allowed"));
    redis.script(&format!(
        "MULTI => +OK
         DEL k => +QUEUED
         SET more {value} => +QUEUED
         EXEC => -EXECABORT Transaction discarded because of: OOM...
         STRLEN k => :1048576
         DEL k => :1"
    ));
}

#[test]
fn commands_longer_than_a_slice_give_one_whole_reply() {
    let (_server, mut redis) = start(&[]);
    let (all, half) = (numbered("m", 0..10_000), numbered("m", 0..5_000));
    redis.script(&format!("SADD s {all} {half} => :10000\n MSET {all} => +OK"));
    for _ in 0..2 {
        let mut members = redis.run("SMEMBERS s").texts();
        members.sort_by_key(|member| member[1..].parse::<u32>().unwrap());
        assert_eq!(members.join(" "), all);
    }
    assert_eq!(redis.run("KEYS m*").items().len(), 5_000);
    assert_eq!(redis.run("SSCAN s 0 COUNT 20000").items()[1].items().len(), 10_000);
    assert_eq!(redis.run("SRANDMEMBER s -3000").items().len(), 3_000);
    assert_eq!(redis.run(&format!("MGET {all}")).items()[9_998].text(), "m9999");
    redis.script(&format!("SREM s {half} => :5000\n EXISTS {all} => :5000\n DEL {half} => :2500"));
    let answers = redis.run(&format!("SMISMEMBER s {all}"));
    assert!(answers.items().iter().map(|a| a.integer()).eq((0..10_000).map(|n| n / 5_000)));
    redis.script("SRANDMEMBER s -9223372036854775807 => -ERR value is out of range...");
}

#[test]
fn times_at_the_ends_of_the_range_are_kept_exactly_or_refused() {
    let (_server, mut redis) = start(&[]);
    for create in ["SET k v => +OK", "SADD k a => :1"] {
        redis.script(&format!(
            "{create}
             EXPIRE k 9223372036854775 => -ERR invalid expire time in 'expire' command
             EXPIRE k -9223372036854776 => -ERR invalid expire time in 'expire' command
             PEXPIRE k 9223372036854775000 => -ERR invalid expire time in 'pexpire' command
             TTL k => :-1
             PEXPIREAT k 9223372036854775807 => :1
             PEXPIRETIME k => :9223372036854775807
             EXPIRE k 9000000000 LT => :1
             PEXPIREAT k -9223372036854775808 => :1
             DBSIZE => :0"
        ));
    }
}

#[test]
fn a_key_is_gone_as_soon_as_its_last_millisecond_is() {
    let (_server, mut redis) = start(&[]);
    for _ in 0..20 {
        redis.script("SET k v PX 1 => +OK\n SADD s a => :1\n PEXPIRE s 1 => :1");
        std::thread::sleep(std::time::Duration::from_millis(2));
        redis.script("GETEX k => nil\n SCARD s => :0\n KEYS * => *[]\n RANDOMKEY => nil");
    }
}

#[test]
fn the_memory_of_a_key_covers_its_name_and_its_contents() {
    let (_server, mut redis) = start(&[]);
    for lengths in [[3, 3], [3, 100_000], [500, 3]] {
        let [key, value] = lengths.map(|length| "k".repeat(length));
        redis.call(&["SET", &key, &value]);
        let bytes = redis.call(&["MEMORY", "USAGE", &key]).integer() as usize;
        let least = key.len() + value.len();
        assert!((least..2 * least + 100).contains(&bytes), "{bytes} for {least}");
    }
}
