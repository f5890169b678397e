//! The connections and commands of the Redis protocol.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use prometheus::proto::{MetricFamily, MetricType};

use super::family::{counter, family, one_gauge};
use super::meters::Counter;

#[derive(Default)]
pub struct RedisMeters {
    accepted: AtomicU64,
    open: AtomicU64,
    blocked: AtomicU64,
    pub errors: Counter,
    workers: Mutex<Vec<Arc<CommandMeter>>>,
}

/// One worker's count of each command.
pub struct CommandMeter(Vec<(&'static str, AtomicU64)>);

/// Counts a connection as open until it is dropped.
pub struct Open<'a> {
    /// From 1, and never used again.
    pub id: u64,
    meters: &'a RedisMeters,
}

impl RedisMeters {
    pub fn command_meter(&self, names: impl Iterator<Item = &'static str>) -> Arc<CommandMeter> {
        let meter = Arc::new(CommandMeter(names.map(|name| (name, AtomicU64::new(0))).collect()));
        self.workers.lock().unwrap().push(meter.clone());
        meter
    }

    pub fn connect(&self) -> Open<'_> {
        self.open.fetch_add(1, Relaxed);
        Open { id: self.accepted.fetch_add(1, Relaxed) + 1, meters: self }
    }

    pub fn accepted(&self) -> u64 {
        self.accepted.load(Relaxed)
    }

    pub fn open(&self) -> u64 {
        self.open.load(Relaxed)
    }

    /// Counts a connection as waiting for a key, until the result is dropped.
    pub fn block(&self) -> Blocked<'_> {
        self.blocked.fetch_add(1, Relaxed);
        Blocked(self)
    }

    pub fn blocked(&self) -> u64 {
        self.blocked.load(Relaxed)
    }

    pub fn commands(&self) -> BTreeMap<&'static str, u64> {
        let mut sums = BTreeMap::new();
        for (name, count) in self.workers.lock().unwrap().iter().flat_map(|meter| &meter.0) {
            *sums.entry(*name).or_default() += count.load(Relaxed);
        }
        sums
    }

    pub(super) fn families(&self) -> [MetricFamily; 2] {
        let series = self.commands().into_iter().map(|(name, n)| counter(&[("command", name)], n));
        [
            family("redis_commands_total", "Redis commands run.", MetricType::COUNTER, series),
            one_gauge("redis_connections", "Open connections to the Redis port.", self.open()),
        ]
    }
}

impl CommandMeter {
    /// Only its worker calls this, so it needs no locked instruction.
    pub fn add(&self, command: usize, calls: usize) {
        let (_, count) = &self.0[command];
        count.store(count.load(Relaxed) + calls as u64, Relaxed);
    }
}

pub struct Blocked<'a>(&'a RedisMeters);

impl Drop for Blocked<'_> {
    fn drop(&mut self) {
        self.0.blocked.fetch_sub(1, Relaxed);
    }
}

impl Drop for Open<'_> {
    fn drop(&mut self) {
        self.meters.open.fetch_sub(1, Relaxed);
    }
}
