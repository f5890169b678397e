//! Refuses adds unless the leader and a majority have room for them.

use std::sync::Arc;

use eraset_store::stream::Health;
use eraset_store::{Fault, SyncError};
use tokio::time::sleep;

use crate::host::blocking;
use crate::shared::Shared;
use crate::types::{is_majority, voters};

pub async fn run(shared: Arc<Shared>) {
    loop {
        let (directory, data_bytes) = (shared.directory.clone(), shared.stream.data_bytes());
        let room = blocking(move || directory.check_room(data_bytes)).await;
        *shared.room.lock().unwrap() = room;
        shared.stream.set_health(health(&shared, room.is_some()));
        sleep(shared.timing.tick()).await;
    }
}

fn health(shared: &Shared, has_room: bool) -> Health {
    let members = shared.members();
    let present = shared.present(&members);
    let is_full = |id| present.get(id).is_some_and(|node| !node.has_room);
    let full: Vec<_> =
        members.nodes().filter(|&(&id, _)| is_full(id)).map(|(_, it)| it.peer.name()).collect();
    let why = match &full[..] {
        [] => return Health::Sound,
        _ if has_room && is_majority(voters(&members), |id| !is_full(id)) => return Health::Sound,
        [name] => format!("the disk of node {name} is full"),
        names => format!("the disks of nodes {} are full", names.join(", ")),
    };
    Health::RemovesOnly(SyncError::new(Fault::Full, why))
}
