//! Hashes, sorted sets, lists and streams as runs of elements, to copy them out and in.
//!
//! An element says where it belongs, so writing it twice is the same as writing it once.

use std::ops::Bound;

use super::{
    End, EntryId, Error, Expiry, Hash, Intent, Keys, Kind, List, Log, Result, Scoring, SortedSet,
};
use crate::IfPresent;

/// One part of a key that is neither a set nor a string.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Element {
    /// A hash's field, its value and its expiry.
    Field(Vec<u8>, Vec<u8>, Expiry),
    /// A sorted set's member and its score.
    Member(Vec<u8>, f64),
    /// A list's index, and the value there.
    Item(u64, Vec<u8>),
    /// A stream's entry, with its fields and their values in turn.
    Entry(EntryId, Vec<Vec<u8>>),
    /// A stream's [`History`](super::History). It comes after the entries.
    History {
        /// New entries come after it.
        last: EntryId,
        /// The highest id that was removed.
        last_removed: EntryId,
        /// How many entries there have ever been.
        added: u64,
    },
}

impl Element {
    /// The kind of key that has such elements.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Field(..) => Kind::Hash,
            Self::Member(..) => Kind::SortedSet,
            Self::Item(..) => Kind::List,
            Self::Entry(..) | Self::History { .. } => Kind::Stream,
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Field(field, value, _) => field.len() + value.len(),
            Self::Member(bytes, _) | Self::Item(_, bytes) => bytes.len(),
            Self::Entry(_, words) => words.iter().map(|word| word.len() + 1).sum(),
            Self::History { .. } => 0,
        }
    }
}

/// Where a scan goes on. What it means depends on the kind.
type Cursor = Option<[u64; 2]>;

/// A page that is being filled.
struct Page {
    elements: Vec<Element>,
    steps: usize,
    bytes: usize,
}

impl Page {
    fn push(&mut self, element: Element) -> Result<()> {
        self.bytes = self.bytes.saturating_sub(element.bytes());
        self.elements.push(element);
        Ok(())
    }

    /// Says whether there is room for one more step.
    fn step(&mut self) -> bool {
        let has_room = self.steps > 0 && self.bytes > 0;
        self.steps -= usize::from(has_room);
        has_room
    }
}

impl Keys<'_> {
    /// About `limit` more elements of a key, and fewer once they pass `max_bytes`, with the next
    /// cursor. `None` starts and ends a scan.
    ///
    /// An element that is there throughout appears once. That holds for a list while its ends change,
    /// but not if elements come or go in its middle.
    pub fn page_elements(
        &mut self,
        (name, kind): (&[u8], Kind),
        cursor: Option<[u64; 2]>,
        limit: usize,
        max_bytes: usize,
    ) -> Result<(Vec<Element>, Option<[u64; 2]>)> {
        let page = || Page { elements: Vec::new(), steps: limit.max(1), bytes: max_bytes.max(1) };
        let read = Intent::Read;
        let (page, next) = match kind {
            Kind::Hash => self.hash(name, read, |it| page_of_hash(it, cursor, page())),
            Kind::SortedSet => self.sorted_set(name, read, |it| page_of_scores(it, cursor, page())),
            Kind::List => self.list(name, read, |it| page_of_list(it, cursor, page())),
            Kind::Stream => self.log(name, read, |it| page_of_log(it, cursor, page())),
            Kind::Set | Kind::String => Err(Error::WrongType),
        }?;
        Ok((page.elements, next))
    }

    /// Fails as [`put_elements`](Self::put_elements) would for what the key holds now.
    pub fn check_elements(
        &mut self,
        name: &[u8],
        elements: &[Element],
        if_present: IfPresent,
    ) -> Result<()> {
        match elements.first().map(Element::kind) {
            Some(Kind::List) => {
                self.list(name, Intent::Read, |list| check_items(list, elements, if_present))
            }
            Some(Kind::Stream) => self.log(name, Intent::Read, |log| check_entries(log, elements)),
            Some(kind) if self.kind(name).is_some_and(|it| it != kind) => Err(Error::WrongType),
            _ => Ok(()),
        }
    }

    /// Writes elements of one kind in one step, and says of each whether it was absent.
    ///
    /// A list's and a stream's must repeat what the key has, or go on from its end. Otherwise it fails
    /// with [`Error::OutOfRange`]. Only a list's can be replaced by others.
    pub fn put_elements(
        &mut self,
        name: &[u8],
        elements: &[Element],
        if_present: IfPresent,
    ) -> Result<Vec<bool>> {
        let (write, replaces) = (Intent::Write, if_present == IfPresent::Replace);
        let each = || elements.iter();
        match elements.first().map(Element::kind) {
            Some(Kind::Hash) => self
                .hash(name, write, |hash| each().map(|it| put_field(hash, it, replaces)).collect()),
            Some(Kind::SortedSet) => self.sorted_set(name, write, |set| {
                each().map(|it| put_score(set, it, replaces)).collect()
            }),
            Some(Kind::List) => self.list(name, write, |list| {
                check_items(list, elements, if_present)?;
                each().map(|it| put_item(list, it, replaces)).collect()
            }),
            Some(Kind::Stream) => self.log(name, write, |log| {
                check_entries(log, elements)?;
                each().map(|it| put_entry(log, it)).collect()
            }),
            _ => Ok(Vec::new()),
        }
    }
}

