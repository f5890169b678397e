//! What safe code may try, and the types do not rule out.

use std::cell::OnceCell;
use std::sync::{Arc, LazyLock};
use std::{iter, panic, thread};

use eraset_schemes::schemes::{Ebr, Hp, Rc};
use eraset_schemes::typed::{Domain, Snapshot, SwapCell};

use crate::stack::Stack;

fn stack_of_one() -> Domain<u8, Hp> {
    let stack = Stack::new();
    stack.push(1);
    stack.0
}

#[test]
#[should_panic = "different guards"]
fn a_node_does_not_enter_another_domain() {
    let (ours, theirs) = (stack_of_one(), stack_of_one());
    let (ours, theirs) = (ours.pin(), theirs.pin());
    let _ = ours.root(0).insert(&ours.root(0).load(), theirs.allocate(2), 0);
}

#[test]
#[should_panic = "different guards"]
fn a_node_is_not_attached_to_another_domains() {
    let (ours, theirs) = (stack_of_one(), stack_of_one());
    let (ours, theirs) = (ours.pin(), theirs.pin());
    ours.allocate(1).attach(0, theirs.allocate(2));
}

#[test]
fn another_domains_root_vouches_for_nothing() {
    let (ours, theirs) = (stack_of_one(), stack_of_one());
    assert!(ours.pin().root(0).load().link(0).follow_under(theirs.pin().root(0)).is_none());
}

#[test]
fn a_failed_insert_does_not_bring_a_retired_node_back() {
    let domain = Domain::<u8, Hp, 2>::new(1);
    let guard = domain.pin();
    let root = guard.root(0);
    root.insert(&guard.null(), guard.allocate(1), 0).unwrap();
    let retired = root.load();
    // SAFETY: only the root leads to it.
    assert!(unsafe { root.unlink(&retired, &guard.null()) });

    let node = root.insert(&retired, guard.allocate(2), 0).unwrap_err();
    root.insert(&guard.null(), node, 1).unwrap();
    assert!(root.load().link(0).peek().is_null());
}

#[test]
#[should_panic = "a node is attached to that link"]
fn an_attached_node_is_not_overwritten() {
    let domain = stack_of_one();
    let guard = domain.pin();
    let mut node = guard.allocate(1);
    node.attach(0, guard.allocate(2));
    let _ = guard.root(0).insert(&guard.null(), node, 0);
}

#[test]
#[should_panic = "under hp, a guard protects at most 6 nodes at once"]
fn a_slot_is_not_taken_from_a_pointer_that_lives() {
    let domain = stack_of_one();
    let guard = domain.pin();
    let _held: [_; 7] = std::array::from_fn(|_| guard.root(0).load());
}

#[test]
fn a_node_that_no_slot_can_hold_is_reclaimed() {
    let domain = Domain::<u8, Rc>::new(1);
    let insert = panic::AssertUnwindSafe(|| {
        let guard = domain.pin();
        let held: [_; 6] = std::array::from_fn(|_| guard.root(0).load());
        let _ = guard.root(0).insert_and_hold(&held[0], guard.allocate(1), 0);
    });
    assert!(panic::catch_unwind(insert).is_err());
    domain.flush();
    assert_eq!((domain.stats().allocations, domain.stats().reclamations), (1, 1));
}

#[test]
fn a_wide_scheme_follows_links_out_of_unlinked_nodes() {
    let stack = Stack::<_, Ebr>(crate::domain(1));
    (0..20).for_each(|number| stack.push(Box::new(number)));
    let guard = stack.0.pin();
    let top = guard.root(0).load();
    while stack.pop().is_some() {}
    stack.0.flush();
    let nodes =
        iter::successors(Some(top), |node| (!node.is_null()).then(|| node.link(0).follow()));
    let nodes = Vec::from_iter(nodes);
    assert!(nodes.iter().filter_map(|node| node.value()).map(|number| **number).eq((0..20).rev()));
}

#[test]
#[should_panic = "a node has no such link"]
fn a_link_that_a_node_lacks_is_refused() {
    stack_of_one().pin().root(0).load().link(1);
}

#[test]
#[should_panic = "null has no links"]
fn null_has_no_links() {
    stack_of_one().pin().null().link(0);
}

#[test]
#[should_panic = "the domain has no root 1"]
fn a_root_that_the_domain_lacks_is_refused() {
    stack_of_one().pin().root(1);
}

#[test]
fn an_insert_hands_the_tags_on_to_the_new_node() {
    let domain = stack_of_one();
    let guard = domain.pin();
    let root = guard.root(0);
    assert!(root.tag(&root.load(), u8::MAX));
    root.insert(&root.load(), guard.allocate(2), 0).unwrap();
    let (first, second) = (root.load(), root.load().link(0).follow_under(root).unwrap());
    assert_eq!((first.tags(), second.tags(), second.value()), (0, 3, Some(&1)));
}

#[test]
fn a_domain_that_has_had_many_guards_at_once_is_dropped_on_a_small_stack() {
    let cell = SwapCell::<_, Ebr>::new(1);
    drop(Vec::from_iter((0..if cfg!(miri) { 20 } else { 3000 }).map(|_| cell.load())));
    thread::Builder::new().stack_size(32 << 10).spawn(|| drop(cell)).unwrap().join().unwrap();
}

#[test]
fn a_guard_protects_until_the_last_of_its_threads_variables_is_dropped() {
    static CELL: LazyLock<SwapCell<Arc<u8>, Hp>> = LazyLock::new(|| SwapCell::new(Arc::new(1)));

    struct Kept(Snapshot<'static, Arc<u8>, Hp>);

    impl Drop for Kept {
        fn drop(&mut self) {
            // This thread has given its number back, so the new one may come to the same seat.
            let value = Arc::downgrade(&self.0);
            thread::spawn(|| (CELL.store(Arc::new(2)), CELL.flush())).join().unwrap();
            assert_eq!(value.strong_count(), 1);
        }
    }

    thread_local!(static KEPT: OnceCell<Kept> = const { OnceCell::new() });

    let value = Arc::downgrade(&CELL.load());
    thread::spawn(|| KEPT.with(|kept| _ = kept.set(Kept(CELL.load())))).join().unwrap();
    CELL.flush();
    assert_eq!((value.strong_count(), **CELL.load()), (0, 2));
}

#[test]
fn a_thread_may_pin_while_it_exits() {
    struct Farewell(Arc<Stack<u8, Hp>>);

    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.push(2);
        }
    }

    thread_local!(static FAREWELL: OnceCell<Farewell> = const { OnceCell::new() });

    let stack = Arc::new(Stack::new());
    let theirs = stack.clone();
    let work = move || {
        // It is set before the thread's first pin, and so is dropped after what that sets up.
        FAREWELL.with(|farewell| _ = farewell.set(Farewell(theirs.clone())));
        theirs.push(1);
    };
    thread::spawn(work).join().unwrap();
    assert_eq!([stack.pop(), stack.pop()], [Some(2), Some(1)]);
}
