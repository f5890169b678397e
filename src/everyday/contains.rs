//! `eraset contains`

use super::{Members, Printing};
use crate::args::Keyspace;

/// Look members up; exits with 0 if all are present, 1 if any is absent, and 2 on an error
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  eraset contains blocked ann@example.com --quiet && echo blocked"
)]
pub struct Args {
    #[command(flatten)]
    members: Members,

    #[command(flatten)]
    printing: Printing,

    #[command(flatten)]
    keyspace: Keyspace,
}

pub fn run(
    Args { members: Members { set, members }, printing, keyspace }: Args,
) -> anyhow::Result<bool> {
    let present = keyspace.client()?.contains_each(&set, &members)?;
    printing.print_each(&members, &present, ["present", "absent"])
}
