//! The commands for people and shell scripts. As with `grep`, the exit status is 0 for yes, 1 for no,
//! and 2 for an error.

mod add;
mod contains;
mod get;
mod remove;
mod sets;
mod status;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use serde::Serialize;
use serde_json::json;

pub const ERROR: u8 = 2;

#[derive(clap::Subcommand)]
pub enum Command {
    Add(add::Args),
    Remove(remove::Args),
    Contains(contains::Args),
    Get(get::Args),
    Sets(sets::Args),
    Status(status::Args),
}

pub fn run(command: Command) -> anyhow::Result<ExitCode> {
    let yes = match command {
        Command::Add(args) => add::run(args),
        Command::Remove(args) => remove::run(args),
        Command::Contains(args) => contains::run(args),
        Command::Get(args) => get::run(args),
        Command::Sets(args) => sets::run(args),
        Command::Status(args) => status::run(args),
    };
    Ok(if yes? { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

#[derive(clap::Args)]
struct Printing {
    /// Print the answer as JSON, in the form of the HTTP API
    #[arg(long)]
    json: bool,

    /// Print nothing but errors
    #[arg(long, short, conflicts_with = "json")]
    quiet: bool,
}

#[derive(clap::Args)]
struct Members {
    /// The set's name
    set: String,

    /// Put -- before members that begin with a dash
    #[arg(value_name = "MEMBER", required = true, allow_negative_numbers = true)]
    members: Vec<String>,
}

impl Printing {
    /// A reader that has gone must not change the exit status, which is the answer.
    fn print(&self, text: impl AsRef<[u8]>, json: &impl Serialize) -> anyhow::Result<()> {
        let mut out = io::stdout().lock();
        let written = match self {
            Self { quiet: true, .. } => Ok(()),
            Self { json: true, .. } => writeln!(out, "{}", serde_json::to_string(json)?),
            _ => out.write_all(text.as_ref()),
        };
        match written.and_then(|()| out.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// Prints a line for each member, which begins with `yes` or `no`. Gives whether all are yes.
    fn print_each(
        &self,
        members: &[String],
        results: &[bool],
        [yes, no]: [&str; 2],
    ) -> anyhow::Result<bool> {
        let line = |(member, &result): (&String, &bool)| {
            format!("{}\t{}\n", if result { yes } else { no }, printable(member))
        };
        let text: String = members.iter().zip(results).map(line).collect();
        self.print(text, &json!({ "results": results }))?;
        Ok(results.iter().all(|&result| result))
    }
}

/// Escapes what would break a line or drive a terminal.
fn printable(text: impl Display) -> String {
    let escape = |c: char| if c.is_control() { c.escape_debug().to_string() } else { c.into() };
    text.to_string().chars().map(escape).collect()
}
