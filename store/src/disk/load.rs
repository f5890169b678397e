//! Fills the store from the disk at start-up.

use std::sync::Arc;
use std::time::Duration;

use redb::{Database, Error};

use super::backlog::Backlog;
use super::flusher::Generations;
use super::tables;
use crate::admission::check_limits;
use crate::engine::Engine;
use crate::{IfPresent, Item};

/// The memory cap does not apply: a store that is over it must still start, to be read and thinned.
pub fn load(
    database: &Database,
    engine: &Arc<dyn Engine>,
    backlog: &Backlog,
) -> Result<Generations, Error> {
    let mut worker = engine.clone().worker();
    let mut generations = Generations::new();
    tables::each_set(database, |set, members| {
        members.each(|member, row| {
            let item = Item { member, value: row.value, ttl: row.ttl() };
            check_limits(set, &[item]).map_err(|error| Error::Corrupted(error.to_string()))?;
            if item.ttl == Some(Duration::ZERO) {
                backlog.mark_expired(set, member);
            } else {
                worker.add(set, &item, IfPresent::Keep);
            }
            Ok(())
        })?;
        generations.extend(engine.catalog().generation(set).map(|now| (set.into(), now)));
        Ok(())
    })?;
    Ok(generations)
}
