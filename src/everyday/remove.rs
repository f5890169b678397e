//! `eraset remove`

use super::{Common, Members};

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
    common: Common,
}

pub fn run(
    Args { members: Members { set, members }, strict, common }: Args,
) -> anyhow::Result<bool> {
    let removed = common.target.client()?.remove(&set, &members)?;
    Ok(common.print_each(&members, &removed, ["removed", "absent"])? || !strict)
}
