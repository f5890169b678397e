//! `eraset schemes`

use std::io::{self, Write};
use std::process::ExitCode;

use eraset_store::{Profile, Robustness, Structure};
use serde_json::json;

/// List the reclamation schemes, and which two of the three properties each has
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset schemes --json")]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn structures(scheme: &Profile) -> Vec<&'static str> {
    let safe = Structure::ALL.into_iter().filter(|structure| structure.is_safe_under(scheme));
    safe.map(Structure::name).collect()
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (mut out, schemes) = (io::stdout().lock(), eraset_store::schemes());
    if args.json {
        let describe = |scheme: &Profile| {
            json!({
                "name": scheme.name,
                "title": scheme.title,
                "robustness": scheme.robustness.name(),
                "bound": scheme.bound,
                "easy": scheme.easy,
                "widely_applicable": scheme.widely_applicable,
                "structures": structures(scheme),
            })
        };
        writeln!(out, "{:#}", schemes.iter().map(describe).collect::<serde_json::Value>())?;
        return Ok(ExitCode::SUCCESS);
    }

    let yes = |has| if has { "yes" } else { "-" };
    let mut row = |[name, easy, robust, wide, title]: [&str; 5]| {
        writeln!(out, "{name:<12}{easy:<6}{robust:<8}{wide:<12}{title}")
    };
    row(["SCHEME", "EASY", "ROBUST", "APPLICABLE", "IN FULL"])?;
    for scheme in &schemes {
        let robust = match scheme.robustness {
            Robustness::WeaklyRobust => "weakly",
            class => yes(class == Robustness::Robust),
        };
        row([scheme.name, yes(scheme.easy), robust, yes(scheme.widely_applicable), scheme.title])?;
    }
    writeln!(
        out,
        "\nBy the ERA theorem, no scheme has all three:\n  \
         easy        it never sends an operation back\n  \
         robust      a stalled thread pins little; weakly, about as much as the store holds\n  \
         applicable  it is safe on --structure harris; every scheme runs harris-scot, michael and bst"
    )?;
    Ok(ExitCode::SUCCESS)
}
