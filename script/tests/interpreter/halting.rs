use eraset_script::Error;

use crate::{interpreter, lines, run, run_within};

/// Ways to catch an error of `f`, and to go on for ever.
const CATCHERS: &str = "
    f()
    pcall(f) return 'caught'
    while true do pcall(f) end
    while true do pcall(pcall, f) end
    xpcall(f, function() while true do end end)
    while true do coroutine.resume(coroutine.create(f)) end
    coroutine.resume(coroutine.create(f)) redis.pcall(':1\\r\\n')
    coroutine.wrap(function() while true do pcall(f) end end)()
    while true do load(f) end
    while true do pcall(string.gsub, 'x', '.', f) end
    while true do pcall(table.sort, {1, 2}, f) end";

/// Every line ends so, and leaves the interpreter fit for use.
fn assert_halted(steps: usize, sources: &str, expected: &Error) {
    let mut lua = interpreter();
    for source in lines(sources) {
        assert_eq!(run_within(steps, &mut lua, source).as_ref(), Err(expected), "{source}");
        assert_eq!(run(&mut lua, "return #('x'):rep(4e6)"), ":4000000");
    }
}

#[test]
fn nothing_catches_a_halt() {
    for (cause, steps, expected) in [
        ("redis.pcall('stop')", usize::MAX, Error::Stopped),
        ("while true do end", 100_000, Error::Stopped),
        ("local s = 'x' while true do s = s .. s end", usize::MAX, Error::OutOfMemory),
    ] {
        let sources =
            lines(CATCHERS).map(|rest| format!("local function f() {cause} end {rest}\n"));
        assert_halted(steps, &String::from_iter(sources), &expected);
    }
}

/// Each would take minutes or years in a few instructions. `sparse` has a length of 2^29.
#[test]
fn work_outside_the_interpreter_is_halted_too() {
    let elements = String::from_iter((0..30).map(|power| format!("[2^{power}] = 1, ")));
    let sources = "
        ('a'):rep(99):find(('a*'):rep(30) .. 'b')
        ('a'):rep(99):gsub(('.-'):rep(30) .. 'b', '')
        ('a'):rep(99):gmatch(('a?'):rep(99) .. 'b')()
        ('('):rep(1e6):match('%b()')
        ('a'):rep(1e5):match('[' .. ('b'):rep(1e5) .. ']')
        table.insert({}, -2^31, 1)
        table.insert(sparse, 1, 1)
        table.remove(sparse, 1)
        table.foreachi(sparse, math.randomseed)
        table.sort({('a'):rep(7000):byte(1, -1)})
        loadstring('return ' .. ('a or '):rep(6e4) .. 'a')
        (function(f) f(f, 99) end)(function(f, n) for _ = 1, n > 0 and 3 or 0 do coroutine.wrap(f)(f, n - 1) end end)";
    let sources =
        lines(sources).map(|work| format!("local sparse = {{{elements}}} return {work}\n"));
    assert_halted(200_000, &String::from_iter(sources), &Error::Stopped);
}

#[test]
fn memory_is_limited_in_lua_and_in_rust() {
    let sources = "
        local t = {} for i = 1, 1e9 do t[i] = i end
        local t while true do t = {t} end
        return ('x'):rep(2^62)
        return table.concat({s, s, s, s, s, s, s, s}):rep(3)
        return ('x'):rep(99):gsub('.', s)
        local function f() return ('xy'):gsub('.', function(c) return c == 'x' and s or f() end) end f()
        return cjson.encode(bomb)
        return cmsgpack.pack(bomb)
        return bomb
        return cjson.decode('[' .. ('[],'):rep(1e6) .. '1]')
        return cmsgpack.unpack('\\221\\0\\15\\0\\0' .. ('\\144'):rep(1e6))
        return struct.pack(('s'):rep(32), unpack(many))
        return redis.call(unpack(many))
        return load(function() return s end)";
    let setup = "local s = ('x'):rep(2^20) local bomb, many = {s}, {} \
        for i = 1, 14 do bomb = {bomb, bomb} end for i = 1, 32 do many[i] = s end";
    let sources = String::from_iter(lines(sources).map(|work| format!("{setup} {work}\n")));
    assert_halted(usize::MAX, &sources, &Error::OutOfMemory);
}

#[test]
fn garbage_is_collected_within_the_limit() {
    let source = "local s = ('x'):rep(1e5) for i = 1, 1000 do local _ = s .. i end return 1";
    assert_eq!(run(&mut interpreter(), &format!("collectgarbage('stop') {source}")), ":1");
}
