//! Steps as Redis commands. Several steps are a transaction.

use std::time::Duration;

use eraset_client::resp::{Address, Connection, Reply};

use super::{Fate, Miss, Replies};
use crate::check::history::{Call, Found, GROUP, Guard, Seen, Step, Ttl};
use crate::check::workload::{Dialect, Request, holds_strings};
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
    /// Empty during a request, so that one which fails or is cancelled closes the socket.
    idle: Option<Connection>,
}

impl Link {
    pub fn new(address: Address, timeout: Duration) -> Self {
        Self { address, timeout, idle: None }
    }

    pub async fn ping(&mut self) -> Result<(), Miss> {
        match self.run(&[vec!["PING".into()]]).await {
            // An error as the reply still shows that the server is there.
            Err(miss) if self.idle.is_none() => Err(miss),
            _ => Ok(()),
        }
    }

    pub async fn send(&mut self, scratch: &str, request: &Request) -> Result<Replies, Miss> {
        let commands = request.iter().map(|(group, step)| command(scratch, *group, step));
        let replies = match (self.run(&commands.collect::<Vec<_>>()).await?, request.len()) {
            (reply, 1) => vec![reply],
            (Reply::Array(replies), steps) if replies.len() == steps => replies,
            (reply, _) => return Err(failure(&reply)),
        };
        let exchanges = request.iter().zip(&replies);
        let answer = |((group, step), reply): (&(usize, Step), _)| match seen(*group, step, reply) {
            // A transaction goes on after a command that is refused.
            None if failure(reply).fate == Fate::Unknown => Err(failure(reply)),
            seen => Ok(seen),
        };
        let answers: Replies = exchanges.map(answer).collect::<Result<_, _>>()?;
        if answers.iter().all(Option::is_none) { Err(failure(&replies[0])) } else { Ok(answers) }
    }

    pub async fn tidy(&mut self, scratch: &str, groups: usize) -> Result<(), Miss> {
        let keys = (0..groups).filter(|&group| holds_strings(group));
        let keys = keys.flat_map(|group| (0..GROUP).map(move |m| string_key(scratch, group, m)));
        for keys in keys.chain([scratch.into()]).collect::<Vec<_>>().chunks(1000) {
            self.run(&[[&["DEL".into()], keys].concat()]).await?;
        }
        Ok(())
    }

    /// Runs one command, or several as a transaction. An error as the reply is a miss.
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
            Ok(Ok(error @ Reply::Error(_))) if fate == Fate::Unknown => {
                return Err(failure(&error));
            }
            Ok(Ok(error @ Reply::Error(_))) => return Err(Miss { fate, ..failure(&error) }),
            Ok(Ok(reply)) => return Ok(reply),
            Ok(Err(error)) => text::printable(&error.to_string()),
            Err(_) => format!("no reply within {}", text::seconds(limit.as_secs_f64())),
        };
        Err(Miss { fate, outage: true, cause })
    }
}

fn string_key(scratch: &str, group: usize, member: usize) -> String {
    format!("{scratch}:{}", Dialect::Redis.name(group, member))
}

fn command(scratch: &str, group: usize, step: &Step) -> Vec<String> {
    let line = if holds_strings(group) {
        string_command(&string_key(scratch, group, step.member), step)
    } else {
        member_command(scratch, &Dialect::Redis.name(group, step.member), step)
    };
    line.split_whitespace().map(String::from).collect()
}

fn string_command(key: &str, step: &Step) -> String {
    let ttl = match step.ttl {
        Some(Ttl::Millis(millis)) => format!("PX {millis}"),
        Some(Ttl::Keep) => "KEEPTTL".into(),
        None => String::new(),
    };
    match (&step.call, &step.guard) {
        (Call::Get, _) => format!("GET {key}"),
        (Call::Ttl, _) => format!("PTTL {key}"),
        (Call::Put(value), None) => format!("SET {key} {value} GET {ttl}"),
        (Call::Put(value), Some(Guard::Present)) => format!("SET {key} {value} XX {ttl}"),
        (Call::Put(value), Some(Guard::Value(old))) => {
            format!("SET {key} {value} IFEQ {old} {ttl}")
        }
        (Call::Add(value), _) => format!("SET {key} {value} NX {ttl}"),
        (Call::Renew, _) if ttl.is_empty() => format!("GETEX {key} PERSIST"),
        (Call::Renew, _) => format!("GETEX {key} {ttl}"),
        (Call::Remove, None) => format!("GETDEL {key}"),
        (Call::Remove, Some(Guard::Present)) => format!("DEL {key}"),
        (Call::Remove, Some(Guard::Value(old))) => format!("DELIFEQ {key} {old}"),
    }
}

fn member_command(set: &str, member: &str, step: &Step) -> String {
    let seconds = if let Some(Ttl::Millis(millis)) = step.ttl { millis / 1000 } else { 0 };
    match step.call {
        Call::Get => format!("SISMEMBER {set} {member}"),
        Call::Ttl => format!("FIELDTTL {set} {member}"),
        Call::Put(_) => format!("SADDEX {set} {seconds} {member}"),
        Call::Add(_) => format!("SADD {set} {member}"),
        Call::Renew => format!("FIELDEXPIRE {set} {seconds} {member}"),
        Call::Remove => format!("SREM {set} {member}"),
    }
}

/// What the reply tells, if it is an answer to the step.
fn seen(group: usize, step: &Step, reply: &Reply) -> Option<Seen> {
    let conditional = step.guard.is_some() || matches!(step.call, Call::Add(_));
    Some(match (&step.call, reply) {
        (Call::Ttl, Reply::Integer(..-1)) => Found::Absent.into(),
        (Call::Ttl, Reply::Integer(ttl)) => {
            Seen { expires: Some(*ttl >= 0), ..Found::Present.into() }
        }
        (Call::Ttl, _) => return None,
        (Call::Put(_), Reply::Integer(added)) => Found::presence(*added == 0).into(),
        (Call::Renew, Reply::Array(codes)) => step.acted(*codes == [Reply::Integer(1)]),
        (_, Reply::Integer(count)) => step.acted(*count != 0),
        _ if !holds_strings(group) => return None,
        (_, Reply::Nil) if conditional => step.acted(false),
        (_, Reply::Bytes(ok)) if conditional && *ok == "OK" => step.acted(true),
        (_, Reply::Nil) => Found::Absent.into(),
        (_, Reply::Bytes(value)) if !conditional => Found::Value(value.to_string()).into(),
        _ => return None,
    })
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
