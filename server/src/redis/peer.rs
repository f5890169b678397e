//! What a client has said about itself, and what a command that needs no data works with.

use eraset_store::keyspace::Keys;

use super::host::Host;
use super::protocol::{Args, Trust, Writer};

/// The Redis whose replies these follow. Clients choose their commands by it.
pub const REDIS_VERSION: &str = "7.2.0";

pub struct Peer {
    pub id: u64,
    pub name: Box<str>,
    pub trust: Trust,
}

impl Peer {
    pub fn new(id: u64, host: &Host) -> Self {
        let trust = if host.wants_token() { Trust::Stranger } else { Trust::Known };
        Self { id, name: Box::default(), trust }
    }
}

pub struct Visit<'a, 'store> {
    /// The command's name is word 0.
    pub args: Args<'a>,
    pub out: &'a mut Writer,
    pub peer: &'a mut Peer,
    pub host: &'a Host,
    /// `None` during the load.
    pub keys: Option<&'a mut Keys<'store>>,
}
