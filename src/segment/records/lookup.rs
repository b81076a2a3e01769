//! Finds one record: by the index, or failing that by a search.

use super::stream::{Lost, Stream};
use super::{Index, RecordRegion, Scan};
use crate::code::{Symbol, Wide};
use crate::page::{ProbeReader, Spot, overlap, payload};
use crate::segment::RECORDS;
use crate::segment::{Direction, KeyHash, KeyRange};
use std::cmp::Ordering;

/// A search for one key gives up after this many lost cells.
const PATIENCE: u64 = 2048;

/// What a segment has for a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    Value,
    Tombstone,
    Absent,
}

/// Why the index gave no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// A record that may be the key's is lost.
    Record,
    /// A bucket is lost, or the chain is too long. A search may yet find the key.
    Index,
}

/// How far a batch has got with one key.
#[derive(Clone, Copy)]
enum Lead {
    Absent,
    Record(u64, Spot),
    /// Anything unusual is left to a lookup of its own.
    Unclear,
}

impl RecordRegion {
    /// The first bucket of the key.
    #[inline(always)]
    pub fn locate(&self, probes: &ProbeReader, hash: KeyHash) -> Spot {
        probes.locate(RECORDS, self.index.home(hash))
    }

    /// Looks a key up by the index, from its bucket `home`. Its value, if it has one and one
    /// is wanted, replaces `value`.
    #[inline(always)]
    pub fn get(
        &self,
        probes: &ProbeReader,
        (hash, key): (KeyHash, &[u8]),
        home: Spot,
        mut value: Option<&mut Vec<u8>>,
    ) -> Result<Found, Doubt> {
        let (mut bucket, mut spot, mut verdict) = (Wide::ZERO, home, Ok(Found::Absent));
        let chain = self.index.chain(hash);
        for number in chain.clone() {
            if number > chain.start {
                spot = probes.locate_next(RECORDS, &spot, number);
            }
            if !probes.read(&spot, &mut bucket) {
                break;
            }
            for cell in self.index.candidates(payload(&bucket), hash) {
                let spot = self.approach(probes, cell).ok_or(Doubt::Index)?;
                match self.find(Stream::new(probes, self, cell, spot), key, value.as_deref_mut()) {
                    Ok(Found::Absent) => {}
                    Ok(found) => return Ok(found),
                    Err(Lost) => verdict = Err(Doubt::Record),
                }
            }
            if !Index::overflows(payload(&bucket)) {
                return verdict;
            }
        }
        Err(Doubt::Index)
    }

    /// Locates a cell of the stream and starts to load it, and the next, into which a record with
    /// a value most often runs.
    #[inline(always)]
    fn approach(&self, probes: &ProbeReader, cell: u64) -> Option<Spot> {
        let spot = (cell < self.cells).then(|| probes.locate(RECORDS, cell))?;
        probes.prefetch(&spot);
        if self.has_values {
            probes.prefetch_if_cheap(|| probes.locate_next(RECORDS, &spot, cell + 1));
        }
        Some(spot)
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
            self.announce(probes, keys);
        }
        let homes = keys.iter().map(|&(hash, _)| {
            let home = self.locate(probes, hash);
            probes.prefetch(&home);
            (hash, home)
        });
        let mut bucket = Wide::ZERO;
        let leads = overlap(homes).map(|(hash, home)| {
            if !probes.read(&home, &mut bucket) {
                return Lead::Unclear;
            }
            match self.index.candidates(payload(&bucket), hash).next() {
                Some(cell) => {
                    self.approach(probes, cell).map_or(Lead::Unclear, |it| Lead::Record(cell, it))
                }
                None if Index::overflows(payload(&bucket)) => Lead::Unclear,
                None => Lead::Absent,
            }
        });
        let mut value = Vec::new();
        for (place, lead) in overlap(leads).enumerate() {
            let found = match lead {
                Lead::Absent => Some(Found::Absent),
                Lead::Record(cell, spot) => {
                    let stream = Stream::new(probes, self, cell, spot);
                    let found = self.find(stream, keys[place].1, Some(&mut value));
                    found.ok().filter(|&found| found != Found::Absent)
                }
                Lead::Unclear => None,
            };
            each(place, found, &mut value);
        }
    }

    /// Prefetches the buckets of all of `keys` in one round, and their records in a second.
    #[cold]
    fn announce(&self, probes: &ProbeReader, keys: &[(KeyHash, &[u8])]) {
        probes.prefetch_all(keys.iter().map(|&(hash, _)| self.locate(probes, hash)));
        let mut bucket = Wide::ZERO;
        for &(hash, _) in keys {
            if probes.read_intact(&self.locate(probes, hash), &mut bucket)
                && let Some(cell) = self.index.candidates(payload(&bucket), hash).next()
            {
                self.approach(probes, cell);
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
        let mut scan = Scan::new(KeyRange::new(key..=key), Direction::Forward).giving_up(PATIENCE);
        if !scan.advance(probes, self).ok()? {
            return Some(Found::Absent);
        }
        if let Some((out, value)) = out.zip(scan.value()) {
            value.clone_into(out);
        }
        Some(scan.value().map_or(Found::Tombstone, |_| Found::Value))
    }
}
