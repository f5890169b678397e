//! Divides the memory that the process may have among the store, request bodies and replies.

use std::path::Path;

use anyhow::bail;
use bytesize::ByteSize;
use tracing::{info, warn};

use super::cgroup;
use crate::args::WrongCall;

const DEFAULT_BUDGET: u64 = 256 << 20;
/// The program, its threads and its connections.
const BASE: u64 = 32 << 20;

#[derive(clap::Args)]
#[group(id = "memory")]
pub struct Args {
    /// Refuse to add members once the store holds this much, garbage included; `auto` stays below
    /// the cgroup's limit, or the machine's memory
    #[arg(long, env = "ERASET_MAX_MEMORY", value_name = "SIZE|auto", value_parser = cap)]
    max_memory: Option<Cap>,

    /// Memory for large request bodies; further ones wait [default: 256MiB, or less under a limit]
    #[arg(long, env = "ERASET_MAX_BODY_MEMORY", value_name = "SIZE", value_parser = size)]
    max_body_memory: Option<u64>,

    /// Memory for large replies that clients have yet to read; further ones wait [default: 256MiB,
    /// or less under a limit]
    #[arg(long, env = "ERASET_MAX_REPLY_MEMORY", value_name = "SIZE", value_parser = size)]
    max_reply_memory: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Cap {
    Auto,
    Bytes(u64),
}

/// Bytes for each use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    pub store: Option<u64>,
    pub bodies: u64,
    pub replies: u64,
}

impl Args {
    /// Also logs a cap that it chose, or why the kernel might kill the server.
    pub fn plan(&self) -> anyhow::Result<Plan> {
        let root = Path::new("/");
        let mut limit = cgroup::limit(root);
        if self.max_memory == Some(Cap::Auto) {
            limit = limit.or_else(|| cgroup::machine_memory(root));
            if limit.is_none() {
                bail!(WrongCall("--max-memory auto needs Linux's /proc; give a size".into()));
            }
        }
        let plan = self.within(limit);
        let Some(limit) = limit.map(ByteSize) else { return Ok(plan) };
        match plan.store.map(ByteSize) {
            Some(cap) if self.max_memory == Some(Cap::Auto) => {
                info!(%cap, %limit, "capped the store's memory")
            }
            Some(cap) if cap < limit => {}
            _ => warn!(
                %limit,
                "the kernel will kill this server at its cgroup's memory limit; \
                 with --max-memory auto it refuses adds before that"
            ),
        }
        Ok(plan)
    }

    fn within(&self, limit: Option<u64>) -> Plan {
        let budget = limit.map_or(DEFAULT_BUDGET, |limit| DEFAULT_BUDGET.min(limit / 16));
        let bodies = self.max_body_memory.unwrap_or(budget);
        let replies = self.max_reply_memory.unwrap_or(budget);
        let store = match self.max_memory {
            None => None,
            Some(Cap::Bytes(bytes)) => Some(bytes),
            // A quarter of what is left is for the allocator's slack, and for the disk's buffers.
            Some(Cap::Auto) => limit.map(|limit| {
                let others = BASE.saturating_add(bodies).saturating_add(replies);
                (limit.saturating_sub(others) / 4 * 3).max(limit / 8)
            }),
        };
        Plan { store, bodies, replies }
    }
}

fn cap(text: &str) -> Result<Cap, String> {
    if text == "auto" {
        return Ok(Cap::Auto);
    }
    size(text).map(Cap::Bytes).map_err(|advice| format!("{advice}, or auto"))
}

fn size(text: &str) -> Result<u64, String> {
    let bytes = text.parse().ok().map(|ByteSize(bytes)| bytes).filter(|&bytes| bytes > 0);
    bytes.ok_or_else(|| "write a size above zero as 512MiB or 2GiB".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_store_and_the_budgets_fit_in_the_limit_together() {
        let auto =
            Args { max_memory: Some(Cap::Auto), max_body_memory: None, max_reply_memory: None };
        let in_a_gibibyte = Plan { store: Some(648 << 20), bodies: 64 << 20, replies: 64 << 20 };
        assert_eq!(auto.within(Some(1 << 30)), in_a_gibibyte);
        for limit in (26..40).map(|power| 1 << power) {
            let Plan { store, bodies, replies } = auto.within(Some(limit));
            assert!(BASE + store.unwrap() + bodies + replies < limit && store >= Some(limit / 4));
        }
    }
}
