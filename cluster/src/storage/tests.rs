use std::fs;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use eraset_store::disk::{Role, Simulated};
use eraset_store::{IfPresent, Store};
use futures_util::stream;
use openraft::storage::{RaftLogStorage, RaftLogStorageExt, RaftStateMachine};
use openraft::testing::log::{StoreBuilder, Suite};
use openraft::{EntryPayload, RaftLogReader, StorageError};

use super::{Machine, Progress, RaftLog, State};
use crate::shared::no_leader;
use crate::start::release;
use crate::types::{Command, Entry, LogId, Types, Vote, log_id};

/// No replica runs here, so the store is declared up to date.
fn open(disk: &Simulated, store: &Store) -> (RaftLog, Machine) {
    let directory = disk.directory(Role::Cluster).unwrap();
    let (log, machine) = super::open(&directory, &store.stream()).unwrap();
    directory.claim().unwrap();
    let progress = Progress { state: State::Following, entries: u64::MAX, generation: 0 };
    machine.checkpoints.progress.send_replace(progress);
    (log, machine)
}

fn blank() -> (Simulated, Store) {
    let disk = Simulated::new(0);
    disk.set_capacity(64 << 20);
    (disk, Store::open(Default::default()).unwrap())
}

fn id(term: u64, index: u64) -> LogId {
    log_id(term, 7, index)
}

fn entry(log_id: LogId, command: Command) -> Entry {
    Entry { log_id, payload: EntryPayload::Normal(command) }
}

fn part(log_id: LogId, term: u64, is_last: bool) -> Entry {
    let bytes = Bytes::from(vec![log_id.index as u8; 300 << 10]);
    entry(log_id, Command::Part { term, is_last, bytes })
}

fn batches(term: u64, indexes: Range<u64>) -> Vec<Entry> {
    indexes.map(|index| part(id(term, index), term, true)).collect()
}

async fn ids(log: &mut RaftLog) -> Vec<LogId> {
    log.try_get_log_entries(..).await.unwrap().iter().map(|entry| entry.log_id).collect()
}

async fn apply(machine: &mut Machine, entries: Vec<Entry>) {
    machine.apply(stream::iter(entries.into_iter().map(|entry| Ok((entry, None))))).await.unwrap();
}

struct Builder;

impl StoreBuilder<Types, RaftLog, Machine, Store> for Builder {
    async fn build(&self) -> Result<(Store, RaftLog, Machine), StorageError<Types>> {
        let (disk, store) = blank();
        let (log, machine) = open(&disk, &store);
        Ok((store, log, machine))
    }
}

#[tokio::test(start_paused = true)]
async fn openrafts_own_suite_passes() {
    Suite::test_all(Builder).await.unwrap();
}

#[tokio::test]
async fn the_vote_the_entries_and_a_truncation_survive_a_crash() {
    let (disk, store) = blank();
    let (mut log, _) = open(&disk, &store);
    log.save_vote(&Vote::new_committed(2, 7)).await.unwrap();
    log.blocking_append(batches(1, 0..4)).await.unwrap();
    log.save_committed(Some(id(1, 1))).await.unwrap();
    log.truncate_after(Some(id(1, 1))).await.unwrap();
    log.blocking_append(batches(2, 2..3)).await.unwrap();

    let (mut log, _) = open(&disk.after_crash(), &store);
    assert_eq!(log.read_vote().await.unwrap(), Some(Vote::new_committed(2, 7)));
    assert_eq!(log.read_committed().await.unwrap(), Some(id(1, 1)));
    assert_eq!(ids(&mut log).await, [id(1, 0), id(1, 1), id(2, 2)]);
}

#[tokio::test]
async fn entries_that_no_checkpoint_covers_keep_their_files() {
    let (disk, store) = blank();
    let (mut log, _) = open(&disk, &store);
    log.blocking_append(batches(1, 0..2)).await.unwrap();
    log.purge(id(1, 50)).await.unwrap();
    log.delete_purged(None).unwrap();

    assert_eq!(ids(&mut open(&disk.after_crash(), &store).0).await, [id(1, 0), id(1, 1)]);
}

#[tokio::test]
async fn an_append_to_a_follower_is_bounded_from_memory_and_from_disk() {
    let (disk, store) = blank();
    let (mut log, _) = open(&disk, &store);
    log.blocking_append(batches(1, 0..30)).await.unwrap();
    for start in [0, 22] {
        let entries = log.limited_get_log_entries(start, 30).await.unwrap();
        assert_eq!(entries[0].log_id.index, start);
        assert!((3..=4).contains(&entries.len()), "{} entries", entries.len());
    }
    assert_eq!(ids(&mut log).await, Vec::from_iter((0..30).map(|index| id(1, index))));
}

