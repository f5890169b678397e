//! The machines, the network between them, and what must hold once both are sound.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::net::Ipv4Addr;
use std::rc::Rc;
use std::time::Duration;

use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::FormatTime;
use turmoil::Sim;

use super::disk::{self, Disk};
use super::history::{History, KEYS};
use super::process::{self, Machine, Process};
use crate::{Config, Digest, Peer, Status};

/// Enough for the largest cluster, and for the nodes that are added to it.
const MACHINES: usize = 8;
pub const PORT: u16 = 7000;
const STEP: Duration = Duration::from_millis(10);
/// What counts as never. The election timeout is a second.
const FOR_EVER: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// The other nodes are added.
    pub founders: usize,
    pub nodes: usize,
    pub checkpoint_after: u64,
}

pub struct World {
    sim: Sim<'static>,
    pub shape: Shape,
    pub machines: Vec<Rc<Machine>>,
    /// Whether each machine is switched on, for those that have ever been.
    is_on: Vec<bool>,
    history: Rc<RefCell<History>>,
}

/// Stamps the nodes' logs with simulated time.
pub struct Clock;

impl FormatTime for Clock {
    fn format_time(&self, out: &mut Writer) -> fmt::Result {
        write!(out, "{:8.3}", turmoil::sim_elapsed().unwrap_or_default().as_secs_f64())
    }
}

pub fn name(node: usize) -> String {
    format!("n{node}")
}

pub fn peer(node: usize, port: u16) -> Peer {
    format!("n{node}=n{node}:{port}").parse().unwrap()
}

pub fn number(name: &str) -> usize {
    name[1..].parse().unwrap()
}

impl World {
    pub fn new(seed: u64, shape: Shape) -> Self {
        let mut sim = turmoil::Builder::new()
            .rng_seed(seed)
            .enable_random_order()
            .tick_duration(STEP)
            .simulation_duration(Duration::MAX)
            .max_message_latency(3 * STEP)
            .tcp_capacity(4096)
            .build();
        let history = Rc::<RefCell<History>>::default();
        let machine = |number| {
            let is_founder = number < shape.founders;
            let peers = if is_founder { 0..shape.founders } else { number..number + 1 };
            let mut config =
                Config::new(name(number), peers.map(|it| peer(it, PORT)).collect(), "");
            config.listen = Some((Ipv4Addr::UNSPECIFIED, PORT).into());
            (config.join, config.checkpoint_after) = (!is_founder, shape.checkpoint_after);
            let (config, history, has_clients) = (config.into(), history.clone(), true.into());
            let (process, refusal) = Default::default();
            let machine =
                Rc::new(Machine { number, config, history, has_clients, process, refusal });
            disk::install();
            let software = machine.clone();
            sim.host(name(number), move || process::main(software.clone()));
            sim.crash(name(number));
            machine
        };
        let machines = (0..MACHINES).map(machine).collect();
        Self { sim, shape, machines, is_on: Vec::new(), history }
    }

    /// Starts the founders in any order, and adds the other nodes.
    pub fn found(&mut self) {
        self.is_on = vec![false; self.shape.nodes];
        let mut nodes = self.used();
        fastrand::shuffle(&mut nodes);
        for node in nodes {
            self.start(node);
            self.run_for(fastrand::u64(..300));
        }
        for node in self.shape.founders..self.shape.nodes {
            let leader = self.await_leader();
            let added = self.call(leader, async move |it| it.node.add(peer(node, PORT)).await);
            added.expect("a sound cluster takes a node");
        }
        self.await_ready();
    }

    pub fn say(&self, event: impl fmt::Display) {
        println!("{:8.3} ---- {event}", self.sim.elapsed().as_secs_f64());
    }

    pub fn run_for(&mut self, milliseconds: u64) {
        let end = self.sim.elapsed() + Duration::from_millis(milliseconds);
        while self.sim.elapsed() < end {
            self.sim.step().unwrap();
        }
    }

