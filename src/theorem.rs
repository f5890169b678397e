//! `eraset theorem`

mod story;

use std::io::{self, Write};
use std::process::ExitCode;

use eraset_store::theorem::{self, Execution, Outcome, Story};
use eraset_store::{OpenError, Structure};
use serde_json::json;

use crate::args::store_error;

/// Run the two executions behind the ERA theorem on the real lists and schemes
///
/// Unsafe pairs run too, over an allocator that keeps reclaimed nodes and records the first touch.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset theorem --schemes ebr,hp,nbr")]
pub struct Args {
    /// The schemes to run [default: all]
    #[arg(long, alias = "scheme", value_delimiter = ',', value_name = "A,B")]
    schemes: Vec<String>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// One execution under one scheme.
struct Trial {
    scheme: String,
    harris: Story,
    scot: Story,
    /// In the first execution, the nodes left retired on Harris's list after each of `REMOVALS`.
    retired: Vec<u64>,
}

/// The lengths to which the first execution is prolonged.
const REMOVALS: [u64; 3] = [10, 100, 1000];

impl Trial {
    fn run(execution: Execution, scheme: &str) -> Result<Self, OpenError> {
        let lengths = REMOVALS.into_iter().filter(|_| execution == Execution::LowerBound);
        let retired = lengths.map(|removals| theorem::retired_after(removals, scheme));
        Ok(Self {
            scheme: scheme.into(),
            harris: theorem::run(execution, scheme, false)?,
            scot: theorem::run(execution, scheme, true)?,
            retired: retired.collect::<Result<_, _>>()?,
        })
    }
}

pub fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    if args.schemes.is_empty() {
        args.schemes.extend(eraset_store::schemes().iter().map(|scheme| scheme.name.to_owned()));
    }
    let (mut out, mut records) = (io::stdout().lock(), Vec::new());
    for execution in [Execution::LowerBound, Execution::FrozenLink] {
        let mut trials = Vec::new();
        for scheme in &args.schemes {
            match Trial::run(execution, scheme) {
                Ok(trial) => trials.push(trial),
                Err(error @ OpenError::Unavailable { .. }) => eprintln!("{error}"),
                Err(error) => return Err(store_error(error)),
            }
        }
        if args.json {
            records.extend(trials.iter().flat_map(|trial| to_json(execution, trial)));
        } else {
            story::tell(&mut out, execution, &trials)?;
        }
    }
    if args.json {
        writeln!(out, "{:#}", serde_json::Value::from(records))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn to_json(execution: Execution, trial: &Trial) -> [serde_json::Value; 2] {
    [(Structure::Harris, &trial.harris), (Structure::HarrisScot, &trial.scot)].map(
        |(structure, story)| {
            let steps = story
                .steps
                .iter()
                .map(|step| json!({"action": step.action, "list": story::draw(step)}));
            let prolonged = REMOVALS
                .iter()
                .zip(trial.retired.iter().filter(|_| structure == Structure::Harris))
                .map(|(removals, retired)| json!({"removals": removals, "retired": retired}));
            json!({
                "execution": execution as u8,
                "scheme": trial.scheme,
                "structure": structure.name(),
                "outcome": match story.outcome {
                    Outcome::Kept => "kept",
                    Outcome::Restarted => "restarted",
                    Outcome::UnsafeAccess => "unsafe-access",
                },
                "restarts": story.restarts,
                "touched": story.touched,
                "steps": steps.collect::<Vec<_>>(),
                "prolonged": prolonged.collect::<Vec<_>>(),
            })
        },
    )
}
