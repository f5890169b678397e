//! Every command, declared once. `COMMAND`, the locks of a transaction, the metrics and the checks
//! before a command runs all read its row.

mod describe;
mod keys;
mod rows;

use self::keys::KeySpec;
pub use self::rows::COMMANDS;
use super::call::{Call, Visit};
use super::error::{Error, Result, quoted};
use super::protocol::{Args, is};
use super::pubsub::{Broker, Kind};
use crate::state::Shared;

pub struct Command {
    /// In lower case. A subcommand is `parent|name`.
    pub name: &'static str,
    /// The number of words, the name included. Below zero, its magnitude is the least number.
    arity: i8,
    group: Group,
    /// A bit for each [`Flag`].
    flags: u16,
    pub keys: &'static [KeySpec],
    pub action: Action,
    summary: &'static str,
}

#[derive(Clone, Copy)]
enum Group {
    Set,
    String,
    Hash,
    SortedSet,
    List,
    Stream,
    Generic,
    Transactions,
    Scripting,
    Connection,
    PubSub,
    Server,
}

impl Group {
    /// As a group of `COMMAND DOCS`, and as an ACL category.
    fn names(self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::Set => ("set", Some("set")),
            Self::String => ("string", Some("string")),
            Self::Hash => ("hash", Some("hash")),
            Self::SortedSet => ("sorted-set", Some("sortedset")),
            Self::List => ("list", Some("list")),
            Self::Stream => ("stream", Some("stream")),
            Self::Generic => ("generic", Some("keyspace")),
            Self::Transactions => ("transactions", Some("transaction")),
            Self::Scripting => ("scripting", Some("scripting")),
            Self::Connection => ("connection", Some("connection")),
            Self::PubSub => ("pubsub", Some("pubsub")),
            Self::Server => ("server", None),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Flag {
    Read,
    Write,
    /// It runs other commands, which may write.
    MayWrite,
    /// The memory cap may refuse it.
    DenyOom,
    Fast,
    Admin,
    Dangerous,
    NoScript,
    Blocking,
    /// It works before `AUTH`.
    NoAuth,
    /// Its second word is a member, which is worth fetching ahead.
    Member,
    /// Its reply is whether that member is present, so a run of them can be answered together.
    Lookup,
    /// It writes, and then replies with a value that may be long and could not be read again.
    Fetches,
}

#[derive(Clone, Copy)]
pub enum Action {
    Data(fn(&mut Call) -> Result),
    /// The same for one that runs other commands.
    Script(fn(&mut Call, &Shared) -> Result),
    /// Works on channels. It touches no key, but is ordered and undone as if it did.
    Broker(fn(&mut Call, &Broker) -> Result),
    /// Needs no data, so it also works on a follower and during the load.
    Local(fn(&mut Visit) -> Result),
    /// Only its subcommands do anything.
    Parent,
    Control(Control),
}

/// Commands that a transaction does not queue.
#[derive(Clone, Copy, PartialEq)]
pub enum Control {
    Multi,
    Exec,
    Discard,
    Watch,
    Quit,
    Reset,
    Subscribe(Kind),
    Unsubscribe(Kind),
}

/// What Redis has and eraset does not, and the commands of each.
const ABSENT: &[(&str, &str)] = &[
    ("functions", "function fcall fcall_ro"),
    ("consumer groups", "xack xautoclaim xclaim xgroup xpending xreadgroup"),
    ("bitmaps", "bitcount bitfield bitfield_ro bitop bitpos getbit setbit"),
    ("HyperLogLog", "pfadd pfcount pfmerge"),
    (
        "geo",
        "geoadd geodist geohash geopos georadius georadius_ro georadiusbymember georadiusbymember_ro geosearch geosearchstore",
    ),
    ("SORT", "sort sort_ro"),
    ("DUMP", "dump migrate restore"),
    ("Redis Cluster", "asking cluster"),
];

impl Command {
    /// The command or subcommand that these words start with.
    #[inline]
    pub fn of(args: &Args) -> Result<&'static Self> {
        let command = Self::named(args.at(0)).ok_or_else(|| unknown(args))?;
        let (true, Some(word)) = (HAS_SUBCOMMANDS[usize::from(command.index())], args.get(1))
        else {
            return Ok(command);
        };
        command.subcommand(word).ok_or_else(|| {
            let names = command.subcommands().map(|child| child.last_name().to_ascii_uppercase());
            let (parent, names) = (command.name.to_ascii_uppercase(), Vec::from_iter(names));
            let (word, names) = (quoted(word), names.join(", "));
            Error::new(format!("unknown subcommand '{word}'. {parent} has only {names}."))
        })
    }

    #[inline]
    pub fn named(name: &[u8]) -> Option<&'static Self> {
        let mut slot = slot(name)?;
        loop {
            let command = COMMANDS.get(usize::from(INDEX[slot]))?;
            if is(name, command.name) {
                return Some(command);
            }
            slot = (slot + 1) % SLOTS;
        }
    }

