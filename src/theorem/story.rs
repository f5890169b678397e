//! An execution as text: the list at each step, and then what each scheme gave up.

use std::io::{self, Write};

use eraset_store::theorem::{Execution, Life, Node, Outcome, Step, Story};

use super::{REMOVALS, Trial};

pub fn tell(out: &mut impl Write, execution: Execution, trials: &[Trial]) -> io::Result<()> {
    let Some(first) = trials.first() else { return Ok(()) };
    let title = match execution {
        Execution::LowerBound => "Execution 1: every scheme must give something up",
        Execution::FrozenLink => "Execution 2: validating a pointer is not enough",
    };
    writeln!(out, "{title}\n{}", "=".repeat(title.len()))?;
    writeln!(out, "Nodes:  7 active   7* marked   (7*) retired   ✗7 reclaimed\n")?;

    for (index, step) in first.harris.steps.iter().enumerate() {
        writeln!(out, "{}. {}", index + 1, step.action)?;
        let pictures = grouped(trials, |trial| draw(&trial.harris.steps[index]));
        for (picture, schemes) in &pictures {
            if pictures.len() > 1 {
                writeln!(out, "   {}:", schemes.join(", "))?;
            }
            writeln!(out, "       {picture}")?;
        }
    }

    writeln!(out, "{}. A resumes.\n", first.harris.steps.len() + 1)?;
    let mut row = |[scheme, harris, scot, price]: [&str; 4]| {
        writeln!(out, "   {scheme:<12}{harris:<25}{scot:<18}{price}")
    };
    row(["SCHEME", "ON harris", "ON harris-scot", "GAVE UP"])?;
    for Trial { scheme, harris, scot, .. } in trials {
        let price = match harris.outcome {
            Outcome::Kept => "robustness",
            Outcome::UnsafeAccess => "wide applicability",
            Outcome::Restarted => "easy integration",
        };
        row([scheme, &fate(harris), &fate(scot), price])?;
    }
    writeln!(out)?;
    if execution == Execution::LowerBound { tell_prolonged(out, trials) } else { Ok(()) }
}

fn tell_prolonged(out: &mut impl Write, trials: &[Trial]) -> io::Result<()> {
    writeln!(out, "If B goes on, the list stays as short. The nodes left retired are then:\n")?;
    let mut row = |name: &str, counts: &[u64]| {
        let counts: String = counts.iter().map(|count| format!("{count:>8}")).collect();
        writeln!(out, "   {name:<12}{counts}")
    };
    row("REMOVALS", &REMOVALS)?;
    trials.iter().try_for_each(|trial| row(&trial.scheme, &trial.retired))?;
    writeln!(out)
}

fn fate(story: &Story) -> String {
    match (story.touched, story.outcome) {
        (Some(key), _) => format!("A touches reclaimed {key}"),
        (None, Outcome::Kept) => "all nodes kept".into(),
        (None, _) => "A is sent back".into(),
    }
}

/// Each distinct picture, with the schemes that it shows.
fn grouped(trials: &[Trial], picture: impl Fn(&Trial) -> String) -> Vec<(String, Vec<&str>)> {
    let mut groups: Vec<(String, Vec<&str>)> = Vec::new();
    for trial in trials {
        let picture = picture(trial);
        match groups.iter_mut().find(|(other, _)| *other == picture) {
            Some((_, schemes)) => schemes.push(&trial.scheme),
            None => groups.push((picture, vec![&trial.scheme])),
        }
    }
    groups
}

/// The list, and beside it the nodes that have been unlinked, with the links that they still have.
pub fn draw(step: &Step) -> String {
    let (linked, unlinked): (Vec<&Node>, Vec<&Node>) =
        step.nodes.iter().partition(|node| node.life == Life::Active);
    let mut picture: String = linked.iter().map(|node| format!("{} → ", label(node))).collect();
    picture = format!("head → {picture}tail");
    let Some(last) = unlinked.last() else { return picture };
    picture += "      unlinked: ";
    for node in &unlinked {
        picture += &label(node);
        picture += if node.life == Life::Reclaimed { "   " } else { " → " };
    }
    if last.life != Life::Reclaimed {
        picture += &last.next.map_or("tail".into(), |key| key.to_string());
    }
    picture.trim_end().into()
}

fn label(node: &Node) -> String {
    let (key, mark) = (node.key, if node.marked { "*" } else { "" });
    match node.life {
        Life::Active => format!("{key}{mark}"),
        Life::Retired => format!("({key}{mark})"),
        Life::Reclaimed => format!("✗{key}"),
    }
}
