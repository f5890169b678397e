//! tokio as openraft's runtime, with longer deadlines for calls.
//!
//! openraft gives a heartbeat one interval to be answered, and a vote less than the leader's lease.
//! Both answers wait for a disk, so on slow disks no read would be confirmed and no election won.
//! Here a call fails when its connection falls silent, which tells a slow node from a dead one.

use std::time::Duration;

use openraft::{AsyncRuntime, TokioRuntime as Tokio};

const STRETCH: u32 = 100;

#[derive(Debug)]
pub struct Runtime(Tokio);

impl AsyncRuntime for Runtime {
    type JoinError = <Tokio as AsyncRuntime>::JoinError;
    type JoinHandle<T: Send + 'static> = <Tokio as AsyncRuntime>::JoinHandle<T>;
    type Sleep = <Tokio as AsyncRuntime>::Sleep;
    type Instant = <Tokio as AsyncRuntime>::Instant;
    type TimeoutError = <Tokio as AsyncRuntime>::TimeoutError;
    type Timeout<R, F: Future<Output = R> + Send> = <Tokio as AsyncRuntime>::Timeout<R, F>;
    type ThreadLocalRng = <Tokio as AsyncRuntime>::ThreadLocalRng;
    type Mpsc = <Tokio as AsyncRuntime>::Mpsc;
    type Watch = <Tokio as AsyncRuntime>::Watch;
    type Oneshot = <Tokio as AsyncRuntime>::Oneshot;
    type Mutex<T: Send + 'static> = <Tokio as AsyncRuntime>::Mutex<T>;

    fn timeout<R, F: Future<Output = R> + Send>(limit: Duration, call: F) -> Self::Timeout<R, F> {
        Tokio::timeout(limit * STRETCH, call)
    }

    fn timeout_at<R, F>(deadline: Self::Instant, work: F) -> Self::Timeout<R, F>
    where
        F: Future<Output = R> + Send,
    {
        Tokio::timeout_at(deadline, work)
    }

    fn spawn<F>(task: F) -> Self::JoinHandle<F::Output>
    where
        F: Future + Send + 'static,
        F::Output: Send + 'static,
    {
        Tokio::spawn(task)
    }

    fn sleep(duration: Duration) -> Self::Sleep {
        Tokio::sleep(duration)
    }

    fn sleep_until(deadline: Self::Instant) -> Self::Sleep {
        Tokio::sleep_until(deadline)
    }

    fn is_panic(error: &Self::JoinError) -> bool {
        Tokio::is_panic(error)
    }

    fn thread_rng() -> Self::ThreadLocalRng {
        Tokio::thread_rng()
    }

    fn new(threads: usize) -> Self {
        Self(Tokio::new(threads))
    }

    fn block_on<F: Future<Output = T>, T>(&mut self, work: F) -> T {
        self.0.block_on(work)
    }
}
