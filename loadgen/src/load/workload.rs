//! The sequence of operations and keys. All connections draw from one, so the seed decides it.

use fastrand::Rng;

use super::{Distribution, Mix};
use crate::api::Op;

pub struct Workload {
    rng: Rng,
    mix: Mix,
    distribution: Distribution,
    keys: u64,
    drawn: u64,
}

impl Workload {
    pub fn new(seed: u64, mix: Mix, distribution: Distribution, keys: u64) -> Self {
        Self { rng: Rng::with_seed(seed), mix, distribution, keys, drawn: 0 }
    }

    pub fn op(&mut self) -> Op {
        let [contains, add, remove] = self.mix.weights().map(u64::from);
        match self.rng.u64(..contains + add + remove) {
            draw if draw < contains => Op::Contains,
            draw if draw < contains + add => Op::Add,
            _ => Op::Remove,
        }
    }

    pub fn key(&mut self) -> u64 {
        self.drawn += 1;
        match self.distribution {
            Distribution::Uniform => self.rng.u64(..self.keys),
            Distribution::Zipf => self.zipf_rank() - 1,
            Distribution::Sequential => (self.drawn - 1) % self.keys,
        }
    }

    /// Rejection sampling, which needs no table. Rounding down `(keys + 1)^u` proposes rank `k` in
    /// proportion to `ln(1 + 1/k)`, and the test corrects that to exactly `1/k`.
    fn zipf_rank(&mut self) -> u64 {
        loop {
            let rank = (self.keys as f64 + 1.0).powf(self.rng.f64()).floor();
            if self.rng.f64() * rank * rank.recip().ln_1p() <= std::f64::consts::LN_2 {
                return (rank as u64).min(self.keys);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DRAWS: usize = 100_000;

    fn workload(seed: u64, distribution: Distribution, keys: u64) -> Workload {
        Workload::new(seed, "6:3:1".parse().unwrap(), distribution, keys)
    }

    fn assert_shares(weights: &[f64], mut draw: impl FnMut() -> usize) {
        let mut counts = vec![0.0; weights.len()];
        (0..DRAWS).for_each(|_| counts[draw()] += 1.0);
        for (count, weight) in counts.iter().zip(weights) {
            let expected = DRAWS as f64 * weight / weights.iter().sum::<f64>();
            assert!((count - expected).abs() < 4.0 * expected.sqrt(), "{counts:?}");
        }
    }

    #[test]
    fn operations_follow_the_mix() {
        let mut workload = workload(1, Distribution::Uniform, 1);
        assert_shares(&[6.0, 3.0, 1.0], || workload.op() as usize);
    }

    #[test]
    fn uniform_keys_are_equally_likely() {
        let mut workload = workload(2, Distribution::Uniform, 20);
        assert_shares(&[1.0; 20], || workload.key() as usize);
    }

    #[test]
    fn zipf_keys_fall_off_with_their_rank() {
        for keys in [1, 2, 50] {
            let mut workload = workload(3, Distribution::Zipf, keys);
            let weights: Vec<_> = (1..=keys).map(|rank| 1.0 / rank as f64).collect();
            assert_shares(&weights, || workload.key() as usize);
        }
    }

    #[test]
    fn sequential_keys_wrap_around() {
        let mut workload = workload(4, Distribution::Sequential, 3);
        assert_eq!([(); 5].map(|()| workload.key()), [0, 1, 2, 0, 1]);
    }
}
