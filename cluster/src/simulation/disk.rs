//! How long each machine's simulated disk takes.

use std::cell::RefCell;
use std::time::Duration;

use eraset_store::disk::Simulated;
use tokio::time::sleep;

pub const CAPACITY: u64 = 64 << 20;

thread_local! {
    static DISKS: RefCell<Vec<Disk>> = const { RefCell::new(Vec::new()) };
}

pub struct Disk {
    pub files: Simulated,
    pub sync_time: Duration,
    pub bytes_per_second: u64,
    /// No write returns meanwhile.
    pub hangs: bool,
}

impl Disk {
    pub fn sound(files: Simulated) -> Self {
        files.set_capacity(CAPACITY);
        files.break_down(false);
        files.fail_one_step_in(0);
        Self { files, sync_time: Duration::from_millis(2), bytes_per_second: 1 << 28, hangs: false }
    }

    pub fn blank() -> Self {
        Self::sound(Simulated::new(fastrand::u64(..)))
    }

    pub fn mend(&mut self) {
        *self = Self::sound(self.files.clone());
    }

    /// Keeps what a loss of power would, and the disk's speed.
    pub fn lose_power(&mut self) {
        let Self { sync_time, bytes_per_second, .. } = *self;
        *self = Self { sync_time, bytes_per_second, ..Self::sound(self.files.after_crash()) };
    }
}

/// Gives the next machine its disk.
pub fn install() {
    DISKS.with_borrow_mut(|disks| disks.push(Disk::blank()));
}

pub fn of<R>(machine: usize, work: impl FnOnce(&mut Disk) -> R) -> R {
    DISKS.with_borrow_mut(|disks| work(&mut disks[machine]))
}

pub struct Cost {
    machine: usize,
    time: Duration,
}

impl Cost {
    pub async fn pay(self) {
        sleep(self.time.mul_f64(0.9 + fastrand::f64() / 5.0)).await;
        while of(self.machine, |disk| disk.hangs) {
            sleep(Duration::from_millis(20)).await;
        }
    }
}

/// Runs `work`, and works out what that cost the disk that it wrote to, if any.
pub fn measure<T>(work: impl FnOnce() -> T) -> (T, Option<Cost>) {
    let traffic =
        || DISKS.with_borrow(|all| Vec::from_iter(all.iter().map(|it| it.files.traffic())));
    let before = traffic();
    let done = work();
    let cost =
        before.into_iter().zip(traffic()).enumerate().find_map(|(machine, (before, after))| {
            let (syncs, bytes) = (after.syncs - before.syncs, after.bytes - before.bytes);
            let time = of(machine, |disk| {
                disk.sync_time * syncs
                    + Duration::from_micros(bytes * 1_000_000 / disk.bytes_per_second)
            });
            (syncs > 0 || bytes > 0).then_some(Cost { machine, time })
        });
    (done, cost)
}
