//! The public iterators, over any cursor: a segment's or a store's.

use super::typed::Spelling;
use super::{Cursor, Direction, KeyBounds, KeyRange, Scannable};
use crate::error::{Error, Result};
use crate::keys::KeyType;
use crate::media::memory;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::Range;

/// `nth` walks when it has fewer records than this to pass.
const LEAST_JUMP: usize = 64;

/// One end of an iterator.
#[derive(Default)]
struct End {
    cursor: Option<Box<dyn Cursor>>,
    /// The last key that it gave, which the other end must not reach.
    last: Option<Vec<u8>>,
}

/// Keys and values in the order of the keys' bytes, or of their [type](KeyType), from either end.
///
/// Records that are damaged beyond recovery are one [`Error::Gap`](crate::Error::Gap) in their
/// place, and the iterator goes on after it.
///
/// `last` reads from the back. `count`, `nth` and `nth_back` go by the index where one has the
/// answer: in a set or a table, and in a keyspace that is compacted. Elsewhere they walk, and copy
/// nothing. A gap is then one item: `nth` gives its error if it has passed one, and `count` cannot,
/// so use [`Readable::len`](crate::Readable::len) where that matters.
#[must_use = "an iterator reads nothing until it is used"]
pub struct Records {
    source: Box<dyn Scannable>,
    range: KeyRange,
    front: End,
    back: End,
    is_done: bool,
    /// After an error, the last keys no longer say where the ends stand.
    has_failed: bool,
    spelling: Option<Box<Spelling>>,
    /// Why the scan cannot start. It is its only item.
    refusal: Option<Box<Error>>,
}

impl Records {
    pub(crate) fn new(source: impl Scannable + 'static, range: KeyRange) -> Records {
        Records {
            source: Box::new(source),
            range,
            front: End::default(),
            back: End::default(),
            is_done: false,
            has_failed: false,
            spelling: None,
            refusal: None,
        }
    }

    /// Has the scan give its keys as text, if they have a type.
    #[inline]
    pub(crate) fn spelled(self, spelling: Option<Box<Spelling>>) -> Records {
        Records { spelling, ..self }
    }

    /// Those of the records that are left whose keys are in `range`. A bound that is not of the
    /// keys' type gives one error.
    #[inline]
    pub fn within(self, range: impl KeyBounds) -> Records {
        let range = match &self.spelling {
            Some(spelling) => KeyRange::of_text(spelling.key_type, range.key_bounds()),
            None => Ok(KeyRange::new(range)),
        };
        self.narrowed(range)
    }

    /// Those of the records that are left whose keys start with `prefix`. Of addresses, those that
    /// start in that network.
    #[inline]
    pub fn with_prefix(self, prefix: impl AsRef<[u8]>) -> Records {
        let key_type = self.spelling.as_ref().map_or(KeyType::Text, |it| it.key_type);
        self.narrowed(KeyRange::of_text_prefix(key_type, prefix.as_ref()))
    }

    #[inline]
    fn narrowed(mut self, range: Result<KeyRange>) -> Records {
        let [start, end] = [&mut self.front, &mut self.back].map(|end| {
            end.cursor = None;
            end.last.clone().map_or(Unbounded, Excluded)
        });
        match range {
            Ok(range) => self.range = self.range.and(range).and(KeyRange { start, end }),
            Err(refusal) => self.refusal = Some(refusal.into()),
        }
        self
    }

    /// Like `next`, but lends the key and the value, and so allocates nothing for them.
    #[inline]
    pub fn next_ref(&mut self) -> Option<Result<(&[u8], &[u8])>> {
        self.step(Direction::Forward)
    }

    /// Like `next_back`, but lends the key and the value.
    #[inline]
    pub fn next_back_ref(&mut self) -> Option<Result<(&[u8], &[u8])>> {
        self.step(Direction::Backward)
    }

    /// The keys alone.
    pub fn keys(self) -> Keys {
        Keys(self)
    }

