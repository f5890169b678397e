//! The races that a kill is unlikely to hit, played in a fixed order.

use std::pin::pin;
use std::sync::mpsc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use eraset_schemes::schemes::Hp;

use super::directory::Directory;
use super::flusher::Generations;
use super::*;
use crate::{Config, IfPresent, Item, ScotList, Store, WriteError};

fn open(path: &Path) -> Store {
    let config = Config { data_dir: Some(path.into()), ..Config::default() };
    Store::with_structure::<ScotList<Hp>>(config).unwrap()
}

fn wait<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    loop {
        match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::sleep(Duration::from_millis(1)),
        }
    }
}

/// Every row of a closed directory, as `set/member`.
fn on_disk(path: &Path) -> Vec<String> {
    let mut rows = Vec::new();
    let database = Directory::lock(path).unwrap().inspect().unwrap();
    tables::each_set(&database, |set, members| {
        members.each(|member, _| {
            rows.push(format!("{set}/{member}"));
            Ok(())
        })
    })
    .unwrap();
    rows
}

/// A set that has every member but `gone`, and whose generation is what the script says next.
struct Scripted(std::vec::IntoIter<u64>);

impl Memory for Scripted {
    fn generation(&mut self, _: &str) -> Option<u64> {
        self.0.next()
    }

    fn get(&mut self, _: &str, member: &str) -> Option<Entry> {
        (member != "gone").then(|| Entry { member: member.into(), value: None, ttl: None })
    }

    fn tidy(&mut self) {}
}

/// Runs one round for each list of marks. A round asks twice for the generation.
fn flush(rounds: &[&[&str]], generations: Vec<u64>) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let mut directory = Directory::lock(folder.path()).unwrap();
    let (database, backlog) = (directory.open().unwrap(), Backlog::default());
    let flusher = Flusher::new(directory, Generations::new());
    thread::scope(|scope| {
        scope.spawn(|| flusher.run(database, &backlog, Scripted(generations.into_iter())).unwrap());
        for marks in rounds {
            backlog.mark("s", marks.iter().copied());
            wait(backlog.synced()).unwrap();
        }
        backlog.close();
    });
    on_disk(folder.path())
}

#[test]
fn the_late_mark_of_a_drop_spares_the_next_generation() {
    assert_eq!(flush(&[&["old"], &["new"], &[]], vec![1, 1, 2, 2, 2, 2]), ["s/new"]);
}

#[test]
fn a_drop_in_the_middle_of_a_round_is_not_kept_by_halves() {
    assert_eq!(flush(&[&["a", "b"], &["gone"]], vec![1, 1, 1, 1]), ["s/a", "s/b"]);
    assert_eq!(flush(&[&["a", "b"], &["gone"]], vec![1, 1, 1, 2]), [""; 0]);
}

#[test]
fn an_add_that_lost_to_an_unmarked_one_makes_it_durable() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path());
    store.engine().clone().worker().add("s", &"m".into(), IfPresent::Keep);
    assert!(!store.session().add("s", "m", IfPresent::Keep).unwrap());
    store.close().unwrap();
    assert_eq!(on_disk(folder.path()), ["s/m"]);
}

#[test]
fn members_that_expired_while_the_store_was_closed_leave_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path());
    let ttl = Duration::from_millis(300);
    for set in ["emptied", "thinned"] {
        let brief = Item { ttl: Some(ttl), .."brief".into() };
        store.session().add(set, brief, IfPresent::Keep).unwrap();
    }
    store.session().add("thinned", "lasting", IfPresent::Keep).unwrap();
    drop(store);
    thread::sleep(ttl);
    drop(open(folder.path()));
    assert_eq!(on_disk(folder.path()), ["thinned/lasting"]);
}

#[test]
fn a_closed_store_acknowledges_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path());
    store.close().unwrap();
    assert!(matches!(store.session().add("s", "m", IfPresent::Keep), Err(WriteError::Disk(_))));
    assert!(wait(store.synced()).is_err());
}

#[test]
fn a_full_backlog_holds_up_writers_but_not_expiry() {
    let backlog = Backlog::default();
    backlog.mark("s", ["x".repeat(backlog::MAX_BYTES).as_str()]);
    backlog.mark_expired("s", "expired");
    let (marked, has_marked) = mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(|| {
            backlog.mark("s", ["held up"]);
            marked.send(()).unwrap();
        });
        assert!(has_marked.recv_timeout(Duration::from_millis(100)).is_err());
        assert_eq!(backlog.take(Duration::ZERO).marks["s"].len(), 2);
    });
    assert_eq!(backlog.take(Duration::ZERO).marks["s"], ["held up".into()]);
}
