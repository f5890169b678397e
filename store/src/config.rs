//! The choices made when a store is opened.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::{Profile, Tuning};

/// How to open a [`Store`](crate::Store).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The name of one of the [`schemes`](crate::schemes). The default is `hp`.
    pub scheme: String,
    /// By default, Harris's list if the scheme is safe on it, and otherwise the same with SCOT.
    pub structure: Option<Structure>,
    /// How each set is divided.
    pub shards: Shards,
    /// A cap in bytes on active, retired and pooled nodes, and on the index.
    pub max_memory: Option<u64>,
    /// Which keys make room at that cap. By default none do, and writes are refused.
    pub eviction: Option<Eviction>,
    /// Where the sets are kept on disk. Without it, they live in memory only.
    pub data_dir: Option<PathBuf>,
    /// How many databases can be selected: 16 by default, and at most
    /// [`limits::DATABASES`](crate::limits::DATABASES).
    pub databases: u32,
    /// The scheme's settings.
    pub tuning: Tuning,
    /// The store's background thread calls this when it is idle. With an allocator that keeps freed
    /// memory for each thread, it should give the calling thread's back.
    pub trim_memory: Option<fn()>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            scheme: "hp".into(),
            structure: None,
            shards: Shards::Auto,
            max_memory: None,
            eviction: None,
            data_dir: None,
            databases: 16,
            tuning: Tuning::default(),
            trim_memory: None,
        }
    }
}

/// Which keys may be evicted. By default, any.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Eviction {
    /// The databases that are caches, if not all are.
    pub databases: Option<Vec<u32>>,
    /// Whether a key is spared unless it has an expiry of its own.
    pub only_expiring: bool,
}

impl Eviction {
    /// Whether this database is a cache.
    #[inline]
    pub fn covers(&self, database: u32) -> bool {
        self.databases.as_ref().is_none_or(|caches| caches.contains(&database))
    }
}

/// The lock-free structure that holds each shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    /// Harris's list, unchanged.
    Harris,
    /// Harris's list with SCOT validation.
    HarrisScot,
    /// Michael's list.
    Michael,
    /// The Natarajan-Mittal tree.
    Bst,
}

impl Structure {
    /// Every structure.
    pub const ALL: [Self; 4] = [Self::Harris, Self::HarrisScot, Self::Michael, Self::Bst];

    /// The name on the command line.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Harris => "harris",
            Self::HarrisScot => "harris-scot",
            Self::Michael => "michael",
            Self::Bst => "bst",
        }
    }

    /// Whether `scheme` may run it.
    pub fn is_safe_under(self, scheme: &Profile) -> bool {
        self != Self::Harris || scheme.widely_applicable
    }
}

impl fmt::Display for Structure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Structure {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let known = Self::ALL.into_iter().find(|structure| structure.name() == name);
        known.ok_or_else(|| format!("the structures are {}", Self::ALL.map(Self::name).join(", ")))
    }
}

/// How many shards a set has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shards {
    /// Lists split as the set grows, to about one member each. A tree stays whole.
    Auto,
    /// This many, rounded up to a power of two, and at most [`MAX`](Self::MAX).
    Fixed(u32),
}

impl Shards {
    /// The most shards that can be asked for.
    pub const MAX: u32 = 1 << 24;

    pub(crate) fn rounded(self) -> Self {
        match self {
            Self::Auto => Self::Auto,
            Self::Fixed(count) => Self::Fixed(count.min(Self::MAX).next_power_of_two()),
        }
    }
}

impl fmt::Display for Shards {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.pad("auto"),
            Self::Fixed(count) => count.fmt(f),
        }
    }
}

impl FromStr for Shards {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(count @ 1..=Self::MAX) => Ok(Self::Fixed(count)),
            _ if text == "auto" => Ok(Self::Auto),
            _ => Err(format!("shards is `auto` or a number from 1 to {}", Self::MAX)),
        }
    }
}
