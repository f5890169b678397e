//! Applies a scan on several threads. A large set's members wait on memory, and go in in any order.

use std::num::NonZero;
use std::sync::Mutex;
use std::{iter, thread};

use super::record::{Malformed, Record, Records};
use super::{Applier, Stream};
use crate::engine::Deadline;

const MOST_THREADS: usize = 8;

impl Stream {
    /// Does what `applier` would with these successive payloads of one scan.
    pub(crate) fn restore(
        &self,
        applier: &mut Applier,
        payloads: &[Vec<u8>],
    ) -> Result<(), Malformed> {
        // A scan meets each set once, so a payload that opens as the next does has no other set.
        for run in
            payloads.chunk_by(|one, next| opening(one).is_some_and(|it| opening(next) == Some(it)))
        {
            if let [first, members @ .., last] = run {
                applier.apply(first)?;
                self.share(applier, members)?;
                applier.apply(last)?;
            } else {
                applier.apply(&run[0])?;
            }
        }
        Ok(())
    }

    fn share(&self, applier: &mut Applier, payloads: &[Vec<u8>]) -> Result<(), Malformed> {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let (threads, left) =
            (cores.min(MOST_THREADS).min(payloads.len()), Mutex::new(payloads.iter()));
        let next = || left.lock().unwrap().next();
        let work = |applier: &mut Applier| iter::from_fn(next).try_for_each(|it| applier.apply(it));
        thread::scope(|scope| {
            // If a thread cannot be had, the others do its share.
            let help = |_| thread::Builder::new().spawn_scoped(scope, || work(&mut self.applier()));
            let helpers = Vec::from_iter((1..threads).flat_map(help));
            work(applier)?;
            helpers.into_iter().try_for_each(|helper| helper.join().unwrap())
        })
    }
}

/// The set that a payload starts in, as it describes it.
fn opening(payload: &[u8]) -> Option<(u32, &[u8], Option<Deadline>)> {
    match Records(payload).next()?.ok()? {
        Record::Set { id, name, deadline } => Some((id, name, deadline)),
        Record::Select(id) => Some((id, &[], None)),
        _ => None,
    }
}
