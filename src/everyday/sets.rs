//! `eraset sets`

use eraset_client::SetInfo;
use serde_json::json;

use super::{Printing, printable};
use crate::args::Keyspace;

const PAGE: u32 = 10_000;

/// List the sets that have members, with their sizes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset sets | sort -rn | head")]
pub struct Args {
    #[command(flatten)]
    printing: Printing,

    #[command(flatten)]
    keyspace: Keyspace,
}

pub fn run(Args { printing, keyspace }: Args) -> anyhow::Result<bool> {
    let client = keyspace.client()?;
    let (mut sets, mut cursor) = (Vec::new(), None::<String>);
    loop {
        let page = client.sets(cursor.as_deref(), PAGE)?;
        sets.extend(page.items);
        cursor = page.next;
        if cursor.is_none() {
            break;
        }
    }
    let line = |set: &SetInfo| format!("{}\t{}\n", set.size, printable(&set.name));
    printing.print(sets.iter().map(line).collect::<String>(), &json!({ "sets": sets }))?;
    Ok(true)
}
