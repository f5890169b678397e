//! A connection to a Redis, and the shapes of its replies.

use std::time::{Duration, SystemTime};

use anyhow::{Result, anyhow, bail};
use eraset_client::Blob;
use eraset_client::resp::{Address, Connection, Reply};
use tokio::runtime::{self, Runtime};

const TIMEOUT: Duration = Duration::from_secs(60);

/// Whether the key has been removed, or given another type, since it was listed.
pub fn is_gone(reply: &Reply) -> bool {
    *reply == Reply::Nil || matches!(reply, Reply::Error(error) if error.starts_with("WRONGTYPE"))
}

pub enum Life {
    Over,
    Until(Option<SystemTime>),
}

/// The connection, with calls that block.
pub struct Link {
    connection: Connection,
    runtime: Runtime,
    address: Address,
}

impl Link {
    pub fn open(address: Address) -> Result<Self> {
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let connection = runtime.block_on(Connection::open(&address, TIMEOUT));
        let connection = connection.map_err(|cause| anyhow!("cannot reach {address}: {cause}"))?;
        Ok(Self { connection, runtime, address })
    }

    pub fn ask<const N: usize>(&mut self, commands: [&[&[u8]]; N]) -> Result<[Reply; N]> {
        let mut replies = self.ask_each(&[Blob::default()], |_| commands.map(Vec::from))?;
        Ok(replies.remove(0))
    }

    /// Sends `N` commands for each subject, all in one round trip.
    pub fn ask_each<'s, const N: usize>(
        &mut self,
        subjects: &'s [Blob],
        commands: impl Fn(&'s [u8]) -> [Vec<&'s [u8]>; N],
    ) -> Result<Vec<[Reply; N]>> {
        let all: Vec<_> = subjects.iter().flat_map(|subject| commands(subject)).collect();
        let replies = self.runtime.block_on(self.connection.pipeline(&all));
        // As text: a broken pipe must not pass for that of the standard output.
        let replies =
            replies.map_err(|cause| anyhow!("no answer from {}: {cause}", self.address))?;
        let mut replies = replies.into_iter();
        let mut next = |_| replies.next().expect("a pipeline answers every command");
        Ok(subjects.iter().map(|_| std::array::from_fn(&mut next)).collect())
    }

    /// A reply to `SCAN` or its like: the cursor, unless this is the last page, and the words.
    pub fn page(&self, reply: Reply) -> Result<(Option<Blob>, Vec<Blob>)> {
        let Ok([Reply::Bytes(cursor), names @ Reply::Array(_)]) =
            <[_; 2]>::try_from(self.array(reply)?)
        else {
            bail!("{} does not answer a scan as Redis does", self.address);
        };
        Ok((Some(cursor).filter(|cursor| *cursor != "0"), self.strings(names)?))
    }

    pub fn array(&self, reply: Reply) -> Result<Vec<Reply>> {
        if let Reply::Array(parts) = reply { Ok(parts) } else { Err(self.unexpected(reply)) }
    }

    pub fn strings(&self, reply: Reply) -> Result<Vec<Blob>> {
        let string = |reply| match reply {
            Reply::Bytes(string) => Ok(string),
            other => Err(self.unexpected(other)),
        };
        self.array(reply)?.into_iter().map(string).collect()
    }

    /// Reads a time to live that counts in units of `millis`.
    pub fn life(&self, ttl: Reply, asked_at: SystemTime, millis: u64) -> Result<Life> {
        Ok(match ttl {
            Reply::Integer(-1) => Life::Until(None),
            Reply::Integer(..-1) => Life::Over,
            Reply::Integer(left) => {
                let left = Duration::from_millis((left as u64).saturating_mul(millis));
                Life::Until(Some(asked_at + left))
            }
            reply if is_gone(&reply) => Life::Over,
            reply => return Err(self.unexpected(reply)),
        })
    }

    pub fn unexpected(&self, reply: Reply) -> anyhow::Error {
        anyhow::Error::msg(match reply {
            Reply::Error(error) if error.starts_with("NOAUTH") => {
                format!("{} needs a password; put it in REDISCLI_AUTH", self.address)
            }
            Reply::Error(error) => format!("{} answered {error:?}", self.address),
            _ => format!("{} does not answer as Redis does", self.address),
        })
    }
}
