//! A sorted set as Michael's list, which needs tags, and loads that no root can vouch for.

use eraset_schemes::typed::{Domain, Easy, Guard, Owned, Shared};

const FIRST: usize = 0;
const NEXT: usize = 0;
const REMOVED: u8 = 1;

/// The first node is a sentinel, and is never removed.
pub struct List<T, S: Easy>(Domain<Option<T>, S>);

type Node<'g, T, S> = Shared<'g, Option<T>, S>;

impl<T: Ord + Send + Sync + 'static, S: Easy> List<T, S> {
    pub fn over(domain: Domain<Option<T>, S>) -> Self {
        {
            let guard = domain.pin();
            assert!(guard.root(FIRST).insert(&guard.null(), guard.allocate(None), NEXT).is_ok());
        }
        Self(domain)
    }

    /// The last node below `key`, and what follows it.
    fn find<'g>(guard: &'g Guard<Option<T>, S>, key: &Option<T>) -> [Node<'g, T, S>; 2] {
        'restart: loop {
            let mut before = guard.root(FIRST).load();
            loop {
                // SAFETY: it is used only if the link had no tag, so that `before` was in the list.
                let node = unsafe { before.link(NEXT).follow_unchecked() };
                if node.tags() == REMOVED {
                    continue 'restart;
                } else if node.is_null() {
                    return [before, node];
                } else if node.link(NEXT).peek().tags() == REMOVED {
                    // SAFETY: the tag has frozen the link, and the change succeeds only if `before`
                    // has no tag. Then all three nodes were in the list, and now `node` is not.
                    let _ = unsafe {
                        let after = node.link(NEXT).follow_unchecked().with_tags(0);
                        before.link(NEXT).unlink(&node, &after)
                    };
                } else if node.value() >= Some(key) {
                    return [before, node];
                } else {
                    before = node;
                }
            }
        }
    }

    pub fn insert(&self, key: T) -> bool {
        let guard = self.0.pin();
        let mut node: Owned<_, S> = guard.allocate(Some(key));
        loop {
            let [before, after] = Self::find(&guard, &node);
            if after.value() == Some(&node) {
                return false;
            }
            match before.link(NEXT).insert(&after, node, NEXT) {
                Ok(()) => return true,
                Err(back) => node = back,
            }
        }
    }

    /// Tags the node, and leaves it to a later search.
    pub fn remove(&self, key: T) -> bool {
        let (guard, key) = (self.0.pin(), Some(key));
        loop {
            let [_, node] = Self::find(&guard, &key);
            if node.value() != Some(&key) {
                return false;
            }
            // SAFETY: only its address and tags are used.
            let after = unsafe { node.link(NEXT).follow_unchecked() };
            if after.tags() != REMOVED && node.link(NEXT).tag(&after, REMOVED) {
                return true;
            }
        }
    }
}
