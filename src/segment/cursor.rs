//! Scans in one direction, and what they are opened on: a segment, or a keyspace of a store.

use super::{Direction, KeyRange};
use crate::error::{Error, Result};

/// Records that do not change.
pub trait Scannable: Send + Sync {
    fn cursor(&self, range: &KeyRange, direction: Direction) -> Box<dyn Cursor>;

    /// How many records are less than `key`, or with no key how many there are, if an index says.
    fn rank(&self, _key: Option<&[u8]>) -> Option<u64> {
        None
    }

    /// The key that has `rank` others before it, if an index leads to it.
    fn key_of_rank(&self, _rank: u64) -> Option<Vec<u8>> {
        None
    }
}

/// A scan in one direction, tombstones included.
pub trait Cursor: Send + Sync {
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
pub struct FailedCursor(Option<Error>);

impl FailedCursor {
    pub fn boxed(error: Error) -> Box<dyn Cursor> {
        Box::new(FailedCursor(Some(error)))
    }
}

impl Cursor for FailedCursor {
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
