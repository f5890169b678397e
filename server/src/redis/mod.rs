//! The Redis protocol.
//!
//! A [`connection`] moves bytes and keeps deadlines. Its [`client`] takes the commands that the
//! [`protocol`] has found, without ever waiting, and says why it has stopped. Every command, alone, in
//! a [`transaction`] or in a [`script`], passes the [`dispatcher`], which reads its row of the
//! [`table`] and calls a function in [`commands`]. That calls the store, and writes to the [`sink`].

mod blocking;
mod call;
mod client;
mod commands;
mod connection;
mod dispatcher;
mod error;
mod host;
mod outbox;
mod peer;
mod pending;
mod protocol;
mod pubsub;
mod script;
mod sink;
mod table;
mod tally;
mod transaction;

use std::rc::Rc;

pub use self::connection::serve;
pub use self::host::Host;
pub use self::pubsub::Broker;
pub use self::script::Scripts;
use crate::state::Context;

/// What one worker passes to [`serve`].
pub fn host(context: Rc<Context>) -> Host {
    Host::new(context, table::COMMANDS.iter().map(|command| command.name))
}