#[tokio::test]
async fn a_checkpoint_is_never_named_for_the_middle_of_a_batch() {
    let (disk, store) = blank();
    let (log, mut machine) = open(&disk, &store);
    let mut name_after = async |entries: Vec<Entry>| {
        apply(&mut machine, entries).await;
        machine.checkpoints.take(&log, &machine.applied).await.unwrap();
        machine.checkpoints.last_log_id().unwrap().index
    };
    assert_eq!(name_after(vec![part(id(1, 0), 1, true), part(id(1, 1), 1, false)]).await, 0);
    // A last part from another term is void, and ends nothing.
    assert_eq!(name_after(vec![part(id(2, 2), 1, true)]).await, 0);
    assert_eq!(name_after(vec![entry(id(2, 3), Command::Open)]).await, 3);
}

/// A node that has just got a snapshot has nothing else, and may be detached.
#[tokio::test]
async fn a_checkpoint_alone_holds_all_of_a_batch_that_its_scan_saw_half_of() {
    let leader = Store::open(Default::default()).unwrap();
    leader.stream().lead();
    let batch_of = |members: &[&str]| {
        for member in members {
            leader.session().add("pair", *member, IfPresent::Replace).unwrap();
        }
        let mut payload = Vec::new();
        leader.stream().reader().round(Duration::ZERO, &mut payload).finish(Ok(()));
        payload
    };
    let (half, whole) = (batch_of(&["first"]), batch_of(&["first", "second"]));

    let (disk, store) = blank();
    store.stream().follow(no_leader("it follows"));
    let (mut log, mut machine) = open(&disk, &store);
    let (checkpoints, applied) = (machine.checkpoints.clone(), machine.applied.clone());
    apply(&mut machine, vec![entry(id(1, 0), Command::Open)]).await;
    let batch = entry(id(1, 1), Command::Part { term: 1, is_last: true, bytes: whole.into() });
    log.blocking_append([entry(id(1, 0), Command::Open), batch.clone()]).await.unwrap();

    // The checkpoint is begun before the batch commits, and scans while that is being applied.
    checkpoints.progress.send_modify(|progress| progress.entries = 0);
    let meanwhile = async {
        apply(&mut machine, vec![batch]).await;
        store.stream().applier().apply(&half).unwrap();
        checkpoints.progress.send_modify(|progress| progress.entries = 2);
    };
    tokio::join!(biased; checkpoints.take(&log, &applied), meanwhile).0.unwrap();

    let (receiver, detached) = blank();
    let (_, mut machine) = open(&receiver, &detached);
    let (meta, checkpoint) = checkpoints.read().unwrap().unwrap();
    machine.install_snapshot(&meta, super::Image::Stored(checkpoint)).await.unwrap();
    release(&detached, &receiver.directory(Role::Cluster).unwrap()).unwrap();
    assert_eq!(detached.stream().digest(), leader.stream().digest());
}

#[test]
fn a_directory_of_format_2_is_switched_before_it_is_written_and_survives_a_crash_at_any_step() {
    let fixture =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/durability/format-2-cluster/n0");
    let members_in = |disk: &Simulated| {
        let store = blank().1;
        release(&store, &disk.directory(Role::Cluster).unwrap()).unwrap();
        store.stream().lead();
        store.session().keys().size(b"seen").unwrap()
    };
    for seed in 0..8 {
        let disk = Simulated::new(seed);
        for file in fs::read_dir(&fixture).unwrap().map(Result::unwrap) {
            disk.put(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
        }
        let old = disk.files();
        let work = || {
            let (mut log, _) = open(&disk, &blank().1);
            let write = async {
                let last = log.get_log_state().await.unwrap().last_log_id.unwrap();
                log.save_vote(&Vote::new_committed(9, 7)).await.unwrap();
                log.blocking_append([entry(id(9, last.index + 1), Command::Open)]).await.unwrap();
            };
            tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(write);
        };
        let check = |crashed: Simulated, ()| {
            let files = crashed.files();
            let is_switched = files["FORMAT"].starts_with(b"eraset data format 3");
            assert!(is_switched || old.iter().all(|(name, bytes)| files[name] == *bytes));
            assert_eq!(members_in(&crashed), 50);
        };
        assert!(disk.crash_at_every_step(|| (), work, check) > 12);
    }
}
