//! `eraset get`

use std::io::{self, IsTerminal};

use eraset_client::Held;
use serde::Serialize;

use super::{Printing, printable};
use crate::args::Keyspace;

/// Print a member's value, or with --json its expiry too; exits with 1 if it is absent
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset get sessions ann --json")]
pub struct Args {
    /// The set's name
    set: String,

    /// Put -- before a member that begins with a dash
    #[arg(allow_negative_numbers = true)]
    member: String,

    #[command(flatten)]
    printing: Printing,

    #[command(flatten)]
    keyspace: Keyspace,
}

#[derive(Serialize)]
struct Found<'a> {
    present: bool,
    #[serde(flatten)]
    held: Option<&'a Held>,
}

pub fn run(Args { set, member, printing, keyspace }: Args) -> anyhow::Result<bool> {
    let held = keyspace.client()?.get(&set, &member)?;
    let text = match held.as_ref().map(|held| held.value.clone().unwrap_or_default()) {
        Some(value) if io::stdout().is_terminal() => {
            let lines = value.to_string();
            lines.split('\n').map(|line| printable(line) + "\n").collect::<String>().into()
        }
        Some(value) => [&value[..], b"\n"].concat(),
        None => Vec::new(),
    };
    printing.print(text, &Found { present: held.is_some(), held: held.as_ref() })?;
    if held.is_none() && !printing.json && !printing.quiet {
        eprintln!("absent");
    }
    Ok(held.is_some())
}
