//! Finds where a key belongs in the stream: by the ordered index, and then by halving.

use super::{Lost, RecordRegion};
use crate::page::ProbeReader;
use std::cmp::Ordering;
use std::ops::Range;

/// Up to this many cells are loaded together before they are halved.
const FEW_CELLS: u64 = 8;

impl RecordRegion {
    /// The cells in one of which starts the last record that is not greater than `key`.
    #[inline(always)]
    fn narrow(&self, probes: &ProbeReader, key: &[u8]) -> Range<u64> {
        // A closure here would be compiled without the vector instructions.
        match self.descend(probes, key) {
            Ok(leaf) => self.cells_in_leaf(probes, &leaf, key),
            Err(cells) => cells,
        }
    }

    /// The cell in which the last record that is not greater than `key` starts, or the first cell
    /// if there is no such record.
    #[inline(always)]
    pub(super) fn cell_of(&self, probes: &ProbeReader, key: &[u8]) -> Result<u64, Lost> {
        self.cell_among(probes, self.narrow(probes, key), key)
    }

    /// The cell in which the last record that is not greater than `key` starts, given `cells` that
    /// include it.
    #[inline(always)]
    pub(super) fn cell_among(
        &self,
        probes: &ProbeReader,
        cells: Range<u64>,
        key: &[u8],
    ) -> Result<u64, Lost> {
        if (2..=FEW_CELLS).contains(&(cells.end - cells.start)) {
            probes.prefetch_all(cells.clone().map(|cell| self.placement.locate(probes, cell)));
        }
        Ok(halve(cells, |cells| self.first_key_from(probes, cells, key))?.start)
    }

    /// Cells such that every record that starts before them is less than `key`, and every record
    /// that starts after them is greater. Lost cells only make the range wider, and it starts with
    /// a key that can be read if there is one, to bound a gap.
    pub(super) fn seek(&self, probes: &ProbeReader, key: &[u8]) -> Range<u64> {
        let exact = |cells| self.first_key_from(probes, cells, key);
        let is_readable = |cells: &Range<u64>| exact(cells.start..cells.start + 1).is_ok();
        let narrowed = halve(self.narrow(probes, key), exact).ok().filter(is_readable);
        narrowed.unwrap_or_else(|| {
            let tolerant = |cells| Ok(self.readable_key_from(probes, cells, key));
            halve(0..self.cells, tolerant).unwrap_or(0..self.cells)
        })
    }

    /// The first of `cells` in which a record starts, and how its key compares to `key`.
    #[inline]
    pub(super) fn first_key_from(
        &self,
        probes: &ProbeReader,
        cells: Range<u64>,
        key: &[u8],
    ) -> Result<Option<(u64, Ordering)>, Lost> {
        let mut stream = self.stream_at(probes, cells.start);
        if !stream.enter_before(cells.end)? {
            return Ok(None);
        }
        let cell = stream.reached();
        Ok(Some(match stream.head()? {
            Some(head) => (cell, stream.compare(head.suffix, key)?.0),
            None => (cell, Ordering::Greater),
        }))
    }

    /// One of the earliest of `cells` whose first key can be read, and how that key compares to
    /// `key`.
    fn readable_key_from(
        &self,
        probes: &ProbeReader,
        cells: Range<u64>,
        key: &[u8],
    ) -> Option<(u64, Ordering)> {
        // Cells are lost by the page, and each costs an attempt at decoding.
        let starts = (0..u64::BITS - 1).map(|doublings| cells.start + (1 << doublings) - 1);
        let mut starts = starts.take_while(|&cell| cell < cells.end);
        starts.find_map(|cell| self.first_key_from(probes, cell..cells.end, key).ok())?
    }
}

/// Narrows `cells` by what `sample` finds in their later half: a cell, and how its first key
/// compares to the one that is sought.
#[inline(always)]
fn halve(
    mut cells: Range<u64>,
    sample: impl Fn(Range<u64>) -> Result<Option<(u64, Ordering)>, Lost>,
) -> Result<Range<u64>, Lost> {
    let mut unsearched = cells.end;
    while unsearched - cells.start > 1 {
        let middle = u64::midpoint(cells.start, unsearched);
        match sample(middle..unsearched)? {
            Some((cell, Ordering::Greater)) => (cells.end, unsearched) = (cell, middle),
            Some((cell, _)) => cells.start = cell,
            None => unsearched = middle,
        }
    }
    Ok(cells)
}
