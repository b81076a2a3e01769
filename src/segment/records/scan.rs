//! Goes through the records of a range in either direction, a chunk of cells at a time.

use super::cells::Probed;
use super::{LookupError, Lost, RecordRegion, Stream, compare};
use crate::code::{Symbol, Wide, vectorized};
use crate::error::{Error, Result};
use crate::media::memory;
use crate::page::{LANES, ProbeReader};
use crate::segment::{Direction, KeyRange};
use std::cmp::Ordering;
use std::ops::Range;

/// Chunks start at one cell, so that a short scan reads little, and double up to this many.
const LARGEST_CHUNK: u64 = 64;

/// The most cells that are prefetched ahead of a long scan: about 3 MiB of the file.
const FURTHEST_AHEAD: u64 = 10_000;

/// A record in a scan's buffer. The value follows the key.
#[derive(Clone, Copy, Debug)]
struct Entry {
    start: u32,
    key_end: u32,
    value_end: Option<u32>,
    /// Where the key is in relation to the range. Only in the range is the value read.
    place: Ordering,
}

#[derive(Debug)]
pub struct Scan {
    range: KeyRange,
    direction: Direction,
    /// The cells that are left, once the first has been sought.
    rest: Option<Range<u64>>,
    /// The cells passed so far, and how far past them reads have been prefetched.
    passed: u64,
    prefetched: u64,
    bytes: Vec<u8>,
    /// The rest of the chunk, with the next at the end. `None` stands for lost records.
    entries: Vec<Option<Entry>>,
    current: Option<Entry>,
    /// Whether records were lost since the current one.
    in_gap: bool,
    /// Whether the chunk has lost records, and how many losses a search may yet pass.
    has_loss: bool,
    losses_left: Option<u64>,
    /// Whether a value of the chunk did not fit in memory, which ends the scan.
    lacks_memory: bool,
}

impl Scan {
    pub fn new(range: KeyRange, direction: Direction) -> Scan {
        Scan {
            range,
            direction,
            rest: None,
            passed: 0,
            prefetched: 0,
            bytes: Vec::new(),
            entries: Vec::new(),
            current: None,
            in_gap: false,
            has_loss: false,
            losses_left: None,
            lacks_memory: false,
        }
    }

    /// After so many lost cells or pages, takes all the rest for lost.
    pub(super) fn giving_up(self, losses: u64) -> Scan {
        Scan { losses_left: Some(losses), ..self }
    }

    #[inline(always)]
    fn key_of(&self, entry: Entry) -> &[u8] {
        &self.bytes[entry.start as usize..entry.key_end as usize]
    }

    #[inline(always)]
    pub fn key(&self) -> &[u8] {
        self.current.map_or(&[], |entry| self.key_of(entry))
    }

    /// `None` for a tombstone.
    #[inline(always)]
    pub fn value(&self) -> Option<&[u8]> {
        let entry = self.current?;
        Some(&self.bytes[entry.key_end as usize..entry.value_end? as usize])
    }

    /// Moves to the next record. After a gap, the next call goes on past it.
    #[inline]
    pub fn advance(&mut self, probes: &ProbeReader, region: &RecordRegion) -> Result<bool> {
        let onwards = match self.direction {
            Direction::Forward => Ordering::Greater,
            Direction::Backward => Ordering::Less,
        };
        loop {
            let Some(entry) = self.entries.pop() else {
                if self.next_chunk(probes, region)? {
                    continue;
                }
                return self.leave_gap(probes, None).map(|()| false);
            };
            // A record out of order can only be a forged one.
            let follows = |&entry: &Entry| {
                self.current.is_none() || compare(self.key_of(entry), self.key()) == onwards
            };
            let Some(entry) = entry.filter(follows) else {
                self.in_gap = true;
                continue;
            };
            if self.in_gap {
                self.leave_gap(probes, Some(entry))
                    .inspect_err(|_| self.entries.push(Some(entry)))?;
            }
            self.current = Some(entry);
            if entry.place == onwards {
                self.stop();
            } else if entry.place.is_eq() {
                return Ok(true);
            }
        }
    }

    /// Ends the scan.
    pub fn stop(&mut self) {
        (self.rest, self.in_gap) = (Some(0..0), false);
        self.entries.clear();
    }

    /// Reports the gap that ends at `next`, if there is one and it may hold keys of the range.
    #[cold]
    fn leave_gap(&mut self, probes: &ProbeReader, next: Option<Entry>) -> Result<()> {
        let was_in_gap = std::mem::take(&mut self.in_gap);
        let edges = [self.current, next].map(|edge| edge.map(|entry| self.key_of(entry)));
        let [after, before] =
            if self.direction == Direction::Forward { edges } else { [edges[1], edges[0]] };
        if !was_in_gap || !self.range.meets(after, before) {
            return Ok(());
        }
        let path = probes.volume().path().into();
        Err(Error::Gap { path, after: after.map(Vec::from), before: before.map(Vec::from) })
    }

