//! Which keys are in use: a generalised CLOCK, with its counters in a table beside the keys.
//!
//! A use raises a key's counter, up to 3. A hand goes round the keys in their order, evicts those
//! at 0 and lowers the rest. So a key that was never read goes first, and a scan of cold keys does
//! not push out the hot ones. A read phase may not write to a node, hence the table. Keys may share
//! a counter, and racing updates may be lost: either only makes a choice a little worse.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;

const COUNTER_BITS: u32 = 2;
const MAX_COUNT: u64 = (1 << COUNTER_BITS) - 1;
const COUNTERS_PER_WORD: u32 = u64::BITS / COUNTER_BITS;
const LOW_BITS: u64 = u64::MAX / MAX_COUNT;

/// A word for this much of the cap gives even the smallest keys a counter each, or more.
const BYTES_PER_WORD: u64 = 512;

/// About how many keys the hand passes in one move, unless that is a large share of them.
const KEYS_PER_MOVE: u64 = 32;

/// After this many turns of the hand, every counter that is not being raised is 0.
pub const TURNS_TO_COOL: f64 = MAX_COUNT as f64 + 1.0;

pub struct Usage {
    /// A power of two of them, in the order of the keys.
    words: Box<[AtomicU64]>,
    /// A position in `words`, which wraps.
    hand: CachePadded<AtomicUsize>,
}

/// What the hand has passed in one move. Nobody else has it until the next turn.
pub struct Sector<'u> {
    usage: &'u Usage,
    words: RangeInclusive<usize>,
}

impl Usage {
    pub fn new(cap: u64) -> Self {
        let words = 1 << (cap / BYTES_PER_WORD).clamp(1 << 6, 1 << 24).ilog2();
        Self {
            words: (0..words).map(|_| AtomicU64::new(0)).collect(),
            hand: CachePadded::default(),
        }
    }

    pub fn bytes(&self) -> u64 {
        size_of_val(&*self.words) as u64
    }

    /// A hot key's counter is full, so its readers leave the cache line shared.
    #[inline]
    pub fn record_use(&self, order: u64) {
        self.raise(order, MAX_COUNT);
    }

    /// A new key starts at 0, unless the hand is so near that it would have no time to be read.
    #[inline]
    pub fn record_new(&self, order: u64) {
        let ahead = self.word_of(order).wrapping_sub(self.hand.load(Relaxed)) & self.last_word();
        if ahead < self.words.len() / 4 {
            self.raise(order, 1);
        }
    }

    #[inline]
    pub fn prefetch(&self, order: u64) {
        eraset_schemes::prefetch(&raw const self.words[self.word_of(order)]);
    }

    /// Moves the hand past a few of about this many keys.
    pub fn advance(&self, keys: u64) -> Sector<'_> {
        let moves_per_turn = (keys / KEYS_PER_MOVE).max(keys.min(128)).max(16);
        let width = (self.words.len() as u64).div_ceil(moves_per_turn) as usize;
        let end = |first: usize| (first + width - 1).min(self.last_word());
        let next = |first| Some((end(first) + 1) & self.last_word());
        let (Ok(first) | Err(first)) = self.hand.fetch_update(Relaxed, Relaxed, next);
        Sector { usage: self, words: first..=end(first) }
    }

    #[inline]
    fn raise(&self, order: u64, most: u64) {
        let (word, shift) = self.locate(order);
        let counters = word.load(Relaxed);
        if counters >> shift & MAX_COUNT < most {
            word.store(counters + (1 << shift), Relaxed);
        }
    }

    #[inline]
    fn locate(&self, order: u64) -> (&AtomicU64, u32) {
        let counter = order >> (self.shift() - COUNTERS_PER_WORD.ilog2());
        (&self.words[self.word_of(order)], counter as u32 % COUNTERS_PER_WORD * COUNTER_BITS)
    }

    #[inline]
    fn word_of(&self, order: u64) -> usize {
        (order >> self.shift()) as usize
    }

    /// How many low bits of an order do not choose its word.
    #[inline]
    fn shift(&self) -> u32 {
        u64::BITS - self.words.len().trailing_zeros()
    }

    #[inline]
    fn last_word(&self) -> usize {
        self.words.len() - 1
    }
}

