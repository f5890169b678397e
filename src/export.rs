//! `eraset export`

use std::io::{self, BufWriter};
use std::process::ExitCode;

use eraset_transfer::{Client, Output, Selection, Slots};

use crate::args::{Keyspace, WrongCall};

/// Write a set's members to standard output, or back up every set
#[derive(clap::Args)]
#[command(
    override_usage = "eraset export [OPTIONS] <SET>\n       eraset export [OPTIONS] --all",
    after_help = "Example:\n  eraset export --all > backup.jsonl"
)]
pub struct Args {
    /// The set to write
    #[arg(required_unless_present = "all", conflicts_with = "all")]
    set: Option<String>,

    /// Write every set and string key, of every database unless --db names one
    #[arg(long)]
    all: bool,

    /// With --all: only the keys in these slots, such as 0-255,700
    #[arg(long, conflicts_with = "set")]
    slots: Option<Slots>,

    /// How to write the set
    #[arg(long, value_enum, default_value_t = Format::Jsonl)]
    format: Format,

    #[command(flatten)]
    keyspace: Keyspace,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// A JSON object a line, with value and expiry
    Jsonl,
    /// A member a line, without value or expiry
    Lines,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let client = Client::from(args.keyspace.client()?);
    let selection = match (args.set, args.format) {
        (Some(set), Format::Jsonl) => Selection::Set(set, Output::JsonLines),
        (Some(set), Format::Lines) => Selection::Set(set, Output::Lines),
        (None, Format::Jsonl) => Selection::All(args.slots),
        (None, Format::Lines) => {
            anyhow::bail!(WrongCall(
                "--all needs --format jsonl, whose lines name their set".into()
            ))
        }
    };
    let out = BufWriter::new(io::stdout().lock());
    let notes = |note: &str| eprintln!("note: {note}");
    let counts = eraset_transfer::export(&client, &selection, out, &notes)?;
    eprintln!("{} exported, {} left out", counts.written, counts.left_out);
    Ok(if counts.left_out == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
