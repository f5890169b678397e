//! Reads the log at start-up, and tells a torn tail from damage.

use std::io;

use super::checkpoint::Position;
use super::directory::Directory;
use super::frame::{Frames, Kind, damage};
use super::segment::{LogEntry, Segment, read_entry};
use super::synced_index::SyncedIndex;

/// Visits the entries from the index `from` on. Gives the segments, and the next index.
pub fn replay(
    directory: &Directory,
    numbers: &[u64],
    from: u64,
    mut visit: impl FnMut(&LogEntry) -> io::Result<()>,
) -> io::Result<(Vec<Segment>, u64)> {
    if let Some(&last) = numbers.last() {
        // What a killed process wrote is about to be shown to clients, so it must be on disk.
        let file = directory.volume().open(&Segment::name(directory, last))?;
        file.sync()?;
        file.evict()?;
    }
    let (mut segments, start) = survey(directory, numbers, from)?;
    let synced = SyncedIndex::read(directory)?;
    let mut next = from;
    for at in start..segments.len() {
        let limit = segments[at + 1..].iter().map(|later| later.first).min();
        let (mut frames, end) =
            visit_segment(directory, &mut segments[at], from, limit, &mut visit)?;
        next = end.max(from);
        let offset = frames.offset();
        let is_damaged = match limit {
            Some(limit) => next < limit,
            None => next < synced || was_synced(&mut frames, next)?,
        };
        if is_damaged {
            return Err(frames.damage_at(offset));
        }
    }
    if next < synced {
        return Err(damage(format!("the log's files are missing from entry {from} on")));
    }
    Ok((segments, next))
}

/// Visits the entries before the first damage, and gives that damage. Without a checkpoint's
/// position it starts as early as it can: commit batches that a checkpoint already holds do no harm.
pub fn salvage(
    directory: &Directory,
    position: Option<Position>,
    mut visit: impl FnMut(&LogEntry),
) -> io::Result<()> {
    let numbers = Segment::list(directory)?;
    let first = |&number: &u64| Segment::frames(directory, number).ok().map(|(_, first)| first);
    let from = position.map(|it| it.from).or_else(|| numbers.iter().find_map(first)).unwrap_or(0);
    // A segment that is missing, or whose start is damaged, hides all later ones.
    let is_whole = |count: &usize| survey(directory, &numbers[..*count], from).is_ok();
    let count = (0..=numbers.len()).rev().find(is_whole).unwrap_or(0);
    let replayed = replay(directory, &numbers[..count], from, |entry| {
        visit(entry);
        Ok(())
    });
    survey(directory, &numbers, from).and(replayed).map(drop)
}

/// All segments, and the place of the first that is needed to read on from the index `from`.
fn survey(directory: &Directory, numbers: &[u64], from: u64) -> io::Result<(Vec<Segment>, usize)> {
    let mut segments = Vec::new();
    for &number in numbers {
        segments.push(Segment::new(number, 0, Segment::stored_bytes(directory, number)?));
    }
    for at in (0..segments.len()).rev() {
        let Segment { number, bytes, .. } = segments[at];
        segments[at] = Segment::new(number, Segment::frames(directory, number)?.1, bytes);
        if segments[at].first <= from {
            return Ok((segments, at));
        }
        if at == 0 || numbers[at - 1] + 1 != number {
            let missing = Segment::name(directory, number.saturating_sub(1));
            return Err(damage(format!("the file {missing} is missing")));
        }
    }
    Ok((segments, 0))
}

/// Visits a segment's sound entries in `from..limit`, and gives the index at which it stopped.
fn visit_segment(
    directory: &Directory,
    segment: &mut Segment,
    from: u64,
    limit: Option<u64>,
    visit: &mut impl FnMut(&LogEntry) -> io::Result<()>,
) -> io::Result<(Frames, u64)> {
    let (mut frames, index) = Segment::frames(directory, segment.number)?;
    let mut entry = LogEntry { index, term: 0, payload: Vec::new() };
    while limit.is_none_or(|limit| entry.index < limit) {
        let offset = frames.offset();
        if !read_entry(&mut frames, &mut entry)? {
            break;
        }
        segment.note(entry.index, offset);
        if entry.index >= from {
            visit(&entry)?;
        }
        entry.index += 1;
    }
    Ok((frames, entry.index))
}

/// Whether a later entry shows that the entry `index`, which cannot be read, had been synced.
fn was_synced(frames: &mut Frames, index: u64) -> io::Result<bool> {
    while let Some(header) = frames.resume()? {
        if header.kind == Kind::Entry && header.index > index {
            return Ok(true);
        }
    }
    Ok(false)
}
