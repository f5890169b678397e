//! Random scripts, most of them slightly wrong.

use fastrand::Rng;

/// A rule is a name and its choices, between ` | `. In a choice, `‹name›` is drawn from that rule,
/// and `‹name…›` is up to five of those in a row. A rule's first choice leads to no recursion.
const RULES: &str = r#"
script := return ‹reply› | return ‹reply› | redis.setresp(3) return ‹reply› | ‹failure›
    | ‹shebang›‹newline›return ‹command› | ‹statement…› return ‹command› | return show(‹command›)
    | redis.setresp(3) return show(‹command›) | redis.setresp(3) return ‹command›
    | return try(function() return ‹text› end) | return try(function() return ‹text› end)
    | return try(function() return ‹json› end) | return try(function() return ‹json› end)
    | return try(function() return ‹msgpack› end) | return try(function() return ‹struct› end)
    | return try(function() return ‹bit› end) | return try(function() return ‹base› end)
    | return try(function() local t = ‹list› return show(‹table›), t end)

value := ‹number› | ‹string› | ‹number› | ‹string› | nil | true | false | cjson.null | ‹list› | ‹list›
    | {‹field…›} | {‹item…›‹field…›}
list := {} | {‹item…›} | {3,1,2} | {'b','a','c','a'} | {‹number›,‹number›,‹number›}
item := ‹value›,
field := [‹key›]=‹value›,
key := 'a' | 'b' | 'ab' | '' | 1 | 2 | 3 | 7 | 12 | 0 | -1 | 1.5 | true
number := ‹small› | ‹small› | ‹digits› | -‹digits› | ‹digits›.‹digits› | ‹digit›.‹digit›e-‹digit›
    | ‹digit›e‹digit› | 1e1‹digit› | 1.5e300 | -1e-300 | 0.1 | 1/4 | 2^‹digit› | 2^1‹digit›-1
    | -2^1‹digit›-1 | -2^7 | -2^15 | 2^31 | -2^31 | -2^31-1 | 2^32 | 2^53 | 2^62 | 1/0 | -1/0
small := ‹digit› | -‹digit› | 0 | 1 | 2
digits := ‹digit› | ‹digit›‹digit…›
digit := 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9
string := '‹letter…›' | '‹letter…›‹letter…›' | '‹digits›' | ('ab'):rep(‹digit›‹digit›)
letter := a | a | b | b | c | A | 1 | ‹space› | ( | ) | ] | - | . | % | " | / | \\ | \n | \r | \000
    | \127 | \200 | \t

reply := ‹value› | ‹value› | {‹reply›,‹reply›} | {ok=‹value›} | {err=‹value›} | {double=‹value›}
    | {double=‹number›} | {big_number=‹value›} | {map={[‹key›]=‹reply›}} | {set={‹field…›}} | {map=‹value›}
    | {verbatim_string={format=‹string›,string=‹value›}} | redis.status_reply(‹value›)
    | redis.error_reply(‹value›) | redis.sha1hex(‹string›) | KEYS | ARGV | type | #KEYS + #ARGV
