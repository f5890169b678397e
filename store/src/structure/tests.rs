//! What hashed keys hardly ever show: tied orders, a degenerate tree, and the limits of a layout.

use std::collections::BTreeSet;
use std::num::NonZeroU64;
use std::ops::ControlFlow::Continue;

use eraset_schemes::schemes::Hp;

use super::{Algorithm, Content, Edit, Key, Specimen};
use crate::{MichaelList, ScotList, Tree};

fn ties_are_broken_by_member<T: Algorithm>() {
    let specimen = Specimen::<T>::new(4).unwrap();
    specimen.heads.grow(4);
    let (mut handle, mut rng) = (specimen.domain.register(), fastrand::Rng::with_seed(1));
    let mut model = BTreeSet::new();
    for _ in 0..2000 {
        let order = [0, 1 << 62, u64::MAX][rng.usize(..3)];
        let member = vec![rng.u8(..3); [1, 8, 9, 300][rng.usize(..4)]];
        let key = Key::new(order, &member);
        let sorted = (key.order(), member.len(), member.clone());
        specimen.operate(&mut handle, &(), |set| {
            if rng.bool() {
                let was_absent =
                    set.put(key, &Content::default(), |old| Continue::<(), _>(old.is_none()));
                assert_eq!(was_absent, Continue(model.insert(sorted.clone())));
            } else {
                assert_eq!(set.remove(key, Continue::<(), _>).is_some(), model.remove(&sorted));
            }
            let next =
                set.seek(key.just_above(), false).map(|n| (n.order, n.member.len(), n.member));
            assert_eq!(next.as_ref(), model.iter().find(|&other| *other > sorted));
        });
    }
}

#[test]
fn members_with_one_order_stay_apart() {
    ties_are_broken_by_member::<ScotList<Hp>>();
    ties_are_broken_by_member::<MichaelList<Hp>>();
    ties_are_broken_by_member::<Tree<Hp>>();
}

#[test]
fn a_node_keeps_its_content_on_both_sides_of_each_layouts_limits() {
    let specimen = Specimen::<ScotList<Hp>>::new(4).unwrap();
    let (mut handle, bytes) =
        (specimen.domain.register(), Vec::from_iter((0..1 << 16).map(|n| n as u8)));
    for member in [0, 16, 255, 256].map(|length| &bytes[..length]) {
        for value in [None, Some(0), Some(9), Some(255), Some(256), Some(65_535)] {
            for deadline in [0, 1, (1 << 48) - 1, 1 << 48, u64::MAX].map(NonZeroU64::new) {
                let key = Key::new(0, member);
                let content = Content {
                    value: value.map(|length| &bytes[1..][..length]),
                    deadline,
                    packs: None,
                };
                specimen.operate(&mut handle, &(), |set| {
                    _ = set.put(key, &content, |_| Continue::<(), _>(()));
                    let node = set.seek(key, true).unwrap();
                    assert_eq!((&node.member[..], node.content()), (member, content));
                });
            }
        }
    }
    let lease =
        Content { value: Some(b"holder-1"), deadline: NonZeroU64::new(1 << 41), packs: None };
    assert_eq!(lease.shape::<Hp>(16, 1).size, 48);
}

#[test]
fn a_long_value_grows_in_place_until_its_node_is_full() {
    let specimen = Specimen::<ScotList<Hp>>::new(4).unwrap();
    let (mut handle, key) = (specimen.domain.register(), Key::new(0, b"log"));
    let (mut value, mut copies) = (vec![1; 250], 0);
    specimen.operate(&mut handle, &(), |set| {
        for round in 0..1000 {
            let suffix = Vec::from_iter((0..round % 19).map(|n| (n + round) as u8));
            value.extend(&suffix);
            // SAFETY: there is no other thread.
            if !unsafe { set.edit(key, Edit::Append(&suffix)) } {
                let content = Content { value: Some(&value), deadline: None, packs: None };
                _ = set.put(key, &content, |_| Continue::<(), _>(()));
                copies += 1;
            }
            assert_eq!(set.seek(key, true).unwrap().value, value);
        }
        // SAFETY: there is no other thread.
        assert!(unsafe { set.edit(key, Edit::Deadline(NonZeroU64::new(7))) });
        assert_eq!(set.seek(key, false).unwrap().summary.deadline, NonZeroU64::new(7));
    });
    assert!(copies <= 48, "{copies} copies in five doublings");
}

#[test]
fn a_tree_as_deep_as_it_is_large_needs_no_stack() {
    let grow_and_drop = || {
        let specimen = Specimen::<Tree<Hp>>::new(64).unwrap();
        let mut handle = specimen.domain.register();
        for number in 0..3000 {
            let key = Key::new(number << 32, b"-");
            _ = specimen.operate(&mut handle, &(), |tree| {
                tree.put(key, &Content::default(), Continue::<(), _>)
            });
        }
        specimen.domain.stats().active_nodes
    };
    let thread = std::thread::Builder::new().stack_size(48 << 10).spawn(grow_and_drop).unwrap();
    assert_eq!(thread.join().unwrap(), 6000);
}
