//! What a connection's commands add to the metrics. It is kept aside until their turn ends, so a
//! command that is run again counts once.

use crate::error::Code;
use crate::metrics::Operation;

#[derive(Default)]
pub struct Tally {
    /// By kind, and by result.
    pub operations: [[u32; 2]; 3],
    /// Places in the table.
    pub commands: Vec<u16>,
    pub errors: Vec<Code>,
}

/// A tally as it was.
#[derive(Clone, Copy)]
pub struct Subtotal([[u32; 2]; 3], usize, usize);

impl Tally {
    #[inline]
    pub fn record(&mut self, operation: Operation, result: bool) {
        self.operations[operation as usize][usize::from(result)] += 1;
    }

    #[inline]
    pub fn subtotal(&self) -> Subtotal {
        Subtotal(self.operations, self.commands.len(), self.errors.len())
    }

    pub fn go_back_to(&mut self, Subtotal(operations, commands, errors): Subtotal) {
        self.operations = operations;
        self.commands.truncate(commands);
        self.errors.truncate(errors);
    }
}
