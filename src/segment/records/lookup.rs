//! Finds one record: by the index, or failing that by a search.

use super::stream::{Lost, Stream};
use super::{Index, RecordRegion, Scan};
use crate::code::{Symbol, Wide};
use crate::page::{CellRef, ProbeReader, overlap, payload};
use crate::segment::{Direction, KeyHash, KeyRange, RECORDS};
use std::cmp::Ordering;

/// A search for one key gives up after this many lost cells.
const MOST_LOST_CELLS: u64 = 2048;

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
    /// A bucket is lost, or the chain is too long. A search may yet find the key.
    NoIndex,
}

/// How far a batch has got with one key.
#[derive(Clone, Copy)]
enum Candidate {
    Absent,
    Record(u64, CellRef),
    /// Anything unusual is left to a lookup of its own.
    Unclear,
}

impl RecordRegion {
    /// The first bucket of the key.
    #[inline(always)]
    pub fn locate(&self, probes: &ProbeReader, hash: KeyHash) -> CellRef {
        probes.locate(RECORDS, self.index.home(hash))
    }

    /// Looks a key up by the index, from its bucket `home`. Its value, if it has one and one
    /// is wanted, replaces `value`.
    #[inline(always)]
    pub fn get(
        &self,
        probes: &ProbeReader,
        (hash, key): (KeyHash, &[u8]),
        home: CellRef,
        mut value: Option<&mut Vec<u8>>,
    ) -> Result<Found, LookupError> {
        let (mut bucket, mut cell_ref, mut verdict) = (Wide::ZERO, home, Ok(Found::Absent));
        let chain = self.index.chain(hash);
        for number in chain.clone() {
            if number > chain.start {
                cell_ref = probes.locate_next(RECORDS, &cell_ref, number);
            }
            if !probes.read(&cell_ref, &mut bucket) {
                break;
            }
            for cell in self.index.candidates(payload(&bucket), hash) {
                let cell_ref = self.prefetch_record(probes, cell).ok_or(LookupError::NoIndex)?;
                let stream = Stream::new(probes, self, cell, cell_ref);
                match self.find(stream, key, value.as_deref_mut()) {
                    Ok(Found::Absent) => {}
                    Ok(found) => return Ok(found),
                    Err(Lost) => verdict = Err(LookupError::LostRecord),
                }
            }
            if !Index::overflows(payload(&bucket)) {
                return verdict;
            }
        }
        Err(LookupError::NoIndex)
    }

    /// Locates a cell of the stream and starts to load it, and the next, into which a record with
    /// a value most often runs.
    #[inline(always)]
    fn prefetch_record(&self, probes: &ProbeReader, cell: u64) -> Option<CellRef> {
        let cell_ref = (cell < self.cells).then(|| probes.locate(RECORDS, cell))?;
        probes.prefetch(&cell_ref);
        if self.has_values {
            probes.prefetch_if_cheap(|| probes.locate_next(RECORDS, &cell_ref, cell + 1));
        }
        Some(cell_ref)
    }

    /// Looks among the records that start in the cell that `stream` is about to enter.
    #[inline(always)]
    fn find(
        &self,
        mut stream: Stream,
        key: &[u8],
        value: Option<&mut Vec<u8>>,
    ) -> Result<Found, Lost> {
        let cell = stream.reached();
        stream.enter()?;
        while stream.position() == cell
            && let Some(head) = stream.head()?
        {
            match (stream.compare(head.key, key)?, head.value) {
                (Ordering::Less, len) => stream.skip(len.unwrap_or(0)),
                (Ordering::Greater, _) => break,
                (Ordering::Equal, None) => return Ok(Found::Tombstone),
                (Ordering::Equal, Some(len)) => {
                    if let Some(value) = value {
                        value.clear();
                        stream.take(len, value)?;
                    }
                    return Ok(Found::Value);
                }
            }
        }
        Ok(Found::Absent)
    }

    /// Looks many keys up, in order, with their cache misses overlapped. `each` gets the key's
    /// place, what was found and its value; or `None` for a key that needs a lookup of its own.
    pub fn get_each(
        &self,
        probes: &ProbeReader,
        keys: &[(KeyHash, &[u8])],
        mut each: impl FnMut(usize, Option<Found>, &mut Vec<u8>),
    ) {
        if probes.reads_a_round() > 1 {
            self.prefetch(probes, keys);
        }
        let homes = keys.iter().map(|&(hash, _)| {
            let home = self.locate(probes, hash);
            probes.prefetch(&home);
            (hash, home)
        });
        let mut bucket = Wide::ZERO;
        let candidates = overlap(homes).map(|(hash, home)| {
            if !probes.read(&home, &mut bucket) {
                return Candidate::Unclear;
            }
            match self.index.candidates(payload(&bucket), hash).next() {
                Some(cell) => self
                    .prefetch_record(probes, cell)
                    .map_or(Candidate::Unclear, |it| Candidate::Record(cell, it)),
                None if Index::overflows(payload(&bucket)) => Candidate::Unclear,
                None => Candidate::Absent,
            }
        });
        let mut value = Vec::new();
        for (place, candidate) in overlap(candidates).enumerate() {
            let found = match candidate {
                Candidate::Absent => Some(Found::Absent),
                Candidate::Record(cell, cell_ref) => {
                    let stream = Stream::new(probes, self, cell, cell_ref);
                    let found = self.find(stream, keys[place].1, Some(&mut value));
                    found.ok().filter(|&found| found != Found::Absent)
                }
                Candidate::Unclear => None,
            };
            each(place, found, &mut value);
        }
    }

    /// Prefetches the buckets of all of `keys` in one round, and their records in a second.
    #[cold]
    fn prefetch(&self, probes: &ProbeReader, keys: &[(KeyHash, &[u8])]) {
        probes.prefetch_all(keys.iter().map(|&(hash, _)| self.locate(probes, hash)));
        let mut bucket = Wide::ZERO;
        for &(hash, _) in keys {
            if probes.read_intact(&self.locate(probes, hash), &mut bucket)
                && let Some(cell) = self.index.candidates(payload(&bucket), hash).next()
            {
                self.prefetch_record(probes, cell);
            }
        }
    }

    /// Looks a key up without the index. `None` if it may be among records that are lost.
    #[cold]
    pub fn search(
        &self,
        probes: &ProbeReader,
        key: &[u8],
        out: Option<&mut Vec<u8>>,
    ) -> Option<Found> {
        let mut scan =
            Scan::new(KeyRange::new(key..=key), Direction::Forward).giving_up(MOST_LOST_CELLS);
        if !scan.advance(probes, self).ok()? {
            return Some(Found::Absent);
        }
        if let Some((out, value)) = out.zip(scan.value()) {
            value.clone_into(out);
        }
        Some(scan.value().map_or(Found::Tombstone, |_| Found::Value))
    }
}
