//! The result of the demo. The field names are those of the JSON.

use serde::Serialize;

use super::plan::Plan;
use super::price::Price;
use super::run::Run;
use super::verdict::{self, Class};

/// Raised when a field changes its meaning or goes away.
const VERSION: u32 = 1;

/// What the demo measured.
#[derive(Serialize)]
pub struct Report {
    version: u32,
    method: Vec<String>,
    pub(super) schemes: Vec<Scheme>,
    #[serde(skip)]
    pub(super) plan: Plan,
}

impl Report {
    pub(super) fn new(plan: Plan, schemes: Vec<Scheme>) -> Self {
        Self { version: VERSION, method: verdict::method(plan), schemes, plan }
    }

    /// A sentence for each scheme whose measured class contradicts the one that it declares.
    pub fn mismatches(&self) -> Vec<String> {
        let wrong = self.schemes.iter().filter(|scheme| scheme.contradicts_itself());
        wrong
            .map(|Scheme { name, declared, measured, .. }| {
                format!("{name} is declared {declared}, but was measured {measured}")
            })
            .collect()
    }
}

#[derive(Serialize)]
pub struct Scheme {
    pub name: String,
    pub title: String,
    pub structure: String,
    pub declared: Class,
    pub measured: Class,
    /// It is declared not robust, but its garbage did not grow under this load.
    pub unprovoked: bool,
    pub reason: String,
    pub price: Vec<Price>,
    /// The small set, then the large one.
    pub runs: [Run; 2],
}

impl Scheme {
    pub fn contradicts_itself(&self) -> bool {
        self.measured != self.declared && !self.unprovoked
    }
}
