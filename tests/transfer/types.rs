//! Hashes, sorted sets, lists and streams.

use std::net::TcpStream;
use std::process::{Command, Stdio};

use eraset_client::resp::Reply;
use support::{Process, eventually};

use super::redis::{reference, send};
use super::*;

const RESTORE: [&str; 3] = ["import", "--all", "-"];

fn script(text: &str) -> Vec<Vec<u8>> {
    text.split(", ").map(Vec::from).collect()
}

/// A small and a large key of each type, with every kind of expiry and bytes that are not text.
fn commands() -> Vec<Vec<u8>> {
    let small = script(
        "HSET h f v g w, HEXPIRE h 5400 FIELDS 1 f, EXPIRE h 9000, ZADD z -inf a 0.1 b 1e300 c, \
         RPUSH l b a b, EXPIRE l 5400, XADD s 1-1 f v f w, XADD s 2-0 g v, XADD s 3-0 h v, \
         XDEL s 3-0, XADD emptied 5-5 f v, XTRIM emptied MAXLEN 0",
    );
    let odd: [&[u8]; 4] =
        [b"HSET \xff \xfe ", b"ZADD z 2 \xfd", b"RPUSH l \xfc ", b"XADD s 4-0 \xfb "];
    let large = (1..=1_200).flat_map(|n| {
        script(&format!("HSET H f{n} {n}, ZADD Z {n}.5 m{n}, LPUSH L {n}, XADD S {n}-0 f {n}"))
    });
    small.into_iter().chain(odd.map(Vec::from)).chain(large).collect()
}

/// What those keys hold, as the Redis protocol tells it. Times are in whole hours.
fn contents(url: &str) -> Vec<String> {
    let fields = String::from_iter((1..=1_200).map(|n| format!(" f{n}")));
    let mut questions = script(&format!(
        "TTL h, TTL l, TTL z, HTTL h FIELDS 2 f g, DBSIZE, HMGET h f g, HLEN H, HMGET H{fields}, \
         ZRANGE z 0 -1 WITHSCORES, ZRANGE Z 0 -1 WITHSCORES, LRANGE l 0 -1, LRANGE L 0 -1, \
         XRANGE s - +, XRANGE S - +, XINFO STREAM s, XINFO STREAM emptied"
    ));
    questions.push(b"HGETALL \xff".into());
    fn hours(reply: &mut Reply) {
        match reply {
            Reply::Integer(seconds @ 1..) => *seconds = *seconds / 3_600 + 1,
            Reply::Array(replies) => replies.iter_mut().for_each(hours),
            _ => {}
        }
    }
    let mut replies = send(url, &questions);
    replies[..4].iter_mut().for_each(hours);
    replies.iter().map(|reply| format!("{reply:?}")).collect()
}

#[test]
fn a_backup_restores_every_type_and_can_be_restored_twice() {
    let ((old, old_url), (new, new_url)) = (reference(&commands()), reference(&[]));
    let backup = stdout(run(&old, &["export", "--all"], ""));
    for counts in ["4815 added, 0 already present", "0 added, 4815 already present"] {
        for flags in [&["--dry-run"][..], &[]] {
            let output = stdout(run(&new, &[&RESTORE, flags].concat(), &backup));
            assert_eq!(output, format!("{counts}, 0 rejected\n"));
        }
        assert!(contents(&new_url) == contents(&old_url));
    }
    let status = stdout(run(&new, &["status"], ""));
    assert!(status.contains("3 hashes, 2 sorted sets, 2 lists, 3 streams\n"), "{status}");

    stdout(run(&new, &["import", "--all", "/dev/null", "--clear-slots", "0-1023"], ""));
    assert_eq!(send(&new_url, &script("DBSIZE")), [Reply::Integer(0)]);
}

