//! `PUBLISH` and `PUBSUB`.

use super::broker::{Broker, Matches};
use super::mailbox::Message;
use super::{Kind, check_name};
use crate::error::Code;
use crate::redis::call::Call;
use crate::redis::commands::glob::Glob;
use crate::redis::error::{Error, Result, quoted};
use crate::redis::protocol::Writer;

/// The bytes of messages that one transaction or script may hold back.
const MOST_UNDELIVERED: usize = 64 << 20;

pub fn publish(call: &mut Call, broker: &Broker, kind: Kind) -> Result {
    let (channel, payload) = (call.args.at(1), call.args.at(2));
    check_name(channel)?;
    if call.client.outgoing.bytes() + payload.len() > MOST_UNDELIVERED {
        let message = format!("a transaction's messages cannot exceed {MOST_UNDELIVERED} bytes");
        return Err(Error::of(Code::TooLarge, message));
    }
    let mut matches = Matches::default();
    if kind == Kind::Channel {
        let patterns = broker.patterns();
        call.keys.spend(patterns.steps(channel))?;
        matches = patterns.matching(channel);
    }
    let receivers = broker.receivers(kind, channel, &matches);
    // Somebody may yet subscribe before a transaction's writes can be seen.
    if receivers > 0 || call.keys.is_in_transaction() {
        call.client.outgoing.push(Message::new(kind, channel, payload, &broker.backlog), matches);
    }
    call.out().integer(receivers);
    Ok(())
}

pub fn channels(call: &mut Call, broker: &Broker, kind: Kind) -> Result {
    if call.args.len() > 3 {
        return Err(Error::new(format_args!(
            "unknown subcommand or wrong number of arguments for '{}'. Try PUBSUB HELP.",
            quoted(call.args.at(1))
        )));
    }
    let pattern = call.args.get(2);
    call.keys.spend(broker.count(kind))?;
    let names = broker.names(kind);
    let glob = Glob(pattern.unwrap_or_default());
    names.iter().try_for_each(|name| call.keys.spend(glob.steps(name)))?;
    call.out().counted(Writer::array, |out| {
        let names = names.iter().filter(|name| pattern.is_none_or(|it| super::matches(it, name)));
        names.map(|name| out.element(name).map(|()| 1)).sum()
    })
}

pub fn numsub(call: &mut Call, broker: &Broker, kind: Kind) -> Result {
    let channels = call.args.from(2);
    call.out().array(2 * channels.len());
    for channel in channels {
        call.out().element(channel)?;
        call.out().integer(broker.receivers(kind, channel, &Matches::default()));
    }
    Ok(())
}

pub fn numpat(call: &mut Call, broker: &Broker) -> Result {
    call.out().integer(broker.count(Kind::Pattern));
    Ok(())
}
