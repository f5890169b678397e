//! Frames on a TCP connection: a length of four bytes, and a value in postcard's encoding.
//!
//! No call has a deadline, since any deadline is too short for some disk or some snapshot. Instead
//! a connection fails when it falls silent, and an end that is busy sends empty frames.

use std::io;
use std::pin::pin;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::time::{Instant, timeout};

use super::message::Refusal;
use crate::host::TcpStream;
use crate::timing::Timing;

/// Appends and snapshots travel about a megabyte at a time, however large a record is.
const LONGEST_FRAME: usize = 16 << 20;
/// A frame of this size may take so long to arrive that its sender needs a sign of life.
const LONG_FRAME: usize = 64 << 10;
const EMPTY_FRAME: [u8; 4] = [0; 4];

pub struct Wire {
    stream: BufReader<TcpStream>,
    timing: Timing,
}

impl Wire {
    pub fn new(stream: TcpStream, timing: Timing) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self { stream: BufReader::new(stream), timing })
    }

    /// `value` must take at least a byte.
    pub async fn send(&mut self, value: &impl Serialize) -> io::Result<()> {
        let mut frame = postcard::to_extend(value, vec![0; 4]).map_err(io::Error::other)?;
        let length = frame.len() as u32 - 4;
        frame[..4].copy_from_slice(&length.to_be_bytes());
        self.write(&frame).await
    }

    pub async fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        self.receive_up_to(LONGEST_FRAME).await
    }

    /// The answer to a call. A refusal becomes an error that [`Refusal::within`] finds.
    pub async fn reply<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        self.receive::<Result<T, Refusal>>().await?.map_err(io::Error::other)
    }

    pub async fn receive_up_to<T: DeserializeOwned>(&mut self, longest: usize) -> io::Result<T> {
        let foreign = || io::Error::new(io::ErrorKind::InvalidData, "not the protocol of a node");
        let mut length = 0;
        while length == 0 {
            length = timeout(self.timing.silence(), self.stream.read_u32()).await?? as usize;
        }
        if length > longest {
            return Err(foreign());
        }
        let (mut frame, mut filled, mut signed) = (vec![0; length], 0, Instant::now());
        while filled < length {
            match timeout(self.timing.silence(), self.stream.read(&mut frame[filled..])).await?? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                read => filled += read,
            }
            if length >= LONG_FRAME && signed.elapsed() >= self.timing.timeout {
                self.write(&EMPTY_FRAME).await?;
                signed = Instant::now();
            }
        }
        postcard::from_bytes(&frame).map_err(|_| foreign())
    }

    /// Runs `work` while the other end waits, and drops it if that end has gone.
    pub async fn keep_alive<T>(&mut self, work: impl Future<Output = T>) -> io::Result<T> {
        let mut work = pin!(work);
        loop {
            match timeout(self.timing.timeout, &mut work).await {
                Ok(done) => return Ok(done),
                Err(_) => self.write(&EMPTY_FRAME).await?,
            }
        }
    }

    async fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            match timeout(self.timing.silence(), self.stream.write(bytes)).await?? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => bytes = &bytes[written..],
            }
        }
        Ok(())
    }

    /// Only between a reply and the next call, when nothing has been read ahead.
    pub fn into_stream(self) -> TcpStream {
        self.stream.into_inner()
    }
}
