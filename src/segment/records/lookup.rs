//! Finds one record: by the hash index if there is one, or else by the ordered index, or failing
//! those by a scan. Either index takes two reads: the key's home in it, and then the record.

use super::ordered_index::Leaf;
use super::{HashIndex, Lost, RecordRegion, Scan};
use crate::code::{Symbol, Wide, vectorized};
use crate::error::Error;
use crate::media::memory;
use crate::page::{CellRef, ProbeReader, payload};
use crate::segment::{Direction, KeyHash, KeyRange};
use std::ops::Range;

/// A search for one key gives up after this many lost cells, or pages that are lost whole.
const MOST_LOSSES: u64 = 256;

/// In a batch, each read is started this many keys before it is needed.
const KEYS_AHEAD: usize = 7;

/// What a segment has for a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    Value,
    Tombstone,
    Absent,
}

/// Why the index gave no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LookupError {
    /// A record that may be the key's is lost.
    LostRecord,
    /// Part of the index is lost, or a chain of buckets is too long. A search may yet find the key.
    NoIndex,
    /// The record is there, and there is no memory for its value.
    NoMemory,
}

impl From<Lost> for LookupError {
    fn from(_: Lost) -> LookupError {
        LookupError::LostRecord
    }
}

/// Where an index is first asked about a key.
#[derive(Clone, Copy, Debug)]
pub enum Home {
    Bucket(CellRef),
    Leaf(Leaf),
    /// The way to the leaf is lost.
    Lost,
}

/// What the key's home says.
#[derive(Clone, Copy)]
enum Lead {
    Absent,
    /// If the key has a record, it starts in this cell, or in one of so many before it.
    Sure(u64, CellRef, u32),
    /// It may start in this cell.
    Likely(u64, CellRef),
    /// The index must be read with care.
    Unclear,
}

impl RecordRegion {
    /// Whether finding a key's home is only arithmetic, and so worth doing in case it is needed.
    #[inline(always)]
    pub fn has_cheap_homes(&self) -> bool {
        self.hashed.is_some()
    }

    /// Finds the key's home, and starts to load it.
    #[inline(always)]
    pub fn home(&self, probes: &ProbeReader, hash: KeyHash, key: &[u8]) -> Home {
        self.prefetch_dictionary(probes);
        if let Some(index) = &self.hashed {
            let bucket = self.placement.locate(probes, index.home(hash));
            probes.prefetch(&bucket);
            return Home::Bucket(bucket);
        }
        let Ok(leaf) = self.descend(probes, key) else { return Home::Lost };
        if !leaf.is_kept {
            probes.prefetch(&self.placement.locate(probes, leaf.cell));
        }
        Home::Leaf(leaf)
    }

    /// Reads the key's home, and starts to load the record that it leads to.
    #[inline(always)]
    fn lead(&self, probes: &ProbeReader, hash: KeyHash, key: &[u8], home: &Home) -> Lead {
        let record = |cell| Some((cell, self.prefetch_record(probes, cell)?));
        match (home, &self.hashed) {
            (Home::Bucket(cell_ref), Some(index)) => {
                // A record that is found has its own checks, so the bucket is checked only if it is
                // to prove the key absent.
                let (mut bucket, mut likely) = (Wide::ZERO, None);
                let is_sound = probes.read_intact_unless(cell_ref, &mut bucket, |bucket| {
                    likely = index.candidates(payload(bucket), hash).next();
                    likely.is_some()
                });
                match likely.and_then(record) {
                    Some((cell, cell_ref)) => Lead::Likely(cell, cell_ref),
                    None if is_sound && !HashIndex::overflows(payload(&bucket)) => Lead::Absent,
                    None => Lead::Unclear,
                }
            }
            (Home::Leaf(leaf), _) => {
                let Range { start, end } = self.cells_in_leaf(probes, leaf, key);
                let earlier = (end - 1 - start) as u32;
                record(end - 1).map_or(Lead::Unclear, |it| Lead::Sure(it.0, it.1, earlier))
            }
            _ => Lead::Unclear,
        }
    }