    /// Loads the records that start in the next few cells. False if there are no more cells.
    fn next_chunk(&mut self, probes: &ProbeReader, region: &RecordRegion) -> Result<bool> {
        let mut rest = self.rest.take().unwrap_or_else(|| self.seek(probes, region));
        let len = (self.passed + 1).min(LARGEST_CHUNK).min(rest.end.saturating_sub(rest.start));
        if len == 0 || self.losses_left == Some(0) {
            self.in_gap |= len > 0;
            self.rest = Some(0..0);
            return Ok(false);
        }
        // Only the current key is kept, for the edge of a gap.
        let kept = self.current.map_or(0..0, |entry| entry.start as usize..entry.key_end as usize);
        self.bytes.copy_within(kept.clone(), 0);
        self.bytes.truncate(kept.len());
        self.bytes.shrink_to(1 << 20);
        if let Some(entry) = &mut self.current {
            (entry.start, entry.key_end, entry.value_end) = (0, kept.len() as u32, None);
        }

        self.prefetch(probes, region, &rest, len);
        if self.direction == Direction::Forward {
            rest.start = self.load(probes, region, rest.start..rest.start + len);
            self.entries.reverse();
        } else {
            self.load(probes, region, rest.end - len..rest.end);
            rest.end -= len;
        }
        self.rest = Some(rest);
        if self.lacks_memory {
            self.stop();
            return Err(Error::OutOfMemory);
        } else if std::mem::take(&mut self.has_loss)
            && let Some(outage) = probes.volume().outage()
        {
            self.stop();
            return Err(outage);
        }
        Ok(true)
    }

    fn seek(&self, probes: &ProbeReader, region: &RecordRegion) -> Range<u64> {
        match (self.direction, self.range.edges()) {
            (Direction::Forward, [Some(start), _]) => {
                region.seek(probes, start).start..region.cells
            }
            // One cell more has a key past the range, which bounds any gap.
            (Direction::Backward, [_, Some(end)]) => {
                0..region.cells.min(region.seek(probes, end).end + 1)
            }
            _ => 0..region.cells,
        }
    }

    /// Keeps the disk ahead of the scan by about as far as the scan has come.
    fn prefetch(
        &mut self,
        probes: &ProbeReader,
        region: &RecordRegion,
        rest: &Range<u64>,
        len: u64,
    ) {
        let within = |from: u64, to: u64| match self.direction {
            Direction::Forward => rest.start + from..rest.end.min(rest.start + to),
            Direction::Backward => {
                rest.start.max(rest.end.saturating_sub(to))..rest.end.saturating_sub(from)
            }
        };
        let ahead = self.passed.min(FURTHEST_AHEAD);
        if len == LARGEST_CHUNK && self.prefetched <= ahead / 2 {
            region.placement.read_ahead(probes, within(self.prefetched, ahead + len));
            self.prefetched = ahead + len;
        }
        (self.passed, self.prefetched) = (self.passed + len, self.prefetched.saturating_sub(len));
    }

    /// Lists the records that start in `cells`, and gives the next cell in which one may start.
    fn load(&mut self, probes: &ProbeReader, region: &RecordRegion, cells: Range<u64>) -> u64 {
        let mut next = cells.start;
        while next < cells.end {
            let mut stream = region.stream_at(probes, next);
            if self.direction == Direction::Forward {
                stream.source.look_ahead();
            }
            next = match vectorized!(self.read(probes, region, &mut stream, cells.end)) {
                Ok(next) => next,
                Err(Lost) => {
                    self.note_loss();
                    self.past_loss(probes, region, stream.reached())
                }
            };
        }
        next
    }

    /// The cell to go on from when `cell` is lost. A search, which may give up anyway, leaves out
    /// the rest of a page that is lost for good, if its last cell is gone too.
    #[cold]
    fn past_loss(&mut self, probes: &ProbeReader, region: &RecordRegion, cell: u64) -> u64 {
        let end = (cell + 1).next_multiple_of(LANES as u64).min(region.cells);
        let last = region.placement.locate(probes, end - 1);
        let mut bytes = Wide::ZERO;
        let Some(left) = &mut self.losses_left else { return cell + 1 };
        let is_gone =
            probes.is_lost_for_good(last.page()) && !probes.read_intact(&last, &mut bytes);
        *left = left.saturating_sub(1);
        if is_gone { end.max(cell + 1) } else { cell + 1 }
    }

    /// Lists the records that start before cell `end`, until `stream` meets a loss. Gives the next
    /// cell in which one may start.
    #[inline(always)]
    fn read(
        &mut self,
        probes: &ProbeReader,
        region: &RecordRegion,
        stream: &mut Stream<Probed>,
        end: u64,
    ) -> Result<u64, Lost> {
        if let Some(empty) = stream.enter()? {
            return Ok(stream.reached() + empty);
        }
        let is_unbounded = self.range.edges() == [None, None];
        let mut key = 0..0;
        while stream.position() < end {
            let Some(head) = stream.head()? else { return Ok(u64::MAX) };
            let start = self.bytes.len();
            if memory::reserve(&mut self.bytes, head.shared + head.suffix).is_err() {
                self.lacks_memory = true;
                return Ok(u64::MAX);
            }
            stream.take_key(&head, key, &mut self.bytes)?;
            key = start..self.bytes.len();
            let place =
                if is_unbounded { Ordering::Equal } else { self.range.place(&self.bytes[start..]) };
            if place.is_ne() {
                stream.skip_value(&head);
            } else if let Err(error) = region.take_value(probes, stream, &head, &mut self.bytes)? {
                self.lacks_memory |= error == LookupError::NoMemory;
                self.bytes.truncate(key.end);
                self.note_loss();
                continue;
            }
            let start = start as u32;
            let key_end = key.end as u32;
            let value_end = head.value.map(|_| self.bytes.len() as u32);
            self.entries.push(Some(Entry { start, key_end, value_end, place }));
        }
        Ok(stream.position())
    }

    #[cold]
    fn note_loss(&mut self) {
        self.entries.push(None);
        self.has_loss = true;
    }
}
