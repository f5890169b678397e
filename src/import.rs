//! `eraset import`

use std::fs::File;
use std::io::{self, Read, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail};
use eraset_transfer::{Client, Column, Destination, Encoding, Format, Import, Layout, Slots};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::args::{self, Target, WrongCall};

/// Add the members in a file to a set, or restore a backup
#[derive(clap::Args)]
#[command(
    override_usage = "eraset import [OPTIONS] <SET> <FILE>\n       eraset import [OPTIONS] --all <FILE>",
    allow_missing_positional = true,
    after_help = "Example:\n  eraset import blocked customers.csv --column email"
)]
pub struct Args {
    /// The set to add to
    #[arg(conflicts_with = "all")]
    set: Option<String>,

    /// Plain lines, CSV, TSV or JSON Lines; - for standard input
    file: PathBuf,

    /// Restore every set in a file from `export --all`
    #[arg(long, conflicts_with_all = ["format", "table"])]
    all: bool,

    /// With --all: first drop the server's sets in these slots, such as 0-255,700
    #[arg(long, value_name = "SLOTS", conflicts_with = "set")]
    clear_slots: Option<Slots>,

    /// Time to live of members that bring no expiry of their own
    #[arg(long, value_name = "DURATION", value_parser = args::duration)]
    ttl: Option<Duration>,

    /// Give members that are already present the file's value and expiry
    #[arg(long)]
    replace: bool,

    /// Print the counts as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    target: Target,

    #[command(flatten)]
    reading: Reading,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the file")]
struct Reading {
    /// lines, csv, tsv or jsonl [default: worked out from the file]
    #[arg(long)]
    format: Option<Format>,

    /// The column of a table that holds the members, by its name in the header
    #[arg(long, value_name = "NAME", group = "table")]
    column: Option<String>,

    /// The same by position, from 1, in a table without a header
    #[arg(long, value_name = "N", group = "table")]
    column_number: Option<NonZeroUsize>,

    /// The column that holds the members' values
    #[arg(long, value_name = "NAME", requires = "column", conflicts_with = "column_number")]
    value_column: Option<String>,

    /// The character between cells, or `tab` [default: worked out from the file]
    #[arg(long, value_name = "CHAR", value_parser = delimiter, requires = "table")]
    delimiter: Option<u8>,

    /// Read quotes in a table as ordinary text
    #[arg(long, requires = "table")]
    no_quotes: bool,

    /// Import a last row that begins with "Total"
    #[arg(long, requires = "table")]
    keep_total: bool,

    /// Keep the white space around lines and cells
    #[arg(long)]
    no_trim: bool,

    /// Pass over this many lines at the top
    #[arg(long, value_name = "N", default_value_t = 0)]
    skip_lines: u32,

    /// Such as utf-8, utf-16le or windows-1252 [default: worked out from the file]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    if args.set.is_none() && !args.all {
        bail!(WrongCall("give a set and a file, or --all and a file; - is standard input".into()));
    }
    let wrong = |error: anyhow::Error| WrongCall(error.to_string());
    let client = Client::from(args.target.client()?);
    let layout = args.reading.layout(&args.file, args.all)?;
    let destination =
        args.set.map_or(Destination::All { clear: args.clear_slots }, Destination::Set);
    let import = Import { destination, ttl: args.ttl, replace: args.replace };
    import.check().map_err(wrong)?;

    let (input, bar) = open(&args.file)?;
    let notes = |note: &str| bar.suspend(|| eprintln!("note: {note}"));
    let counts = eraset_transfer::import(&client, &import, bar.wrap_read(input), &layout, &notes)?;
    bar.finish_and_clear();
    let summary = if args.json { serde_json::to_string(&counts)? } else { counts.to_string() };
    writeln!(io::stdout(), "{summary}")?;
    Ok(if counts.rejected == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Reading {
    fn layout(self, file: &Path, all: bool) -> anyhow::Result<Layout> {
        let by_number = self.column_number.map(|number| Column::At(number.get() - 1));
        let column = self.column.map(Column::Named).or(by_number);
        if column.is_some() && matches!(self.format, Some(Format::Lines | Format::JsonLines)) {
            bail!(WrongCall("only --format csv and tsv have columns".into()));
        }
        Ok(Layout {
            format: if all { Some(Format::JsonLines) } else { self.format },
            extension: file.extension().map(|extension| extension.to_string_lossy().into()),
            encoding: self.encoding,
            skip_lines: self.skip_lines.into(),
            column,
            value_column: self.value_column,
            delimiter: self.delimiter,
            no_quotes: self.no_quotes,
            keep_total: self.keep_total,
            no_trim: self.no_trim,
        })
    }
}

/// The input, and a bar that suits it: a pipe has no length.
fn open(path: &Path) -> anyhow::Result<(Box<dyn Read>, ProgressBar)> {
    let (input, length): (Box<dyn Read>, _) = if path == "-" {
        (Box::new(io::stdin()), 0)
    } else {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        let length = file.metadata()?.len();
        (Box::new(file), length)
    };
    let template = match length {
        0 => "{spinner} {bytes} read",
        _ => "{wide_bar} {bytes} of {total_bytes}, {eta} left",
    };
    let bar = ProgressBar::new(length).with_style(ProgressStyle::with_template(template)?);
    Ok((input, bar.with_finish(ProgressFinish::AndClear)))
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("write one ASCII character other than a quote, or `tab`"),
    }
}
