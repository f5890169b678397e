//! The Redis protocol.
//!
//! A [`connection`] moves bytes and keeps deadlines. Its [`client`] runs the commands that the
//! [`protocol`] has found, without ever waiting, and says why it has stopped. The [`table`] leads
//! from a name to a function in [`commands`], which calls the store.

mod call;
mod client;
mod commands;
mod connection;
mod describe;
mod error;
mod held;
mod host;
mod outbox;
mod peer;
mod protocol;
mod runner;
mod table;
mod transaction;

use std::rc::Rc;

pub use self::connection::serve;
pub use self::host::Host;
use crate::state::Context;

/// What one worker passes to [`serve`].
pub fn host(context: Rc<Context>) -> Host {
    Host::new(context, table::COMMANDS.iter().map(|command| command.name))
}