    /// The first record from one end.
    pub(crate) fn first_going(
        mut self,
        direction: Direction,
    ) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.step(direction).map(|record| owned(record?)).transpose()
    }

    /// The number of records that are left, or the first error among them.
    pub(crate) fn try_count(mut self) -> Result<u64> {
        match self.ranks() {
            Some(ranks) => Ok(ranks.end - ranks.start),
            None => std::iter::from_fn(|| Some(self.next_ref()?.map(|_| 1))).sum(),
        }
    }

    /// Whether no record is left. An error counts only if no record can be read.
    pub(crate) fn try_is_empty(mut self) -> Result<bool> {
        let mut outcome = Ok(true);
        loop {
            match self.next_ref() {
                Some(Ok(_)) => return Ok(false),
                Some(Err(error)) => outcome = Err(error),
                None => return outcome,
            }
        }
    }

    /// The ranks of the records that are left, if an index gives them.
    fn ranks(&self) -> Option<Range<u64>> {
        let before = |key: &[u8]| self.source.rank(Some(key));
        let through = |key: &[u8]| before(&[key, &[0]].concat());
        if self.is_done || self.has_failed || self.refusal.is_some() {
            return self.is_done.then_some(0..0);
        }
        let end = match (&self.back.last, &self.range.end) {
            (Some(key), _) | (None, Excluded(key)) => before(key)?,
            (None, Included(key)) => through(key)?,
            (None, Unbounded) => self.source.rank(None)?,
        };
        let start = match (&self.front.last, &self.range.start) {
            (Some(key), _) | (None, Excluded(key)) => through(key)?,
            (None, Included(key)) => before(key)?,
            (None, Unbounded) => 0,
        };
        Some(start..end.max(start))
    }

    /// Leaves out `count` records at one end by the index, if that can be done.
    fn jump(&mut self, count: u64, direction: Direction) -> Option<()> {
        let ranks = self.ranks()?;
        let mut rest = self.range.clone();
        if count >= ranks.end - ranks.start {
            self.is_done = true;
            return Some(());
        }
        let (end, edge, last) = match direction {
            Direction::Forward => (&mut self.front, &mut rest.start, ranks.start + count - 1),
            Direction::Backward => (&mut self.back, &mut rest.end, ranks.end - count),
        };
        *edge = Excluded(end.last.insert(self.source.key_of_rank(last)?).clone());
        end.cursor = Some(self.source.cursor(&rest, direction));
        Some(())
    }

    /// The record that comes after the next `count` at one end.
    fn step_over(&mut self, count: usize, direction: Direction) -> Option<Result<(&[u8], &[u8])>> {
        let mut failure = None;
        if count < LEAST_JUMP || self.jump(count as u64, direction).is_none() {
            for _ in 0..count {
                let Some(passed) = self.step(direction) else { break };
                failure = failure.or(passed.err());
            }
        }
        // Past a gap, nothing says which record was meant.
        let next = self.step(direction);
        failure.map(Err).or(next)
    }

    #[inline]
    fn step(&mut self, direction: Direction) -> Option<Result<(&[u8], &[u8])>> {
        if self.is_done {
            return None;
        }
        let (end, other) = match direction {
            Direction::Forward => (&mut self.front, &self.back),
            Direction::Backward => (&mut self.back, &self.front),
        };
        let cursor = match &mut end.cursor {
            Some(cursor) => cursor,
            none => match self.refusal.take() {
                None => none.insert(self.source.cursor(&self.range, direction)),
                Some(refusal) => {
                    self.is_done = true;
                    return Some(Err(*refusal));
                }
            },
        };
        let has_met = |key: &[u8]| match (other.last.as_deref(), direction) {
            (Some(other), Direction::Forward) => key >= other,
            (Some(other), Direction::Backward) => key <= other,
            (None, _) => false,
        };
        let record = match cursor.next_live() {
            Ok(record) => record.filter(|(key, _)| !has_met(key)),
            Err(error) => {
                self.has_failed = true;
                return Some(match &mut self.spelling {
                    None => Err(error),
                    Some(spelling) => spelling.spell(Err(error)),
                });
            }
        };
        self.is_done = record.is_none();
        record?.0.clone_into(end.last.get_or_insert_default());
        match &mut self.spelling {
            None => record.map(Ok),
            Some(spelling) => record.map(|record| spelling.spell(Ok(record))),
        }
    }
}

impl Iterator for Records {
    type Item = Result<(Vec<u8>, Vec<u8>)>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.next_ref()?.and_then(owned))
    }

    fn nth(&mut self, count: usize) -> Option<Self::Item> {
        Some(self.step_over(count, Direction::Forward)?.and_then(owned))
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }

    fn count(mut self) -> usize {
        match self.ranks() {
            Some(ranks) => usize::try_from(ranks.end - ranks.start).unwrap_or(usize::MAX),
            None => std::iter::from_fn(|| self.next_ref().map(drop)).count(),
        }
    }
}

impl DoubleEndedIterator for Records {
    fn next_back(&mut self) -> Option<Self::Item> {
        Some(self.next_back_ref()?.and_then(owned))
    }

    fn nth_back(&mut self, count: usize) -> Option<Self::Item> {
        Some(self.step_over(count, Direction::Backward)?.and_then(owned))
    }
}

#[inline]
fn owned((key, value): (&[u8], &[u8])) -> Result<(Vec<u8>, Vec<u8>)> {
    Ok((key.into(), memory::copied(value)?))
}

impl FusedIterator for Records {}

impl fmt::Debug for Records {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Records").finish_non_exhaustive()
    }
}

/// Keys in the order of their bytes, from either end, with gaps and short cuts as in [`Records`].
#[derive(Debug)]
#[must_use = "an iterator reads nothing until it is used"]
pub struct Keys(Records);

impl Keys {
    /// Like `next`, but lends the key, and so allocates nothing for it.
    #[inline]
    pub fn next_ref(&mut self) -> Option<Result<&[u8]>> {
        Some(self.0.next_ref()?.map(|(key, _)| key))
    }

    /// Like `next_back`, but lends the key.
    #[inline]
    pub fn next_back_ref(&mut self) -> Option<Result<&[u8]>> {
        Some(self.0.next_back_ref()?.map(|(key, _)| key))
    }
}

impl Iterator for Keys {
    type Item = Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.next_ref()?.map(Vec::from))
    }

    fn nth(&mut self, count: usize) -> Option<Self::Item> {
        Some(self.0.step_over(count, Direction::Forward)?.map(|(key, _)| key.into()))
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }

    fn count(self) -> usize {
        self.0.count()
    }
}

impl DoubleEndedIterator for Keys {
    fn next_back(&mut self) -> Option<Self::Item> {
        Some(self.next_back_ref()?.map(Vec::from))
    }

    fn nth_back(&mut self, count: usize) -> Option<Self::Item> {
        Some(self.0.step_over(count, Direction::Backward)?.map(|(key, _)| key.into()))
    }
}

impl FusedIterator for Keys {}
