//! The server's clock and settings.

use std::time::{SystemTime, UNIX_EPOCH};

use super::glob::Glob;
use crate::redis::call::Visit;
use crate::redis::error::Result;
use crate::redis::protocol::LONGEST_COMMAND;
use crate::state::Shared;

pub fn time(visit: &mut Visit) -> Result {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    visit.out.array(2);
    visit.out.strings([now.as_secs().to_string(), now.subsec_micros().to_string()]);
    Ok(())
}

pub fn config_get(visit: &mut Visit) -> Result {
    let (mut unasked, mut asked) = (settings(visit.server, visit.peer.database), Vec::new());
    for pattern in visit.args.from(2) {
        let pattern = pattern.to_ascii_lowercase();
        asked.extend(unasked.extract_if(.., |(name, _)| Glob(&pattern).matches(name.as_bytes())));
    }
    visit.out.map(asked.len());
    for (name, value) in asked {
        visit.out.strings([name, &value]);
    }
    Ok(())
}

/// Those of Redis's settings that are true of this server, and of this database.
fn settings(server: &Shared, database: u32) -> Vec<(&'static str, String)> {
    let mut settings = vec![
        ("cluster-enabled", "no".into()),
        ("io-threads", server.config.workers.to_string()),
        ("maxclients", server.config.max_connections.to_string()),
        ("maxmemory-policy", server.eviction_policy(database).into()),
        ("notify-keyspace-events", String::new()),
        ("proto-max-bulk-len", LONGEST_COMMAND.to_string()),
        ("save", String::new()),
        ("timeout", "0".into()),
    ];
    if let Some(address) = server.config.redis_listen {
        settings.extend([("bind", address.ip().to_string()), ("port", address.port().to_string())]);
    }
    if let Some((data, is_durable)) = server.data.get().zip(server.is_durable()) {
        settings.extend([
            ("databases", data.store.databases().to_string()),
            ("appendonly", if is_durable { "yes" } else { "no" }.into()),
            ("appendfsync", if is_durable { "always" } else { "no" }.into()),
            ("maxmemory", data.store.max_memory().unwrap_or(0).to_string()),
        ]);
    }
    settings
}
