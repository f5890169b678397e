//! Why a store did not open, or refused a write.

use std::sync::Arc;

use eraset_schemes::Unavailable;

use crate::{DirectoryError, Profile, Structure};

/// Why a store did not open.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// No scheme has this name.
    #[error("there is no scheme {:?}; the schemes are {}", .0, scheme_names(|_| true))]
    UnknownScheme(String),
    /// The scheme could free a node that the structure is about to read.
    #[error(
        "{name} is unsafe on {structure}: that list walks through removed nodes, and {name} may already \
         have freed the node that one points to. Run {name} on {safe}; or {structure} under {wide}",
        name = .scheme.name,
        safe = structure_names(.scheme),
        wide = scheme_names(|scheme| scheme.widely_applicable),
    )]
    UnsafePair {
        /// The scheme asked for.
        scheme: Profile,
        /// The structure asked for.
        structure: Structure,
    },
    /// This platform lacks what the scheme needs.
    #[error("{scheme} is not available here: {reason}")]
    Unavailable {
        /// The scheme's name.
        scheme: &'static str,
        /// What it needs.
        reason: Unavailable,
    },
    /// The data directory cannot be used.
    #[error(transparent)]
    Directory(#[from] DirectoryError),
    /// A background thread could not be started.
    #[error("cannot start a thread")]
    Thread(#[source] std::io::Error),
}

fn scheme_names(wanted: impl Fn(&Profile) -> bool) -> String {
    let names: Vec<_> = crate::schemes().into_iter().filter(wanted).map(|s| s.name).collect();
    names.join(", ")
}

fn structure_names(scheme: &Profile) -> String {
    let safe = Structure::ALL.into_iter().filter(|structure| structure.is_safe_under(scheme));
    safe.map(Structure::name).collect::<Vec<_>>().join(", ")
}

/// Why a write was refused. Nothing of it was applied.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// Something is outside the [`limits`](crate::limits).
    #[error("{field} must be {limit}")]
    Limit {
        /// What was out of range.
        field: &'static str,
        /// The range, in words.
        limit: &'static str,
    },
    /// The write would take the store past its cap.
    #[error("the write needs {needed} bytes, and the store holds {held} of at most {limit}")]
    Memory {
        /// What the write would allocate.
        needed: u64,
        /// What the store holds, or has promised to other writes.
        held: u64,
        /// The cap.
        limit: u64,
    },
    /// The disk is full or failing, or the store is closed.
    #[error(transparent)]
    Disk(SyncError),
}

impl WriteError {
    #[inline]
    pub(crate) fn unless(fits: bool, field: &'static str, limit: &'static str) -> Result<(), Self> {
        if fits { Ok(()) } else { Err(Self::Limit { field, limit }) }
    }
}

/// Changes are not being kept. Writes that were waiting for that may or may not be.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.1)]
pub struct SyncError(Arc<(Fault, String)>);

/// The kind of a [`SyncError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The disk has no room for more.
    Full,
    /// The disk reports errors.
    Failing,
    /// The store has been closed.
    Closed,
    /// The store follows another, and nothing was applied.
    NoLeader,
    /// The store stopped leading before it knew whether the write was kept.
    OutcomeUnknown,
}

impl SyncError {
    /// For the consumer of a [`Stream`](crate::stream::Stream).
    pub fn new(fault: Fault, message: impl Into<String>) -> Self {
        Self(Arc::new((fault, message.into())))
    }

    /// Its kind.
    pub fn fault(&self) -> Fault {
        self.0.0
    }

    pub(crate) fn closed() -> Self {
        Self::new(Fault::Closed, "the data directory is closed")
    }
}
