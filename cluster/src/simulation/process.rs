//! What runs on a machine: a node, and clients that use it as a server would.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use eraset_store::disk::Role;
use eraset_store::keyspace::Keys;
use eraset_store::{IfPresent, Item, Session, Store};
use futures_util::future::LocalBoxFuture;
use tokio::sync::mpsc;
use tokio::task::spawn_local;
use tokio::time::sleep;

use super::disk;
use super::history::{History, Id, KEYS};
use crate::start::launch;
use crate::{Config, Node, replica};

const CLIENTS: usize = 3;

/// What the world and one machine both have a hand on.
pub struct Machine {
    pub number: usize,
    pub config: RefCell<Config>,
    pub history: Rc<RefCell<History>>,
    pub has_clients: Cell<bool>,
    /// From the end of its start until it crashes.
    pub process: RefCell<Option<Rc<Process>>>,
    /// Why it did not start.
    pub refusal: RefCell<Option<String>>,
}

pub struct Process {
    pub node: Node,
    pub store: Store,
    session: RefCell<Session>,
    history: Rc<RefCell<History>>,
    jobs: mpsc::UnboundedSender<LocalBoxFuture<'static, ()>>,
}

pub async fn main(machine: Rc<Machine>) -> turmoil::Result {
    let store = Store::without_janitor()?;
    let directory = disk::of(machine.number, |disk| disk.files.directory(Role::Cluster))?;
    let spawn_replica = |shared| {
        spawn_local(async move { replica::run(&shared).await });
        Ok(())
    };
    let config = machine.config.borrow().clone();
    let node = match launch(&store, config, directory, mpsc::channel(1).0, spawn_replica).await {
        Ok(shared) => Node::simulated(shared),
        Err(error) => {
            machine.refusal.replace(Some(error.to_string()));
            return Ok(());
        }
    };
    let (jobs, mut asked) = mpsc::unbounded_channel();
    let (session, history) = (store.session().into(), machine.history.clone());
    let process = Rc::new(Process { node, store, session, history, jobs });
    machine.process.replace(Some(process.clone()));
    for _ in 0..CLIENTS {
        spawn_local(client(machine.clone(), process.clone()));
    }
    loop {
        tokio::select! {
            Some(job) = asked.recv() => drop(spawn_local(job)),
            cause = process.node.failure() => panic!("n{} has stopped: {cause}", machine.number),
        }
    }
}

async fn client(machine: Rc<Machine>, process: Rc<Process>) {
    loop {
        sleep(Duration::from_millis(fastrand::u64(..200))).await;
        if machine.has_clients.get() {
            process.operate(fastrand::usize(..KEYS), fastrand::bool()).await;
        }
    }
}

impl Process {
    /// Runs `job` on the machine.
    pub fn spawn(&self, job: impl Future<Output = ()> + 'static) {
        let _ = self.jobs.send(Box::pin(job));
    }

    /// Reads a list, or appends to it. Returns whether that was answered.
    pub async fn operate(&self, key: usize, appends: bool) -> bool {
        let Ok(epoch) = self.node.tenure() else { return false };
        let id = self.history.borrow_mut().begin(key, appends);
        let name = format!("list{key}").into_bytes();
        let work = |keys: &mut Keys| {
            if appends {
                keys.append(&name, &id.to_be_bytes()).ok()?;
                // Nothing overwrites this, so a node that misses the entry differs for good.
                keys.append(format!("trace{id}").as_bytes(), b"!").expect("the first was taken");
            }
            let bytes = keys.string(&name).ok()?.and_then(|held| held.value).unwrap_or_default();
            Some(bytes.as_chunks().0.iter().map(|&id| Id::from_be_bytes(id)).collect())
        };
        let Some(list) = self.session.borrow_mut().transaction(work) else {
            self.history.borrow_mut().refuse(id);
            return false;
        };
        let is_answered = self.node.settle(epoch).await.is_ok();
        if is_answered {
            self.history.borrow_mut().end(id, list, turmoil::sim_elapsed().unwrap());
        }
        is_answered
    }

    /// Writes so many values of 300 KB in one commit batch, if the node leads.
    pub fn write_large(&self, values: usize) {
        if self.node.tenure().is_ok() {
            let value = fastrand::alphabetic().to_string().repeat(300_000);
            for member in (0..values).map(|member| member.to_string()) {
                let member = Item { value: Some(&value), ..(&*member).into() };
                let _ = self.session.borrow_mut().add("large", member, IfPresent::Replace);
            }
        }
    }
}
