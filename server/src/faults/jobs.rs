//! Threads that run for a bounded time, and can be listed and stopped early.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};
use std::{io, thread};

use tokio::sync::oneshot;

use crate::error::{Code, Error, Result};

/// Jobs of one kind, each described by a `T`.
pub struct Jobs<T> {
    jobs: Mutex<Vec<Job<T>>>,
    last_id: AtomicU64,
}

struct Job<T> {
    id: u64,
    about: T,
    /// Set when the job has finished preparing.
    deadline: Arc<OnceLock<Instant>>,
    /// Dropping it tells the job to stop.
    stop: mpsc::Sender<()>,
    /// Closes when the job has cleaned up.
    ended: oneshot::Receiver<()>,
}

pub struct Running<T> {
    pub id: u64,
    pub about: T,
    pub remaining: Duration,
}

/// A job's view of itself.
pub struct Control {
    pub id: u64,
    duration: Duration,
    deadline: Arc<OnceLock<Instant>>,
    stop: mpsc::Receiver<()>,
    report: Option<oneshot::Sender<Result<()>>>,
}

impl Control {
    /// Ends the preparation: the job's time starts to run, and its starter gets an answer.
    pub fn begin(&mut self) {
        self.deadline.get_or_init(|| Instant::now() + self.duration);
        self.report(Ok(()));
    }

    /// Sleeps for up to `pause`. Returns whether the job should go on.
    pub fn rest(&self, pause: Duration) -> bool {
        let left = self.deadline.get().map_or(Duration::MAX, time_until);
        self.stop.recv_timeout(pause.min(left)) == Err(RecvTimeoutError::Timeout) && pause < left
    }

    fn report(&mut self, outcome: Result<()>) {
        if let Some(report) = self.report.take() {
            // The starter is gone if the server is shutting down.
            let _ = report.send(outcome);
        }
    }
}

impl<T> Default for Jobs<T> {
    fn default() -> Self {
        Self { jobs: Mutex::default(), last_id: AtomicU64::default() }
    }
}

impl<T: Clone + Send + 'static> Jobs<T> {
    /// Runs `work` on a new thread, and waits until it calls [`Control::begin`] or fails.
    /// Returns `None` if there are `capacity` jobs already.
    pub async fn start(
        &self,
        capacity: usize,
        about: T,
        duration: Duration,
        work: impl FnOnce(&T, &mut Control) -> Result<()> + Send + 'static,
    ) -> Result<Option<Running<T>>> {
        let (stop, stopped) = mpsc::channel();
        let (report, prepared) = oneshot::channel();
        let (alive, ended) = oneshot::channel();
        let deadline = Arc::<OnceLock<Instant>>::default();
        let id = {
            let mut jobs = self.live();
            if jobs.len() >= capacity {
                return Ok(None);
            }
            let id = self.last_id.fetch_add(1, Ordering::Relaxed) + 1;
            jobs.push(Job { id, about: about.clone(), deadline: deadline.clone(), stop, ended });
            id
        };

        let mut control = Control { id, duration, deadline, stop: stopped, report: Some(report) };
        let subject = about.clone();
        let run = move || {
            let outcome = work(&subject, &mut control);
            // A starter that hears of a failure may try again at once, so free the place first.
            drop(alive);
            control.report(outcome);
        };
        thread::Builder::new().name("fault".to_owned()).spawn(run).map_err(no_thread)?;
        prepared.await.expect("jobs do not panic")?;
        Ok(Some(Running { id, about, remaining: duration }))
    }

    /// The jobs that have begun and not ended, oldest first.
    pub fn running(&self) -> Vec<Running<T>> {
        let describe = |job: &Job<T>| {
            let remaining = time_until(job.deadline.get()?);
            Some(Running { id: job.id, about: job.about.clone(), remaining })
        };
        self.live().iter().filter_map(describe).collect()
    }

    /// Stops the jobs whose ids are `chosen`, waits until they have cleaned up, and counts them.
    pub async fn stop(&self, chosen: impl Fn(u64) -> bool) -> usize {
        let endings: Vec<_> = (self.live().extract_if(.., |job| chosen(job.id)))
            .map(|Job { stop, ended, .. }| {
                drop(stop);
                ended
            })
            .collect();
        let count = endings.len();
        for ended in endings {
            let _closed = ended.await;
        }
        count
    }

    fn live(&self) -> MutexGuard<'_, Vec<Job<T>>> {
        let mut jobs = self.jobs.lock().unwrap();
        jobs.retain_mut(|job| job.ended.try_recv() == Err(oneshot::error::TryRecvError::Empty));
        jobs
    }
}

pub fn no_thread(error: io::Error) -> Error {
    Code::Busy.because(format_args!("cannot start a thread: {error}"))
}

fn time_until(deadline: &Instant) -> Duration {
    deadline.saturating_duration_since(Instant::now())
}
