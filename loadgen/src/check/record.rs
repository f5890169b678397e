//! Races the clients, and keeps them going through faults.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use tokio::task::JoinSet;

use super::Settings;
use super::link::{Fate, Link, Servers};
use super::log::Log;
use super::workload::{Dialect, Workload};
use crate::text;

/// A client waits this long after an outage, and twice as long after each further one.
const FIRST_PAUSE: Duration = Duration::from_millis(8);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

pub struct Recorder {
    pub servers: Servers,
    pub dialect: Dialect,
    pub settings: Settings,
    /// The name of the scratch set, and the prefix of the scratch strings.
    pub scratch: String,
    pub workload: RefCell<Workload>,
    pub log: RefCell<Log>,
    pub start: Instant,
}

impl Recorder {
    /// If this is cancelled, the operations in flight stay in the log as unanswered.
    pub async fn record(self: &Rc<Self>) {
        let progress = text::progress(self.settings.requests).with_message("recording");
        let mut clients = JoinSet::new();
        for client in 0..self.settings.connections {
            clients.spawn_local(self.clone().client(client, progress.clone()));
        }
        clients.join_all().await;
    }

    async fn client(self: Rc<Self>, client: u32, progress: ProgressBar) {
        let Settings { connections, requests, duration, timeout, .. } = self.settings;
        // One client stays with each server, since one that is cut off is the likeliest to be wrong.
        let stays = (client as usize) < self.servers.len() && client < connections / 2;
        let mut links = self.servers.links(timeout);
        let first = client as usize % links.len();
        links.rotate_left(first);
        let mut pause = None;
        while self.log.borrow().requests.sent < requests && self.start.elapsed() < duration {
            if self.ask(client, &mut links[0], pause.is_some()).await {
                pause = None;
            } else {
                links.rotate_left(usize::from(!stays));
                let longer = pause.map_or(FIRST_PAUSE, |pause| LONGEST_PAUSE.min(2 * pause));
                tokio::time::sleep(*pause.insert(longer)).await;
            }
            progress.inc(1);
        }
    }

    /// Makes one request, and says whether the server was available. A `wary` client only reads,
    /// because a lost write would burden the search and show nothing.
    async fn ask(&self, client: u32, link: &mut Link, wary: bool) -> bool {
        let choose = if wary { Workload::read } else { Workload::next };
        let request = choose(&mut self.workload.borrow_mut());
        let places = self.log.borrow_mut().begin(client, &request, self.now());
        match link.send(&self.scratch, &request).await {
            Ok(replies) => {
                self.log.borrow_mut().answer(places, replies, self.now());
                true
            }
            Err(miss) => {
                if miss.fate == Fate::Unknown && request.writes() {
                    self.workload.borrow_mut().note_unanswered_write(request.steps[0].0);
                }
                let available = !miss.outage;
                self.log.borrow_mut().miss(places, miss);
                available
            }
        }
    }

    /// Removes the scratch data, through whichever server will.
    pub async fn tidy(&self) -> Result<(), String> {
        let groups = self.workload.borrow().groups();
        let mut cause = String::new();
        for mut link in self.servers.links(self.settings.timeout) {
            match link.tidy(&self.scratch, self.dialect, groups).await {
                Ok(()) => return Ok(()),
                Err(miss) => cause = miss.cause,
            }
        }
        Err(format!("cannot drop the scratch set {}: {cause}", self.scratch))
    }

    fn now(&self) -> i64 {
        self.start.elapsed().as_nanos() as i64
    }
}
