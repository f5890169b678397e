//! One connection, from its first byte to its close.
//!
//! Many clients write a whole pipeline before they read. So while replies wait, the connection
//! reads on, and keeps the smaller of the two backlogs growing: commands, or their replies.

use std::future::{pending, poll_fn};
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::Duration;
use std::{io, mem};

use tokio::io::{AsyncReadExt, AsyncWriteExt, copy, sink};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::task::{spawn_blocking, yield_now};
use tokio::time::{Instant, sleep_until, timeout};

use super::client::{Client, Pause};
use super::error::Error;
use super::host::Host;
use super::outbox::{self, Outbox};
use super::peer::Conversation;
use super::protocol::{LONGEST_COMMAND, Reader};
use crate::body_budget::Share;
use crate::error::Code;
use crate::metrics::Operation;
use crate::reply_budget::SMALL;
use crate::session;

/// Input that the budget does not count: a full read and half a command, with their words' places.
const FREE_INPUT: usize = 256 << 10;
/// A half-sent command earns a new deadline with each so many bytes.
const STRIDE: usize = 64 << 10;
/// How long a closing connection waits for the client to close its side.
const LINGER: Duration = Duration::from_secs(2);

/// Serves commands until the client is done or too slow, or until `shutdown` turns true.
pub async fn serve(
    host: &Host,
    stream: TcpStream,
    shutdown: watch::Receiver<bool>,
) -> io::Result<()> {
    let open = host.metrics.redis.connect();
    let mut connection = Connection {
        host,
        stream,
        reader: Reader::default(),
        client: Client::new(open.id, host),
        outbox: Outbox::default(),
        input: Payment { share: host.bodies.share(), paid: 0 },
        waiting: None,
        ended: false,
    };
    // The worker waits for every receiver to be dropped.
    connection.converse(&mut shutdown.clone()).await?;
    // Others may be in line behind it.
    connection.client.conversation.waiting = None;
    connection.flush().await?;
    if *shutdown.borrow() {
        return Ok(());
    }
    let mut stream = connection.into_stream();
    stream.shutdown().await?;
    // Closing with input unread resets the connection, and the last replies could be lost.
    timeout(LINGER, copy(&mut stream, &mut sink())).await?.map(drop)
}

struct Connection<'a> {
    host: &'a Host,
    stream: TcpStream,
    reader: Reader,
    client: Client,
    outbox: Outbox,
    input: Payment<'a>,
    /// Since when the client has kept us waiting, and the input that it had sent by then.
    waiting: Option<(Instant, usize)>,
    /// Whether the client has closed its side.
    ended: bool,
}

/// What a connection holds of the budget for input.
struct Payment<'a> {
    share: Share<'a>,
    paid: usize,
}

