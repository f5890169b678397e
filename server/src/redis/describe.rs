//! `COMMAND`, which tells clients what is in the table.

use super::protocol::{Args, Writer};
use super::table::{Action, COMMANDS, Command, Effect, Layout};

/// Answers `form`, which is `COMMAND` or one of its subcommands.
pub fn describe(form: &Command, args: Args, out: &mut Writer) {
    let asked: Vec<_> = if args.len() > 2 {
        args.from(2).map(by_full_name).collect()
    } else {
        COMMANDS.iter().filter(|command| command.parent().is_none()).map(Some).collect()
    };
    match form.name {
        "command|count" => out.integer(asked.len()),
        "command|docs" => docs(&Vec::from_iter(asked.into_iter().flatten()), out),
        _ => {
            out.array(asked.len());
            for command in asked {
                match command {
                    Some(command) => info(command, out),
                    None => out.null(),
                }
            }
        }
    }
}

fn by_full_name(name: &[u8]) -> Option<&'static Command> {
    let mut names = name.splitn(2, |&byte| byte == b'|');
    let command = Command::named(names.next()?)?;
    names.next().map_or(Some(command), |name| command.subcommand(name))
}

fn info(command: &Command, out: &mut Writer) {
    out.array(10);
    out.string(command.name);
    out.integer(command.arity);

    let flags: &[_] = match command.effect() {
        Some(Effect::Reads) if command.layout == Layout::Counted => &["readonly", "movablekeys"],
        Some(Effect::Reads) => &["readonly"],
        Some(Effect::Removes | Effect::Changes) => &["write"],
        Some(Effect::Grows) => &["write", "denyoom"],
        None if command.needs_token() => &["loading", "stale"],
        None => &["loading", "stale", "no_auth"],
    };
    out.set(flags.len());
    flags.iter().for_each(|flag| out.status(flag));

    let first_last_and_step: [i8; 3] = match command.layout {
        Layout::None | Layout::Counted => [0, 0, 0],
        Layout::Member | Layout::String | Layout::Key => [1, 1, 1],
        Layout::TwoKeys => [1, 2, 1],
        Layout::Keys => [1, -1, 1],
        Layout::Pairs => [1, -1, 2],
        Layout::Subject => [2, 2, 1],
    };
    first_last_and_step.into_iter().for_each(|position| out.integer(position));

    // No ACL categories, cluster tips or key specifications.
    (0..3).for_each(|_| out.set(0));
    out.array(command.subcommands().count());
    command.subcommands().for_each(|child| info(child, out));
}

fn docs(commands: &[&Command], out: &mut Writer) {
    out.map(commands.len());
    for command in commands {
        let children: Vec<_> = command.subcommands().collect();
        out.string(command.name);
        out.map(2 + usize::from(!children.is_empty()));
        out.strings(["summary", command.summary, "group", group(command)]);
        if !children.is_empty() {
            out.string("subcommands");
            docs(&children, out);
        }
    }
}

fn group(command: &Command) -> &'static str {
    let name = command.parent().unwrap_or(command.name);
    match (command.action, command.layout, name) {
        (.., "multi" | "exec" | "discard") => "transactions",
        (.., "command" | "config" | "info" | "memory" | "time") => "server",
        (_, Layout::String | Layout::Pairs, _) | (.., "mget") => "string",
        (Action::Data(..), ..) if name != "scan" && name.starts_with('s') => "set",
        (.., "fieldexpire" | "fieldttl") => "set",
        (Action::Data(..), ..) => "generic",
        _ => "connection",
    }
}
