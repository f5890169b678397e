//! Michael and Scott's queue. The head node is a sentinel, whose value has been taken.

use eraset_schemes::typed::{Domain, Easy};

const HEAD: usize = 0;
const TAIL: usize = 1;
const NEXT: usize = 0;

pub struct Queue<T, S: Easy>(pub(crate) Domain<Option<T>, S>);

impl<T: Clone + Send + Sync + 'static, S: Easy> Queue<T, S> {
    pub fn new() -> Self {
        Self::over(Domain::new(2))
    }

    pub fn over(domain: Domain<Option<T>, S>) -> Self {
        {
            let guard = domain.pin();
            let (head, null) = (guard.root(HEAD), guard.null());
            assert!(head.insert(&null, guard.allocate(None), NEXT).is_ok());
            // SAFETY: the head leads to the sentinel.
            assert!(unsafe { guard.root(TAIL).redirect(&null, &head.load(), &[]) });
        }
        Self(domain)
    }

    pub fn push(&self, value: T) {
        let guard = self.0.pin();
        let root = guard.root(TAIL);
        let mut node = guard.allocate(Some(value));
        loop {
            let tail = root.load();
            let inserted = tail.link(NEXT).insert(&guard.null(), node, NEXT);
            // The tail lags now, behind this node or a rival's.
            // SAFETY: the change is made only if the root still points at `tail`, which then was
            // reachable all along, and whose link is set for good.
            let _ = unsafe { root.redirect(&tail, &tail.link(NEXT).follow_unchecked(), &[]) };
            match inserted {
                Ok(()) => return,
                Err(back) => node = back,
            }
        }
    }

    pub fn pop(&self) -> Option<T> {
        let guard = self.0.pin();
        let (root, tail) = (guard.root(HEAD), guard.root(TAIL));
        loop {
            let head = root.load();
            let Some(next) = head.link(NEXT).follow_under(root) else { continue };
            let value = next.value()?;
            if tail.peek() == head.address() {
                // SAFETY: while the tail points at `head`, it leads to `next`.
                let _ = unsafe { tail.redirect(&head, &next, &[]) };
            }
            // SAFETY: `head` leads to `next`. The tail is past it now, and never moves back.
            if unsafe { root.unlink(&head, &next) } {
                return value.clone();
            }
        }
    }
}
