//! `eraset sets`

use eraset_client::SetInfo;
use serde_json::json;

use super::{Common, printable};

const PAGE: u32 = 10_000;

/// List the sets that have members, with their sizes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset sets | sort -rn | head")]
pub struct Args {
    #[command(flatten)]
    common: Common,
}

pub fn run(Args { common }: Args) -> anyhow::Result<bool> {
    let client = common.target.client()?;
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
    common.print(sets.iter().map(line).collect::<String>(), &json!({ "sets": sets }))?;
    Ok(true)
}
