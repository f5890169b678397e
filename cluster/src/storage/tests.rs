use std::path::Path;

use bytes::Bytes;
use eraset_store::Store;
use eraset_store::disk::{Directory, Role};
use openraft::storage::{RaftLogStorage, RaftLogStorageExt, RaftStateMachine};
use openraft::testing::{StoreBuilder, Suite};
use openraft::{CommittedLeaderId, EntryPayload, RaftLogReader, RaftSnapshotBuilder};
use tempfile::TempDir;

use super::{Machine, Progress, RaftLog, State};
use crate::types::{Command, Entry, LogId, StorageError, Types, Vote};

/// No replica runs here, so the store is declared up to date.
fn open(path: &Path, store: &Store) -> (RaftLog, Machine) {
    let directory = Directory::open(path, Role::Cluster).unwrap();
    let (log, machine) = super::open(&directory, &store.stream()).unwrap();
    directory.claim().unwrap();
    let progress = Progress { state: State::Following, entries: u64::MAX, epoch: 0 };
    machine.checkpoints.progress.send_replace(progress);
    (log, machine)
}

fn blank() -> (TempDir, Store) {
    (TempDir::new().unwrap(), Store::open(Default::default()).unwrap())
}

fn id(term: u64, index: u64) -> LogId {
    LogId::new(CommittedLeaderId::new(term, 7), index)
}

fn part(log_id: LogId, term: u64, is_last: bool) -> Entry {
    let bytes = Bytes::from(vec![log_id.index as u8; 300 << 10]);
    Entry { log_id, payload: EntryPayload::Normal(Command::Part { term, is_last, bytes }) }
}

fn rounds(term: u64, indexes: std::ops::Range<u64>) -> Vec<Entry> {
    indexes.map(|index| part(id(term, index), term, true)).collect()
}

async fn ids(log: &mut RaftLog) -> Vec<LogId> {
    log.try_get_log_entries(..).await.unwrap().iter().map(|entry| entry.log_id).collect()
}

struct Builder;

impl StoreBuilder<Types, RaftLog, Machine, (TempDir, Store)> for Builder {
    async fn build(&self) -> Result<((TempDir, Store), RaftLog, Machine), StorageError> {
        let (folder, store) = blank();
        let (log, machine) = open(folder.path(), &store);
        Ok(((folder, store), log, machine))
    }
}

#[test]
fn openrafts_own_suite_passes() {
    Suite::test_all(Builder).unwrap();
}

#[tokio::test]
async fn the_vote_the_entries_and_a_truncation_survive_a_restart() {
    let (folder, store) = blank();
    let (mut log, machine) = open(folder.path(), &store);
    log.save_vote(&Vote::new_committed(2, 7)).await.unwrap();
    log.blocking_append(rounds(1, 0..4)).await.unwrap();
    log.save_committed(Some(id(1, 1))).await.unwrap();
    log.truncate(id(1, 2)).await.unwrap();
    log.blocking_append(rounds(2, 2..3)).await.unwrap();
    drop((log, machine));

    let (mut log, _) = open(folder.path(), &store);
    assert_eq!(log.read_vote().await.unwrap(), Some(Vote::new_committed(2, 7)));
    assert_eq!(log.read_committed().await.unwrap(), Some(id(1, 1)));
    assert_eq!(ids(&mut log).await, [id(1, 0), id(1, 1), id(2, 2)]);
}

#[tokio::test]
async fn a_crash_between_a_purge_and_its_snapshot_loses_no_entry() {
    let (folder, store) = blank();
    let (mut log, machine) = open(folder.path(), &store);
    log.blocking_append(rounds(1, 0..2)).await.unwrap();
    log.purge(id(1, 50)).await.unwrap();
    drop((log, machine));

    assert_eq!(ids(&mut open(folder.path(), &store).0).await, [id(1, 0), id(1, 1)]);
}

#[tokio::test]
async fn an_append_to_a_follower_is_bounded_from_memory_and_from_disk() {
    let (folder, store) = blank();
    let (mut log, _) = open(folder.path(), &store);
    log.blocking_append(rounds(1, 0..30)).await.unwrap();
    for start in [0, 22] {
        let entries = log.limited_get_log_entries(start, 30).await.unwrap();
        assert_eq!(entries[0].log_id.index, start);
        assert!((3..=4).contains(&entries.len()), "{} entries", entries.len());
    }
}

#[tokio::test]
async fn a_checkpoint_is_never_named_for_the_middle_of_a_round() {
    let (folder, store) = blank();
    let (_log, mut machine) = open(folder.path(), &store);
    let mut name_after = async |entries: Vec<Entry>| {
        machine.apply(entries).await.unwrap();
        machine.build_snapshot().await.unwrap().meta.last_log_id.unwrap().index
    };
    assert_eq!(name_after(vec![part(id(1, 0), 1, true), part(id(1, 1), 1, false)]).await, 0);
    // A last part from another term is void, and ends nothing.
    assert_eq!(name_after(vec![part(id(2, 2), 1, true)]).await, 0);
    let open = Entry { log_id: id(2, 3), payload: EntryPayload::Normal(Command::Open) };
    assert_eq!(name_after(vec![open]).await, 3);
}
