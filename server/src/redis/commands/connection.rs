//! Commands about the connection itself.

use eraset_store::keyspace::Watch;

use crate::redis::call::Visit;
use crate::redis::error::{Error, Result, quoted};
use crate::redis::peer::REDIS_VERSION;
use crate::redis::protocol::{Trust, Version, integer, is};

pub fn hello(visit: &mut Visit) -> Result {
    let mut words = visit.args.from(1);
    let version = match words.next().map(integer) {
        None => visit.out.version,
        Some(Some(2)) => Version::Two,
        Some(Some(3)) => Version::Three,
        Some(Some(_)) => return Err(Error::NO_PROTOCOL),
        Some(None) => return Err(Error::new("Protocol version is not an integer or out of range")),
    };
    let (mut credentials, mut name) = (None, None);
    while let Some(option) = words.next() {
        if is(option, "auth") && words.len() >= 2 {
            credentials = words.next().zip(words.next());
        } else if is(option, "setname") && words.len() >= 1 {
            name = words.next().map(|name| label(name, "Client names")).transpose()?;
        } else {
            return Err(Error::new(format!("Syntax error in HELLO option '{}'", quoted(option))));
        }
    }
    if let Some((user, password)) = credentials {
        log_in(visit, user, password)?;
    }
    if visit.peer.trust == Trust::Stranger {
        return Err(Error::NO_TOKEN_IN_HELLO);
    }
    if let Some(name) = name {
        visit.peer.name = name.into();
    }

    let out = &mut *visit.out;
    out.version = version;
    out.map(7);
    out.strings(["server", "redis", "version", REDIS_VERSION, "proto"]);
    out.integer(version as u8);
    out.string("id");
    out.integer(visit.peer.id);
    let role = if visit.server.not_leading().is_some() { "replica" } else { "master" };
    out.strings(["mode", "standalone", "role", role, "modules"]);
    out.array(0);
    Ok(())
}

pub fn auth(visit: &mut Visit) -> Result {
    match visit.args.len() {
        2 if !visit.server.wants_token() => {
            return Err(Error::new(
                "AUTH <password> called without any password configured for the default user. \
                 Are you sure your configuration is correct?",
            ));
        }
        2 => log_in(visit, b"default", visit.args.at(1))?,
        3 => log_in(visit, visit.args.at(1), visit.args.at(2))?,
        _ => return Err(Error::SYNTAX),
    }
    visit.out.ok();
    Ok(())
}

fn log_in(visit: &mut Visit, user: &[u8], password: &[u8]) -> Result {
    if user != b"default" || !visit.server.access.accepts(password) {
        return Err(Error::WRONG_TOKEN);
    }
    visit.peer.trust = Trust::Known;
    Ok(())
}

pub fn ping(visit: &mut Visit) -> Result {
    // A script speaks RESP2 for itself, whatever its client does.
    let is_subscribed_mode = visit.subscriber.is_active()
        && visit.out.version == Version::Two
        && !visit.keys.as_ref().is_some_and(|keys| keys.is_in_transaction());
    match visit.args.len() {
        1 | 2 if is_subscribed_mode => {
            visit.out.array(2);
            visit.out.strings([b"pong", visit.args.get(1).unwrap_or_default()]);
        }
        1 => visit.out.status("PONG"),
        2 => return echo(visit),
        _ => return Err(Error::arity("ping")),
    }
    Ok(())
}

pub fn echo(visit: &mut Visit) -> Result {
    visit.out.string(visit.args.at(1));
    Ok(())
}

pub fn unwatch(visit: &mut Visit) -> Result {
    // Inside a transaction it changes nothing, as the watch has been checked and ends with that.
    if !visit.keys.as_ref().is_some_and(|keys| keys.is_in_transaction()) {
        *visit.watch = Watch::default();
    }
    visit.out.ok();
    Ok(())
}

pub fn id(visit: &mut Visit) -> Result {
    visit.out.integer(visit.peer.id);
    Ok(())
}

pub fn setname(visit: &mut Visit) -> Result {
    visit.peer.name = label(visit.args.at(2), "Client names")?.into();
    visit.out.ok();
    Ok(())
}

pub fn getname(visit: &mut Visit) -> Result {
    visit.out.string_or_null(Some(&*visit.peer.name).filter(|name| !name.is_empty()));
    Ok(())
}

/// There is no `CLIENT LIST` to show it, so the log does.
pub fn setinfo(visit: &mut Visit) -> Result {
    let attribute = quoted(visit.args.at(2));
    if !is(visit.args.at(2), "lib-name") && !is(visit.args.at(2), "lib-ver") {
        return Err(Error::new(format!("Unrecognized option '{attribute}'")));
    }
    let value = label(visit.args.at(3), &attribute)?;
    tracing::debug!(client = visit.peer.id, %attribute, value, "a client named its library");
    visit.out.ok();
    Ok(())
}

fn label<'a>(word: &'a [u8], what: &str) -> Result<&'a str> {
    const LONGEST: usize = 4 << 10;

    if word.len() > LONGEST {
        return Err(Error::new(format!("{what} cannot be longer than {LONGEST} bytes.")));
    }
    str::from_utf8(word).ok().filter(|_| word.iter().all(u8::is_ascii_graphic)).ok_or_else(|| {
        Error::new(format!("{what} cannot contain spaces, newlines or special characters."))
    })
}
