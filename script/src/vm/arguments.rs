//! Reads a call's arguments, with the conversions and complaints of Lua's own functions.

use super::{Raise, Result, Slot, Stack, Value};
use crate::number;

impl<'a> Stack<'a> {
    /// A string, or a number, which becomes one.
    pub fn string(&mut self, slot: Slot) -> Result<&'a [u8]> {
        match self.argument(slot) {
            Value::String(bytes) => Ok(bytes),
            Value::Number(value) => {
                self.push_bytes(&number::general(value, 14))?;
                self.replace(slot);
                self.string(slot)
            }
            _ => Err(self.mismatch(slot, "string")),
        }
    }

    /// A number, or a string that spells one.
    pub fn number(&self, slot: Slot) -> Result<f64> {
        let number = (slot <= self.arguments()).then(|| self.to_number(slot));
        number.flatten().ok_or_else(|| self.mismatch(slot, "number"))
    }

    pub fn integer(&self, slot: Slot) -> Result<i64> {
        self.number(slot).map(number::truncate)
    }

    pub fn optional_integer(&self, slot: Slot) -> Result<Option<i64>> {
        (self.argument(slot) != Value::Nil).then(|| self.integer(slot)).transpose()
    }

    /// Checks that an argument is a table, or a function.
    pub fn expect(&self, slot: Slot, kind: Value<'_>) -> Result<()> {
        if self.argument(slot) == kind {
            Ok(())
        } else {
            Err(self.mismatch(slot, kind.type_name()))
        }
    }

    /// Checks that an argument was given, if only nil.
    pub fn expect_any(&self, slot: Slot) -> Result<()> {
        self.require(slot <= self.arguments(), slot, "value expected")
    }

    /// Blames an argument unless `condition` holds.
    pub fn require(&self, condition: bool, slot: Slot, complaint: &str) -> Result<()> {
        if condition { Ok(()) } else { Err(Raise::Argument(slot, complaint.into())) }
    }

    fn mismatch(&self, slot: Slot, expected: &str) -> Raise {
        let found = if slot > self.arguments() { "no value" } else { self.get(slot).type_name() };
        Raise::Argument(slot, format!("{expected} expected, got {found}"))
    }
}
