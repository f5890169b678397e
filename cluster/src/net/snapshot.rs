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
