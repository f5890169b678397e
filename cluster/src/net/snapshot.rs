//! Both ends of a snapshot's way from disk to disk.
//!
//! The receiver asks for each message with `()`. A message is a list of pieces, and an empty one is
//! the last.

use std::{io, mem};

use bytes::Bytes;
use eraset_store::disk::{Checkpoint, CheckpointWriter, Directory, SealedCheckpoint};
use serde::{Deserialize, Serialize};

use super::message::Refusal;
use super::wire::Wire;
use crate::host::blocking;
use crate::storage;
use crate::types::SnapshotMeta;

const MESSAGE_BYTES: usize = 1 << 20;
/// The most that a piece takes beyond its bytes.
const PIECE_BYTES: usize = 8;

/// A payload of the checkpoint, or as much of it as fits in the message.
#[derive(Serialize, Deserialize)]
struct Piece {
    bytes: Bytes,
    is_last: bool,
}

struct Source {
    checkpoint: Checkpoint,
    /// What is left of the current payload.
    rest: Bytes,
}

impl Source {
    fn next_message(&mut self) -> io::Result<Vec<Piece>> {
        let (mut pieces, mut room) = (Vec::new(), MESSAGE_BYTES);
        while room > 0 {
            if self.rest.is_empty() {
                let mut payload = Vec::new();
                if !self.checkpoint.next_payload(&mut payload)? {
                    break;
                }
                self.rest = payload.into();
            }
            let bytes = self.rest.split_to(self.rest.len().min(room));
            room = room.saturating_sub(bytes.len() + PIECE_BYTES);
            pieces.push(Piece { bytes, is_last: self.rest.is_empty() });
        }
        Ok(pieces)
    }
}

struct Sink {
    writer: CheckpointWriter,
    payload: Vec<u8>,
}

impl Sink {
    fn take(&mut self, message: Vec<Piece>) -> io::Result<()> {
        for Piece { bytes, is_last } in message {
            self.payload.extend_from_slice(&bytes);
            if is_last {
                self.writer.write(&mem::take(&mut self.payload))?;
            }
        }
        Ok(())
    }
}

pub async fn send(wire: &mut Wire, checkpoint: Checkpoint) -> io::Result<()> {
    let mut source = Source { checkpoint, rest: Bytes::new() };
    loop {
        wire.reply::<()>().await?;
        let read = blocking(move || source.next_message().map(|message| (source, message)));
        let message;
        (source, message) = wire.keep_alive(read).await??;
        wire.send(&message).await?;
        if message.is_empty() {
            return Ok(());
        }
    }
}

pub async fn receive(
    wire: &mut Wire,
    directory: &Directory,
    meta: &SnapshotMeta,
) -> io::Result<SealedCheckpoint> {
    let (directory, meta) = (directory.clone(), meta.clone());
    let writer = wire.keep_alive(blocking(move || CheckpointWriter::create(&directory))).await??;
    let mut sink = Sink { writer, payload: Vec::new() };
    loop {
        wire.send(&Ok::<_, Refusal>(())).await?;
        let message: Vec<Piece> = wire.receive().await?;
        if message.is_empty() {
            return wire.keep_alive(blocking(move || storage::seal(sink.writer, &meta))).await?;
        }
        sink = wire.keep_alive(blocking(move || sink.take(message).map(|()| sink))).await??;
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use eraset_store::disk::{Position, Role, Simulated};

    use super::*;
    use crate::host::{TcpListener, TcpStream};
    use crate::timing::Timing;

    fn directory() -> Directory {
        let disk = Simulated::new(0);
        disk.set_capacity(1 << 30);
        disk.directory(Role::Cluster).unwrap()
    }

    #[test]
    fn payloads_arrive_as_they_were_though_one_is_longer_than_any_frame() {
        let payloads = [7, 33 << 20, 0, MESSAGE_BYTES, 7].map(|len| vec![len as u8 | 1; len]);
        let (source, target, timing) =
            (directory(), directory(), Timing::new(Duration::from_secs(1)));
        let mut writer = CheckpointWriter::create(&source).unwrap();
        payloads.iter().for_each(|payload| writer.write(payload).unwrap());
        writer.commit(Position::default(), &[]).unwrap();

        let (mut sim, directory) = (turmoil::Builder::new().build(), target.clone());
        sim.client("receiver", async move {
            let (stream, _) = TcpListener::bind("0.0.0.0:1").await?.accept().await?;
            let mut wire = Wire::new(stream, timing)?;
            Ok(receive(&mut wire, &directory, &SnapshotMeta::default()).await?.publish()?)
        });
        sim.client("sender", async move {
            let mut wire = Wire::new(TcpStream::connect("receiver:1").await?, timing)?;
            Ok(send(&mut wire, Checkpoint::open(&source)?.unwrap()).await?)
        });
        sim.run().unwrap();

        let (mut copy, mut payload) = (Checkpoint::open(&target).unwrap().unwrap(), Vec::new());
        for expected in payloads {
            assert!(copy.next_payload(&mut payload).unwrap() && payload == expected);
        }
        assert!(!copy.next_payload(&mut payload).unwrap());
    }
}
