//! A connection in the Redis protocol, and the fate of a request that it fails to carry.

use std::time::Duration;

use eraset_client::resp::{Address, Connection, Reply};

use super::commands::Speller;
use super::{Fate, Miss, Replies};
use crate::check::workload::Request;
use crate::text;

/// Errors after which nothing was applied, and another server may do better.
const OUTAGES: [&str; 3] = ["READONLY", "LOADING", "TRYAGAIN"];
/// Other errors after which nothing was applied.
const REFUSALS: [&str; 7] = [
    "OOM",
    "MISCONF",
    "NOAUTH",
    "WRONGPASS",
    "EXECABORT",
    "ERR unknown command",
    "ERR syntax error",
];

pub struct Link {
    address: Address,
    timeout: Duration,
    value_size: usize,
    /// Empty during a request, so that one which fails or is cancelled closes the socket.
    idle: Option<Connection>,
}

impl Link {
    pub fn new(address: Address, timeout: Duration, value_size: usize) -> Self {
        Self { address, timeout, value_size, idle: None }
    }

    /// An error as the reply still shows that the server is there.
    pub async fn ping(&mut self) -> Result<(), Miss> {
        self.run(&[vec!["PING".into()]]).await.map(drop)
    }

    pub async fn send(&mut self, scratch: &str, request: &Request) -> Result<Replies, Miss> {
        let (speller, steps) = (Speller { scratch, value_size: self.value_size }, &request.steps);
        let reply = self.run(&speller.commands(request)).await?;
        if let Some(command) = request.command {
            return speller.seen_by(command, steps, &reply).ok_or_else(|| failure(&reply));
        }
        let replies = match reply {
            reply if steps.len() == 1 => vec![reply],
            Reply::Array(replies) if replies.len() == steps.len() => replies,
            reply => return Err(failure(&reply)),
        };
        let answers = steps.iter().zip(&replies).map(|((group, step), reply)| {
            match speller.seen(*group, step, reply) {
                // A transaction goes on after a command that is refused.
                None if failure(reply).fate == Fate::Unknown => Err(failure(reply)),
                seen => Ok(seen),
            }
        });
        let answers: Replies = answers.collect::<Result<_, _>>()?;
        if answers.seen.iter().all(Option::is_none) {
            Err(failure(&replies[0]))
        } else {
            Ok(answers)
        }
    }

    pub async fn tidy(&mut self, scratch: &str, groups: usize) -> Result<(), Miss> {
        let keys = Vec::from_iter(Speller { scratch, value_size: self.value_size }.keys(groups));
        for keys in keys.chunks(1000) {
            if let error @ Reply::Error(_) = self.run(&[[&["DEL".into()], keys].concat()]).await? {
                return Err(failure(&error));
            }
        }
        Ok(())
    }

    /// Runs one command, or several as a transaction. An error before `EXEC` is a miss.
    async fn run(&mut self, commands: &[Vec<String>]) -> Result<Reply, Miss> {
        let (mut fate, limit) = (Fate::NotApplied, self.timeout);
        let exchange = async {
            let mut connection = match self.idle.take() {
                Some(connection) => connection,
                None => Connection::open(&self.address, limit).await?,
            };
            let exec = vec!["EXEC".into()];
            let last = if let [only] = commands { only } else { &exec };
            if commands.len() > 1 {
                for command in [&vec!["MULTI".into()]].into_iter().chain(commands) {
                    // The connection closes, which discards what is queued.
                    if let error @ Reply::Error(_) = connection.call(command).await? {
                        return Ok(error);
                    }
                }
            }
            fate = Fate::Unknown;
            let reply = connection.call(last).await?;
            self.idle = Some(connection);
            std::io::Result::Ok(reply)
        };
        let cause = match tokio::time::timeout(limit, exchange).await {
            Ok(Ok(error @ Reply::Error(_))) if fate == Fate::NotApplied => {
                return Err(Miss { fate, ..failure(&error) });
            }
            Ok(Ok(reply)) => return Ok(reply),
            Ok(Err(error)) => text::printable(&error.to_string()),
            Err(_) => format!("no reply within {}", text::seconds(limit.as_secs_f64())),
        };
        Err(Miss { fate, outage: true, cause })
    }
}

/// What to make of a reply that is no answer.
fn failure(reply: &Reply) -> Miss {
    let Reply::Error(error) = reply else {
        let cause = text::printable(&format!("an unexpected reply: {reply:?}"));
        return Miss { fate: Fate::Unknown, outage: false, cause };
    };
    let among = |starts: &[&str]| starts.iter().any(|start| error.starts_with(start));
    let fate = if among(&OUTAGES) || among(&REFUSALS) { Fate::NotApplied } else { Fate::Unknown };
    Miss { fate, outage: !among(&REFUSALS), cause: text::printable(error) }
}