#[test]
fn a_list_or_a_stream_is_continued_and_never_mixed_with_another() {
    let (old, _) = reference(&script(
        "RPUSH begun a b, RPUSH other a b, XADD s 1-0 f v, HSET h f old g v, HSET typed f v",
    ));
    let backup = stdout(run(&old, &["export", "--all"], ""));
    let (new, url) = reference(&script(
        "RPUSH begun a, RPUSH other x, XADD s 2-0 f v, HSET h f new, RPUSH typed v",
    ));
    for flags in [&["--dry-run"][..], &[]] {
        let output = run(&new, &[&RESTORE, flags].concat(), &backup);
        assert_fails(&output, 1, "\"other\" is rejected: its elements neither");
        assert_fails(&output, 1, "\"s\" is rejected: its elements neither");
        assert_fails(&output, 1, "\"typed\" is rejected: the server has a key of another type");
    }
    let answers = send(&url, &script("LLEN begun, LLEN other, XLEN s, HLEN h, HGET h f"));
    assert_eq!(answers[..4], [2, 1, 1, 2].map(Reply::Integer));
    assert_eq!(answers[4], Reply::Bytes("new".into()));
}

#[test]
fn a_scan_of_a_list_misses_nothing_while_its_head_is_popped() {
    let (server, url) =
        reference(&Vec::from_iter((0..1_000).map(|n| format!("RPUSH l {n}").into())));
    let page = |cursor: &Value| {
        let body = json!({"name": "l", "type": "list", "limit": 500, "cursor": cursor});
        server.post("/v1/keys/elements", &body).json()
    };
    let first = page(&Value::Null);
    send(&url, &script("LPOP l 100"));
    assert_eq!(page(&first["next"])["elements"][0], json!({"index": 500, "value": "500"}));
}

#[test]
fn the_new_types_are_listed_only_when_asked() {
    let (server, _) = reference(&script("HSET h f v"));
    let list = |body| server.post("/v1/keys/list", &body).json()["keys"].take();
    assert_eq!(list(json!({})), json!([]));
    assert_eq!(list(json!({"all_types": true})), json!([{"name": "h", "type": "hash"}]));
}

#[test]
fn a_malformed_element_is_refused_with_its_reason() {
    let server = Server::start(&[]);
    for (kind, element, reason) in [
        ("zset", json!({"member": "m", "score": "nan"}), "score"),
        ("zset", json!({"member": "m", "score": "1", "value": "v"}), "another type"),
        ("list", json!({"value": "v"}), "index"),
        ("stream", json!({"id": "7", "fields": ["f", "v"]}), "two numbers"),
        ("stream", json!({"id": "7-0", "fields": ["f"]}), "in turn"),
    ] {
        let key = json!({"name": "k", "type": kind, "elements": [element]});
        let reply = server.post("/v1/keys/put", &json!({"keys": [key]}));
        assert!(reply.status == 400 && reply.text.contains(reason), "{}", reply.text);
        let mut line = element.clone();
        (line["key"], line["type"]) = ("k".into(), kind.into());
        assert_fails(&run(&server, &RESTORE, line.to_string()), 1, reason);
    }
}

#[test]
#[ignore = "needs valkey-server 9"]
fn every_type_is_copied_from_valkey_and_its_consumer_groups_are_named() {
    let address = mock::listen().0.local_addr().unwrap();
    let mut command = Command::new("valkey-server");
    command.args(["--bind", "127.0.0.1", "--save", "", "--port", &address.port().to_string()]);
    let _valkey = Process::spawn(command.stdout(Stdio::null()));
    eventually("Valkey listens", || TcpStream::connect(address).is_ok());
    let from = format!("redis://{address}");
    send(&from, &[commands(), script("XGROUP CREATE s workers 0")].concat());

    let ((server, url), (_expected, expected)) = (reference(&[]), reference(&commands()));
    let output = run(&server, &["import", "--all", "--from", &from], "");
    assert_fails(&output, 0, "consumer groups are not copied");
    assert!(contents(&url) == contents(&expected));
}
