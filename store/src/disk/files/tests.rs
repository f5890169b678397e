//! The log and the checkpoint on the simulated disk, used as Raft uses them.

use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::simulated::Simulated;
use super::volume::Volume;
use super::*;

fn claimed(disk: &Simulated) -> Directory {
    let directory = disk.directory(Role::Cluster).unwrap();
    directory.claim().unwrap();
    directory
}

/// The log from the checkpoint on.
fn open(directory: &Directory) -> io::Result<(Log, Vec<LogEntry>)> {
    let from = Checkpoint::open(directory)?.map_or(0, |checkpoint| checkpoint.position().from);
    let mut entries = Vec::new();
    let log = Log::open(directory, from, |entry| {
        entries.push(entry.clone());
        Ok(())
    })?;
    Ok((log, entries))
}

fn append_synced(log: &Log, payloads: &[&str]) {
    for payload in payloads {
        log.append(log.range().end, 1, payload.as_bytes()).unwrap();
        log.sync().unwrap();
    }
}

/// What a crash may leave.
#[derive(Clone, Default)]
struct Promise {
    /// For each index, the entries that may be found there. The last is the current one.
    entries: Vec<Vec<LogEntry>>,
    /// Before this index, the current entries must be found.
    synced: u64,
}

impl Promise {
    fn offer(&mut self, entry: LogEntry) {
        let index = entry.index as usize;
        self.entries.resize(self.entries.len().max(index + 1), Vec::new());
        self.entries[index].push(entry);
    }

    /// A sync or a truncation has made the log certain, with this end.
    fn settle(&mut self, end: u64) {
        self.entries.resize(end as usize, Vec::new());
        self.entries.iter_mut().for_each(|all| *all = all.pop().into_iter().collect());
        self.synced = end;
    }

    fn check(&self, log: &Log, found: &[LogEntry]) {
        assert!(log.range().end >= self.synced, "{:?} lacks {}", log.range(), self.synced - 1);
        assert!(found.iter().map(|entry| entry.index).eq(log.range()));
        assert!(found.iter().all(|entry| self.entries[entry.index as usize].contains(entry)));
    }
}

/// One random use of the log. Failures are expected.
fn act(
    directory: &Directory,
    log: &Log,
    rng: &mut Rng,
    promise: &Mutex<Promise>,
) -> io::Result<()> {
    let (range, promise) = (log.range(), || promise.lock().unwrap());
    match rng.u8(..10) {
        0 if !range.is_empty() => {
            let from = rng.u64(range);
            promise().synced = from;
            log.truncate(from)?;
            promise().settle(from);
        }
        1 => {
            let from = rng.u64(range.start..=range.end + 2);
            let checkpoint = CheckpointWriter::create(directory)?;
            // Whether a failed commit took place is unknown, so Raft would stop. This restarts.
            let committed = checkpoint.commit(Position { from, until: from }, &[]);
            committed.map_err(|_| ErrorKind::Interrupted)?;
            log.purge(from)?;
        }
        2 => log.rotate()?,
        3 => return Err(ErrorKind::Interrupted.into()),
        _ => {
            for index in range.end..range.end + rng.u64(1..4) {
                let payload = vec![rng.u8(1..); rng.usize(..150)];
                let entry = LogEntry { index, term: rng.u64(..), payload };
                promise().offer(entry.clone());
                log.append(index, entry.term, &entry.payload)?;
            }
            log.sync()?;
            promise().settle(log.range().end);
        }
    }
    Ok(())
}

#[test]
fn a_crash_at_any_step_keeps_what_was_synced_and_invents_nothing() {
    for seed in super::simulated::seeds(8) {
        let (disk, mut rng) = (Simulated::new(seed), Rng::with_seed(seed));
        disk.set_capacity(1 << 30);
        let (directory, promise) = (claimed(&disk), Arc::<Mutex<Promise>>::default());
        let work = || {
            let (mut log, _) = open(&directory).unwrap();
            for _ in 0..50 {
                disk.fail_one_step_in(if seed % 2 == 0 { 0 } else { 12 });
                let outcome = act(&directory, &log, &mut rng, &promise);
                disk.fail_one_step_in(0);
                if outcome.is_err_and(|error| error.kind() == ErrorKind::Interrupted) {
                    let found;
                    (log, found) = open(&claimed(&disk)).unwrap();
                    let mut promise = promise.lock().unwrap();
                    promise.check(&log, &found);
                    found.into_iter().for_each(|entry| promise.offer(entry));
                    promise.settle(log.range().end);
                }
                let found = log.read(0..u64::MAX, usize::MAX).unwrap();
                promise.lock().unwrap().check(&log, &found);
            }
        };
        let shared = promise.clone();
        let expected = move || shared.lock().unwrap().clone();
        let crashes = disk.crash_at_every_step(expected, work, |crashed, promise| {
            let (log, found) = open(&claimed(&crashed)).unwrap();
            promise.check(&log, &found);
        });
        assert!(crashes > 100, "{crashes}");
    }
}

