//! The data directory's figures. Without one, they are all 0.

use std::time::UNIX_EPOCH;

use eraset_store::disk::{Monitor, Status};
use prometheus::proto::{MetricFamily, MetricType};

use super::family::{family, histogram, one_counter, one_gauge};

pub fn families(disk: &Monitor) -> [MetricFamily; 11] {
    let disk = disk.status();
    let checkpointed = disk.last_checkpoint.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    [
        one_gauge("durable", "Whether there is a data directory.", disk.durable.into()),
        one_gauge("disk_full", "Whether adds are refused for lack of space.", disk.full.into()),
        one_gauge("disk_failing", "Whether the log cannot be written.", disk.failing.into()),
        one_gauge("disk_log_bytes", "The size of the log.", disk.log_bytes),
        one_gauge("disk_checkpoint_bytes", "The size of the checkpoint.", disk.checkpoint_bytes),
        one_gauge("disk_free_bytes", "Free space on the data's filesystem.", disk.free_bytes),
        one_gauge(
            "disk_last_checkpoint_timestamp_seconds",
            "When the checkpoint was completed.",
            checkpointed.map_or(0, |time| time.as_secs()),
        ),
        one_counter("disk_written_bytes_total", "Log and checkpoints written.", disk.written_bytes),
        one_counter("disk_checkpoints_total", "Checkpoints completed.", disk.checkpoints),
        one_counter("disk_errors_total", "Failed writes of log or checkpoint.", disk.errors),
        sync_times(&disk),
    ]
}

fn sync_times(disk: &Status) -> MetricFamily {
    let seconds = disk.sync_time.as_secs_f64();
    let series = histogram(&[], Status::SYNC_BOUNDS_US, &disk.syncs, seconds);
    family("disk_sync_seconds", "The time to sync the log.", MetricType::HISTOGRAM, [series])
}
