//! `COMMAND`, which tells clients what is in the table.

use super::keys::{KeySpec, Place};
use super::{COMMANDS, Command, Flag};
use crate::redis::call::Visit;
use crate::redis::commands::glob::Glob;
use crate::redis::error::{Error, Result};
use crate::redis::protocol::{Writer, is};

/// About the longest description of one command, and what it costs in the store's steps.
const DESCRIPTION: (usize, usize) = (4 << 10, 16);

fn without_subcommands() -> impl Iterator<Item = &'static Command> {
    COMMANDS.iter().filter(|command| command.parent().is_none())
}

/// Has `describe` write each command that is named, or all. It is shown `None` for an unknown name.
fn each_asked(
    visit: &mut Visit,
    header: fn(&mut Writer, usize),
    describe: impl Fn(Option<&Command>, &mut Writer) -> bool,
) -> Result {
    let names = visit.args.from(visit.args.len().min(2));
    let all = without_subcommands().filter(|_| visit.args.len() <= 2).map(Some);
    visit.keys.iter_mut().try_for_each(|keys| keys.spend(names.len() * DESCRIPTION.1))?;
    visit.out.counted(header, |out| {
        let asked = names.map(by_full_name).chain(all);
        asked.map(|it| out.make_room(DESCRIPTION.0).map(|()| u64::from(describe(it, out)))).sum()
    })
}

fn by_full_name(name: &[u8]) -> Option<&'static Command> {
    let mut names = name.splitn(2, |&byte| byte == b'|');
    let command = Command::named(names.next()?)?;
    names.next().map_or(Some(command), |name| command.subcommand(name))
}

pub fn count(visit: &mut Visit) -> Result {
    visit.out.integer(without_subcommands().count());
    Ok(())
}

pub fn list(visit: &mut Visit) -> Result {
    let wanted = |command: &&Command| match visit.args.get(3).zip(visit.args.get(4)) {
        None => true,
        Some((by, name)) if is(by, "aclcat") => command.categories().any(|it| is(name, it)),
        Some((by, pattern)) => {
            is(by, "pattern")
                && Glob(&pattern.to_ascii_lowercase()).matches(command.name.as_bytes())
        }
    };
    let is_filter = |by| ["module", "aclcat", "pattern"].into_iter().any(|it| is(by, it));
    match visit.args.len() {
        2 => {}
        5 if is(visit.args.at(2), "filterby") && is_filter(visit.args.at(3)) => {}
        _ => return Err(Error::SYNTAX),
    }
    let names = Vec::from_iter(COMMANDS.iter().filter(wanted).map(|command| command.name));
    visit.out.array(names.len());
    visit.out.strings(names);
    Ok(())
}

pub fn getkeys(visit: &mut Visit) -> Result {
    let args = visit.args.from(2);
    let command = Command::of(&args).map_err(|_| Error::new("Invalid command specified"))?;
    if command.keys.is_empty() {
        return Err(Error::new("The command has no key arguments"));
    } else if !command.takes(args.len()) {
        return Err(Error::new("Invalid number of arguments specified for command"));
    }
    visit.out.counted(Writer::array, |out| {
        command.keys_in(args).map(|key| out.element(key).map(|()| 1)).sum()
    })
}

pub fn info(visit: &mut Visit) -> Result {
    each_asked(visit, Writer::array, |command, out| {
        match command {
            Some(command) => write_info(command, out),
            None => out.null(),
        }
        true
    })
}

fn write_info(command: &Command, out: &mut Writer) {
    out.array(10);
    out.string(command.name);
    out.integer(command.arity);

    let moves = command.keys.iter().any(KeySpec::moves);
    let flags = [
        ("write", command.is(Flag::Write)),
        ("readonly", command.is(Flag::Read)),
        ("denyoom", command.is(Flag::DenyOom)),
        ("admin", command.is(Flag::Admin)),
        ("noscript", command.is(Flag::NoScript)),
        ("blocking", command.is(Flag::Blocking)),
        ("loading", !command.needs_data()),
        ("stale", !command.needs_data()),
        ("fast", command.is(Flag::Fast)),
        ("may_replicate", command.is(Flag::MayWrite)),
        ("no_auth", command.is(Flag::NoAuth)),
        ("movablekeys", moves),
    ];
    statuses(out, flags.into_iter().filter(|&(_, is_up)| is_up).map(|(flag, _)| flag));

    let fixed = || command.keys.iter().filter(|spec| !spec.moves());
    let (last, step) = match fixed().next_back().map(|spec| spec.place) {
        Some(Place::At(last)) => (last as i64, 1),
        Some(Place::From(_)) => (-1, 1),
        Some(Place::AllButLast(_)) => (-2, 1),
        Some(Place::Pairs(_)) => (-1, 2),
        _ => (0, 0),
    };
    let first = fixed().next().map_or(0, |spec| spec.first() as i64);
    [first, last, step].into_iter().for_each(|number| out.integer(number));

    statuses(out, command.categories().map(|category| format!("@{category}")));
    // No tips for Redis Cluster.
    out.set(0);
    out.set(command.keys.len());
    command.keys.iter().for_each(|spec| write_key_spec(spec, out));
    out.array(command.subcommands().count());
    command.subcommands().for_each(|child| write_info(child, out));
}

fn statuses(out: &mut Writer, names: impl Iterator<Item = impl AsRef<str>> + Clone) {
    out.set(names.clone().count());
    names.for_each(|name| out.status(name.as_ref()));
}

fn write_key_spec(spec: &KeySpec, out: &mut Writer) {
    let range =
        |last, step, limit| ("range", [("lastkey", last), ("keystep", step), ("limit", limit)]);
    let (begin, (find, fields)) = match spec.place {
        Place::At(word) => (word, range(0, 1, 0)),
        Place::From(word) => (word, range(-1, 1, 0)),
        Place::AllButLast(word) => (word, range(-2, 1, 0)),
        Place::Streams(word) => (word, range(-1, 1, 2)),
        Place::Pairs(word) => (word, range(-1, 2, 0)),
        Place::Counted(word) => {
            (word, ("keynum", [("keynumidx", 0), ("firstkey", 1), ("keystep", 1)]))
        }
    };
    let open = |out: &mut Writer, name, kind, fields| {
        out.string(name);
        out.map(2);
        out.strings(["type", kind, "spec"]);
        out.map(fields);
    };
    out.map(3);
    out.string("flags");
    statuses(out, spec.usage.names());
    if let Place::Streams(_) = spec.place {
        open(out, "begin_search", "keyword", 2);
        out.strings(["keyword", "STREAMS", "startfrom"]);
    } else {
        open(out, "begin_search", "index", 1);
        out.string("index");
    }
    out.integer(begin);
    open(out, "find_keys", find, fields.len());
    for (field, number) in fields {
        out.string(field);
        out.integer(number);
    }
}

pub fn docs(visit: &mut Visit) -> Result {
    each_asked(visit, Writer::map, |command, out| {
        command.inspect(|it| write_docs(it, out)).is_some()
    })
}

fn write_docs(command: &Command, out: &mut Writer) {
    let children = command.subcommands().count();
    out.string(command.name);
    out.map(2 + usize::from(children > 0));
    out.strings(["summary", command.summary, "group", command.group.names().0]);
    if children > 0 {
        out.string("subcommands");
        out.map(children);
        command.subcommands().for_each(|child| write_docs(child, out));
    }
}
