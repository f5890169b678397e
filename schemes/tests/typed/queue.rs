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
            match tail.link(NEXT).insert_and_hold(&guard.null(), node, NEXT) {
                Ok(new) => {
                    // SAFETY: while the root points at `tail`, it leads to `new`, which is for good.
                    let _ = unsafe { root.redirect(&tail, &new, &[]) };
                    return;
                }
                Err(back) => node = back,
            }
            // The tail lags behind a rival's node.
            if let Some(rival) = tail.link(NEXT).follow_under(root) {
                // SAFETY: the same holds for that node.
                let _ = unsafe { root.redirect(&tail, &rival, &[]) };
            }
        }
    }

    pub fn pop(&self) -> Option<T> {
        let guard = self.0.pin();
        let (root, tail) = (guard.root(HEAD), guard.root(TAIL));
        loop {
            let head = root.load();
            // SAFETY: its value is used only once `unlink` has shown that `head` was still reachable.
            let next = unsafe { head.link(NEXT).follow_unchecked() };
            if next.is_null() {
                return None;
            } else if tail.peek() == head.address() {
                // SAFETY: while the tail points at `head`, it leads to `next`.
                let _ = unsafe { tail.redirect(&head, &next, &[]) };
            }
            // SAFETY: `head` leads to `next`. The tail is past it now, and never moves back.
            if unsafe { root.unlink(&head, &next) } {
                return next.value()?.clone();
            }
        }
    }
}
