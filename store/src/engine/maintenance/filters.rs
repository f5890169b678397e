//! Building the filters of large sets, one set at a time.

use std::sync::Arc;

use super::{PATIENCE, Pace, SLICE};
use crate::engine::Worker;
use crate::engine::filter::Blank;
use crate::engine::set::Set;
use crate::structure::Reach;

#[derive(Default)]
pub struct Filters(Option<(Arc<Set>, Stage)>);

enum Stage {
    Begin(Blank),
    /// From this order on.
    Fill(u64),
    Finish,
}

impl Filters {
    pub(super) fn run(&mut self, worker: &mut Worker) -> Pace {
        let next = self.0.take().or_else(|| {
            let set = worker.engine.unfiltered.pop()?;
            let blank = Blank::for_members(set.size());
            Some((set, Stage::Begin(blank)))
        });
        let Some((set, stage)) = next else { return Pace::Idle };
        let Some(filter) = set.filter().filter(|_| !set.is_dropped()) else { return Pace::Now };
        let stage = match stage {
            Stage::Fill(first) => {
                let (_guard, reach) = (worker.enter(), Reach::slice(&set, first, false));
                let rest = worker.walk_slice(&set, first, reach, &mut { SLICE }, |_, node| {
                    filter.carry_over(node.order);
                    1
                });
                rest.map_or(Stage::Finish, Stage::Fill)
            }
            stage => {
                let Some(exclusive) = worker.try_exclusive(PATIENCE) else {
                    self.0 = Some((set, stage));
                    return Pace::Idle;
                };
                let Stage::Begin(blank) = stage else {
                    worker.engine.catalog.sub_bytes(filter.finish(&exclusive));
                    return Pace::Now;
                };
                worker.engine.catalog.add_bytes(filter.begin(&exclusive, blank));
                Stage::Fill(0)
            }
        };
        self.0 = Some((set, stage));
        Pace::Now
    }
}
