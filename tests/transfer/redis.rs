//! `import --all --from redis://`

use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::Duration;

use eraset_client::resp::{self, Connection};
use support::{Process, eventually};

use super::keys::{contents, contents_of};
use super::*;

/// Runs commands whose words have spaces between them.
pub fn send(url: &str, commands: &[Vec<u8>]) -> Vec<resp::Reply> {
    let commands = commands.iter().map(|line| line.split(|&byte| byte == b' ').collect());
    let commands: Vec<Vec<_>> = commands.collect();
    let replies = tokio::runtime::Runtime::new().unwrap().block_on(async {
        let connection = Connection::open(&url.parse().unwrap(), Duration::from_secs(60)).await;
        connection.unwrap().pipeline(&commands).await.unwrap()
    });
    assert_eq!(replies.iter().find(|reply| matches!(reply, resp::Reply::Error(_))), None);
    replies
}

/// More keys, and more members in one set, than one step of a scan brings.
fn commands() -> Vec<Vec<u8>> {
    let odd: [&[u8]; 6] = [
        b"SET \xff\0 \x80\r\n",
        b"SET blank ",
        b"SET lease holder EX 5400",
        b"SADD \xfe \xfd ",
        b"SADD timed a b",
        b"EXPIRE timed 9000",
    ];
    let many = (0..700).flat_map(|n| [format!("SET k{n} {n}"), format!("SADD large m{n}")]);
    many.map(String::into_bytes).chain(odd.map(Vec::from)).collect()
}

/// Commands with commas between them.
pub fn script(text: &str) -> Vec<Vec<u8>> {
    text.split(", ").map(Vec::from).collect()
}

/// An eraset that was given the commands itself.
pub fn reference(commands: &[Vec<u8>]) -> (Server, String) {
    let server = Server::start(&["--redis-listen", "127.0.0.1:0"]);
    let url = format!("redis://{}", server.redis.as_ref().unwrap());
    send(&url, commands);
    (server, url)
}

#[test]
fn members_keep_their_own_expiry_where_the_source_has_one() {
    let (source, url) = reference(&[commands(), vec![b"SADDEX timed 1800 c".into()]].concat());
    let server = Server::start(&[]);
    stdout(run(&server, &["import", "--all", "--from", &url], ""));
    assert_eq!((contents(&server).len(), contents(&server)), (706, contents(&source)));
}

#[test]
fn every_collision_is_named_and_nothing_permanent_gains_an_expiry() {
    let many = (0..150).map(|n| format!("SET k{n} theirs").into_bytes());
    let ours = "SADD lasting a, SADD timed a, EXPIRE timed 5400, SADD brief a, EXPIRE brief 1800, SET typed v";
    let theirs = "SADD lasting b, EXPIRE lasting 1800, SADD timed b, SADD brief b, EXPIRE brief 9000, SADD typed m, SET fresh v";
    let (_source, url) = reference(&[script(theirs), many.clone().collect()].concat());
    let kept = (0..150).map(|n| format!("SET k{n} ours").into_bytes()).collect();
    let before = [script(ours), kept].concat();
    let (server, _) = reference(&before);

    let import = ["import", "--all", "--from", &url];
    let dry = run(&server, &[&import[..], &["--dry-run"]].concat(), "");
    let output = run(&server, &import, "");
    for name in (0..150)
        .map(|n| format!("k{n}"))
        .chain(["lasting", "timed", "brief", "typed"].map(String::from))
    {
        assert_fails(&output, 1, &format!("the key {name:?} is on the server already"));
    }
    assert_eq!(output.stdout, b"3 added, 150 already present, 2 rejected, 154 collided\n");
    assert_eq!(dry.stdout, output.stdout);
    let after =
        [before, script("SADD lasting b, SADD brief b, EXPIRE brief 9000, SET fresh v")].concat();
    assert_eq!(contents(&server), contents(&reference(&after).0));
}

#[test]
fn a_collision_fails_a_strict_import_unless_it_is_to_be_replaced() {
    let ((server, _), (source, url)) =
        (reference(&[b"SET k ours".into()]), reference(&[b"SET k theirs".into()]));
    let import =
        |flags: &[&str]| run(&server, &[&["import", "--all", "--from", &url], flags].concat(), "");
    assert_fails(&import(&[]), 0, "keeps its value");
    assert_fails(&import(&["--strict"]), 1, "keeps its value");
    assert_eq!(
        stdout(import(&["--strict", "--replace"])),
        "0 added, 1 replaced, 0 rejected, 1 collided\n"
    );
    assert_eq!(contents(&server), contents(&source));
}

#[test]
#[ignore = "needs redis-server"]
fn a_real_redis_is_copied_and_what_is_left_behind_is_named() {
    let address = mock::listen().0.local_addr().unwrap();
    let mut command = Command::new("redis-server");
    command.args(["--bind", "127.0.0.1", "--save", "", "--requirepass", "sesame", "--port"]);
    let _redis = Process::spawn(command.arg(address.port().to_string()).stdout(Stdio::null()));
    eventually("Redis listens", || TcpStream::connect(address).is_ok());
    let others = ["HSET h f v", "SETRANGE huge 20000000 x", "SELECT 3", "SADD elsewhere m"];
    send(
        &format!("redis://:sesame@{address}"),
        &[commands(), others.map(Vec::from).into()].concat(),
    );

    let server = Server::start(&[]);
    let copy = |database: &str, password: &str| {
        let from = format!("redis://{address}/{database}");
        let arguments = ["import", "--all", "--from", &from, "--url", &server.url];
        eraset().args(arguments).env("REDISCLI_AUTH", password).output().unwrap()
    };
    assert_fails(&copy("", ""), 1, "REDISCLI_AUTH");
    assert_fails(&copy("", "wrong"), 1, "WRONGPASS");
    let output = copy("", "sesame");
    assert_fails(&output, 1, "\"huge\" is rejected");
    assert_eq!(server.get("/v1/databases").json()["databases"][0]["hashes"], 1);
    assert_eq!(contents(&server), contents(&reference(&commands()).0));
    assert_eq!(contents_of(&server, 3)[0]["name"], "elsewhere");
    let output = copy("3", "sesame");
    assert_fails(&output, 0, "database 0 has keys too");
    assert_eq!(output.stdout, b"1 added, 0 already present, 0 rejected\n");
}