failure := error(‹string›) | error(‹small›) | error({err=‹string›}) | error('x', ‹digit›) | error(true)
    | ‹newline›‹failure› | return ‹value› + 1 | return (‹value›).x.y | x = 1 | return x | redis.call = 1
    | rawset(_G, 'x', 1) | setmetatable(_G, {}) | string.x = 1 | return ( | return 1 2 | redis.setresp(‹small›)
    | error(redis.error_reply(‹string›)) | assert(false) | redis.log() | redis.set_repl(‹small›)
    | local function f() return 1 + f() end f() | redis.sha1hex()
shebang := #!lua | #!lua flags= | #!lua flags=‹flag› | #!lua flags=‹flag›,‹flag› | #!lua name=x | #!js
flag := no-writes | no-writes | allow-oom | allow-stale | no-cluster | allow-cross-slot-keys | other

statement := ‹command›‹space› | pcall(function() ‹command› end)‹space›
command := redis.call(‹words›) | redis.call(‹words›) | redis.pcall(‹words›)
words := 'GET',‹name› | 'set',‹name›,‹word› | 'SET',‹name›,‹word›,'NX' | 'INCR',‹name› | 'DEL',‹name›,‹name›
    | 'INCRBY',‹name›,‹number› | 'APPEND',‹name›,‹word› | 'SADD',‹name›,'m' | 'SMEMBERS',‹name›
    | 'SREM',‹name›,'m' | 'MGET',‹name›,‹name› | 'TYPE',‹name› | 'RENAME',‹name›,‹name› | 'ECHO',‹word›
    | 'EXPIRE',‹name›,0 | 'SUNIONSTORE',‹name›,‹name›,‹name› | 'EXISTS',‹name› | 'PING' | 'GET' | 'NONSENSE'
    | 'MULTI' | 'EVAL','return 1',0 | 'ECHO',‹value› | unpack({})
name := KEYS[1] | KEYS[2] | 'undeclared' | 'other'
word := ARGV[1] | ‹number› | ‹string›

text := string.find(‹subject›,‹pattern›) | string.find(‹subject›,‹pattern›,‹small›)
    | string.find(‹subject›,‹string›,‹small›,true) | string.match(‹subject›,‹pattern›)
    | (‹subject›):match(‹pattern›,‹small›) | string.gsub(‹subject›,‹pattern›,‹replacement›)
    | string.gsub(‹subject›,‹pattern›,‹replacement›,‹small›) | all(string.gmatch(‹subject›,‹pattern›))
    | string.rep(‹value›,‹small›) | string.upper(‹value›) | string.find(‹value›,‹value›) | ‹number›..''
subject := ‹string› | 'aab (a(b)) 11' | 'abcabc'
pattern := '‹piece›' | '‹piece›‹piece›' | '‹piece…›' | '^‹piece…›' | '‹piece›$'
piece := ‹class› | ‹class› | ‹class›* | ‹class›+ | ‹class›- | ‹class›? | (‹piece›) | (‹piece›‹piece›) | ()
    | %b() | %baa | %f[%w] | (.)%1 | ‹letter› | ‹slip›
slip := [ | %1 | %0 | %b | %f | ^ | $ | * | [^ | []
class := a | b | . | . | %a | %d | %s | %W | %p | %c | %z | %u | %l | %x | %( | [‹member›‹member…›]
    | [^‹member›‹member…›]
member := a | a-c | %d | %] | ] | - | ^ | ( | % | ‹letter›
replacement := '‹letter…›' | '<%0>' | '%1%1' | '%2' | '%%' | {a='X',b=false,[1]=2.5} | ‹value›
    | string.upper | function(a, b) return b end | function() return ‹value› end

json := cjson.encode(‹value›) | cjson.encode({‹field…›}) | cjson.decode('‹document›')
    | cjson.decode('‹document›') | cjson.decode('‹token…›') | cjson.decode(cjson.encode(‹value›))
    | cjson.decode(‹value›) | cjson.encode() | cjson.encode(type)
document := ‹scalar› | [] | {} | [‹document›] | [‹document›, ‹document›] | {"a":‹document›}
    | {"‹character…›":‹document›,"b":‹document›} | [‹document›‹token›] | {"a"‹token›‹token…›}
scalar := true | false | null | ‹digits› | -‹digits›.‹digits› | ‹digit›e‹small› | "‹character…›"
    | "‹character…›"
character := a | ‹letter› | \\n | \\/ | \\" | \\b | \\u00e9 | \\u0000 | \\ud83d\\ude00 | \\ud83d | \\ude00
    | \\u12 | \\x
token := ‹scalar› | [ | ] | { | } | , | : | ‹space› | " | - | + | . | e | 0x1f | 0x.8p1 | 0x | inf | -Infinity
    | NaN | tru | \000

msgpack := cmsgpack.pack(‹value›) | cmsgpack.pack(‹value›,‹number›) | cmsgpack.pack({‹field…›})
    | cmsgpack.unpack(cmsgpack.pack(‹value›,‹value›)) | cmsgpack.unpack(‹packed›) | cmsgpack.pack()
    | cmsgpack.unpack_one(‹packed›,‹small›) | cmsgpack.unpack_limit(‹packed›,‹small›,‹digit›)
    | cmsgpack.pack(('x'):rep(2^‹digit›)) | cmsgpack.pack({('x'):rep(2‹digit›):byte(1,-1)})
packed := '‹byte…›‹byte…›‹byte…›' | cmsgpack.pack(‹value›,‹value›) | cmsgpack.pack(‹value›):sub(1,‹small›)
byte := \000 | \000 | \001 | \002 | \127 | \129 | \146 | \161 | \19‹digit› | \20‹digit› | \21‹digit›
    | \22‹digit› | \255

struct := struct.pack(‹format›,‹number›,‹word›,‹number›,‹word›) | struct.size(‹format›)
    | struct.unpack(‹format›,‹packed›..('\001\002\200\000'):rep(‹digit›))
    | struct.unpack(‹format›,‹string›,‹digit›) | struct.size('i3‹digit›')
format := '‹option›‹option›' | '‹option…›' | '>‹option…›' | '!‹option…›'
option := b | B | h | H | l | L | T | i | I | i0 | i1 | i3 | i8 | I‹digit› | I16 | f | d | x | s | c | c‹digit›
    | Bc0 | < | > | !‹digit› | ‹space› | ?

bit := bit.‹operation›(‹number›,‹number›) | bit.‹operation›(‹number›,‹small›,‹value›) | bit.‹operation›(‹value›)
    | bit.tohex(‹number›,‹small›)
operation := tobit | bnot | band | bor | bxor | lshift | rshift | arshift | rol | ror | bswap

table := table.insert(t,‹value›) | table.insert(t,‹small›,‹value›) | table.insert(t) | table.remove(t)
    | table.remove(t,‹small›) | table.sort(t) | table.sort(t,function(a,b) return a>b end) | table.sort(t,nil)
    | table.concat(t,',') | table.foreachi(t,function(i,v) if i==2 then return v end end)
    | table.foreach(t,function(k,v) if k==2 then return v end end) | unpack(t,‹small›,‹small›) | unpack(t)
base := pcall(error,‹value›) | pcall(error,{err=‹value›}) | xpcall(function() return ‹value›,2 end,type)
    | xpcall(function() error(‹value›) end,function(e) return {e} end) | next(‹value›) | all(pairs(‹value›))
    | loadstring('return '..‹string›) | loadstring('return ...')(‹value›) | unpack(‹value›)
    | math.randomseed(‹small›),math.random(),math.random(‹digits›),math.random(‹small›,‹small›)
    | coroutine.wrap(function(a) coroutine.yield(a,2) end)(‹value›) | rawget(_G,'nothing')
    | coroutine.resume(coroutine.create(function() error(‹string›) end)) | type(rawget(redis,'call'))
"#;

/// Spells out values that a reply would round, cut short or reorder.
const HELPERS: &str = "
local function show(...)
    local shown = {}
    for i = 1, select('#', ...) do
        local value = select(i, ...)
        if type(value) == 'table' then
            local fields = {}
            for k, v in pairs(value) do
                if k ~= 'ignore_error_stats_update' then fields[#fields + 1] = show(k, v) end
            end
            table.sort(fields)
            shown[i] = '{' .. table.concat(fields, ';') .. '}'
        elseif type(value) == 'number' then
            shown[i] = value ~= value and 'nan' or string.format('%.17g', value)
        elseif type(value) == 'string' then
            shown[i] = string.format('%q', value)
        else
            shown[i] = type(value) == 'boolean' and tostring(value) or type(value)
        end
    end
    return table.concat(shown, ',')
end
local function try(f) return show(pcall(f)) end
local function all(...)
    local found = {}
    for a, b in ... do found[#found + 1] = show(a, b) end
    return found
end
";

/// Beyond this depth, each rule takes its first choice.
const MAX_DEPTH: usize = 9;

pub struct Grammar(Vec<(&'static str, Vec<&'static str>)>);

impl Grammar {
    pub fn new() -> Self {
        let mut rules = vec![("space", vec![" "]), ("newline", vec!["\n"])];
        for line in RULES.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (name, choices) = line.split_once(" := ").unwrap_or_else(|| ("", &line[2..]));
            if !name.is_empty() {
                rules.push((name, Vec::new()));
            }
            rules.last_mut().unwrap().1.extend(choices.split(" | "));
        }
        Self(rules)
    }

    /// A script for two keys and one argument.
    pub fn script(&self, rng: &mut Rng) -> String {
        let mut script = String::new();
        self.expand("script", 0, rng, &mut script);
        let needs_helpers = script.contains("show(") || script.contains("try(");
        if needs_helpers { format!("{HELPERS}{script}") } else { script }
    }

    fn expand(&self, name: &str, depth: usize, rng: &mut Rng, out: &mut String) {
        if let Some(name) = name.strip_suffix('…') {
            return (0..rng.usize(..6)).for_each(|_| self.expand(name, depth + 1, rng, out));
        }
        let (_, choices) = self.0.iter().find(|rule| rule.0 == name).expect(name);
        let choice = choices[if depth < MAX_DEPTH { rng.usize(..choices.len()) } else { 0 }];
        for (index, part) in choice.split(['‹', '›']).enumerate() {
            if index % 2 == 0 { out.push_str(part) } else { self.expand(part, depth + 1, rng, out) }
        }
    }
}
