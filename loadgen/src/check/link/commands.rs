//! Steps as Redis commands, and what the replies to those tell.

use eraset_client::resp::Reply;

use super::Replies;
use crate::check::history::{Call, Command, Count, Found, GROUP, Guard, Seen, Step, Ttl, other};
use crate::check::workload::{Dialect, Pair, Request};

/// The one member that each of a [`Pair::Sets`] may have.
const MEMBER: &str = "m";
/// What fills a value up to its size. No value has it otherwise.
const PADDING: char = '.';

/// Spells the commands on one check's scratch data.
pub struct Speller<'a> {
    pub scratch: &'a str,
    pub value_size: usize,
}

impl Speller<'_> {
    /// One command, or those of a transaction.
    pub fn commands(&self, request: &Request) -> Vec<Vec<String>> {
        let lines = match request.command {
            Some(command) => vec![self.on_both(command, &request.steps)],
            None => request.steps.iter().map(|(group, step)| self.on_one(*group, step)).collect(),
        };
        lines.iter().map(|line| line.split_whitespace().map(String::from).collect()).collect()
    }

    /// Every key that the first `groups` groups may have made.
    pub fn keys(&self, groups: usize) -> impl Iterator<Item = String> {
        let with_keys = (0..groups).filter(|&group| Pair::of(group) != Pair::Members);
        let keys = with_keys.flat_map(move |group| (0..GROUP).map(move |m| self.key(group, m)));
        keys.chain([self.scratch.into()])
    }

    /// What the reply tells, if it is an answer to the step.
    pub fn seen(&self, group: usize, step: &Step, reply: &Reply) -> Option<Seen> {
        let conditional = step.guard.is_some() || matches!(step.call, Call::Add(_));
        Some(match (&step.call, reply) {
            (Call::Ttl, Reply::Integer(..-1)) => Found::Absent.into(),
            (Call::Ttl, Reply::Integer(ttl)) => {
                Seen { expires: Some(*ttl >= 0), ..Found::Present.into() }
            }
            (Call::Rename, Reply::Bytes(ok)) if *ok == "OK" => step.acted(true),
            (Call::Rename, Reply::Error(error)) if error == "ERR no such key" => step.acted(false),
            (Call::Ttl | Call::Rename, _) => return None,
            (Call::Put(_), Reply::Integer(added)) => Found::presence(*added == 0).into(),
            (Call::Renew, Reply::Array(codes)) => step.acted(*codes == [Reply::Integer(1)]),
            (_, Reply::Integer(count)) => step.acted(*count != 0),
            _ if Pair::of(group) != Pair::Strings => return None,
            (_, Reply::Nil) if conditional => step.acted(false),
            (_, Reply::Bytes(ok)) if conditional && *ok == "OK" => step.acted(true),
            (_, Reply::Nil) => Found::Absent.into(),
            (_, Reply::Bytes(value)) if !conditional => {
                Found::Value(self.unpad(&value.to_string())).into()
            }
            _ => return None,
        })
    }

    /// What the reply tells, if it is an answer to `command`, which made these steps.
    pub fn seen_by(
        &self,
        command: Command,
        steps: &[(usize, Step)],
        reply: &Reply,
    ) -> Option<Replies> {
        let all = |found: Found| Replies::from_iter(vec![Seen::from(found); GROUP]);
        let some = |count| Replies { present: Some(count), ..all(Found::Untold) };
        let present = |count| match count {
            0 => Some(all(Found::Absent)),
            1 => Some(some(Count::ExactlyOne)),
            2 => Some(all(Found::Present)),
            _ => None,
        };
        match (command, reply) {
            (Command::Mget | Command::Smismember, Reply::Array(each)) if each.len() == GROUP => {
                let exchanges = steps.iter().zip(each);
                exchanges.map(|((group, step), reply)| self.seen(*group, step, reply)).collect()
            }
            (Command::Mset, Reply::Bytes(ok)) if *ok == "OK" => Some(all(Found::Untold)),
            (Command::Exists | Command::Del | Command::Srem, &Reply::Integer(found)) => {
                present(found)
            }
            (Command::Sadd, &Reply::Integer(added)) => present((GROUP as i64).checked_sub(added)?),
            (Command::Sunion, Reply::Array(members)) if members.is_empty() => present(0),
            (Command::Sunion, Reply::Array(_)) => Some(some(Count::AtLeastOne)),
            _ => None,
        }
    }

    fn on_both(&self, command: Command, steps: &[(usize, Step)]) -> String {
        let mut words = vec![command.name()];
        let of_members = Pair::of(steps[0].0) == Pair::Members;
        words.extend(of_members.then(|| self.scratch.into()));
        for &(group, Step { member, ref call, .. }) in steps {
            words.push(if of_members {
                Dialect::Redis.name(group, member)
            } else {
                self.key(group, member)
            });
            if let Call::Put(value) = call {
                words.push(self.pad(value));
            }
        }
        words.join(" ")
    }

    fn on_one(&self, group: usize, step: &Step) -> String {
        let [key, other] = [step.member, other(step.member)].map(|member| self.key(group, member));
        let ttl = match step.ttl {
            Some(Ttl::Millis(millis)) => format!("PX {millis}"),
            Some(Ttl::Keep) => "KEEPTTL".into(),
            None => String::new(),
        };
        let seconds = if let Some(Ttl::Millis(millis)) = step.ttl { millis / 1000 } else { 0 };
        let (set, member) = match Pair::of(group) {
            Pair::Members => (self.scratch, &*Dialect::Redis.name(group, step.member)),
            _ => (&*key, MEMBER),
        };
        let is_string = Pair::of(group) == Pair::Strings;
        match (&step.call, &step.guard) {
            (Call::Copy, _) => format!("COPY {key} {other} REPLACE"),
            (Call::Rename, _) => format!("RENAME {key} {other}"),
            (Call::Move, _) => format!("SMOVE {key} {other} {member}"),

            (Call::Get, _) if !is_string => format!("SISMEMBER {set} {member}"),
            (Call::Ttl, _) if !is_string => format!("FIELDTTL {set} {member}"),
            (Call::Put(_), _) if !is_string => format!("SADDEX {set} {seconds} {member}"),
            (Call::Add(_), _) if !is_string => format!("SADD {set} {member}"),
            (Call::Renew, _) if !is_string => format!("FIELDEXPIRE {set} {seconds} {member}"),
            (Call::Remove, _) if !is_string => format!("SREM {set} {member}"),

            (Call::Get, _) => format!("GET {key}"),
            (Call::Ttl, _) => format!("PTTL {key}"),
            (Call::Put(value), guard) => {
                let option = match guard {
                    None => "GET".into(),
                    Some(Guard::Present) => "XX".into(),
                    Some(Guard::Value(old)) => format!("IFEQ {}", self.pad(old)),
                };
                format!("SET {key} {} {option} {ttl}", self.pad(value))
            }
            (Call::Add(value), _) => format!("SET {key} {} NX {ttl}", self.pad(value)),
            (Call::Renew, _) if ttl.is_empty() => format!("GETEX {key} PERSIST"),
            (Call::Renew, _) => format!("GETEX {key} {ttl}"),
            (Call::Remove, None) => format!("GETDEL {key}"),
            (Call::Remove, Some(Guard::Present)) => format!("DEL {key}"),
            (Call::Remove, Some(Guard::Value(old))) => format!("DELIFEQ {key} {}", self.pad(old)),
        }
    }

    fn key(&self, group: usize, member: usize) -> String {
        format!("{}:{}", self.scratch, Dialect::Redis.name(group, member))
    }

    fn pad(&self, value: &str) -> String {
        value.to_owned()
            + &String::from(PADDING).repeat(self.value_size.saturating_sub(value.len()))
    }

    /// A value whose padding is damaged is given as one that nobody wrote.
    fn unpad(&self, padded: &str) -> String {
        let value = padded.split(PADDING).next().unwrap_or_default();
        match padded == self.pad(value) {
            true => value.into(),
            false => format!("{value}, damaged, in {} bytes", padded.len()),
        }
    }
}
