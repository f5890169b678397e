//! What a command for data works with, and how a long one lets others run.

use eraset_store::keyspace::Keys;
use eraset_store::{Admission, Cursor};
use smallvec::SmallVec;

use super::protocol::{Args, Writer};
use crate::metrics::OperationMeter;

/// Members or keys handled between two chances to yield.
pub const SLICE: usize = 512;
/// A slice also ends once it has added about this much to the reply.
pub const SLICE_BYTES: usize = 256 << 10;

/// A list that is on the stack for a command of ordinary length.
pub type Few<T> = SmallVec<[T; 8]>;

pub struct Call<'a, 'store> {
    pub keys: &'a mut Keys<'store>,
    /// The command's name is word 0.
    pub args: Args<'a>,
    pub out: &'a mut Writer,
    pub progress: &'a mut Progress,
    /// An empty list for the results of a batch.
    pub answers: &'a mut Vec<bool>,
    pub operations: &'a OperationMeter,
}

/// How far a command has come. One that sets `unfinished` is called again, with the rest unchanged.
#[derive(Default)]
pub struct Progress {
    pub unfinished: bool,
    /// Whether a part of a write has been applied, so that an error is no longer a refusal.
    pub changed: bool,
    /// Where the reply begins in the output.
    pub start: usize,
    /// Words, members or keys dealt with.
    pub done: usize,
    /// Those of them that count towards the reply.
    pub counted: usize,
    pub position: u64,
    pub cursor: Option<Cursor>,
    pub admission: Option<Admission>,
}

impl<'a> Call<'a, '_> {
    pub fn key(&self) -> &'a [u8] {
        self.args.at(1)
    }

    pub fn is_first_slice(&self) -> bool {
        self.progress.done == 0
    }

    /// The next slice of the list that runs from word `first` to the end.
    pub fn slice(&mut self, first: usize) -> Args<'a> {
        let start = first + self.progress.done;
        let end = self.args.len().min(start + SLICE);
        self.progress.done += end - start;
        self.progress.unfinished = end < self.args.len();
        self.args.within(start..end)
    }

    /// Adds to a count, which is the reply once the last slice is in.
    pub fn count(&mut self, more: usize) {
        self.progress.counted += more;
        if !self.progress.unfinished {
            self.out.integer(self.progress.counted);
        }
    }

    /// Adds to a list of strings. Once the last slice is in, `header` is given its length.
    pub fn list(
        &mut self,
        strings: impl IntoIterator<Item = impl AsRef<[u8]>>,
        header: impl FnOnce(&mut Writer, usize),
    ) {
        self.out.strings(strings.into_iter().inspect(|_| self.progress.counted += 1));
        if !self.progress.unfinished {
            self.out.insert(self.progress.start, |out| header(out, self.progress.counted));
        }
    }
}