impl Sector<'_> {
    pub fn orders(&self) -> RangeInclusive<u64> {
        let [first, last] = [self.words.start(), self.words.end()].map(|&word| word as u64);
        let shift = self.usage.shift();
        first << shift..=last << shift | ((1 << shift) - 1)
    }

    /// Its share of a turn.
    pub fn turns(&self) -> f64 {
        (self.words.end() - self.words.start() + 1) as f64 / self.usage.words.len() as f64
    }

    pub fn is_cold(&self, order: u64) -> bool {
        let (word, shift) = self.usage.locate(order);
        word.load(Relaxed) >> shift & MAX_COUNT == 0
    }

    /// Lowers each counter that is above 0.
    pub fn cool(self) {
        for word in &self.usage.words[self.words] {
            let counters = word.load(Relaxed);
            if counters != 0 {
                word.store(counters - ((counters | counters >> 1) & LOW_BITS), Relaxed);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet, HashMap};

    use super::*;

    const KEYS: usize = 50_000;
    const HELD: usize = KEYS / 10;

    /// The orders of keys whose popularity follows Zipf's law.
    fn requests(exponent: f64) -> Vec<u64> {
        let mut rng = fastrand::Rng::with_seed(1);
        let orders = Vec::from_iter((0..KEYS).map(|_| rng.u64(..)));
        let mut total = 0.0;
        let shares = Vec::from_iter((1..=KEYS).map(|rank| {
            total += (rank as f64).powf(-exponent);
            total
        }));
        let mut draw = || rng.f64() * total;
        (0..4 * KEYS)
            .map(|_| draw())
            .map(|at| orders[shares.partition_point(|&it| it < at)])
            .collect()
    }

    fn hits_of_clock(requests: &[u64]) -> usize {
        let (usage, mut held) = (Usage::new(64 * HELD as u64), BTreeSet::new());
        let is_hit = |&&order: &&u64| {
            while held.len() >= HELD {
                let sector = usage.advance(held.len() as u64);
                held.extract_if(sector.orders(), |&order| sector.is_cold(order)).for_each(drop);
                sector.cool();
            }
            let is_new = held.insert(order);
            if is_new {
                usage.record_new(order)
            } else {
                usage.record_use(order)
            }
            !is_new
        };
        requests.iter().filter(is_hit).count()
    }

    fn hits_of_exact_lru(requests: &[u64]) -> usize {
        let (mut times, mut by_time) = (HashMap::new(), BTreeMap::new());
        let is_hit = |&(now, &order): &(usize, &u64)| {
            let is_hit = times.insert(order, now).and_then(|then| by_time.remove(&then)).is_some();
            by_time.insert(now, order);
            if by_time.len() > HELD {
                by_time.pop_first();
            }
            is_hit
        };
        requests.iter().enumerate().filter(is_hit).count()
    }

    #[test]
    fn skewed_reads_hit_more_often_than_under_exact_lru() {
        for exponent in [0.7, 1.0, 1.2] {
            let requests = requests(exponent);
            let (clock, lru) = (hits_of_clock(&requests), hits_of_exact_lru(&requests));
            assert!(clock > lru, "{exponent}: {clock} hits, and {lru} under LRU");
        }
    }

    #[test]
    fn a_new_key_lasts_until_it_is_read_a_little_later() {
        let mut rng = fastrand::Rng::with_seed(2);
        let fresh = Vec::from_iter((0..KEYS).map(|_| rng.u64(..)));
        let requests = Vec::from_iter(fresh.windows(100).flat_map(|run| [run[99], run[0]]));
        let lost = requests.len() / 2 - 99 - hits_of_clock(&requests);
        assert!(lost < KEYS / 500, "{lost}");
    }

    #[test]
    fn a_turn_of_the_hand_passes_every_order_once() {
        for (cap, keys) in [(0, 0), (1 << 20, 100), (3 << 20, 77_777), (1 << 16, u64::MAX)] {
            let (usage, mut next, mut turns) = (Usage::new(cap), Some(0), 0.0);
            while let Some(first) = next {
                let sector = usage.advance(keys);
                assert_eq!(*sector.orders().start(), first);
                (next, turns) = (sector.orders().end().checked_add(1), turns + sector.turns());
            }
            assert_eq!((turns, *usage.advance(keys).orders().start()), (1.0, 0));
        }
    }
}
