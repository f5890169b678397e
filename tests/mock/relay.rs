//! Stands before a real server's Redis port, and changes what happens to transactions and to
//! commands with several keys.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

#[derive(Clone, Copy)]
pub enum Exec {
    /// Runs the commands one by one, so that other clients come between them.
    Apart,
    /// Runs one transaction in ten, and then hangs up instead of replying.
    Unanswered,
    /// Runs one transaction in ten, and then sends this error, which says that it did not.
    Denied(&'static str),
    /// Leaves transactions alone, but runs the command of this name in two halves.
    Tearing(&'static str),
}

/// Returns the relay's `redis://` URL.
pub fn start(server: &str, exec: Exec) -> String {
    let (listener, url) = super::listen();
    let server = server.to_owned();
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let server = TcpStream::connect(&server).unwrap();
            thread::spawn(move || relay(BufReader::new(client), BufReader::new(server), exec));
        }
    });
    url.replace("http", "redis")
}

fn relay(
    mut client: BufReader<TcpStream>,
    mut server: BufReader<TcpStream>,
    exec: Exec,
) -> io::Result<()> {
    let mut call = |command: &str| {
        server.get_mut().write_all(command.as_bytes())?;
        frame(&mut server)
    };
    let (mut queue, mut transactions, mut is_open) = (None::<Vec<String>>, 0, false);
    loop {
        let command = frame(&mut client)?;
        let (opens, ends) = (command.ends_with("\nMULTI\r\n"), command.ends_with("\nEXEC\r\n"));
        transactions += u32::from(ends);
        is_open = (is_open || opens) && !ends;
        let words: Vec<_> = command.lines().skip(2).step_by(2).collect();
        let reply = match (exec, &mut queue) {
            (Exec::Apart, None) if opens => {
                queue = Some(Vec::new());
                "+OK\r\n".into()
            }
            (_, Some(commands)) if ends => {
                let replies: io::Result<String> =
                    commands.iter().map(|queued| call(queued)).collect();
                format!("*{}\r\n{}", queue.take().unwrap().len(), replies?)
            }
            (_, Some(commands)) => {
                commands.push(command);
                "+QUEUED\r\n".into()
            }
            (Exec::Unanswered, _) if ends && transactions % 10 == 0 => {
                return call(&command).map(drop);
            }
            (Exec::Denied(error), _) if ends && transactions % 10 == 0 => {
                call(&command)?;
                format!("-{error}\r\n")
            }
            (Exec::Tearing(name), _) if !is_open && words[0] == name => tear(&words, &mut call)?,
            _ => call(&command)?,
        };
        client.get_mut().write_all(reply.as_bytes())?;
    }
}

/// Gives the reply of the whole command. The pause lets the other clients come between its halves.
fn tear(words: &[&str], mut call: impl FnMut(&str) -> io::Result<String>) -> io::Result<String> {
    let mut halves = |first: &[&str], second: &[&str]| {
        let mut run = |words: &[&str]| call(&(words.join(" ") + "\r\n"));
        let first = run(first)?;
        if second.is_empty() || (words[0] == "SMOVE" && first == ":0\r\n") {
            return io::Result::Ok([first, String::new()]);
        }
        thread::sleep(Duration::from_millis(5));
        Ok([first, run(second)?])
    };
    let sum = |counts: [String; 2]| format!(":{}\r\n", counts.concat().matches('1').count());
    Ok(match *words {
        ["MGET", a, b] => format!("*2\r\n{}", halves(&["GET", a], &["GET", b])?.concat()),
        ["MSET", a, x, b, y] => halves(&["SET", a, x], &["SET", b, y])?[0].clone(),
        ["RENAME", a, b] => match &*halves(&["COPY", a, b, "REPLACE"], &["DEL", a])?[0] {
            ":1\r\n" => "+OK\r\n".into(),
            _ => "-ERR no such key\r\n".into(),
        },
        ["SMOVE", a, b, m] => halves(&["SREM", a, m], &["SADD", b, m])?[0].clone(),
        ["SADD", set, a, b] => sum(halves(&["SADD", set, a], &["SADD", set, b])?),
        ["EXISTS", a, b] => sum(halves(&["EXISTS", a], &["EXISTS", b])?),
        _ => halves(words, &[])?.concat(),
    })
}

/// One whole command or reply, none of whose strings has a line break.
fn frame(from: &mut impl BufRead) -> io::Result<String> {
    let (mut text, mut lines) = (String::new(), 1);
    while lines > 0 {
        let start = text.len();
        if from.read_line(&mut text)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        lines += match text[start..].trim_end().split_at_checked(1) {
            Some(("*", elements)) => elements.parse().unwrap_or(0u32),
            Some(("$", length)) => u32::from(length != "-1"),
            _ => 0,
        };
        lines -= 1;
    }
    Ok(text)
}
