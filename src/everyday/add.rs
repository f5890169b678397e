//! `eraset add`

use std::time::Duration;

use eraset_client::{IfPresent, Member};

use super::{Members, Printing};
use crate::args::{self, Keyspace};

/// Add members to a set
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  eraset add blocked ann@example.com --ttl 30d\n  \
    eraset add seen order-1041 --strict --quiet && echo 'this one is new'")]
pub struct Args {
    #[command(flatten)]
    members: Members,

    /// Time to live, such as 30s or 2h [default: for ever]
    #[arg(long, value_name = "DURATION", value_parser = args::duration)]
    ttl: Option<Duration>,

    /// A value for each of the members
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true)]
    value: Option<String>,

    /// Give members that are already present this value and expiry
    #[arg(long)]
    replace: bool,

    /// Exit with 1 if any member was already present
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    printing: Printing,

    #[command(flatten)]
    keyspace: Keyspace,
}

pub fn run(args: Args) -> anyhow::Result<bool> {
    let Args { members: Members { set, members }, ttl, value, replace, strict, printing, keyspace } =
        args;
    let detailed = members.iter().map(|member| {
        let mut member = Member::new(&**member);
        (member.value, member.ttl) = (value.as_deref().map(Into::into), ttl);
        member
    });
    let (if_present, otherwise) =
        if replace { (IfPresent::Replace, "replaced") } else { (IfPresent::Keep, "present") };
    let added = keyspace.client()?.add_members(&set, &Vec::from_iter(detailed), if_present)?;
    Ok(printing.print_each(&members, &added, ["added", otherwise])? || !strict)
}