    /// Looks a key up, from its `home`. Its value, if it has one and one is wanted, replaces `value`.
    #[inline(always)]
    pub fn get(
        &self,
        probes: &ProbeReader,
        (hash, key): (KeyHash, &[u8]),
        home: &Home,
        value: Option<&mut Vec<u8>>,
    ) -> Result<Found, LookupError> {
        self.follow(probes, (hash, key), self.lead(probes, hash, key, home), value)
    }

    /// Looks up a key whose home has not been found yet. Its value, if it has one and one is
    /// wanted, replaces `value`.
    #[inline]
    pub fn get_afresh(
        &self,
        probes: &ProbeReader,
        (hash, key): (KeyHash, &[u8]),
        value: Option<&mut Vec<u8>>,
    ) -> Result<Found, LookupError> {
        vectorized!(self.get(probes, (hash, key), &self.home(probes, hash, key), value))
    }

    #[inline(always)]
    fn follow(
        &self,
        probes: &ProbeReader,
        (hash, key): (KeyHash, &[u8]),
        lead: Lead,
        mut value: Option<&mut Vec<u8>>,
    ) -> Result<Found, LookupError> {
        let (cell, cell_ref) = match lead {
            Lead::Absent => return Ok(Found::Absent),
            Lead::Sure(cell, cell_ref, _) | Lead::Likely(cell, cell_ref) => (cell, cell_ref),
            Lead::Unclear => return self.follow_chain(probes, hash, key, value),
        };
        match (self.find(probes, (cell, cell_ref), key, value.as_deref_mut()), lead) {
            (Ok((_, found @ (Found::Value | Found::Tombstone))), _) => Ok(found),
            (Ok((1.., _)), Lead::Sure(..)) | (Ok(_), Lead::Sure(.., 0)) => Ok(Found::Absent),
            (Err(error), Lead::Sure(.., 0)) | (Err(error @ LookupError::NoMemory), _) => Err(error),
            (Ok(_), Lead::Sure(.., earlier)) => {
                self.find_among(probes, cell - u64::from(earlier)..cell, key, value)
            }
            _ => self.follow_chain(probes, hash, key, value),
        }
    }

    /// Looks in `cells`, if the key can be in no others.
    #[inline(never)]
    fn find_among(
        &self,
        probes: &ProbeReader,
        cells: Range<u64>,
        key: &[u8],
        value: Option<&mut Vec<u8>>,
    ) -> Result<Found, LookupError> {
        let cell = self.cell_among(probes, cells, key).map_err(|Lost| LookupError::NoIndex)?;
        let found = self.find(probes, (cell, self.placement.locate(probes, cell)), key, value);
        found.map(|(_, found)| found)
    }

    /// Tries every entry that may be the key's, in every bucket that may have one.
    #[inline(never)]
    fn follow_chain(
        &self,
        probes: &ProbeReader,
        hash: KeyHash,
        key: &[u8],
        mut value: Option<&mut Vec<u8>>,
    ) -> Result<Found, LookupError> {
        let index = self.hashed.as_ref().ok_or(LookupError::NoIndex)?;
        let mut bucket = Wide::ZERO;
        let mut verdict = Ok(Found::Absent);
        for number in index.chain(hash) {
            if !probes.read(&self.placement.locate(probes, number), &mut bucket) {
                break;
            }
            for cell in index.candidates(payload(&bucket), hash) {
                let cell_ref = self.prefetch_record(probes, cell).ok_or(LookupError::NoIndex)?;
                match self.find(probes, (cell, cell_ref), key, value.as_deref_mut()) {
                    Ok((_, Found::Absent)) => {}
                    Ok((_, found)) => return Ok(found),
                    Err(error @ LookupError::NoMemory) => return Err(error),
                    Err(error) => verdict = Err(error),
                }
            }
            if !HashIndex::overflows(payload(&bucket)) {
                return verdict;
            }
        }
        Err(LookupError::NoIndex)
    }

