//! When each request is due, and when the run ends.

use std::cell::Cell;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, SetOnce};

const NANOS: u128 = 1_000_000_000;

pub struct Schedule {
    pub start: Instant,
    duration: Duration,
    /// How long the run had lasted when it was stopped.
    stopped: SetOnce<Duration>,
    pace: Option<Pace>,
}

/// A fixed timetable. It never waits for the server, so a freeze is charged to every request that
/// fell due during it, and not just to the few that were in flight.
struct Pace {
    rate: u32,
    /// One permit for each request that is due and not yet sent.
    due: Arc<Semaphore>,
    taken: Cell<u64>,
}

impl Schedule {
    pub fn start(duration: Duration, rate: Option<u32>) -> Self {
        let start = Instant::now();
        let pace = rate.map(|rate| {
            let due = Arc::new(Semaphore::new(0));
            let permits = due.clone();
            thread::spawn(move || tick(&permits, start, duration, rate));
            Pace { rate, due, taken: Cell::new(0) }
        });
        Self { start, duration, stopped: SetOnce::new(), pace }
    }

    /// Waits for the next request's turn. `None` once the run has stopped.
    pub async fn next(&self) -> Option<Turn> {
        let Some(pace) = &self.pace else {
            return (!self.is_stopped()).then_some(Turn { due: None });
        };
        pace.due.acquire().await.ok()?.forget();
        let index = pace.taken.replace(pace.taken.get() + 1);
        Some(Turn { due: Some(self.start + due_at(index, pace.rate)) })
    }

    pub fn end(&self) -> Instant {
        self.start + self.duration
    }

    pub fn stop(&self) {
        // Only the first stop counts.
        let _ = self.stopped.set(self.start.elapsed().min(self.duration));
        if let Some(pace) = &self.pace {
            pace.due.close();
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.initialized()
    }

    /// Sleeps until `deadline`, or until the run stops.
    pub async fn sleep_until(&self, deadline: Instant) {
        let _ = tokio::time::timeout_at(deadline.into(), self.stopped.wait()).await;
    }

    /// How many requests fell due before the run stopped, if it had a rate.
    pub fn due(&self) -> Option<u64> {
        Some(due_before(*self.stopped.get()?, self.pace.as_ref()?.rate))
    }
}

/// Leave to send one request.
pub struct Turn {
    /// Without a rate, a request is due when it is sent.
    pub due: Option<Instant>,
}

/// Hands out permits on time. It has its own thread because tokio's timer ticks in milliseconds,
/// which is longer than a request takes and would be counted as latency.
fn tick(permits: &Semaphore, start: Instant, duration: Duration, rate: u32) {
    let mut issued = 0;
    while !permits.is_closed() && due_at(issued, rate) < duration {
        thread::sleep(due_at(issued, rate).saturating_sub(start.elapsed()));
        let due = due_before(start.elapsed().min(duration), rate);
        permits.add_permits((due - issued) as usize);
        issued = due;
    }
}

fn due_at(index: u64, rate: u32) -> Duration {
    Duration::from_secs(index) / rate
}

fn due_before(elapsed: Duration, rate: u32) -> u64 {
    (elapsed.as_nanos() * u128::from(rate)).div_ceil(NANOS) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn late_requests_keep_the_time_at_which_they_were_due() {
        let schedule = Schedule::start(Duration::from_millis(30), Some(100));
        tokio::time::sleep_until(schedule.end().into()).await;
        for millis in [0, 10, 20] {
            let due = schedule.next().await.unwrap().due.unwrap();
            assert_eq!(due - schedule.start, Duration::from_millis(millis));
        }
        schedule.stop();
        assert!(schedule.next().await.is_none());
        assert_eq!(schedule.due(), Some(3));
    }
}
