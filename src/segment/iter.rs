//! The public iterators, over any cursor: a segment's or a store's.

use super::Direction;
use crate::error::{Error, Result};
use std::fmt;
use std::iter::FusedIterator;

/// A scan in one direction, tombstones included.
pub trait Cursor: Send {
    /// Moves to the next record, or gives false at the end. After a gap it can go on.
    fn advance(&mut self) -> Result<bool>;

    /// The key that `advance` moved to.
    fn key(&self) -> &[u8];

    /// Its value, or `None` for a tombstone.
    fn value(&self) -> Option<&[u8]>;

    /// Moves to the next record that is no tombstone, and gives it: one call through `dyn`.
    #[inline]
    fn next_live(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        while self.advance()? {
            if self.value().is_some() {
                return Ok(Some((self.key(), self.value().unwrap_or_default())));
            }
        }
        Ok(None)
    }
}

/// A scan that gives one error and ends.
pub struct Failure(Option<Error>);

impl Failure {
    pub fn cursor(error: Error) -> Box<dyn Cursor> {
        Box::new(Failure(Some(error)))
    }
}

impl Cursor for Failure {
    fn advance(&mut self) -> Result<bool> {
        self.0.take().map_or(Ok(false), Err)
    }

    fn key(&self) -> &[u8] {
        &[]
    }

    fn value(&self) -> Option<&[u8]> {
        None
    }
}

/// One end of an iterator.
#[derive(Default)]
struct End {
    cursor: Option<Box<dyn Cursor>>,
    /// The last key that it gave, which the other end must not reach.
    last: Option<Vec<u8>>,
}

/// Keys and values in the order of the keys' bytes, from either end.
///
/// Records that are damaged beyond recovery are one [`Error::Gap`] in their place, and the
/// iterator goes on after it.
#[must_use = "an iterator reads nothing until it is used"]
pub struct Records {
    open: Box<dyn Fn(Direction) -> Box<dyn Cursor> + Send>,
    front: End,
    back: End,
    is_done: bool,
}

impl Records {
    pub(crate) fn new(open: impl Fn(Direction) -> Box<dyn Cursor> + Send + 'static) -> Records {
        let (front, back) = Default::default();
        Records { open: Box::new(open), front, back, is_done: false }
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
        Ok(self.step(direction).transpose()?.map(|(key, value)| (key.into(), value.into())))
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
        let cursor = end.cursor.get_or_insert_with(|| (self.open)(direction));
        let has_met = |key: &[u8]| match (other.last.as_deref(), direction) {
            (Some(other), Direction::Forward) => key >= other,
            (Some(other), Direction::Backward) => key <= other,
            (None, _) => false,
        };
        let record = match cursor.next_live() {
            Ok(record) => record.filter(|(key, _)| !has_met(key)),
            Err(error) => return Some(Err(error)),
        };
        self.is_done = record.is_none();
        record?.0.clone_into(end.last.get_or_insert_default());
        record.map(Ok)
    }
}

impl Iterator for Records {
    type Item = Result<(Vec<u8>, Vec<u8>)>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.next_ref()?.map(|(key, value)| (key.into(), value.into())))
    }
}

impl DoubleEndedIterator for Records {
    fn next_back(&mut self) -> Option<Self::Item> {
        Some(self.next_back_ref()?.map(|(key, value)| (key.into(), value.into())))
    }
}

impl FusedIterator for Records {}

impl fmt::Debug for Records {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Records").finish_non_exhaustive()
    }
}

/// Keys in the order of their bytes, from either end, with gaps as in [`Records`].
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
}

impl DoubleEndedIterator for Keys {
    fn next_back(&mut self) -> Option<Self::Item> {
        Some(self.next_back_ref()?.map(Vec::from))
    }
}

impl FusedIterator for Keys {}
