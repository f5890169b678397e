//! `eraset salvage`

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

/// Copy what is sound in a damaged data directory to a new one
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  eraset salvage data --into saved\n  eraset serve --data-dir saved"
)]
pub struct Args {
    /// The damaged directory, which is only read
    directory: PathBuf,
    /// A new or empty directory for the copy
    #[arg(long, value_name = "DIRECTORY")]
    into: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let losses = eraset_store::disk::salvage(&args.directory, &args.into)?;
    let mut out = io::stdout().lock();
    losses.iter().try_for_each(|loss| writeln!(out, "{loss}"))?;
    let what = if losses.is_empty() { "nothing is damaged, and everything" } else { "the rest" };
    writeln!(out, "{what} is copied to {}", args.into.display())?;
    Ok(ExitCode::SUCCESS)
}
