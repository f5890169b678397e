//! What the demo is asked to compare.

use std::ops::RangeInclusive;
use std::process::Command;

use anyhow::ensure;

use super::plan::Plan;
use crate::text::count;

/// In a smaller set, a scheme's own batches would be as large as what a stall pins.
const SET_SIZES: RangeInclusive<u64> = 20_000..=10_000_000;

/// The servers to compare.
pub struct Settings {
    /// Makes a command that runs `eraset serve`. The demo appends the flags.
    pub serve: Box<dyn Fn() -> Command>,
    /// The names of the schemes.
    pub schemes: Vec<String>,
    /// The structure for all of them. Without one, each runs its default.
    pub structure: Option<String>,
    /// The members of the large set. The small set has a tenth, and a stall replaces four times as
    /// many.
    pub keys: u64,
}

impl Settings {
    /// Says, in terms of the command's flags, why these settings cannot run.
    pub fn validate(&self) -> anyhow::Result<()> {
        let [least, most] = [*SET_SIZES.start(), *SET_SIZES.end()].map(count);
        ensure!(SET_SIZES.contains(&self.keys), "--keys must be {least} to {most}");
        Ok(())
    }

    pub(super) fn plan(&self) -> Plan {
        Plan { large: self.keys }
    }
}
