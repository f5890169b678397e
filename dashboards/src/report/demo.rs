//! The parts of the demo's output that are drawn.

use serde::Deserialize;

#[derive(Deserialize)]
pub struct Demo {
    pub method: Vec<String>,
    pub schemes: Vec<Scheme>,
}

#[derive(Deserialize)]
pub struct Scheme {
    pub name: String,
    pub structure: String,
    pub declared: Class,
    pub measured: Class,
    #[serde(default)]
    pub unprovoked: bool,
    pub reason: String,
    #[serde(default)]
    pub price: Vec<Price>,
    pub runs: Vec<Run>,
}

#[derive(Deserialize)]
pub struct Price {
    pub gives_up: String,
    pub brief: String,
    pub meaning: String,
}

#[derive(Deserialize)]
pub struct Run {
    pub set_size: u64,
    pub peak_retired: f64,
    pub ops_per_second: Throughput,
    pub samples: Vec<Sample>,
}

#[derive(Deserialize)]
pub struct Throughput {
    pub before: Option<f64>,
    pub during: Option<f64>,
    pub after: Option<f64>,
}

#[derive(Deserialize)]
pub struct Sample {
    pub replaced: f64,
    pub phase: Phase,
    pub retired: f64,
    pub resident_bytes: f64,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    Before,
    During,
    After,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Class {
    NotRobust,
    WeaklyRobust,
    Robust,
    /// Declared not robust, but this load did not show it.
    #[serde(skip)]
    Unprovoked,
}

impl Class {
    pub const ALL: [Self; 4] =
        [Self::NotRobust, Self::WeaklyRobust, Self::Robust, Self::Unprovoked];

    pub fn name(self) -> &'static str {
        match self {
            Self::NotRobust => "not robust",
            Self::WeaklyRobust => "weakly robust",
            Self::Robust => "robust",
            Self::Unprovoked => "not provoked",
        }
    }

    /// The CSS class that gives it its colour.
    pub fn css(self) -> String {
        self.name().replace(' ', "-")
    }

    /// What retired nodes do under a stall.
    pub fn behaviour(self) -> &'static str {
        match self {
            Self::NotRobust => "grows as long as the stall lasts",
            Self::WeaklyRobust => "levels off, higher in a larger set",
            Self::Robust => "stays low at any set size",
            Self::Unprovoked => {
                "not robust, but it takes another load to show that: see eraset theorem"
            }
        }
    }
}

impl Scheme {
    /// What the run showed.
    pub fn class(&self) -> Class {
        if self.unprovoked { Class::Unprovoked } else { self.measured }
    }

    pub fn contradicts_itself(&self) -> bool {
        self.measured != self.declared && !self.unprovoked
    }
}

impl Demo {
    pub fn runs(&self) -> impl Iterator<Item = &Run> {
        self.schemes.iter().flat_map(|scheme| &scheme.runs)
    }

    /// Smallest first.
    pub fn set_sizes(&self) -> Vec<u64> {
        let mut sizes: Vec<_> = self.runs().map(|run| run.set_size).collect();
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }
}

impl Run {
    /// The samples of the stall, led by the one taken just before it.
    pub fn stall(&self) -> &[Sample] {
        let start = self.samples.iter().rposition(|sample| sample.phase == Phase::Before);
        let end = self.samples.iter().rposition(|sample| sample.phase != Phase::After);
        end.and_then(|end| self.samples.get(start.unwrap_or(0)..=end)).unwrap_or_default()
    }
}
