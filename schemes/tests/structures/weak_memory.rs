//! One operation beside a thread that pops, reclaims and pushes, under every interleaving with one
//! preemption, and every weak-memory outcome that loom can reach.

use std::sync::Arc;

use eraset_schemes::{Ptr, Quarantine, Scheme};

use crate::{Case, Container, Subject};

pub fn all<C: Container>() -> Vec<Case> {
    vec![("a_push_races_reuse", || race::<C>(true)), ("a_pop_races_reuse", || race::<C>(false))]
}

fn race<C: Container>(push: bool) {
    let mut builder = loom::model::Builder::new();
    builder.max_branches = 10_000;
    builder.preemption_bound.get_or_insert(1);
    builder.check(move || {
        let quarantine = Arc::new(Quarantine::default());
        // The clock ticks at each allocation, and scans run only when the model flushes.
        let subject = Arc::new(Subject::<C>::new(8, |it| it.quarantine = Some(quarantine.clone())));
        let mut user = subject.user();
        user.push(1, drop);

        let (shared, watcher) = (subject.clone(), quarantine.clone());
        let rival = loom::thread::spawn(move || {
            let touch = |node: Ptr| _ = (!C::Scheme::POOLED).then(|| watcher.touch(node.bits()));
            if push {
                shared.user().push(3, touch);
                return None;
            }
            shared.user().pop(touch)
        });
        user.push(2, drop);
        let mut taken = Vec::from_iter([(); 2].map(|()| user.pop(drop)).into_iter().flatten());
        user.flush(3);
        user.push(4, drop);

        taken.extend(rival.join().unwrap());
        taken.extend(user.drain());
        taken.sort_unstable();
        assert_eq!(taken, if push { &[1, 2, 3, 4][..] } else { &[1, 2, 4] });
        subject.assert_all_is_reclaimed(&mut user);
        assert_eq!(quarantine.first_touch(), None, "a reclaimed node was touched");
    });
}
