//! Lua scripts. The sandbox has its own tests, in `script/`.

mod comparison;
mod grammar;
mod limits;

use std::io::Write;
use std::thread;

use rustix::process::Signal;

use crate::resp::{Connection, encode};
use crate::{connect, start};

/// Runs a script without arguments.
fn eval(redis: &mut Connection, script: &str, keys: &[&str]) -> String {
    redis.call(&command(script, keys)).to_string()
}

fn command(script: &str, keys: &[&str]) -> Vec<String> {
    let count = keys.len().to_string();
    ["EVAL", script, &count].iter().chain(keys).map(|&word| word.to_owned()).collect()
}

#[test]
fn scripts_are_known_by_their_digests_on_every_worker() {
    let (server, mut redis) = start(&[]);
    let digest = redis.call(&["SCRIPT", "LOAD", "return {KEYS[1], ARGV[1]}"]).text();
    let (upper, unknown) = (digest.to_uppercase(), "0".repeat(40));
    let mut others = [(); 3].map(|()| connect(&server));
    others.iter_mut().for_each(|other| other.script(&format!("EVALSHA {upper} 1 k v => *[$k $v]")));
    redis.script(&format!(
        "SCRIPT EXISTS {digest} {unknown} x => *[:1 :0 :0]
         EVALSHA_RO {digest} 0 v => *[]
         EVALSHA {unknown} 0 => -NOSCRIPT No matching script. Please use EVAL.
         EVALSHA {digest} 2 k => -ERR Number of keys can't be greater than number of args
         EVALSHA {digest} -1 => -ERR Number of keys can't be negative
         EVAL return( 0 => -ERR Error compiling script (new function): user_script:1:...
         SCRIPT KILL => -NOTBUSY No scripts in execution right now.
         SCRIPT FLUSH LATER => -ERR SCRIPT FLUSH only support SYNC|ASYNC option
         SCRIPT FLUSH ASYNC => +OK"
    ));
    others
        .iter_mut()
        .for_each(|other| other.script(&format!("EVALSHA {digest} 0 => -NOSCRIPT...")));
}

#[test]
fn an_error_of_the_script_undoes_nothing() {
    let (_server, mut redis) = start(&[]);
    let failed = eval(&mut redis, "redis.call('SET', 'a', 1) redis.call('SADD', 'a', 1)", &[]);
    assert!(failed.starts_with("-WRONGTYPE") && failed.ends_with("on @user_script:1."), "{failed}");
    redis.script("GET a => $1");
}

#[test]
fn a_script_selects_databases_and_protocols_for_itself_alone() {
    let (_server, mut redis) = start(&[]);
    redis.script("SELECT 1 => +OK\n SET k one => +OK");
    let script = "local old = redis.call('GET', 'k') redis.setresp(3) redis.call('SELECT', 2)
        redis.call('SET', 'k', 'two') return old";
    assert_eq!(eval(&mut redis, script, &["k"]), "$one");
    redis.script("GET k => $one\n SELECT 2 => +OK\n GET k => $two");
    assert_eq!(redis.run("GET nothing"), crate::resp::Reply::Null('$'));
}

#[test]
fn a_script_is_part_of_a_transaction_and_is_seen_by_watchers() {
    let (server, mut redis) = start(&[]);
    let mut watcher = connect(&server);
    watcher.script("WATCH n => +OK");
    redis.script(
        "MULTI => +OK
         INCR n => +QUEUED
         EVAL return(redis.call('INCRBY','n',10)) 0 => +QUEUED
         EVAL error('no') 0 => +QUEUED
         INCR n => +QUEUED
         EXEC => *[:1 :11 -ERR user_script:1: no...
         GET n => $12",
    );
    watcher.script("MULTI => +OK\n EXEC => nil\n WATCH n => +OK");
    redis.script("EVAL return(redis.call('DEL','n')) 0 => :1");
    watcher.script("MULTI => +OK\n EXEC => nil");
}

/// Most keys are undeclared, and are met in every order, so many runs are undone and repeated.
#[test]
fn scripts_are_atomic_on_keys_that_they_did_not_declare() {
    const ROUNDS: usize = 400;
    const TRANSFER: &str = "redis.call('INCR', KEYS[1])
        for _, step in ipairs({1, -1}) do redis.call('INCRBY', 'account' .. math.random(4), step) end";
    const AUDIT: &str = "local sum = 0
        for i = 1, 4 do sum = sum + (redis.call('GET', 'account' .. i) or 0) end return sum";
    let (server, mut redis) = start(&[]);
    thread::scope(|scope| {
        for counter in ["a", "b", "c"] {
            let mut writer = connect(&server);
            scope.spawn(move || {
                writer.write(encode(&command(TRANSFER, &[counter])).repeat(ROUNDS));
                (0..ROUNDS).for_each(|_| assert_eq!(writer.read().to_string(), "nil"));
                writer.script(&format!("GET {counter} => ${ROUNDS}"));
            });
        }
        (0..ROUNDS).for_each(|_| assert_eq!(eval(&mut redis, AUDIT, &[]), ":0"));
    });
}

#[test]
fn a_script_is_on_disk_whole_or_not_at_all_and_its_digest_not_at_all() {
    const SCRIPT: &str = "local round = redis.call('INCR', 'first')
        for i = 1, 20 do redis.call('SADD', 'members', round .. '-' .. i) end
        return redis.call('INCR', 'last')";
    let directory = tempfile::tempdir().unwrap();
    let (mut acknowledged, mut digest) = (0, "0".repeat(40));
    for replies in [1, 30, 200, 500] {
        let (mut server, mut redis) = start(&["--data-dir", directory.path().to_str().unwrap()]);
        let done = redis.run("INCRBY first 0").integer();
        assert!(done >= acknowledged, "{done} of {acknowledged} are left");
        redis.script(&format!(
            "INCRBY last 0 => :{done}
             SCARD members => :{}
             EVALSHA {digest} 0 => -NOSCRIPT...",
            20 * done
        ));

        digest = redis.call(&["SCRIPT", "LOAD", SCRIPT]).text();
        let (call, mut sender) =
            (format!("EVALSHA {digest} 0\n"), redis.0.get_ref().try_clone().unwrap());
        thread::scope(|scope| {
            scope.spawn(move || (0..100_000).try_for_each(|_| sender.write_all(call.as_bytes())));
            acknowledged = (0..replies).map(|_| redis.read().integer()).max().unwrap();
            server.process.stop(Signal::KILL);
        });
    }
}
