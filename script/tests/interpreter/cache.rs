use std::sync::Arc;

use eraset_script::{Cache, Digest, Flags, Interpreter};

use crate::{MEMORY_LIMIT, Mirror, interpreter, run};

fn load(lua: &mut Interpreter, source: &str, by_name: bool) -> Digest {
    lua.load(source.as_bytes(), by_name, &mut Mirror::with_steps(usize::MAX)).unwrap().digest()
}

fn two_interpreters(capacity: usize) -> (Arc<Cache>, [Interpreter; 2]) {
    let cache = Arc::new(Cache::new(capacity));
    (cache.clone(), [(); 2].map(|()| Interpreter::new(cache.clone(), MEMORY_LIMIT)))
}

#[test]
fn interpreters_share_scripts_until_the_cache_is_cleared() {
    let (cache, [mut first, mut second]) = two_interpreters(1 << 20);
    let digest = load(&mut first, "return 1", false);
    assert_eq!(Digest::parse(b"E0E1F9FABFC9D4800C877A703B823AC0578FF8DB"), Some(digest));
    assert!(second.find(&digest).is_some());
    cache.clear();
    assert!(first.find(&digest).is_none() && second.find(&digest).is_none());
    assert_eq!(run(&mut second, "return 1"), ":1");
    assert_eq!(run(&mut first, "return 1"), ":1");
}

#[test]
fn a_flood_evicts_neither_what_was_loaded_nor_what_is_in_use() {
    let (cache, [mut lua, other]) = two_interpreters(10_000);
    let [idle, busy, _] =
        ["--idle", "--busy", "--loaded"].map(|source| load(&mut lua, source, false));
    let loaded = load(&mut lua, "--loaded", true);
    for number in 0..1000 {
        load(&mut lua, &format!("return {number}"), false);
        assert!(other.find(&busy).is_some());
    }
    assert!(cache.contains(&loaded) && !cache.contains(&idle) && lua.find(&idle).is_none());

    (0..1000).for_each(|number| _ = load(&mut lua, &format!("return {number}"), true));
    assert!(cache.bytes() <= 20_000 && (30..80).contains(&cache.count()), "{}", cache.count());
}

#[test]
fn an_interpreter_does_not_keep_every_script_that_it_has_compiled() {
    let mut lua = interpreter();
    let padding = "x".repeat(100_000);
    for number in 0..200 {
        let heap = run(&mut lua, &format!("return gcinfo(), '{number}{padding}'"));
        assert!(heap[1..].parse::<usize>().unwrap() < 9 << 10, "{heap} KiB");
    }
}

#[test]
fn a_shebang_gives_flags_and_keeps_the_numbers_of_lines() {
    let (mut lua, source) = (interpreter(), "#!lua flags=no-writes,no-cluster\nerror('here')");
    let digest = load(&mut lua, source, false);
    let expected = Flags { declared: true, no_writes: true };
    assert_eq!(lua.find(&digest).unwrap().flags(), expected);
    let reply = format!("-ERR user_script:2: here script: {digest}, on @user_script:2.");
    assert_eq!(run(&mut lua, source), reply);
}
