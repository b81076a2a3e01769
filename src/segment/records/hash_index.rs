//! The hash index: a cell is a bucket of fingerprints, each with the cell where its record starts.
//!
//! What does not fit in a bucket goes on to the next that has room, and every bucket that is
//! passed over says so. The index only saves time: where it gives no verdict, a search does.

use crate::code::{little_endian, scale};
use crate::page::CELL_PAYLOAD;
use crate::segment::KeyHash;
use std::collections::VecDeque;
use std::ops::Range;

/// In a bucket's first byte, above the count of its entries: look in the next bucket too.
const OVERFLOWS: u8 = 0x80;

/// Buckets at the end that only take overflow.
const SPARE: u64 = 2;

/// The most buckets that are read for one key.
const LONGEST_CHAIN: u64 = 8;

type Bucket = [u8; CELL_PAYLOAD];

/// The bytes in the number of a cell, in a stream of `record_cells`.
fn width(record_cells: u64) -> usize {
    (record_cells.max(1).ilog2() as usize / 8 + 1).max(3)
}

fn slots(width: usize) -> usize {
    (CELL_PAYLOAD - 1) / (2 + width)
}

/// The geometry of an index.
#[derive(Clone, Copy, Debug)]
pub struct HashIndex {
    first: u64,
    homes: u64,
    width: usize,
    slots: usize,
}

impl HashIndex {
    /// The index in `cells`, of a stream of `record_cells`, if there is room for one.
    pub(super) fn new(cells: Range<u64>, record_cells: u64) -> Option<HashIndex> {
        let homes = cells.end.checked_sub(cells.start + SPARE).filter(|&homes| homes > 0)?;
        let width = width(record_cells);
        Some(HashIndex { first: cells.start, homes, width, slots: slots(width) })
    }

    /// The cells of an index that is four fifths full.
    pub fn cells_for(keys: u64, record_cells: u64) -> u64 {
        (keys * 5).div_ceil(4 * slots(width(record_cells)) as u64).max(1) + SPARE
    }

    /// The cells that it takes.
    pub fn cells(&self) -> Range<u64> {
        self.first..self.first + self.homes + SPARE
    }

    /// The first bucket to look in for a key.
    #[inline(always)]
    pub(super) fn home(&self, hash: KeyHash) -> u64 {
        self.first + scale(hash.for_bucket(), self.homes)
    }

    /// The buckets to look in, for as long as each overflows.
    #[inline(always)]
    pub(super) fn chain(&self, hash: KeyHash) -> Range<u64> {
        self.home(hash)..self.cells().end.min(self.home(hash) + LONGEST_CHAIN)
    }

    #[inline(always)]
    pub(super) fn overflows(bucket: &Bucket) -> bool {
        bucket[0] & OVERFLOWS != 0
    }

    /// The cells in which, by `bucket`, the key's record may start.
    #[inline(always)]
    pub(super) fn candidates(&self, bucket: &Bucket, hash: KeyHash) -> impl Iterator<Item = u64> {
        let count = usize::from(bucket[0] & !OVERFLOWS).min(self.slots);
        // Four fingerprints at a time, into one bit for each.
        const ONES: u64 = 0x0001_0001_0001_0001;
        let mut matches = 0u64;
        for (number, &word) in bucket[1..73].as_chunks().0.iter().enumerate() {
            let difference = u64::from_le_bytes(word) ^ (ONES * u64::from(hash.fingerprint()));
            let zeros =
                !(((difference & (ONES * 0x7fff)) + ONES * 0x7fff) | difference) >> 15 & ONES;
            matches |= (zeros.wrapping_mul(0x0001_0002_0004_0008) >> 48 & 15) << (4 * number);
        }
        matches &= (1 << count) - 1;
        std::iter::from_fn(move || {
            let slot = (matches != 0).then_some(matches.trailing_zeros() as usize)?;
            matches &= matches - 1;
            let cell = &bucket[1 + 2 * self.slots + slot * self.width..][..self.width];
            Some(little_endian(cell))
        })
    }

    /// Adds an entry to `bucket`, unless it is full.
    #[inline(always)]
    fn insert(&self, bucket: &mut Bucket, fingerprint: u16, cell: u64) -> bool {
        let slot = usize::from(bucket[0]);
        if slot == self.slots {
            return false;
        }
        bucket[0] += 1;
        bucket[1 + 2 * slot..][..2].copy_from_slice(&fingerprint.to_le_bytes());
        let room = &mut bucket[1 + 2 * self.slots + slot * self.width..][..self.width];
        room.iter_mut().zip(cell.to_le_bytes()).for_each(|(to, from)| *to = from);
        true
    }
}

/// Fills an index one window of buckets after another. The result does not depend on their size.
#[derive(Debug)]
pub struct IndexFiller {
    index: HashIndex,
    /// The entries whose homes in this window were full: the home, a fingerprint and a cell.
    refused: Vec<(u64, u16, u64)>,
    /// Those that still look for room.
    waiting: VecDeque<(u16, u64)>,
}

impl IndexFiller {
    pub fn new(index: HashIndex) -> IndexFiller {
        IndexFiller { index, refused: Vec::new(), waiting: VecDeque::new() }
    }

    /// Enters the records that are at home in `window`, whose first cell is number `first`.
    pub fn fill(
        &mut self,
        window: &mut [Bucket],
        first: u64,
        records: impl Iterator<Item = (KeyHash, u64)>,
    ) {
        let len = window.len() as u64;
        let entries = records.map(|(hash, cell)| (self.index.home(hash), hash.fingerprint(), cell));
        let entries: Vec<_> = entries.filter(|entry| entry.0.wrapping_sub(first) < len).collect();
        for (number, &(home, fingerprint, cell)) in entries.iter().enumerate() {
            if let Some(ahead) = entries.get(number + 8) {
                let bucket = &window[(ahead.0 - first) as usize];
                [0, 64, 128].into_iter().for_each(|byte| crate::media::prefetch(&bucket[byte]));
            }
            if !self.index.insert(&mut window[(home - first) as usize], fingerprint, cell) {
                self.refused.push((home, fingerprint, cell));
            }
        }
    }

    /// Finds room for what did not fit, once `window` has seen every record.
    pub fn close(&mut self, window: &mut [Bucket], first: u64) {
        self.refused.sort_by_key(|&(home, ..)| home);
        let mut refused = self.refused.drain(..).peekable();
        for (number, bucket) in (first..).zip(window) {
            while let Some((_, fingerprint, cell)) = refused.next_if(|entry| entry.0 == number) {
                self.waiting.push_back((fingerprint, cell));
            }
            while let Some(&(fingerprint, cell)) = self.waiting.front() {
                if !self.index.insert(bucket, fingerprint, cell) {
                    bucket[0] |= OVERFLOWS;
                    break;
                }
                self.waiting.pop_front();
            }
        }
    }
}
