//! `eraset import`

mod reading;

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{self, ExitCode};
use std::time::Duration;
use std::{env, thread};

use anyhow::{Context, bail};
use eraset_client::resp::Address;
use eraset_transfer::{
    Client, Counts, Destination, Importer, Notes, Options, Redis, Slots, Source,
};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;

use crate::args::{self, Keyspace, Target, WrongCall, wrong_call};

/// Add the members in a file to a set, restore a backup, or copy from Redis
#[derive(clap::Args)]
#[command(
    override_usage = "eraset import [OPTIONS] <SET> <FILE>\n       \
        eraset import [OPTIONS] --all <FILE>\n       eraset import [OPTIONS] --all --from <URL>",
    after_help = "Examples:\n  eraset import blocked customers.csv --column email\n  \
        eraset import blocked hosts.txt --format hosts --swap\n  \
        eraset import --all --from redis://127.0.0.1:6379"
)]
pub struct Args {
    /// The set to add to; leave it out with --all
    set: Option<OsString>,

    /// A list, a table or JSON; - for standard input
    #[arg(conflicts_with = "all")]
    file: Option<PathBuf>,

    /// Restore every set and string key in a file from `export --all`
    #[arg(long, conflicts_with_all = ["format", "table"])]
    all: bool,

    /// With --all: copy a live Redis's keys; REDISCLI_AUTH may hold its password
    #[arg(long, value_name = "URL", conflicts_with = "reading")]
    from: Option<String>,

    /// With --all: once the source is read whole, drop the keys in these slots, such as 0-255,700
    #[arg(long, value_name = "SLOTS", conflicts_with = "file", group = "replacing")]
    clear_slots: Option<Slots>,

    /// Make the set exactly the file, in one step, or leave it as it is
    #[arg(long, conflicts_with = "all", group = "replacing")]
    swap: bool,

    /// With --swap or --clear-slots: let a source without members empty the set or the slots
    #[arg(long, requires = "replacing")]
    allow_empty: bool,

    /// Time to live of members that bring no expiry of their own
    #[arg(long, value_name = "DURATION", value_parser = args::duration)]
    ttl: Option<Duration>,

    /// Give members that are already present the file's value and expiry
    #[arg(long)]
    replace: bool,

    /// Report what would happen, and write nothing
    #[arg(long)]
    dry_run: bool,

    /// Exit with 1 if anything is skipped, or collides with a key that the server has
    #[arg(long)]
    strict: bool,

    /// Print the counts as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    keyspace: Keyspace,

    #[command(flatten)]
    reading: reading::Flags,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let all = Destination::All { clear: args.clear_slots };
    // With --all, the file stands where the set would.
    let (destination, path) = match (args.all, &args.from, args.set, args.file) {
        (false, None, Some(set), Some(file)) => {
            let set = set.into_string().map_err(|_| wrong_call("the set name is not UTF-8"))?;
            if file != Path::new("-") && !file.exists() && Path::new(&set).is_file() {
                bail!(WrongCall(format!("give the set first, and then the file {set}")));
            }
            (Destination::Set(set), Some(file))
        }
        (true, None, Some(file), None) => (all, Some(file.into())),
        (true, Some(_), None, None) => (all, None),
        (_, Some(_), ..) => bail!(wrong_call("--from goes with --all, and with no set or file")),
        _ => bail!(wrong_call("give a set and a file, or --all and a file; - is standard input")),
    };
    let client = Client::from(args.keyspace.client()?);
    let mut options = Options::new(destination);
    (options.ttl, options.replace, options.swap) = (args.ttl, args.replace, args.swap);
    (options.dry_run, options.strict) = (args.dry_run, args.strict);
    // Nobody names this file by mistake.
    let is_null = args.all && path.as_deref() == Some(Path::new("/dev/null"));
    options.allow_empty = args.allow_empty || is_null;
    options.check().map_err(wrong_call)?;
    let importer = Importer::new(&client, options.clone());

    let counts = if let Some(path) = path {
        let reading = args.reading.reading(&path, args.all)?;
        let (input, bar) = open(&path)?;
        let notes = |note: &str| bar.suspend(|| print_note(note));
        let source = Source::File(&mut bar.wrap_read(input), &reading);
        if args.swap { swap(&importer, source, &notes)? } else { importer.run(source, &notes)? }
    } else {
        let redis = redis(&args.from.unwrap_or_default(), &args.keyspace.target)?;
        importer.run(Source::Redis(&redis), &print_note)?
    };
    if args.dry_run {
        print_note("this was a dry run, and nothing was written");
    }
    let summary = if args.json { serde_json::to_string(&counts)? } else { counts.to_string() };
    writeln!(io::stdout(), "{summary}")?;
    Ok(if counts.is_complete(&options) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn print_note(note: &str) {
    eprintln!("note: {note}");
}

fn redis(url: &str, target: &Target) -> anyhow::Result<Redis> {
    let mut address: Address =
        url.parse().map_err(|error| WrongCall(format!("--from: {error}")))?;
    if let Some(password) = env::var("REDISCLI_AUTH").ok().filter(|it| !it.is_empty()) {
        address = address.or_password(&password);
    }
    if let Some(path) = &target.ca_file {
        address = address.with_ca_file(path).map_err(wrong_call)?;
    }
    Ok(address.into())
}

/// Runs the swap, and drops its scratch set if a signal ends it.
fn swap(swap: &Importer<'_>, source: Source<'_>, notes: Notes<'_>) -> anyhow::Result<Counts> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let listen = |kind| runtime.block_on(async { signal(kind) });
    let mut interrupt = listen(SignalKind::interrupt())?;
    let mut terminate = listen(SignalKind::terminate())?;
    let (running, finished) = oneshot::channel::<()>();
    let watch = async {
        let kind = tokio::select! {
            _ = interrupt.recv() => SignalKind::interrupt(),
            _ = terminate.recv() => SignalKind::terminate(),
            _ = finished => return,
        };
        swap.abandon(&print_note);
        process::exit(128 + kind.as_raw_value());
    };
    thread::scope(|scope| {
        scope.spawn(|| runtime.block_on(watch));
        let _running = running;
        swap.run(source, notes)
    })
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