    #[track_caller]
    pub fn until(&mut self, failure: &str, mut holds: impl FnMut(&mut Self) -> bool) {
        let end = self.sim.elapsed() + FOR_EVER;
        while !holds(self) {
            if self.sim.elapsed() >= end {
                self.describe();
                panic!("{failure}");
            }
            self.run_for(100);
        }
    }

    fn describe(&mut self) {
        for node in self.running() {
            let state =
                self.call(node, async |it| (it.node.ready(), it.node.digest(), it.node.status()));
            println!("{state:?}");
        }
    }

    /// The machines that have ever been started.
    pub fn used(&self) -> Vec<usize> {
        (0..self.is_on.len()).collect()
    }

    pub fn running(&self) -> Vec<usize> {
        (0..MACHINES).filter(|&node| self.process(node).is_some()).collect()
    }

    pub fn process(&self, node: usize) -> Option<Rc<Process>> {
        self.machines[node].process.borrow().clone()
    }

    /// A machine that has never been started, unless there is none left.
    pub fn spare(&mut self) -> Option<usize> {
        let node = self.is_on.len();
        (node < MACHINES).then(|| self.is_on.push(false)).map(|()| node)
    }

    /// Switches a machine on, unless it is. Returns why its node refused to start.
    pub fn try_start(&mut self, node: usize) -> Result<(), String> {
        if !self.is_on[node] {
            self.say(format_args!("n{node} starts"));
            self.is_on[node] = true;
            self.sim.bounce(name(node));
            let machine = self.machines[node].clone();
            while machine.process.borrow().is_none() && machine.refusal.borrow().is_none() {
                self.sim.step().unwrap();
            }
        }
        self.machines[node].refusal.take().map_or(Ok(()), Err)
    }

    pub fn start(&mut self, node: usize) {
        self.try_start(node).unwrap_or_else(|why| panic!("n{node} does not start: {why}"));
    }

    pub fn crash(&mut self, node: usize) {
        self.say(format_args!("n{node} loses power"));
        self.is_on[node] = false;
        disk::of(node, Disk::lose_power);
        self.machines[node].process.take();
        self.sim.crash(name(node));
    }

    /// Stops a running node as SIGTERM would.
    pub fn stop(&mut self, node: usize) {
        self.say(format_args!("n{node} is told to stop"));
        self.call(node, async |it| it.node.retire().await);
        self.crash(node);
    }

    pub fn wipe(&mut self, node: usize) {
        self.crash(node);
        self.say(format_args!("n{node} loses its disk"));
        disk::of(node, |disk| *disk = Disk::blank());
    }

    /// Drops all that either of two groups sends to the other.
    pub fn partition(&mut self, some: &[usize], others: &[usize]) {
        self.say(format_args!("{some:?} are cut off from {others:?}"));
        for (one, other) in pairs(some, others) {
            self.sim.partition(one, other);
        }
    }

    pub fn cut_one_way(&mut self, from: usize, to: usize) {
        self.say(format_args!("nothing gets from n{from} to n{to}"));
        self.sim.partition_oneway(name(from), name(to));
    }

    /// Keeps back all that passes between two nodes, until they are reconnected.
    pub fn hold(&mut self, one: usize, other: usize) {
        self.say(format_args!("traffic between n{one} and n{other} is held up"));
        self.sim.hold(name(one), name(other));
    }

    /// Makes the latency vary so widely that connections overtake each other.
    pub fn jitter(&mut self, one: usize, other: usize, most: Duration) {
        self.say(format_args!("traffic between n{one} and n{other} takes up to {most:?}"));
        self.sim.set_link_max_message_latency(name(one), name(other), most);
    }

    pub fn reconnect(&mut self, some: &[usize], others: &[usize]) {
        self.say(format_args!("{some:?} are reconnected to {others:?}"));
        for (one, other) in pairs(some, others) {
            self.sim.release(&*one, &*other);
            self.sim.set_link_max_message_latency(one, other, 3 * STEP);
        }
    }

