//! The `FORMAT` file, and which other files go with what it says.

use super::volume::{self, Volume};
use crate::disk::error::Refusal;

pub const FORMAT: u32 = 3;
pub const FORMAT_FILE: &str = "FORMAT";
const FORMAT_PREFIX: &str = "eraset data format ";
/// Until there is a `FORMAT`, this shows that the directory is ours, and holds nothing.
pub const UNFINISHED_FILE: &str = "FORMAT.new";
pub const DRAFT_SUFFIX: &str = ".draft";
const CLUSTER_LINE: &str = "cluster";
pub const CLUSTER_PREFIX: &str = "cluster-";

/// Who uses a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A server on its own.
    Lone,
    /// One node of a cluster.
    Cluster,
}

impl Role {
    /// The text of its `FORMAT` file.
    pub(super) fn format_text(self) -> String {
        match self {
            Self::Lone => format!("{FORMAT_PREFIX}{FORMAT}\n"),
            Self::Cluster => format!("{FORMAT_PREFIX}{FORMAT}\n{CLUSTER_LINE}\n"),
        }
    }
}

/// What `FORMAT` says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Blank,
    One,
    /// Format 2 or 3. They have the same files, and 3 has more kinds of record in them.
    Frames(Role),
}

impl Format {
    /// The format that a file of this name belongs to.
    pub fn of_file(name: &str) -> Option<Self> {
        let is_segment = |number: &str| number.parse::<u64>().is_ok();
        match name {
            "data.redb" | "last-commit" => Some(Self::One),
            "checkpoint" | "witness" => Some(Self::Frames(Role::Lone)),
            _ if name.strip_prefix("log-").is_some_and(is_segment) => {
                Some(Self::Frames(Role::Lone))
            }
            _ => name.starts_with(CLUSTER_PREFIX).then_some(Self::Frames(Role::Cluster)),
        }
    }

    /// Also tells whether this is the format that is written today.
    pub fn read(volume: &dyn Volume) -> Result<(Self, bool), Refusal> {
        let Some(text) = volume::read(volume, FORMAT_FILE)? else {
            let names = volume.names()?;
            let is_unfinished = names.iter().any(|name| name == UNFINISHED_FILE);
            let is_ours = |name: &String| {
                let is_known = Self::of_file(name).is_some() || is_scrap(name) || name == "reserve";
                name == "lost+found" || (is_unfinished && is_known)
            };
            let is_blank = names.iter().all(is_ours);
            return if is_blank { Ok((Self::Blank, false)) } else { Err(Refusal::Foreign) };
        };
        let text = String::from_utf8_lossy(&text);
        let mut lines = text.lines();
        let number = lines.next().and_then(|line| line.strip_prefix(FORMAT_PREFIX)?.parse().ok());
        let format = match (number, lines.next()) {
            (Some(1), _) => Ok(Self::One),
            (Some(2..=FORMAT), None) => Ok(Self::Frames(Role::Lone)),
            (Some(2..=FORMAT), Some(CLUSTER_LINE)) => Ok(Self::Frames(Role::Cluster)),
            (Some(newer), _) if newer > FORMAT => Err(Refusal::Newer(newer)),
            _ => Err(Refusal::Damaged(format!("its {FORMAT_FILE} file names no format"))),
        };
        Ok((format?, number == Some(FORMAT)))
    }
}

pub fn is_scrap(name: &str) -> bool {
    name == UNFINISHED_FILE || name.ends_with(DRAFT_SUFFIX)
}
