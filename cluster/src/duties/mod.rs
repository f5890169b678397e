//! What a node does unasked, a task for each.

pub mod compaction;
pub mod elections;
pub mod founding;
pub mod membership;