    /// Locates a cell of the stream and starts to load it, and those into which a record that
    /// starts there most often runs.
    #[inline(always)]
    pub(super) fn prefetch_record(&self, probes: &ProbeReader, cell: u64) -> Option<CellRef> {
        let first = (cell < self.cells).then(|| self.placement.locate(probes, cell))?;
        probes.prefetch(&first);
        let mut last = first;
        for next in cell + 1..self.cells.min(cell + 1 + self.reach) {
            probes.prefetch_if_cheap(
                #[inline(always)]
                || {
                    last = self.placement.locate_next(probes, &last, next);
                    last
                },
            );
        }
        Some(first)
    }

    /// Looks among the records that start in one cell. Tells too how many of them are less.
    #[inline(always)]
    fn find(
        &self,
        probes: &ProbeReader,
        (cell, cell_ref): (u64, CellRef),
        key: &[u8],
        value: Option<&mut Vec<u8>>,
    ) -> Result<(u64, Found), LookupError> {
        let mut stream = self.stream(probes, cell, cell_ref);
        Ok(match stream.search(key)? {
            (less, None) => (less, Found::Absent),
            (less, Some(head)) if head.value.is_none() => (less, Found::Tombstone),
            (less, Some(head)) => {
                self.replace_value(probes, &mut stream, &head, value)?;
                (less, Found::Value)
            }
        })
    }

    /// Looks many keys up, in order, with their cache misses overlapped. `each` gets the key's
    /// place, what was found and its value; or `None` for a key that needs a lookup of its own.
    pub fn get_each(
        &self,
        probes: &ProbeReader,
        keys: &[(KeyHash, &[u8])],
        mut each: impl FnMut(usize, Option<Found>, &mut Vec<u8>),
    ) {
        // Where many reads cost no more than one, all the homes take one round and all the records
        // a second. Otherwise each step runs a few keys ahead of the next.
        let is_in_rounds = probes.reads_a_round() > 1;
        let mut homes = Vec::new();
        let mut leads = Vec::new();
        let mut value = Vec::new();
        let ahead = if is_in_rounds { keys.len() } else { KEYS_AHEAD };
        let mask = (ahead + 1).next_power_of_two() - 1;
        vectorized!(for step in 0..keys.len() + 2 * ahead {
            let behind = |by: usize| step.checked_sub(by).filter(|&place| place < keys.len());
            if let Some(&(hash, key)) = keys.get(step) {
                put(&mut homes, step & mask, self.home(probes, hash, key));
            }
            if let Some(place) = behind(ahead) {
                let ((hash, key), slot) = (keys[place], place & mask);
                put(&mut leads, slot, self.lead(probes, hash, key, &homes[slot]));
            }
            if let Some(place) = behind(2 * ahead) {
                let lead = leads[place & mask];
                let found = self.follow(probes, keys[place], lead, Some(&mut value));
                each(place, found.ok(), &mut value);
            }
        });
    }

    /// Looks a key up without the index.
    #[cold]
    pub fn search(
        &self,
        probes: &ProbeReader,
        key: &[u8],
        out: Option<&mut Vec<u8>>,
    ) -> Result<Found, LookupError> {
        let mut scan =
            Scan::new(KeyRange::new(key..=key), Direction::Forward).giving_up(MOST_LOSSES);
        let failure = |error| match error {
            Error::OutOfMemory => LookupError::NoMemory,
            _ => LookupError::LostRecord,
        };
        if !scan.advance(probes, self).map_err(failure)? {
            return Ok(Found::Absent);
        }
        if let Some((out, value)) = out.zip(scan.value()) {
            out.clear();
            memory::append(out, value).map_err(failure)?;
        }
        Ok(scan.value().map_or(Found::Tombstone, |_| Found::Value))
    }
}

/// Puts `item` at `slot` of a ring that grows as it is first filled.
#[inline(always)]
fn put<T>(ring: &mut Vec<T>, slot: usize, item: T) {
    match ring.get_mut(slot) {
        Some(old) => *old = item,
        None => ring.push(item),
    }
}
