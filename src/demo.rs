//! `eraset demo`

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{self, Command, ExitCode};
use std::time::Duration;
use std::{env, fs, io};

use anyhow::{Context, bail, ensure};
use eraset_loadgen::demo::{self, Keep, Settings};
use eraset_store::Structure;

use crate::args::{span, wrong_call};
use crate::output::print;

/// Stall a thread in a server for each scheme, under load, and measure what that costs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset demo --schemes ebr,ibr,hp --report demo.html")]
pub struct Args {
    /// Schemes to compare, or `all`
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = "ebr,ibr,hp")]
    #[arg(alias = "scheme")]
    schemes: Vec<String>,

    /// harris, harris-scot, michael or bst [default: each scheme's own]
    #[arg(long, value_name = "NAME")]
    structure: Option<Structure>,

    /// Members of the large set; the small one has a tenth, and a stall replaces four times as many
    #[arg(long, value_name = "N", default_value_t = 200_000)]
    keys: u64,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,

    /// Also write the report as one HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    /// Also write its chart as SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,

    /// Instead of measuring, keep the servers up under repeating load and stalls, for dashboards
    #[arg(long, conflicts_with_all = ["json", "report", "chart"])]
    keep: bool,

    /// With --keep: port of the first server, the others following; 0 picks free ports
    #[arg(long, value_name = "PORT", default_value_t = 7901, requires = "keep")]
    first_port: u16,

    /// With --keep: stop after this long
    #[arg(long, value_name = "D", default_value = "1h", value_parser = span, requires = "keep")]
    keep_for: Duration,

    /// With --keep: length of each stall; a quarter as long passes before each
    #[arg(long, value_name = "D", default_value = "2m", value_parser = span, requires = "keep")]
    stall_for: Duration,

    /// How the demo starts its servers: run the trailing command, and die with this process
    #[arg(long, hide = true)]
    tether: Option<u32>,

    #[arg(last = true, hide = true, requires = "tether")]
    command: Vec<OsString>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let program = env::current_exe().context("cannot find the eraset binary")?;
    if let Some(parent) = args.tether {
        match demo::exec_tethered(parent, Command::new(program).args(args.command))? {}
    }
    let settings = Settings {
        serve: Box::new(move || {
            let mut command = Command::new(&program);
            command.args(["demo", "--tether", &process::id().to_string(), "--", "serve"]);
            command
        }),
        schemes: schemes(&args.schemes, args.structure).map_err(wrong_call)?,
        structure: args.structure.map(|structure| structure.to_string()),
        keys: args.keys,
    };
    settings.validate().map_err(wrong_call)?;
    if args.keep {
        let Args { first_port, keep_for: duration, stall_for: stall, .. } = args;
        let keep = Keep { first_port, duration, stall };
        keep.validate(&settings).map_err(wrong_call)?;
        demo::keep(&settings, keep, &mut io::stdout())?;
        return Ok(ExitCode::SUCCESS);
    }

    let report = demo::run(&settings)?;
    // A closed pipe must not cost the files, nor a bad path the results.
    let printed = print(&report, args.json);
    let json = serde_json::to_value(&report)?;
    save(args.report, || eraset_dashboards::report(&json))?;
    save(args.chart, || eraset_dashboards::chart(&json))?;
    let mismatches = report.mismatches();
    ensure!(mismatches.is_empty(), mismatches.join("; "));
    printed.map(|()| ExitCode::SUCCESS)
}

/// Checks the names before any server starts. `all` is every scheme that may run the structure.
fn schemes(names: &[String], structure: Option<Structure>) -> anyhow::Result<Vec<String>> {
    let known = eraset_store::schemes();
    let safe = known.iter().filter(|scheme| structure.is_none_or(|s| s.is_safe_under(scheme)));
    let safe: Vec<_> = safe.map(|scheme| scheme.name.to_owned()).collect();
    if names == ["all"] {
        return Ok(safe);
    }
    let choices = safe.join(", ");
    for (index, name) in names.iter().enumerate() {
        ensure!(!names[..index].contains(name), "--schemes names {name} twice");
        match structure {
            _ if safe.contains(name) => {}
            Some(structure) if known.iter().any(|scheme| scheme.name == name) => {
                bail!("{name} is unsafe on {structure}; the schemes that are safe on it: {choices}")
            }
            _ => bail!("there is no scheme {name:?}; give `all` alone, or some of: {choices}"),
        }
    }
    Ok(names.to_vec())
}

fn save(path: Option<PathBuf>, content: impl FnOnce() -> String) -> anyhow::Result<()> {
    if let Some(path) = path {
        fs::write(&path, content()).with_context(|| format!("cannot write {}", path.display()))?;
        eprintln!("wrote {}", path.display());
    }
    Ok(())
}
