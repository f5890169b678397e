//! A hash of a store's data that does not depend on its order, nor on the ids of its sets.

use std::hash::{Hash, Hasher};

use siphasher::sip::SipHasher13;

use super::{Malformed, Reader};
use crate::engine::SLOTS;
use crate::kind::Kind;
use crate::record::{Record, Records, Update, slot_of_strings};

pub(super) fn of(mut reader: Reader) -> u64 {
    // Which database is in which slot comes first, and each key's description precedes its members.
    let (mut numbers, mut key, mut sum) = (Vec::from_iter(0..SLOTS), None, 0_u64);
    let scanned = reader.scan(|payload| {
        Records(payload).try_for_each(|record| {
            let within = |slot: u32, key: u64| match numbers[slot as usize] {
                0 => key,
                number => hash((number, key)),
            };
            match record? {
                Record::Database { number, slot } => numbers[slot as usize] = number,
                Record::Select(id) => key = slot_of_strings(id).map(|slot| within(slot, 0)),
                Record::Key(it) => {
                    key = Some(within(
                        it.keyspace.slot(),
                        hash((it.name, it.deadline)) ^ it.kind.number() as u64,
                    ))
                }
                Record::Draft(..) => key = None,
                Record::Member(member, Update::Put(content)) => {
                    let key = key.map(|key| key ^ content.packs.map_or(0, Kind::number) as u64);
                    let content = Some((content.value, content.deadline));
                    sum = sum.wrapping_add(key.map_or(0, |key| hash((key, member, content))));
                }
                Record::Member(..) | Record::Drop(_) | Record::Size(_) | Record::Clear(_) => {}
            }
            Ok::<(), Malformed>(())
        })
    });
    scanned.expect("a scan writes whole records");
    sum
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = SipHasher13::new();
    value.hash(&mut hasher);
    hasher.finish()
}
