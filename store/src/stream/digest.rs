//! A hash of a store's data that does not depend on its order, nor on the ids of its sets.

use std::hash::{Hash, Hasher};

use siphasher::sip::SipHasher13;

use super::record::{Record, Records};
use super::{Malformed, Reader};

pub(super) fn of(mut reader: Reader) -> u64 {
    // The strings come first, and then each set, whose description precedes all its members.
    let (mut set, mut sum) = (0, 0_u64);
    let scanned = reader.scan(|payload| {
        Records(payload).try_for_each(|record| {
            match record? {
                Record::Set { name, deadline, .. } => set = hash((name, deadline)),
                Record::Member(member, content) => {
                    let content = content.map(|content| (content.value, content.deadline));
                    sum = sum.wrapping_add(hash((set, member, content)));
                }
                Record::Select(_) | Record::Drop(_) | Record::Size(_) => {}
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
