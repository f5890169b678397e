//! Frames on a TCP connection: a length of four bytes, and a value in postcard's encoding.

use std::io;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

/// Well above the largest append, and the largest payload of a checkpoint.
const LONGEST_FRAME: usize = 64 << 20;

pub struct Wire(BufReader<TcpStream>);

impl Wire {
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self(BufReader::new(stream)))
    }

    pub async fn send(&mut self, value: &impl Serialize) -> io::Result<()> {
        let mut frame = postcard::to_extend(value, vec![0; 4]).map_err(io::Error::other)?;
        let length = frame.len() as u32 - 4;
        frame[..4].copy_from_slice(&length.to_be_bytes());
        self.0.write_all(&frame).await
    }

    pub async fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        self.receive_up_to(LONGEST_FRAME).await
    }

    pub async fn receive_up_to<T: DeserializeOwned>(&mut self, longest: usize) -> io::Result<T> {
        let foreign = || io::Error::new(io::ErrorKind::InvalidData, "not the protocol of a node");
        let length = self.0.read_u32().await? as usize;
        if length > longest {
            return Err(foreign());
        }
        let mut frame = vec![0; length];
        self.0.read_exact(&mut frame).await?;
        postcard::from_bytes(&frame).map_err(|_| foreign())
    }

    /// Only between a reply and the next call, when nothing has been read ahead.
    pub fn into_stream(self) -> TcpStream {
        self.0.into_inner()
    }
}
