//! What has changed since the last round. A mark says where to look, and not what is there.

use std::sync::Arc;

use super::set::Set;
use crate::structure::Key;

/// About what a run takes.
const RUN_BYTES: usize = 32;

/// Marks in the order in which they were made, as runs of members of one set.
#[derive(Default)]
pub(crate) struct Marks {
    runs: Vec<Run>,
    /// For each member: its order, its length, and its bytes.
    members: Vec<u8>,
}

struct Run {
    set: Arc<Set>,
    shell: bool,
    end: usize,
}

/// The marks of one run.
pub(crate) struct Mark<'m> {
    pub set: &'m Arc<Set>,
    /// The set was made, renamed, dropped or given a deadline.
    pub shell: bool,
    members: &'m [u8],
}

impl Marks {
    pub fn bytes(&self) -> usize {
        self.runs.len() * RUN_BYTES + self.members.len()
    }

    pub fn push(&mut self, set: &Arc<Set>, shell: bool, members: &[Key]) {
        for key in members {
            self.members.extend(key.order().to_le_bytes());
            self.members.extend((key.member().len() as u32).to_le_bytes());
            self.members.extend(key.member());
        }
        let end = self.members.len();
        match self.runs.last_mut() {
            Some(run) if Arc::ptr_eq(&run.set, set) => {
                (run.shell, run.end) = (run.shell | shell, end)
            }
            _ => self.runs.push(Run { set: set.clone(), shell, end }),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Mark<'_>> {
        self.runs.iter().scan(0, |start, run| {
            let members = &self.members[std::mem::replace(start, run.end)..run.end];
            Some(Mark { set: &run.set, shell: run.shell, members })
        })
    }

    /// Empties it, and keeps room for an ordinary round.
    pub fn clear(&mut self) {
        self.runs.clear();
        self.runs.shrink_to(4 << 10);
        self.members.clear();
        self.members.shrink_to(256 << 10);
    }
}

impl<'m> Iterator for Mark<'m> {
    type Item = Key<'m>;

    fn next(&mut self) -> Option<Key<'m>> {
        let (order, rest) = self.members.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let member;
        (member, self.members) = rest.split_at(u32::from_le_bytes(*length) as usize);
        Some(Key::new(u64::from_le_bytes(*order), member))
    }
}