#[test]
fn any_range_is_read_within_its_limit() {
    let disk = Simulated::new(0);
    let directory = claimed(&disk);
    let (log, _) = open(&directory).unwrap();
    for index in 0..300 {
        log.append(index, index / 7, &[index as u8; 1000]).unwrap();
        if index % 110 == 0 {
            log.rotate().unwrap();
        }
    }
    for log in [log, open(&directory).unwrap().0] {
        for start in (0..300).step_by(13) {
            let found = log.read(start..start + 50, 40_000).unwrap();
            assert!(found.iter().map(|entry| entry.index).eq(start..(start + 40).min(300)));
            assert!(
                found.iter().all(|it| (it.term, it.payload[0]) == (it.index / 7, it.index as u8))
            );
        }
        assert_eq!(log.read(5..9, 0).unwrap().len(), 1);
        assert_eq!(log.append(301, 0, &[]).unwrap_err().kind(), ErrorKind::InvalidInput);
    }
}

#[test]
fn every_flipped_bit_is_refused_with_its_file_and_offset() {
    let disk = Simulated::new(0);
    let directory = claimed(&disk);
    let mut checkpoint = CheckpointWriter::create(&directory).unwrap();
    checkpoint.write(b"chunk").unwrap();
    checkpoint.commit(Position::default(), b"metadata").unwrap();
    let (log, _) = open(&directory).unwrap();
    for _ in 0..2 {
        append_synced(&log, &["first", "last"]);
        log.rotate().unwrap();
    }
    let read_all = || {
        open(&directory)?;
        let mut checkpoint = Checkpoint::open(&directory)?.unwrap();
        while checkpoint.next_payload(&mut Vec::new())? {}
        io::Result::Ok(())
    };
    let mut files = disk.files();
    files.retain(|name, _| name.contains("log") || name.contains("checkpoint"));
    assert_eq!(files.len(), 3);
    for (name, sound) in files {
        for bit in 0..sound.len() * 8 {
            let mut damaged = sound.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            disk.put(&name, damaged);
            let message = read_all().expect_err("damage went unseen").to_string();
            let offset: usize = message.rsplit_once("offset ").unwrap().1.parse().unwrap();
            assert!(
                message.contains(&name) && (offset..offset + 41).contains(&(bit / 8)),
                "{message}"
            );
        }
        disk.remove(&name).unwrap();
        assert!(name.contains("checkpoint") || open(&directory).is_err(), "{name} was not missed");
        disk.put(&name, sound);
    }
    read_all().unwrap();
}

#[test]
fn without_the_synced_index_a_later_entry_exposes_damage() {
    let disk = Simulated::new(0);
    let directory = claimed(&disk);
    append_synced(&open(&directory).unwrap().0, &["first", "last"]);
    disk.remove("cluster-witness").unwrap();
    let name = "cluster-log-0000000001";
    let sound = disk.files()[name].clone();
    let with_flipped = |text: &[u8]| {
        let mut bytes = sound.clone();
        bytes[sound.windows(text.len()).position(|window| window == text).unwrap()] ^= 1;
        disk.put(name, bytes);
        open(&directory).map(|(log, _)| log.range())
    };
    assert_eq!(with_flipped(b"first").unwrap_err().kind(), ErrorKind::InvalidData);
    assert_eq!(with_flipped(b"last").unwrap(), 0..1);
}

#[test]
fn a_value_that_looks_like_a_log_is_not_taken_for_one() {
    let (forger, disk) = (Simulated::new(0), Simulated::new(0));
    append_synced(&open(&claimed(&forger)).unwrap().0, &["a", "b", "c"]);
    let directory = claimed(&disk);
    let name = "cluster-log-0000000001";
    open(&directory).unwrap().0.append(0, 1, &forger.files()[name][..200]).unwrap();
    let mut torn = disk.files()[name].clone();
    torn[40] ^= 1;
    disk.put(name, torn);
    assert_eq!(open(&directory).unwrap().0.range(), 0..0);
}

#[test]
fn retries_on_a_failing_disk_leave_no_pile_of_files() {
    let disk = Simulated::new(0);
    let (log, _) = open(&claimed(&disk)).unwrap();
    for _ in 0..10 {
        assert!(log.append(0, 1, &vec![1; 3 << 20]).is_err());
    }
    assert_eq!(disk.files().len(), 2);
    assert!(disk.used() < 100);
}

#[test]
fn a_lone_server_refuses_a_clusters_directory() {
    let disk = Simulated::new(0);
    claimed(&disk).save("vote", b"7").unwrap();
    assert!(disk.directory(Role::Lone).err().unwrap().to_string().contains("cluster"));
    assert_eq!(claimed(&disk).load("vote").unwrap().unwrap(), b"7");
}

#[test]
fn an_edited_format_file_deletes_nothing() {
    let disk = Simulated::new(0);
    claimed(&disk).save("vote", b"7").unwrap();
    for text in ["eraset data format 1\n", "eraset data format 2\n"] {
        disk.put("FORMAT", text.into());
        let before = disk.files();
        assert!(disk.directory(Role::Cluster).err().unwrap().to_string().contains("missing"));
        assert_eq!(disk.files(), before);
    }
}
