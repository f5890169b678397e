//! What a scheme gives up. The demo measures robustness alone, so the rest is as it declares.

use serde::Serialize;

use super::verdict::Class;

/// A property of the ERA theorem that a scheme lacks.
#[derive(Clone, Copy, Serialize)]
pub struct Price {
    pub gives_up: &'static str,
    /// A few words, for a chart or a table.
    pub brief: &'static str,
    pub meaning: &'static str,
}

const ROBUSTNESS: Price = Price {
    gives_up: "robustness",
    brief: "no memory bound",
    meaning: "One stalled thread can make garbage grow without limit.",
};

const APPLICABILITY: Price = Price {
    gives_up: "wide applicability",
    brief: "no Harris's list",
    meaning: "It cannot run Harris's list as published, or another structure whose searches \
              pass through removed nodes, until that is redesigned.",
};

const EASE: Price = Price {
    gives_up: "easy integration",
    brief: "needs rollbacks",
    meaning: "The programmer must write each operation so that the scheme can send it back to \
              start again.",
};

pub fn of(robustness: Class, widely_applicable: bool, easy: bool) -> Vec<Price> {
    let has = [
        (robustness != Class::NotRobust, ROBUSTNESS),
        (widely_applicable, APPLICABILITY),
        (easy, EASE),
    ];
    has.into_iter().filter_map(|(has, price)| (!has).then_some(price)).collect()
}