impl Connection<'_> {
    async fn converse(&mut self, shutdown: &mut watch::Receiver<bool>) -> io::Result<()> {
        let mut shutdown = pin!(shutdown.changed());
        loop {
            if self.client.conversation.subscriber.is_cut_off(self.host) {
                return Err(io::ErrorKind::ConnectionAborted.into());
            }
            let needs_input = match self.work().await? {
                Pause::End => return Ok(()),
                Pause::Wait => tokio::select! {
                    is_there = self.wait_for_key() => if is_there? { continue } else { return Ok(()) },
                    _ = &mut shutdown => return Ok(()),
                },
                pause => pause == Pause::Input,
            };
            if needs_input && self.ended {
                return Ok(());
            }
            let held = self.reader.bytes() + self.client.queued_bytes();
            if held <= FREE_INPUT && self.input.paid > 0 {
                self.input = Payment { share: self.host.bodies.share(), paid: 0 };
            }
            if needs_input
                && self.outbox.unsent() == 0
                && !self.reader.has_more()
                && held <= FREE_INPUT
            {
                // The common wait, which has no deadline and sets no timer.
                self.waiting = None;
                self.rest();
                let news = self.client.conversation.subscriber.news(self.host);
                tokio::select! {
                    biased;
                    read = poll_fn(|cx| self.poll_input(cx)) => self.ended = read? == 0,
                    _ = &mut shutdown => return Ok(()),
                    () = news => {}
                }
            } else if let Err(error) = self.wait(held, needs_input).await? {
                self.client.conversation.refuse(&error);
                self.count();
                self.outbox.push(&mut self.client.conversation.out.bytes);
                return Ok(());
            }
        }
    }

    /// Gives back the buffers, which are all empty.
    fn rest(&mut self) {
        self.reader.tidy();
        self.host.take_reader(&mut self.reader);
        self.outbox.rest();
        outbox::release(&mut self.client.conversation.out.bytes);
        self.client.rest();
    }

    /// Reads into a borrowed buffer, and keeps that only if something came.
    fn poll_input(&mut self, cx: &mut Context) -> Poll<io::Result<usize>> {
        self.reader = self.host.lend_reader();
        let read = pin!(self.stream.read_buf(self.reader.room())).poll(cx);
        if read.is_pending() {
            self.host.take_reader(&mut self.reader);
        }
        read
    }

    /// Runs commands and releases their replies, until only the client can bring progress.
    async fn work(&mut self) -> io::Result<Pause> {
        // Others may be waiting behind a blocked command, so nothing may delay it.
        while self.client.attempt.is_pending() || !self.is_backed_up() {
            let before = self.client.conversation.out.bytes.len();
            let pause = match self.host.data.get() {
                Some(_) if self.client.attempt.is_long() => Box::pin(self.serve_long()).await?,
                Some(data) => {
                    session::open(&data.store);
                    session::with(|session| {
                        self.client.serve(self.host, &mut self.reader, Some(session))
                    })
                }
                None => self.client.serve(self.host, &mut self.reader, None),
            };
            let replies = self.client.conversation.out.begin();
            if replies > before {
                self.waiting = None;
            }
            // One sync covers all the commands that have arrived.
            let goes_on = match pause {
                Pause::Turn => replies < SMALL,
                Pause::Input => (1..SMALL).contains(&replies) && self.read_what_is_there(),
                _ => false,
            };
            let hold = self.host.replies.hold(replies);
            self.count();
            if goes_on {
                yield_now().await;
                continue;
            }
            self.client.pending.settle(self.host, &mut self.client.conversation).await;
            self.count();
            self.outbox.push(&mut self.client.conversation.out.bytes);
            self.outbox.send(&self.stream, self.host)?;
            drop(hold);
            match pause {
                Pause::Input | Pause::End => {
                    if !self.reader.has_more() {
                        self.client.pending.end_pipeline();
                    }
                    self.reader.tidy();
                    return Ok(pause);
                }
                Pause::Wait => return Ok(pause),
                Pause::Turn | Pause::Deliver => yield_now().await,
                Pause::Blocked => self.client.attempt.ready().await,
                Pause::Load => self.client.impatient = self.host.loaded().await.is_err(),
                Pause::Room => self.client.impatient = !self.wait_for_room().await?,
            }
        }
        Ok(Pause::Turn)
    }

    /// Waits until a blocking command is woken or its time is up, and says whether its client is
    /// still there. That is looked at first, so that nothing is taken for one that has gone.
    async fn wait_for_key(&mut self) -> io::Result<bool> {
        let _blocked = self.host.metrics.redis.block();
        let Self { stream, reader, outbox, host, ended, .. } = self;
        let Conversation { waiting, subscriber, .. } = &mut self.client.conversation;
        let waiting = waiting.as_mut().expect("a command waits");
        let deadline = waiting.deadline;
        // Boxed, so that it does not enlarge the future of every connection.
        let mut deposed = Box::pin(async {
            let Some(node) = host.node() else { return pending().await };
            if let Ok(epoch) = node.tenure() {
                node.ended(epoch).await;
            }
        });
        while !*ended {
            let (may_read, has_unsent) = (reader.bytes() <= FREE_INPUT, outbox.unsent() > 0);
            tokio::select! {
                biased;
                ready = stream.readable(), if may_read => {
                    match ready.and_then(|()| stream.try_read_buf(reader.room())) {
                        Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                        read => *ended = read? == 0,
                    }
                }
                ready = stream.writable(), if has_unsent => {
                    ready?;
                    outbox.send(stream, host)?;
                }
                () = waiting.wait.woken() => return Ok(true),
                () = &mut deposed => return Ok(true),
                // In RESP3 a blocked client still gets its messages.
                () = subscriber.news(host), if !has_unsent => return Ok(true),
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => {
                    waiting.has_timed_out = true;
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Runs the next command on a thread of its own, while the worker serves the others.
    async fn serve_long(&mut self) -> io::Result<Pause> {
        let (server, mut reader) = (self.host.shared().clone(), mem::take(&mut self.reader));
        let mut client = mem::replace(&mut self.client, Client::new(0, &server));
        let job = spawn_blocking(move || {
            let pause = client.serve_long(&server, &mut reader, &mut server.store().session());
            (client, reader, pause)
        });
        let pause;
        (self.client, self.reader, pause) = job.await?;
        Ok(pause)
    }

    /// Adds to the metrics what the commands have done since the last time.
    fn count(&mut self) {
        let (host, tally) = (self.host, &mut self.client.conversation.tally);
        for (operation, counts) in Operation::ALL.into_iter().zip(mem::take(&mut tally.operations))
        {
            host.operations.add(operation, counts.map(u64::from));
        }
        tally.commands.drain(..).for_each(|command| host.commands.add(command.into(), 1));
        for code in tally.errors.drain(..) {
            host.metrics.count_error(code);
            host.metrics.redis.errors.add(1);
        }
    }

    fn is_backed_up(&self) -> bool {
        let unsent = self.outbox.unsent();
        unsent > SMALL && (unsent > self.reader.bytes() || self.host.replies.is_spent())
    }

    /// A failure is left for the next read to find, so that what was published is still delivered.
    fn read_what_is_there(&mut self) -> bool {
        if self.reader.bytes() + self.client.queued_bytes() > FREE_INPUT + self.input.paid {
            return false;
        }
        self.stream.try_read_buf(self.reader.room()).is_ok_and(|bytes| bytes > 0)
    }

    /// Waits, under a deadline, until the client takes replies or sends more. The inner error is a
    /// last word for the client.
    async fn wait(&mut self, held: usize, needs_input: bool) -> io::Result<Result<(), Error>> {
        // The places of a command's words can take more memory than the command.
        let most = (3 * LONGEST_COMMAND).max(self.host.config.max_body_memory as usize);
        let is_sending = self.outbox.unsent() > 0;
        if held > most && needs_input && !is_sending {
            let message = "the transaction is larger than --max-body-memory";
            return Ok(Err(Error::of(Code::TooLarge, message)));
        }
        let since = match self.waiting {
            Some((since, input)) if held < input + STRIDE => since,
            _ => self.waiting.insert((Instant::now(), held)).0,
        };
        let deadline = since + self.patience();
        let news = self.client.conversation.subscriber.news(self.host);
        let Self { stream, reader, input, .. } = self;
        let (mut from_client, to_client) = stream.split();
        let read = async {
            input.cover(held).await;
            from_client.read_buf(reader.room()).await
        };
        tokio::select! {
            biased;
            ready = to_client.writable(), if is_sending => {
                ready?;
                if self.outbox.send(&self.stream, self.host)? {
                    self.waiting = None;
                }
            }
            read = read, if !self.ended && held <= most => self.ended = read? == 0,
            () = sleep_until(deadline.min(Instant::now() + self.host.config.request_timeout / 4)) => {
                if since.elapsed() >= self.patience() {
                    return self.timed_out(held).map(Err);
                }
            }
            () = news => {}
        }
        Ok(Ok(()))
    }

    /// While replies are short of memory, a client that does not read its own gets less time.
    fn patience(&self) -> Duration {
        let is_in_the_way = self.outbox.unsent() > SMALL && self.host.replies.is_spent();
        self.host.config.request_timeout / if is_in_the_way { 4 } else { 1 }
    }

    fn timed_out(&self, held: usize) -> io::Result<Error> {
        let limit = humantime::format_duration(self.host.config.request_timeout);
        if self.outbox.unsent() > 0 {
            self.host.metrics.count_error(Code::Timeout);
            Err(io::ErrorKind::TimedOut.into())
        } else if held > FREE_INPUT + self.input.paid {
            Ok(Error::of(Code::Busy, format_args!("--max-body-memory was full for {limit}")))
        } else {
            Ok(Error::of(Code::Timeout, format_args!("the rest did not come within {limit}")))
        }
    }

    /// Says whether room came in time. This connection's own replies may be what is in the way.
    async fn wait_for_room(&mut self) -> io::Result<bool> {
        let mut room = pin!(self.host.replies.room());
        loop {
            tokio::select! {
                outcome = &mut room => return Ok(outcome.is_ok()),
                ready = self.stream.writable(), if self.outbox.unsent() > 0 => {
                    ready?;
                    self.outbox.send(&self.stream, self.host)?;
                }
            }
        }
    }

    async fn flush(&mut self) -> io::Result<()> {
        while self.outbox.unsent() > 0 {
            timeout(self.patience(), self.stream.writable()).await??;
            self.outbox.send(&self.stream, self.host)?;
        }
        Ok(())
    }

    fn into_stream(self) -> TcpStream {
        self.stream
    }
}

impl Payment<'_> {
    /// Waits until the budget lets the connection hold this much input.
    async fn cover(&mut self, bytes: usize) {
        while bytes > FREE_INPUT + self.paid {
            self.share.grow(STRIDE as u32).await;
            self.paid += STRIDE;
        }
    }
}
