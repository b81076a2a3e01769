//! Queries by order, on a set or a table.

use super::records::{LookupError, Lost};
use super::{Cursor, Direction, FailedCursor, KeyRange, Kind, Reader, Record, Records, Scannable};
use super::{SegmentCursor, Side};
use crate::error::{Error, Result, describe_key};
use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;

/// A key and its value.
type Entry = (Vec<u8>, Vec<u8>);

impl Side {
    /// The scan whose first record is the nearest on this side of `key`.
    pub(crate) fn scan(self, key: &[u8]) -> (KeyRange, Direction) {
        match self {
            Side::Floor => (KeyRange::new((Unbounded, Included(key))), Direction::Backward),
            Side::Ceiling => (KeyRange::new((Included(key), Unbounded)), Direction::Forward),
        }
    }
}

impl Reader {
    /// The record of `key`, or else the nearest on that side of it, which may be a tombstone.
    /// `None` if there is a loss in the way. A scan then tells whether that matters.
    pub fn nearest(&self, key: &[u8], side: Side) -> Option<Option<Record>> {
        let records = self.contents.records.as_ref()?;
        records.nearest(&self.probes, (key, side), Vec::new(), |key| key.into_owned()).ok()
    }

    /// The key of the record that lies about `share` of the way through the bytes of all.
    pub fn key_at(&self, share: f64) -> Option<Vec<u8>> {
        self.contents.records.as_ref()?.key_at(&self.probes, share).ok()?
    }

    /// As [`Scannable::rank`], but tombstones count as records.
    pub fn indexed_rank(&self, key: Option<&[u8]>) -> Option<u64> {
        let records = self.contents.records.as_ref().filter(|it| it.ordered.is_some())?;
        key.map_or(Some(self.contents.label.keys), |key| records.rank(&self.probes, key).ok())
    }

    /// As [`Scannable::key_of_rank`], but tombstones count as records.
    pub fn indexed_key(&self, rank: u64) -> Option<Vec<u8>> {
        Some(self.contents.records.as_ref()?.nth(&self.probes, rank).ok()??.0)
    }

    pub(super) fn scan(self: &Arc<Self>, range: KeyRange) -> Records {
        Records::new(self.clone(), range)
    }

    pub(super) fn nearest_entry(self: &Arc<Self>, key: &[u8], side: Side) -> Result<Option<Entry>> {
        match self.nearest(key, side) {
            Some(None) => Ok(None),
            Some(Some((key, Some(value)))) => Ok(Some((key, value))),
            _ => {
                let (range, direction) = side.scan(key);
                self.scan(range).first_going(direction)
            }
        }
    }

    pub(super) fn rank_of(self: &Arc<Self>, key: &[u8]) -> Result<u64> {
        if self.has_tombstones() {
            return self.scan(KeyRange::new(..key)).try_count();
        }
        let what = || format!("the rank of the key {} cannot be read", describe_key(key));
        self.records()?.rank(&self.probes, key).map_err(|Lost| self.lost(&what()))
    }

    pub(super) fn nth(self: &Arc<Self>, rank: u64) -> Result<Option<Entry>> {
        let records = self.records()?;
        if rank >= self.contents.label.keys {
            return Ok(None);
        } else if self.has_tombstones() {
            return self
                .scan(KeyRange::all())
                .nth(rank.try_into().unwrap_or(usize::MAX))
                .transpose();
        }
        match records.nth(&self.probes, rank) {
            Ok(Some((key, Some(value)))) => Ok(Some((key, value))),
            Err(LookupError::NoMemory) => Err(Error::OutOfMemory),
            _ => Err(self.lost(&format!("the record of rank {rank} cannot be read"))),
        }
    }

    /// Whether the counts in the ordered index may include records that a reader must not see.
    fn has_tombstones(&self) -> bool {
        self.contents.label.kind == Kind::StorePart
    }
}

impl Scannable for Arc<Reader> {
    fn cursor(&self, range: &KeyRange, direction: Direction) -> Box<dyn Cursor> {
        match self.records() {
            Ok(_) => Box::new(SegmentCursor::new(self.clone(), range.clone(), direction)),
            Err(keyless) => FailedCursor::boxed(keyless),
        }
    }

    fn rank(&self, key: Option<&[u8]>) -> Option<u64> {
        self.indexed_rank(key).filter(|_| !self.has_tombstones())
    }

    fn key_of_rank(&self, rank: u64) -> Option<Vec<u8>> {
        self.indexed_key(rank)
    }
}
