//! A scan of one segment, by its checksums or checked against its hash tree.

use super::records::Scan;
use super::{Cursor, Direction, FailedCursor, KeyRange, Reader, Records, Scannable};
use crate::cause::Cause;
use crate::error::{Error, Result};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

/// A scan that keeps its segment open.
#[derive(Debug)]
pub struct SegmentCursor {
    reader: Arc<Reader>,
    /// In a checked scan, the reader that the paranoid one was made from.
    plain: Option<Arc<Reader>>,
    scan: Scan,
}

impl SegmentCursor {
    pub fn new(reader: Arc<Reader>, range: KeyRange, direction: Direction) -> SegmentCursor {
        SegmentCursor { reader, plain: None, scan: Scan::new(range, direction) }
    }

    /// Has the scan check each page against the hash tree, if the segment's format has one.
    pub fn checked(self) -> SegmentCursor {
        match self.reader.to_paranoid() {
            Some(paranoid) => {
                SegmentCursor { reader: paranoid.into(), plain: Some(self.reader), ..self }
            }
            None => self,
        }
    }

    #[cold]
    fn explain(&mut self, error: Error) -> Error {
        let error = self.reader.explain(error);
        match (error, &self.plain) {
            (error @ Error::Replaced { .. }, _) => {
                self.scan.stop();
                error
            }
            // The gap may be one of the hash tree alone, or wider than that of the records.
            (Error::Gap { after, before, .. }, Some(plain)) if !self.reader.has_met_forgery() => {
                let start = after.map_or(Unbounded, Excluded);
                let end = before.map_or(Unbounded, Excluded);
                let mut gap = Scan::new(KeyRange { start, end }, Direction::Forward);
                loop {
                    match plain.records().and_then(|it| gap.advance(&plain.probes, it)) {
                        Ok(true) => {}
                        Ok(false) => return plain.unproven(),
                        Err(lost) => return lost,
                    }
                }
            }
            (error, _) => error,
        }
    }
}

impl Cursor for SegmentCursor {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let advanced = self.scan.advance(&self.reader.probes, self.reader.records()?);
        advanced.map_err(|error| self.explain(error))
    }

    #[inline]
    fn key(&self) -> &[u8] {
        self.scan.key()
    }

    #[inline]
    fn value(&self) -> Option<&[u8]> {
        self.scan.value()
    }
}

/// A segment whose scans are checked.
struct Checked(Arc<Reader>);

impl Scannable for Checked {
    fn cursor(&self, range: &KeyRange, direction: Direction) -> Box<dyn Cursor> {
        match self.0.records() {
            Ok(_) => {
                Box::new(SegmentCursor::new(self.0.clone(), range.clone(), direction).checked())
            }
            Err(keyless) => FailedCursor::boxed(keyless),
        }
    }
}

impl Reader {
    /// Every record, checked against the hash tree if there is one.
    pub(super) fn scan_checked(self: &Arc<Self>) -> Records {
        Records::new(Checked(self.clone()), KeyRange::all())
    }

    /// The error for records that only their checksums vouch for.
    pub fn unproven(&self) -> Error {
        let what =
            "its records read, but the hash tree that would show them not to be forged is lost";
        Error::unreadable(self.path(), Cause::LostTree, what)
    }
}
