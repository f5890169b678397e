//! Versions of the nodes' protocol, which covers their calls and the contents of the log.
//!
//! Two nodes talk in the newest version that both speak. What goes into the log is read by every
//! member, so it follows the *cluster's* version. The leader raises that once every member speaks a
//! newer one, and from then on a node that does not is kept out.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

pub type Version = u32;

/// Version 1 had no way to agree on another, so its nodes and these refuse each other.
pub const OLDEST: Version = 2;
pub const NEWEST: Version = 2;

/// The versions that one node accepts.
pub struct Versions {
    newest: Version,
    required: AtomicU32,
}

impl Versions {
    pub fn up_to(newest: Version) -> Self {
        Self { newest, required: OLDEST.into() }
    }

    pub fn newest(&self) -> Version {
        self.newest
    }

    /// Takes note of the cluster's version.
    pub fn require(&self, version: Version) -> Result<(), String> {
        if version > self.newest {
            return Err(format!(
                "its cluster uses version {version} of the nodes' protocol, and this eraset speaks \
                 none after {}; upgrade it",
                self.newest
            ));
        }
        self.required.store(version, Relaxed);
        Ok(())
    }

    /// The version in which to talk to a node that speaks none after `theirs`.
    pub fn agree(&self, theirs: Version) -> Result<Version, String> {
        match self.required.load(Relaxed) {
            required if theirs >= required => Ok(theirs.min(self.newest)),
            required => Err(format!(
                "the cluster needs version {required} of the nodes' protocol, not {theirs}; \
                 upgrade the older node"
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_older_node_is_talked_to_until_the_cluster_has_moved_on() {
        let versions = Versions::up_to(3);
        assert_eq!([2, 3, 4].map(|theirs| versions.agree(theirs).unwrap()), [2, 3, 3]);
        assert!(versions.agree(1).is_err());
        versions.require(3).unwrap();
        assert!(versions.agree(2).unwrap_err().contains("needs version 3"));
        assert!(versions.require(4).unwrap_err().contains("upgrade"));
    }
}
