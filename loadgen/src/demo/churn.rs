//! Replaces the members of a set first in, first out.
//!
//! A weakly robust scheme pins the members that were alive when the thread stalled. In this order
//! they are the first to go, so its plateau comes after exactly one turn of the set.

use std::ops::Range;

use anyhow::ensure;
use eraset_client::Connection;

use crate::api::{Calls, Op, Set};

const BATCH: u64 = 1000;

pub struct Churn {
    pub connection: Connection,
    pub set: Set,
    size: u64,
    /// The members are the `size` keys from this one on.
    replaced: u64,
}

impl Churn {
    pub async fn fill(connection: Connection, size: u64) -> anyhow::Result<Self> {
        let set = Set::named("eraset-demo");
        let mut churn = Self { connection, set, size, replaced: 0 };
        for keys in batches(0..size) {
            churn.apply(Op::Add, keys).await?;
        }
        Ok(churn)
    }

    pub fn replaced(&self) -> u64 {
        self.replaced
    }

    pub async fn replace(&mut self, members: u64) -> anyhow::Result<()> {
        for oldest in batches(self.replaced..self.replaced + members) {
            self.apply(Op::Add, oldest.start + self.size..oldest.end + self.size).await?;
            self.apply(Op::Remove, oldest).await?;
        }
        self.replaced += members;
        Ok(())
    }

    /// Looks up the oldest members in a batch, then one present and one absent on their own.
    pub async fn look_up(&mut self, members: u64) -> anyhow::Result<()> {
        for keys in batches(self.replaced..self.replaced + members.min(self.size)) {
            self.apply(Op::Contains, keys).await?;
        }
        for key in [self.replaced, self.replaced + self.size] {
            self.connection.send(&self.set.single(Op::Contains, key)).await?;
        }
        Ok(())
    }

    /// Every operation here must answer true, or the counts of nodes would mean nothing.
    async fn apply(&mut self, op: Op, keys: Range<u64>) -> anyhow::Result<()> {
        let request = self.set.batch(op, keys.clone());
        let results = self.connection.results(&request).await?;
        let right = results.len() == keys.count() && !results.contains(&false);
        ensure!(right, "{} gave a wrong result", request.path());
        Ok(())
    }
}

fn batches(keys: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    keys.clone().step_by(BATCH as usize).map(move |first| first..keys.end.min(first + BATCH))
}