/// A field may be long, so they are taken one at a time.
fn page_of_hash(hash: &mut Hash, cursor: Cursor, mut page: Page) -> Result<(Page, Cursor)> {
    let mut next = Some(cursor.map_or(0, |[at, _]| at));
    while let Some(at) = next.filter(|_| page.step()) {
        let field = |field: &[u8], value: &[u8]| {
            page.push(Element::Field(field.into(), value.into(), Expiry::Never))
        };
        next = Some(hash.scan(at, 1, field)?).filter(|&next| next != 0);
    }
    for element in &mut page.elements {
        if let Element::Field(field, _, expiry) = element {
            // One that has expired since must not become permanent.
            *expiry = hash.deadline(field)?.unwrap_or(Some(1)).map_or(Expiry::Never, Expiry::At);
        }
    }
    Ok((page, next.map(|at| [at, 0])))
}

fn page_of_scores(set: &mut SortedSet, cursor: Cursor, mut page: Page) -> Result<(Page, Cursor)> {
    let mut next = Some(cursor.map_or(0, |[at, _]| at));
    while let Some(at) = next.filter(|_| page.step()) {
        let member = |member: &[u8], score| page.push(Element::Member(member.into(), score));
        next = Some(set.scan(at, 1, member)?).filter(|&next| next != 0);
    }
    Ok((page, next.map(|at| [at, 0])))
}

/// The cursor is a position, which pops do not shift, and how many elements came before.
fn page_of_list(list: &mut List, cursor: Cursor, mut page: Page) -> Result<(Page, Cursor)> {
    let head = list.head();
    let [position, mut given] = cursor.unwrap_or([head.unwrap_or(0) as u64, 0]);
    let mut index = (position as i64).saturating_sub(head.unwrap_or(0)).max(0);
    // A packed list has no positions, and is small.
    while head.is_none() || page.step() {
        let Some(value) = list.get(index)? else { return Ok((page, None)) };
        page.push(Element::Item(given, value.into()))?;
        (index, given) = (index + 1, given.saturating_add(1));
    }
    Ok((page, Some([head.unwrap_or(0).wrapping_add(index) as u64, given])))
}

/// The cursor is the last id that was given.
fn page_of_log(log: &mut Log, cursor: Cursor, mut page: Page) -> Result<(Page, Cursor)> {
    let mut last = cursor.map(|[millis, sequence]| EntryId { millis, sequence });
    for index in log.indexes(last.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded) {
        if !page.step() {
            return Ok((page, last.map(|id| [id.millis, id.sequence])));
        }
        log.each(index..index + 1, End::First, |id, fields| {
            last = Some(id);
            page.push(Element::Entry(id, fields.map(Vec::from).collect()))
        })?;
    }
    if let Some(super::History { last, last_removed, added }) = log.history() {
        page.push(Element::History { last, last_removed, added })?;
    }
    Ok((page, None))
}

fn check_items(list: &mut List, elements: &[Element], if_present: IfPresent) -> Result<()> {
    let mut end = list.size() as u64;
    for element in elements {
        let Element::Item(index, value) = element else { return Err(Error::WrongType) };
        let differs = *index < end
            && if_present == IfPresent::Keep
            && list.get(*index as i64)? != Some(value);
        if *index > end || differs {
            return Err(Error::OutOfRange);
        }
        end = end.max(index + 1);
    }
    Ok(())
}

fn check_entries(log: &mut Log, elements: &[Element]) -> Result<()> {
    let mut end = log.history().unwrap_or_default().last;
    for element in elements {
        match element {
            Element::Entry(id, _) if *id > end => end = *id,
            Element::Entry(id, words) => {
                let (place, mut is_same) = (Bound::Included(*id), false);
                log.each(log.indexes(place, place), End::First, |_, fields| {
                    is_same = fields.eq(words.iter().map(Vec::as_slice));
                    Ok::<_, Error>(())
                })?;
                is_same.then_some(()).ok_or(Error::OutOfRange)?;
            }
            Element::History { last, .. } => end = end.max(*last),
            _ => return Err(Error::WrongType),
        }
    }
    Ok(())
}

fn put_field(hash: &mut Hash, element: &Element, replaces: bool) -> Result<bool> {
    let Element::Field(field, value, expiry) = element else { return Err(Error::WrongType) };
    Ok((replaces || hash.get(field)?.is_none()) && hash.put(field, value, *expiry)?)
}

fn put_score(set: &mut SortedSet, element: &Element, replaces: bool) -> Result<bool> {
    let Element::Member(member, score) = element else { return Err(Error::WrongType) };
    let how = Scoring { only_new: !replaces, ..Scoring::default() };
    Ok(set.add(member, *score, how)?.is_some_and(|scored| scored.old.is_none()))
}

fn put_item(list: &mut List, element: &Element, replaces: bool) -> Result<bool> {
    let Element::Item(index, value) = element else { return Err(Error::WrongType) };
    let is_new = *index == list.size() as u64;
    if is_new {
        list.push(End::Last, value)?;
    } else if replaces {
        list.set(*index as i64, value)?;
    }
    Ok(is_new)
}

/// A history only ever moves on, and does not count as absent.
fn put_entry(log: &mut Log, element: &Element) -> Result<bool> {
    let old = log.history().unwrap_or_default();
    match element {
        Element::Entry(id, words) if *id > old.last => {
            let words = words.iter().map(Vec::as_slice);
            log.add(Some(id.millis), Some(id.sequence), words).map(|_| true)
        }
        &Element::History { last, last_removed, added } => {
            let (last_removed, added) = (old.last_removed.max(last_removed), old.added.max(added));
            log.set_history(old.last.max(last), Some(last_removed), Some(added)).map(|()| false)
        }
        _ => Ok(false),
    }
}
