//! Reads the stream of records across its cells.

use super::{RecordRegion, STREAM_BYTES};
use crate::code::{Symbol, Wide};
use crate::error::{MAX_KEY_LEN, MAX_VALUE_LEN};
use crate::page::{CELL_PAYLOAD, CellRef, LANES, PAGE_PAYLOAD, Page, ProbeReader};
use crate::segment::RECORDS;
use crate::varint;
use std::cmp::Ordering;

/// The cell that the stream is in cannot be read, or holds nonsense.
#[derive(Clone, Copy, Debug)]
pub struct Lost;

/// The lengths at the head of a record. A tombstone has no value.
#[derive(Clone, Copy, Debug)]
pub struct Head {
    pub key: usize,
    pub value: Option<usize>,
}

pub struct Stream<'a> {
    probes: &'a ProbeReader,
    region: &'a RecordRegion,
    cell: Wide,
    cell_ref: CellRef,
    /// The number of the cell, and the next byte in it. Past its end, cells are yet to be loaded.
    number: u64,
    at: usize,
    /// In a scan, the next page of the stream.
    ahead: Option<Page>,
}

impl<'a> Stream<'a> {
    /// A stream that is to `enter` cell `number`, which is at `cell_ref`.
    #[inline(always)]
    pub fn new(
        probes: &'a ProbeReader,
        region: &'a RecordRegion,
        number: u64,
        cell_ref: CellRef,
    ) -> Self {
        Stream { probes, region, cell: Wide::ZERO, cell_ref, number, at: 1, ahead: None }
    }

    /// The same, for any cell of the stream.
    pub fn at(probes: &'a ProbeReader, region: &'a RecordRegion, number: u64) -> Self {
        Stream::new(probes, region, number, probes.locate(RECORDS, number))
    }

    /// Makes the stream bring the next page into the processor's cache while it reads this one.
    pub fn look_ahead(&mut self) {
        let next = (self.number + LANES as u64).min(self.region.cells - 1);
        self.ahead = Some(self.probes.locate(RECORDS, next).page());
    }

    /// Goes to the first record that starts in the cell. If none does, gives how many cells may be
    /// skipped, this one included, without passing the start of a record.
    #[inline(always)]
    pub fn enter(&mut self) -> Result<Option<u64>, Lost> {
        self.load()?;
        let first = usize::from(self.cell.0[0]);
        self.at = 1 + first;
        Ok(first.checked_sub(STREAM_BYTES).map(|log| 1 << log.min(40)))
    }

    /// The last cell that was read or tried.
    pub fn reached(&self) -> u64 {
        self.number
    }

    /// The cell of the next byte.
    #[inline(always)]
    pub fn position(&self) -> u64 {
        self.number + ((self.at - 1) / STREAM_BYTES) as u64
    }

    #[inline(always)]
    fn load(&mut self) -> Result<(), Lost> {
        if self.probes.read(&self.cell_ref, &mut self.cell) { Ok(()) } else { Err(Lost) }
    }

    /// Loads the cell of the next byte.
    #[inline]
    fn catch_up(&mut self) -> Result<(), Lost> {
        let number = self.position();
        if number >= self.region.cells {
            return Err(Lost);
        }
        self.cell_ref = match number - self.number {
            1 => self.probes.locate_next(RECORDS, &self.cell_ref, number),
            _ => self.probes.locate(RECORDS, number),
        };
        (self.number, self.at) = (number, 1 + (self.at - 1) % STREAM_BYTES);
        if self.ahead.is_some() && number.is_multiple_of(LANES as u64) {
            self.look_ahead();
        }
        self.ahead.inspect(|&page| self.probes.prefetch_slice(page, number % LANES as u64));
        self.load()
    }

    #[inline(always)]
    fn number(&mut self) -> Result<usize, Lost> {
        let number = varint::read(
            5,
            #[inline(always)]
            || {
                if self.at >= CELL_PAYLOAD {
                    self.catch_up().ok()?;
                }
                self.at += 1;
                Some(self.cell.0[self.at - 1])
            },
        );
        number.and_then(|number| usize::try_from(number).ok()).ok_or(Lost)
    }

    /// Reads the head of a record, or `None` at the end of the stream.
    #[inline(always)]
    pub fn head(&mut self) -> Result<Option<Head>, Lost> {
        let Some(key) = self.number()?.checked_sub(1) else {
            return if self.number + 1 == self.region.cells { Ok(None) } else { Err(Lost) };
        };
        let value = if self.region.has_values { self.number()?.checked_sub(1) } else { Some(0) };
        let (len, room) =
            (value.unwrap_or(0), (self.region.cells - self.number) * STREAM_BYTES as u64);
        if key > MAX_KEY_LEN || len > MAX_VALUE_LEN || (key + len) as u64 > room {
            return Err(Lost);
        }
        Ok(Some(Head { key, value }))
    }

    /// Passes over `len` bytes, and reads none of them.
    #[inline(always)]
    pub fn skip(&mut self, len: usize) {
        self.at += len;
    }

    /// The next bytes of a field that has `left` to go: one or more, all in one cell.
    #[inline(always)]
    fn next_bytes(&mut self, left: usize) -> Result<&[u8], Lost> {
        if self.at >= CELL_PAYLOAD {
            self.catch_up()?;
            // Records that overlap could make a scan read the same cells over and over.
            if usize::from(self.cell.0[0]) < left.min(STREAM_BYTES) {
                return Err(Lost);
            }
        }
        let start = self.at;
        self.at = CELL_PAYLOAD.min(start + left);
        Ok(&self.cell.0[start..self.at])
    }

    /// Adds the next `len` bytes to `out`.
    #[inline(always)]
    pub fn take(&mut self, mut len: usize, out: &mut Vec<u8>) -> Result<(), Lost> {
        out.reserve(len);
        let reads_ahead = len > PAGE_PAYLOAD && self.probes.reads_a_round() > 1;
        while len > 0 {
            let rest = if reads_ahead { len - self.read_ahead(len) } else { 0 };
            while len > rest {
                let bytes = self.next_bytes(len)?;
                out.extend_from_slice(bytes);
                len -= bytes.len();
            }
        }
        Ok(())
    }

    /// Prefetches as much of the next `len` bytes as is sure to stay cached, and says how much.
    #[cold]
    fn read_ahead(&self, len: usize) -> usize {
        let len = len.min(4 << 20);
        let last = self.number + ((self.at + len - 2) / STREAM_BYTES) as u64;
        self.probes.read_ahead(self.position()..self.region.cells.min(last + 1));
        len
    }

    /// Passes over the next `len` bytes, and compares them with `key`.
    #[inline(always)]
    pub fn compare(&mut self, mut len: usize, mut key: &[u8]) -> Result<Ordering, Lost> {
        while len > 0 {
            let bytes = self.next_bytes(len)?;
            let (now, later) = key.split_at(bytes.len().min(key.len()));
            let order = compare(bytes, now);
            (len, key) = (len - bytes.len(), later);
            if order.is_ne() {
                self.skip(len);
                return Ok(order);
            }
        }
        Ok(0.cmp(&key.len()))
    }
}

/// `Ord::cmp`, but with no call for the keys that differ in their first eight bytes.
#[inline(always)]
pub fn compare(a: &[u8], b: &[u8]) -> Ordering {
    match (a.first_chunk(), b.first_chunk()) {
        (Some(&x), Some(&y)) if x != y => u64::from_be_bytes(x).cmp(&u64::from_be_bytes(y)),
        _ => a.cmp(b),
    }
}