    /// What eraset would need in order to have this command of Redis's.
    pub fn absent_feature(name: &[u8]) -> Option<&'static str> {
        let has_it = |names: &str| names.split(' ').any(|known| is(name, known));
        ABSENT.iter().find(|(_, names)| has_it(names)).map(|&(feature, _)| feature)
    }

    pub fn subcommand(&self, name: &[u8]) -> Option<&'static Self> {
        self.subcommands().find(|child| is(name, child.last_name()))
    }

    pub fn subcommands(&self) -> impl Iterator<Item = &'static Self> {
        COMMANDS.iter().filter(|child| child.parent() == Some(self.name))
    }

    pub fn parent(&self) -> Option<&'static str> {
        self.name.split_once('|').map(|(parent, _)| parent)
    }

    fn last_name(&self) -> &'static str {
        self.name.split_once('|').map_or(self.name, |(_, name)| name)
    }

    /// Its place in [`COMMANDS`].
    #[inline]
    pub fn index(&self) -> u16 {
        COMMANDS.element_offset(self).expect("every command is in the table") as u16
    }

    #[inline]
    pub fn takes(&self, words: usize) -> bool {
        let least = usize::from(self.arity.unsigned_abs());
        words == least || (self.arity < 0 && words > least)
    }

    #[inline]
    pub fn is(&self, flag: Flag) -> bool {
        self.flags >> flag as u16 & 1 == 1
    }

    #[inline]
    pub fn may_write(&self) -> bool {
        self.is(Flag::Write) || self.is(Flag::MayWrite)
    }

    #[inline]
    pub fn is_exec(&self) -> bool {
        matches!(self.action, Action::Control(Control::Exec))
    }

    #[inline]
    pub fn needs_data(&self) -> bool {
        matches!(
            self.action,
            Action::Data(_)
                | Action::Script(_)
                | Action::Broker(_)
                | Action::Control(Control::Watch | Control::Subscribe(_))
        )
    }

    /// Whether it is allowed in RESP2's subscribed mode.
    pub fn is_for_subscribers(&self) -> bool {
        use Control::{Quit, Reset, Subscribe, Unsubscribe};
        matches!(self.action, Action::Control(Subscribe(_) | Unsubscribe(_) | Quit | Reset))
            || self.name == "ping"
    }

    /// Whether it [fetches](Flag::Fetches) with these words. Where that is an option, it is `GET`.
    #[inline]
    pub fn fetches(&self, args: &Args) -> bool {
        self.is(Flag::Fetches) && (self.arity != -3 || args.from(3).any(|word| is(word, "get")))
    }

    #[inline]
    pub fn keys_in<'a>(&self, args: Args<'a>) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        self.keys.iter().flat_map(move |spec| spec.find(&args))
    }

    /// Its ACL categories, which follow from its group and its flags.
    fn categories(&self) -> impl Iterator<Item = &'static str> + Clone + use<> {
        let by_flag = [
            ("read", self.is(Flag::Read)),
            ("write", self.is(Flag::Write)),
            ("admin", self.is(Flag::Admin)),
            ("fast", self.is(Flag::Fast)),
            ("slow", !self.is(Flag::Fast)),
            ("blocking", self.is(Flag::Blocking)),
            ("dangerous", self.is(Flag::Dangerous) || self.is(Flag::Admin)),
        ];
        let by_flag = by_flag.into_iter().filter(|&(_, is_in)| is_in).map(|(name, _)| name);
        self.group.names().1.into_iter().chain(by_flag)
    }
}

/// By place in [`COMMANDS`], where subcommands follow their parent.
static HAS_SUBCOMMANDS: [bool; COMMANDS.len()] = {
    let (mut has, mut place) = ([false; COMMANDS.len()], 1);
    while place < COMMANDS.len() {
        has[place - 1] = slot(COMMANDS[place - 1].name.as_bytes()).is_some()
            && slot(COMMANDS[place].name.as_bytes()).is_none();
        place += 1;
    }
    has
};

const SLOTS: usize = 1024;

/// Places in [`COMMANDS`], by name, with linear probing. Subcommands are not in it.
static INDEX: [u16; SLOTS] = {
    let (mut index, mut place) = ([u16::MAX; SLOTS], 0);
    while place < COMMANDS.len() {
        if let Some(mut slot) = slot(COMMANDS[place].name.as_bytes()) {
            while index[slot] != u16::MAX {
                slot = (slot + 1) % SLOTS;
            }
            index[slot] = place as u16;
        }
        place += 1;
    }
    index
};

/// A hash that ignores case. `None` for a subcommand's full name, and for what is too long.
const fn slot(mut name: &[u8]) -> Option<usize> {
    let mut hash = 0_usize;
    while let [byte, rest @ ..] = name {
        if *byte == b'|' || rest.len() > 16 {
            return None;
        }
        (hash, name) = (hash.wrapping_mul(33).wrapping_add(*byte as usize | 0x20), rest);
    }
    Some(hash % SLOTS)
}

#[cold]
fn unknown(args: &Args) -> Error {
    let name = quoted(args.at(0));
    if let Some(feature) = Command::absent_feature(args.at(0)) {
        return Error::new(format!("unknown command '{name}': eraset does not have {feature}"));
    }
    let mut words = String::new();
    for word in args.from(1) {
        let Some(room @ 1..) = 128_usize.checked_sub(words.len()) else { break };
        words += &format!("'{}' ", quoted(&word[..word.len().min(room)]));
    }
    Error::new(format!("unknown command '{name}', with args beginning with: {words}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_is_found_in_either_case_and_documented() {
        let page = std::fs::read_to_string("../docs/redis.md").unwrap();
        let documented: Vec<_> =
            page.split(|c: char| !c.is_ascii_uppercase() && c != '_').collect();
        for command in COMMANDS {
            let name = command.last_name().to_ascii_uppercase();
            let found = match command.parent() {
                None => Command::named(name.as_bytes()),
                Some(parent) => {
                    Command::named(parent.as_bytes()).unwrap().subcommand(name.as_bytes())
                }
            };
            assert_eq!(found.map(Command::index), Some(command.index()), "{name}");
            assert!(documented.contains(&&*name), "{name} is not in the docs");
        }
        assert!(Command::named(b"client|id").is_none() && Command::named(b"").is_none());
    }
}
