use eraset_script::Error;

use crate::{interpreter, lines, run, run_within};

/// Runs lines of `SCRIPT => PART OF ITS REPLY` in one interpreter.
fn check(table: &str) {
    let mut lua = interpreter();
    for (source, expected) in lines(table).map(|line| line.split_once(" => ").unwrap()) {
        let reply = run(&mut lua, source);
        assert!(reply.contains(expected), "{source}: {reply:.300}");
    }
}

#[test]
fn the_globals_are_these_and_no_others() {
    let source = "local names = {} for name in pairs(_G) do names[#names + 1] = name end
        table.sort(names) return {ok = table.concat(names, ' ')}";
    let expected = "+ARGV KEYS _G _VERSION assert bit cjson cmsgpack collectgarbage coroutine error \
        gcinfo getmetatable ipairs load loadstring math next pairs pcall rawequal rawget rawset \
        redis select server setmetatable string struct table tonumber tostring type unpack xpcall";
    assert_eq!(run(&mut interpreter(), source), expected);
}

#[test]
fn no_shared_table_can_be_changed() {
    let source = "
        local seen, changed = {}, 0
        local function attack(t)
            if type(t) ~= 'table' or seen[t] or t == KEYS or t == ARGV then return end
            seen[t] = true
            seen[#seen + 1] = t
            for _, write in ipairs({
                function() t.x = 1 end,
                function() t[next(t)] = nil end,
                function() rawset(t, 'x', 1) end,
                function() table.insert(t, 1) end,
                function() setmetatable(t, nil) end,
            }) do
                if pcall(write) then changed = changed + 1 end
            end
            attack(getmetatable(t))
            attack(select(2, pairs(t)))
            for k, v in pairs(t) do attack(v) attack(rawget(t, k)) end
        end
        attack(_G) attack(getmetatable(''))
        return {#seen, changed}";
    assert_eq!(run(&mut interpreter(), source), "*2 :12 :0");
}

#[test]
fn nothing_lasts_from_one_run_to_the_next() {
    check(
        "KEYS[2] = 'x' setmetatable(ARGV, {__index = function() return 1 end}) return #KEYS => :2
        return {#KEYS, ARGV[1] == nil} => *2 :1 :1
        cjson.encode_number_precision(2) return cjson.encode(1234) => 1.2e+03
        return cjson.encode(1234) => 1234
        redis.setresp(3) return false => :0
        return false => $-1
        loadstring('leak = 1')() => readonly table
        coroutine.wrap(function() loadstring('leak = 1')() end)() => readonly table
        return leak => nonexistent global variable 'leak'",
    );
    let mut lua = interpreter();
    let draws = Vec::from_iter((0..4).map(|_| {
        run(&mut lua, "math.randomseed(1)");
        run(&mut lua, "return math.random(1e9)")
    }));
    assert!(draws.iter().any(|draw| *draw != draws[0]), "{draws:?}");
}

#[test]
fn bytecode_is_never_loaded() {
    check(
        "return {select(2, loadstring(string.dump(function() end)))} => unexpected symbol
        local s = string.dump(function() end) return select(2, load(function() local p = s s = nil return p end)) => unexpected symbol",
    );
    let outcome = run_within(usize::MAX, &mut interpreter(), "\x1bLuaQ\0");
    assert!(matches!(outcome, Err(Error::Invalid(why)) if why.contains("unexpected symbol")));
}

/// On three quarters of a thread's usual stack, and even from the bottom of Lua's own recursion.
#[test]
fn deep_recursion_is_an_error() {
    let table = r"
        local function f() return 1 + f() end f() => stack overflow
        local function f() return (('x'):gsub('.', f)) end f() => C stack overflow
        local function f() table.sort({1, 2}, f) end f() => C stack overflow
        local function f() return coroutine.wrap(f)() end f() => C stack overflow
        local function f() return select(2, xpcall(f, f)) end return f() => error in error handling
        local t = setmetatable({}, {__index = function(t, k) return t[k] end}) return t.x => C stack overflow
        return select(2, loadstring('return ' .. ('('):rep(1e5))) => too many syntax levels
        local t = {} t[1] = t return t => reached lua stack limit
        local t = {} t.map = {t} return t => reached lua stack limit
        local t = {} t.x = t cjson.encode_max_depth(1e9) return cjson.encode(t) => excessive nesting
        cjson.decode_max_depth(1e9) return cjson.decode(('['):rep(1e5)) => too many nested
        return cmsgpack.unpack(('\145'):rep(1e5)) => stack overflow
        return ('a'):rep(1e5):find(('a?'):rep(1e5)) => pattern too complex
        local t = {} t.x = t local function f(n) return n == 0 and cjson.encode(t) or ('x'):gsub('.', function() f(n - 1) end) end f(190) => excessive nesting
        local function f(n) return n == 0 and ('a'):find(('b*'):rep(1e4)) or ('x'):gsub('.', function() f(n - 1) end) end f(190) => too complex";
    let thread = std::thread::Builder::new().stack_size(3 << 19).spawn(|| check(table));
    thread.unwrap().join().unwrap();
}

/// Most of these have crashed a Redis.
#[test]
fn extreme_arguments_are_harmless() {
    check(
        r"return unpack({1}, -2^31, 2^31 - 1) => too many results
        return unpack({1}, 0, 2^31 - 1) => too many results
        return bit.tohex(65535, -2^31) => 0000FFFF
        return struct.pack('>I2147483648', 10) => integral size overflow
        return struct.unpack('bc0', '\255') => data string too short
        return struct.unpack('b', 'x', -2^62) => data string too short
        return struct.unpack(('b'):rep(1e4), ('x'):rep(1e4)) => too many results
        return cmsgpack.unpack(('\1'):rep(1e4)) => too many return values
        return cmsgpack.unpack('\219\255\255\255\255') => Missing bytes
        return cmsgpack.unpack('\221\255\255\255\255') => Missing bytes
        return cmsgpack.unpack('\129\192\1') => table index is nil
        return #(''):rep(2^40) => :0
        error({}) => unknown error
        error(setmetatable({}, {__index = error})) => unknown error
        return #{loadstring('collectgarbage() return (', ('n'):rep(99))} => :2
        return {ok = 'a\r\n+b'} => +a  +b
        return redis.call(unpack({[7990] = ':7\r\n'}, 1, 7990)) => must be strings or integers
        local function f(n, ...) if n == 0 then return pcall(cmsgpack.pack, {}, ...) end return f(n - 1, 1, ...) end return select(2, f(2, unpack({}, 1, 7995))) => $7998",
    );
}

#[test]
fn replies_of_every_type_reach_a_script() {
    check(
        r"return redis.call('%1\r\n+a\r\n~1\r\n#t\r\n').map ~= nil => :1
        return cjson.encode(redis.call('*3\r\n,1.5\r\n(12\r\n*-1\r\n')) => 1.5},{
        return redis.call('=7\r\ntxt:abc\r\n').verbatim_string.string => abc
        return redis.call('*1\r\n-WRONG no\r\n')[1].err => WRONG no
        return redis.call('*2\r\n$5\r\nab') => malformed",
    );
}
