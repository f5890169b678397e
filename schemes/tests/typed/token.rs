//! Values that show whether they have been dropped.

use std::sync::Arc;
use std::sync::atomic::AtomicIsize;
use std::sync::atomic::Ordering::Relaxed;

/// Counts its tokens. A leak leaves the count above zero, and a second drop below.
#[derive(Default)]
pub struct Mint(Arc<AtomicIsize>);

impl Mint {
    pub fn token(&self, number: usize) -> Token {
        self.0.fetch_add(1, Relaxed);
        Token { number: Box::new(number), mint: Self(self.0.clone()) }
    }

    pub fn alive(&self) -> isize {
        self.0.load(Relaxed)
    }
}

/// Its number is on the heap, so that a sanitizer sees a read after the drop.
pub struct Token {
    number: Box<usize>,
    mint: Mint,
}

impl Token {
    pub fn number(&self) -> usize {
        *self.number
    }
}

impl Clone for Token {
    fn clone(&self) -> Self {
        self.mint.token(self.number())
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        self.mint.0.fetch_sub(1, Relaxed);
    }
}
