//! `eraset dashboards`

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use eraset_dashboards::{IfChanged, WriteError, write_monitoring};

/// Write out the Prometheus configuration, alerts and Grafana dashboards
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset dashboards monitoring\n  \
    prometheus --config.file monitoring/prometheus/prometheus.yml")]
pub struct Args {
    /// Directory to write into, created if it is missing
    dir: PathBuf,

    /// Replace files that you have edited, or that another version wrote
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let if_changed = if args.force { IfChanged::Overwrite } else { IfChanged::Refuse };
    let paths = match write_monitoring(&args.dir, if_changed) {
        Err(error @ WriteError::Changed(_)) => {
            anyhow::bail!("{error}\nchoose another directory, or replace them with --force")
        }
        outcome => outcome?,
    };
    for path in paths {
        writeln!(io::stdout(), "{}", path.display())?;
    }
    Ok(ExitCode::SUCCESS)
}