    /// Runs `job` on a running node, and waits for it.
    pub fn call<T: 'static>(
        &mut self,
        node: usize,
        job: impl AsyncFnOnce(&Process) -> T + 'static,
    ) -> T {
        let (process, outcome) = (self.process(node).expect("it runs"), Rc::new(Cell::new(None)));
        let slot = outcome.clone();
        process.clone().spawn(async move { slot.set(Some(job(&process).await)) });
        let end = self.sim.elapsed() + FOR_EVER;
        loop {
            self.sim.step().unwrap();
            if let Some(outcome) = outcome.take() {
                return outcome;
            }
            assert!(self.sim.elapsed() < end, "a call on n{node} never returns");
        }
    }

    pub fn status(&mut self, node: usize) -> Status {
        self.call(node, async |it| it.node.status())
    }

    pub fn is_ready(&mut self, node: usize) -> bool {
        self.process(node).is_some() && self.call(node, async |it| it.node.ready().is_ok())
    }

    pub fn leads(&self, node: usize) -> bool {
        self.process(node).is_some_and(|it| it.node.tenure().is_ok())
    }

    pub fn leader(&self) -> Option<usize> {
        self.used().into_iter().find(|&node| self.leads(node))
    }

    pub fn await_leader(&mut self) -> usize {
        self.until("no progress: there is no leader", |world| world.leader().is_some());
        self.leader().unwrap()
    }

    /// Waits until a write that begins from now on is acknowledged.
    pub fn await_progress(&mut self) {
        let before = self.history.borrow().len();
        let has_written = |world: &mut Self| world.history.borrow().has_written_since(before);
        self.until("no progress: no write succeeds", has_written);
    }

    /// Waits until every member votes and is ready. Returns them, the leader first.
    pub fn await_ready(&mut self) -> Vec<usize> {
        let mut members = Vec::new();
        self.until("no progress: a member never gets ready", |world| {
            let Some(leader) = world.leader() else { return false };
            let listed = world.status(leader).members;
            members = listed.iter().map(|member| number(&member.name)).collect();
            members.sort_by_key(|&node| node != leader);
            listed.iter().all(|member| member.is_voter)
                && members.iter().all(|&node| world.is_ready(node))
                && world.leads(leader)
        });
        members
    }

    /// Ends every fault.
    pub fn mend(&mut self) {
        let all = self.used();
        self.reconnect(&all, &all);
        for node in all {
            disk::of(node, Disk::mend);
            self.start(node);
        }
    }

    /// Ends every fault, after which writes must succeed, and all members hold the same data.
    pub fn converge(&mut self) {
        self.mend();
        self.await_progress();
        self.await_ready();
        self.set_clients(false);
        self.until("the digests differ", |world| {
            let members = world.await_ready();
            let digest = |node| world.call(node, async |it| it.node.digest());
            let digests: Vec<Digest> = members.into_iter().map(digest).collect();
            digests.iter().all(|digest| *digest == digests[0])
        });
        self.set_clients(true);
    }

    fn set_clients(&self, are_on: bool) {
        self.machines.iter().for_each(|machine| machine.has_clients.set(are_on));
    }

    /// Returns the history's fingerprint.
    pub fn check_history(&mut self) -> u64 {
        self.set_clients(false);
        for key in 0..KEYS {
            self.until("no progress: no read succeeds", |world| {
                let leader = world.await_leader();
                world.call(leader, async move |it| it.operate(key, false).await)
            });
        }
        let history = self.history.borrow();
        history.check().unwrap_or_else(|why| panic!("the history is not linearizable: {why}"));
        self.say(format_args!("{} operations are linearizable", history.len()));
        history.fingerprint()
    }
}

fn pairs<'a>(
    some: &'a [usize],
    others: &'a [usize],
) -> impl Iterator<Item = (String, String)> + 'a {
    let all = some.iter().flat_map(move |&one| others.iter().map(move |&other| (one, other)));
    all.filter(|(one, other)| one != other).map(|(one, other)| (name(one), name(other)))
}
