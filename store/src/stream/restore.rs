//! Applies a checkpoint on several threads, since putting a member in mostly waits for memory.
//!
//! Only a run of payloads that change members of one set is shared out, and it is shared by member.
//! So the changes to each keep their order, which matters in a checkpoint that ends with commit batches.

use std::num::NonZero;
use std::sync::Mutex;
use std::{iter, thread};

use super::{Applier, Stream};
use crate::record::{Header, Malformed, Record, Records};

const MOST_THREADS: usize = 8;
/// Less is not worth a thread.
const LEAST_BYTES: usize = 256 << 10;

/// A set's id, and its header if that is given.
type Opening<'a> = (u32, Option<Header<'a>>);

impl Stream {
    /// Does what `applier` would with each of `payloads` in turn.
    pub(crate) fn restore(
        &self,
        applier: &mut Applier,
        payloads: &[Vec<u8>],
    ) -> Result<(), Malformed> {
        let payloads = Vec::from_iter(payloads.iter().map(|it| (only_set(it), &it[..])));
        for run in payloads.chunk_by(|(one, _), (next, _)| one.is_some() && one == next) {
            let mut run = run.iter().map(|&(_, payload)| payload);
            // This one may make or rename the set.
            run.next().map(|first| applier.apply(first)).transpose()?;
            self.share(applier, &Vec::from_iter(run))?;
        }
        Ok(())
    }

    fn share(&self, applier: &mut Applier, payloads: &[&[u8]]) -> Result<(), Malformed> {
        let bytes: usize = payloads.iter().map(|payload| payload.len()).sum();
        if bytes < 2 * LEAST_BYTES {
            return payloads.iter().try_for_each(|payload| applier.apply(payload));
        }
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let shares = cores.min(MOST_THREADS).min(bytes / LEAST_BYTES) as u32;
        let left = Mutex::new(0..shares);
        let work = |applier: &mut Applier| {
            iter::from_fn(|| left.lock().unwrap().next()).try_for_each(|share| {
                let is_mine = |member: &[u8]| crc32fast::hash(member) % shares == share;
                payloads.iter().try_for_each(|payload| applier.apply_some(payload, is_mine))
            })
        };
        thread::scope(|scope| {
            // If a thread cannot be had, another does its share.
            let help = |_| thread::Builder::new().spawn_scoped(scope, || work(&mut self.applier()));
            let helpers = Vec::from_iter((1..shares).flat_map(help));
            work(applier)?;
            helpers.into_iter().try_for_each(|helper| helper.join().unwrap())
        })
    }
}

/// The set that a payload opens with, as it is described there, if only members follow.
fn only_set(payload: &[u8]) -> Option<Opening<'_>> {
    let mut records = Records(payload);
    let set = match records.next()?.ok()? {
        Record::Key(header) => (header.id, Some(header)),
        Record::Select(id) => (id, None),
        _ => return None,
    };
    records.all(|record| matches!(record, Ok(Record::Member(..)))).then_some(set)
}
