//! The `ERASET_` variables, which stand in for flags.

use std::env;
use std::ffi::OsStr;
use std::io::{self, Write};

use clap::{Arg, Command};

const PREFIX: &str = "ERASET_";

/// Makes every flag pass over a blank variable, which is how templates and compose files leave one
/// unset.
pub fn ignore_blanks(command: Command) -> Command {
    let is_set_blank = |name: &OsStr| env::var_os(name).is_some_and(|value| is_blank(&value));
    let unbind =
        |arg: Arg| if arg.get_env().is_some_and(is_set_blank) { arg.env(None) } else { arg };
    command.mut_args(unbind).mut_subcommands(ignore_blanks)
}

/// Warns of each variable that has our prefix, but that no subcommand reads.
pub fn warn_of_unknown(command: &Command) {
    let known = variables(command);
    for (name, value) in env::vars_os() {
        let name = name.to_string_lossy();
        let Some(suffix) = name.strip_prefix(PREFIX) else { continue };
        if known.contains(&suffix) || is_blank(&value) || is_from_kubernetes(suffix, &value) {
            continue;
        }
        let advice = match nearest(suffix, &known) {
            Some(meant) => format!("did you mean {PREFIX}{meant}?"),
            None => "`eraset serve --help` lists the variables".to_owned(),
        };
        // The value stays out of it, as it may be a token.
        let _ = writeln!(io::stderr(), "warning: {} is ignored; {advice}", name.escape_debug());
    }
}

/// What `command` and those under it read, without the prefix.
fn variables(command: &Command) -> Vec<&str> {
    let own =
        command.get_arguments().filter_map(|arg| arg.get_env()?.to_str()?.strip_prefix(PREFIX));
    own.chain(command.get_subcommands().flat_map(variables)).collect()
}

fn is_blank(value: &OsStr) -> bool {
    value.as_encoded_bytes().trim_ascii().is_empty()
}

/// Kubernetes tells every pod of each service, in variables named after it. For `eraset-redis` they
/// are `ERASET_REDIS_SERVICE_HOST`, `ERASET_REDIS_PORT`, `ERASET_REDIS_PORT_6379_TCP` and more.
fn is_from_kubernetes(suffix: &str, value: &OsStr) -> bool {
    let words: Vec<_> = suffix.split('_').collect();
    let scheme = value.to_str().and_then(|value| value.split_once("://")).map(|(scheme, _)| scheme);
    (words.ends_with(&["PORT"]) && matches!(scheme, Some("tcp" | "udp" | "sctp")))
        || words.windows(2).any(|pair| matches!(pair, ["SERVICE", "HOST" | "PORT"]))
        || words.windows(3).any(|three| matches!(three, ["PORT", _, "TCP" | "UDP" | "SCTP"]))
}

fn nearest<'a>(suffix: &str, known: &[&'a str]) -> Option<&'a str> {
    if ["HOST", "PORT", "ADDR", "ADDRESS", "BIND"].contains(&suffix) {
        return Some("LISTEN");
    }
    let suffix = suffix.to_ascii_uppercase();
    let scored = known.iter().map(|&name| (strsim::jaro_winkler(&suffix, name), name));
    scored
        .filter(|(score, _)| *score > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}
