//! Finds where a key belongs in the stream, by halving.

use super::RecordRegion;
use super::stream::{Lost, Stream};
use crate::page::ProbeReader;
use std::cmp::Ordering;
use std::ops::Range;

impl RecordRegion {
    /// Cells such that every record that starts before them is less than `key`, and every record
    /// that starts after them is greater. Lost cells only make the range wider.
    pub(super) fn seek(&self, probes: &ProbeReader, key: &[u8]) -> Range<u64> {
        let (mut cells, mut unsearched) = (0..self.cells, self.cells);
        while unsearched - cells.start > 1 {
            let middle = u64::midpoint(cells.start, unsearched);
            match self.sample(probes, middle..unsearched, key) {
                Some((cell, Ordering::Greater)) => (cells.end, unsearched) = (cell, middle),
                Some((cell, _)) => cells.start = cell,
                None => unsearched = middle,
            }
        }
        cells
    }

    /// One of the earliest of `cells` whose first key can be read, and how that compares to `key`.
    fn sample(
        &self,
        probes: &ProbeReader,
        cells: Range<u64>,
        key: &[u8],
    ) -> Option<(u64, Ordering)> {
        let (mut cell, mut stride) = (cells.start, 1);
        while cell < cells.end {
            let mut stream = Stream::at(probes, self, cell);
            let order = match stream.enter() {
                Ok(Some(empty)) => {
                    cell += empty;
                    continue;
                }
                Ok(None) => stream.head().and_then(|head| {
                    head.map_or(Ok(Ordering::Greater), |head| stream.compare(head.key, key))
                }),
                Err(Lost) => Err(Lost),
            };
            match order {
                Ok(order) => return Some((cell, order)),
                // Cells are lost by the page, and each costs an attempt at decoding.
                Err(Lost) => (cell, stride) = (cell + stride, stride * 2),
            }
        }
        None
    }
}
