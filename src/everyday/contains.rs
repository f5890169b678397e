//! `eraset contains`

use super::{Common, Members};

/// Look members up; exits with 0 if all are present, 1 if any is absent, and 2 on an error
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  eraset contains blocked ann@example.com --quiet && echo blocked"
)]
pub struct Args {
    #[command(flatten)]
    members: Members,

    #[command(flatten)]
    common: Common,
}

pub fn run(Args { members: Members { set, members }, common }: Args) -> anyhow::Result<bool> {
    let present = common.target.client()?.contains_each(&set, &members)?;
    common.print_each(&members, &present, ["present", "absent"])
}
