//! Feeds any bytes to the decoders and the pattern matcher that scripts use. `.ci/fuzz` runs it.

#![no_main]

use std::cell::RefCell;

use eraset_script::{Error, Host, Interpreter, Invocation, Protocol, Stop};

/// Each may reject its input. What it accepts must survive a round trip.
const SCRIPTS: [&str; 6] = [
    "local ok, value = pcall(cjson.decode, ARGV[1] .. ARGV[2])
    if ok then ok, value = pcall(cjson.encode, value) end
    if ok then assert(#cjson.encode(cjson.decode(value)) == #value or value:find('e%+308')) end",
    "local ok, _, value = pcall(cmsgpack.unpack_limit, ARGV[2], #ARGV[1] % 4, #ARGV[1] / 4)
    if ok then assert(type(cmsgpack.unpack(cmsgpack.pack(value))) == type(value)) end",
    "local ok, size = pcall(struct.size, ARGV[1])
    local values = {pcall(struct.unpack, ARGV[1], ARGV[2])}
    if ok and values[1] then
        assert(table.remove(values) == size + 1)
        assert(#struct.pack(ARGV[1], unpack(values, 2)) == size)
    end",
    "local ok, first, last = pcall(string.find, ARGV[2], ARGV[1])
    if ok and first then assert(first <= last + 1 and last <= #ARGV[2]) end
    local ok, same = pcall(string.gsub, ARGV[2], ARGV[1], '%0')
    assert(not ok or same == ARGV[2])
    pcall(string.gsub, ARGV[2], ARGV[1], ARGV[2])
    pcall(function() for _ in ARGV[2]:gmatch(ARGV[1]) do end end)",
    "return {pcall(redis.call, ARGV[2])}",
    "return {pcall(loadstring(ARGV[1] .. ARGV[2]) or type)}",
];

/// Replies to a command with its first word, and allows so many steps.
struct Mirror(usize);

impl Host for Mirror {
    fn call(&mut self, words: &[&[u8]], _: Protocol, reply: &mut Vec<u8>) -> Result<(), Stop> {
        reply.extend(words[0]);
        Ok(())
    }

    fn proceed(&mut self, steps: usize) -> Result<(), Stop> {
        self.0 = self.0.checked_sub(steps).ok_or(Stop)?;
        Ok(())
    }
}

thread_local! {
    static LUA: RefCell<Interpreter> = Interpreter::new(Default::default(), 4 << 20).into();
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, cut, input @ ..] = data else { return };
    let source = SCRIPTS[usize::from(*choice) % SCRIPTS.len()];
    let (first, second) = input.split_at(input.len().min(usize::from(cut % 32)));
    let invocation =
        Invocation { keys: &[], arguments: &[first, second], protocol: Protocol::Resp3 };

    let (mut host, mut reply) = (Mirror(100_000), Vec::new());
    let outcome = LUA.with_borrow_mut(|lua| {
        let script = lua.load(source.as_bytes(), false, &mut host)?;
        lua.run(&script, invocation, &mut host, &mut reply)
    });
    assert!(!matches!(outcome, Err(Error::Invalid(_))), "{outcome:?}");
    assert!(!reply.starts_with(b"-"), "{}", reply.escape_ascii());
});
