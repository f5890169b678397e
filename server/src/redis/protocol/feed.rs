//! Drives a reader as a connection would, for the tests and the fuzzer.

use super::{Reader, Trust, Violation};

pub type Commands = Vec<Vec<Vec<u8>>>;

/// Feeds `input` in pieces, and takes commands in runs, of sizes that `size` picks.
pub fn read(
    mut input: &[u8],
    trust: Trust,
    mut size: impl FnMut() -> usize,
) -> (Commands, Option<Violation>) {
    let (mut reader, mut commands, total) = (Reader::default(), Vec::new(), input.len());
    loop {
        let piece = input.split_off(..size().min(input.len())).unwrap();
        reader.room().extend_from_slice(piece);
        if let Err(violation) = reader.advance(trust) {
            return (commands, Some(violation));
        }
        assert!(reader.bytes() <= 5 * total, "memory follows the input");
        let count = size().min(reader.run().len());
        if count == 0 && input.is_empty() {
            return (commands, None);
        }
        commands.extend(reader.run().take(count).map(|args| args.map(Vec::from).collect()));
        reader.take(count);
    }
}

pub fn read_whole(input: &[u8]) -> (Commands, Option<Violation>) {
    read(input, Trust::Known, || usize::MAX)
}
