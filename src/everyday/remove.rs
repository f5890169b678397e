//! `eraset remove`

use super::{Members, Printing};
use crate::args::Keyspace;

/// Remove members from a set
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset remove blocked ann@example.com")]
pub struct Args {
    #[command(flatten)]
    members: Members,

    /// Exit with 1 if any member was absent
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    printing: Printing,

    #[command(flatten)]
    keyspace: Keyspace,
}

pub fn run(
    Args { members: Members { set, members }, strict, printing, keyspace }: Args,
) -> anyhow::Result<bool> {
    let removed = keyspace.client()?.remove(&set, &members)?;
    Ok(printing.print_each(&members, &removed, ["removed", "absent"])? || !strict)
}
