//! Stands before a real server's Redis port, and changes what happens to transactions.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;
use std::thread;

#[derive(Clone, Copy)]
pub enum Exec {
    /// Runs the commands one by one, so that other clients come between them.
    Apart,
    /// Runs one transaction in ten, and then hangs up instead of replying.
    Unanswered,
    /// Runs one transaction in ten, and then sends this error, which says that it did not.
    Denied(&'static str),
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
    let (mut queue, mut transactions) = (None::<Vec<String>>, 0);
    loop {
        let command = frame(&mut client)?;
        let (opens, ends) = (command.ends_with("\nMULTI\r\n"), command.ends_with("\nEXEC\r\n"));
        transactions += u32::from(ends);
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
            _ => call(&command)?,
        };
        client.get_mut().write_all(reply.as_bytes())?;
    }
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
