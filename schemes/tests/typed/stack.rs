//! Treiber's stack, as the guide shows it.

use eraset_schemes::typed::{Domain, Easy};

const TOP: usize = 0;
const NEXT: usize = 0;

pub struct Stack<T, S: Easy>(pub(crate) Domain<T, S>);

impl<T: Clone + Send + Sync + 'static, S: Easy> Stack<T, S> {
    pub fn new() -> Self {
        Self(Domain::new(1))
    }

    pub fn push(&self, value: T) {
        let guard = self.0.pin();
        let root = guard.root(TOP);
        let mut node = guard.allocate(value);
        while let Err(back) = root.insert(&root.load(), node, NEXT) {
            node = back;
        }
    }

    pub fn pop(&self) -> Option<T> {
        let guard = self.0.pin();
        let root = guard.root(TOP);
        loop {
            let top = root.load();
            let value = top.value()?;
            let Some(next) = top.link(NEXT).follow_under(root) else { continue };
            // SAFETY: a node's link never changes, so `next` is reachable as long as `top` is.
            // Only the root leads to the top node, so the change cuts it off.
            if unsafe { root.unlink(&top, &next) } {
                return Some(value.clone());
            }
        }
    }
}
