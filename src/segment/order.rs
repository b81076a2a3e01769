//! Queries by order, on a set or a table.

use super::records::Lost;
use super::{Direction, KeyRange, Kind, Reader, Record, Records, Segment, Side};
use crate::error::{Result, describe_key};
use std::ops::Bound::{Included, Unbounded};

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
        self.contents.records.as_ref()?.nearest(&self.probes, key, side).ok()
    }

    /// The key of the record that lies about `share` of the way through the bytes of all.
    pub fn key_at(&self, share: f64) -> Option<Vec<u8>> {
        self.contents.records.as_ref()?.key_at(&self.probes, share).ok()?
    }
}

impl Segment {
    pub(super) fn nearest(&self, key: &[u8], side: Side) -> Result<Option<Entry>> {
        match self.0.nearest(key, side) {
            Some(None) => Ok(None),
            Some(Some((key, Some(value)))) => Ok(Some((key, value))),
            _ => {
                let (range, direction) = side.scan(key);
                self.scan(range).first_going(direction)
            }
        }
    }

    pub(super) fn rank(&self, key: &[u8]) -> Result<u64> {
        if self.has_tombstones() {
            return pass(&mut self.scan(KeyRange::new(..key)), u64::MAX);
        }
        let what = || format!("the rank of the key {} cannot be read", describe_key(key));
        self.0.records()?.rank(&self.0.probes, key).map_err(|Lost| self.0.lost(&what()))
    }

    pub(super) fn nth(&self, rank: u64) -> Result<Option<Entry>> {
        let records = self.0.records()?;
        if rank >= self.0.contents.label.keys {
            return Ok(None);
        } else if self.has_tombstones() {
            let mut records = self.scan(KeyRange::all());
            return pass(&mut records, rank).and_then(|_| records.next().transpose());
        }
        match records.nth(&self.0.probes, rank) {
            Ok(Some((key, Some(value)))) => Ok(Some((key, value))),
            _ => Err(self.0.lost(&format!("the record of rank {rank} cannot be read"))),
        }
    }

    /// Whether the counts in the ordered index may include records that a reader must not see.
    fn has_tombstones(&self) -> bool {
        self.0.contents.label.kind == Kind::StorePart
    }
}

/// Passes over up to `most` records, and says how many there were.
fn pass(records: &mut Records, most: u64) -> Result<u64> {
    let mut passed = 0;
    while passed < most && records.next_ref().transpose()?.is_some() {
        passed += 1;
    }
    Ok(passed)
}
