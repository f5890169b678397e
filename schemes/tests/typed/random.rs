//! Seeded runs of safe calls, in which several guards hold pointers while a stack changes.

use std::sync::{Arc, Weak};

use eraset_schemes::Slot;
use eraset_schemes::typed::{Easy, Shared};
use fastrand::Rng;

use crate::domain;
use crate::stack::Stack;

const SEEDS: u64 = if cfg!(miri) { 1 } else { 20 };
const ROUNDS: usize = 4;
const STEPS: usize = 100;

/// A pointer, and a way to tell that its value is there without following it.
type Held<'g, S> = (Shared<'g, Arc<()>, S>, Weak<()>);

pub fn no_value_is_dropped_under_a_pointer<S: Easy>() {
    for seed in 0..SEEDS {
        let (stack, mut values) = (Stack::<_, S>(domain(1)), Vec::new());
        let mut rng = Rng::with_seed(seed);
        let mut new_value = || {
            let value = Arc::new(());
            values.push(Arc::downgrade(&value));
            value
        };
        for _ in 0..ROUNDS {
            let guards = [(); 2].map(|()| stack.0.pin());
            let mut held: [Vec<Held<S>>; 2] = Default::default();
            for _ in 0..STEPS {
                let side = rng.usize(..guards.len());
                let (guard, own) = (&guards[side], &mut held[side]);
                if own.len() == Slot::COUNT {
                    own.swap_remove(rng.usize(..own.len()));
                }
                let (root, some) = (guard.root(0), rng.choice(own.iter()).map(|(node, _)| node));
                let mut loaded = None;
                match (rng.u8(..12), some) {
                    (0..2, _) => stack.push(new_value()),
                    (2..5, _) => drop(stack.pop()),
                    (5, _) => stack.0.flush(),
                    (6, Some(node)) => drop(root.insert(node, guard.allocate(new_value()), 0)),
                    (7, Some(node)) => loaded = node.link(0).follow_under(root),
                    (8..10, next) => {
                        let (null, new) = (guard.null(), guard.allocate(new_value()));
                        loaded = root.insert_and_hold(next.unwrap_or(&null), new, 0).ok();
                    }
                    _ => loaded = Some(root.load()),
                }
                own.extend(loaded.and_then(|node| {
                    let value = Arc::downgrade(node.value()?);
                    Some((node, value))
                }));
                let is_there = |(_, value): &Held<S>| value.strong_count() == 1;
                assert!(held.iter().flatten().all(is_there), "seed {seed}");
            }
        }
        let alive = || values.iter().filter(|value| value.strong_count() > 0).count() as u64;
        stack.0.flush();
        assert_eq!(alive(), stack.0.stats().active_nodes, "seed {seed}");
        drop(stack);
        assert_eq!(alive(), 0, "seed {seed}");
    }
}
