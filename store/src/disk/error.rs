//! What can go wrong with a data directory.

use std::io;
use std::path::{Path, PathBuf};

use super::files::{FORMAT, FORMAT_FILE};

/// Why a data directory cannot be used. What it held is left as it was.
#[derive(Debug, thiserror::Error)]
#[error("the data directory {} {refusal}", path.display())]
pub struct DirectoryError {
    path: PathBuf,
    refusal: Refusal,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    #[error("is locked: another eraset is using it")]
    InUse,
    #[error("is not empty, and has no {FORMAT_FILE} file of eraset's; name a new or empty one")]
    Foreign,
    #[error("holds data already; name a new or empty one")]
    Taken,
    #[error("has format {0}, and this eraset reads formats up to {FORMAT}; use a newer eraset")]
    Newer(u32),
    #[error("belongs to a node of a cluster; start it with its --node and --peers")]
    Cluster,
    #[error("is damaged, and was left untouched: {0}")]
    Damaged(String),
    #[error("cannot be used: {0}")]
    Unusable(String),
}

impl Refusal {
    pub fn at(self, path: &Path) -> DirectoryError {
        DirectoryError { path: path.to_owned(), refusal: self }
    }
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::InvalidData => Self::Damaged(error.to_string()),
            _ => Self::Unusable(error.to_string()),
        }
    }
}
