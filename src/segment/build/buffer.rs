//! Records in memory, and sorting them.

use crate::error::Result;
use crate::media::{Memory, memory, prefetch};

/// The bytes before a record's key: its length, and the value's.
pub const HEAD: usize = 6;

/// The bytes of a key that an entry holds.
const DIGIT: usize = 11;

/// Takes the place of an entry whose key comes again later.
const SUPERSEDED: u128 = u128::MAX;

/// The head of a record with a key and a value of these lengths.
#[inline(always)]
pub fn head(key: usize, value: usize) -> [u8; HEAD] {
    (key as u64 | (value as u64) << 16).to_le_bytes().as_chunks().0[0]
}

/// The lengths of the key and the value in `head`.
#[inline(always)]
pub fn lengths([a, b, c, d, e, f]: [u8; HEAD]) -> (usize, usize) {
    (u16::from_le_bytes([a, b]).into(), u32::from_le_bytes([c, d, e, f]) as usize)
}

/// A number for sorting `key`: its first 11 bytes, then its length or 12 if it is longer, above 32
/// bits of zeros. Keys with different digits are in the order of those. Two keys with one digit are
/// equal, unless they are longer than 11 bytes.
#[inline(always)]
pub fn digit(key: &[u8]) -> u128 {
    let bytes = key.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..key.len()].copy_from_slice(key);
        padded
    });
    (u128::from_be_bytes(bytes) >> 40 << 8 | key.len().min(DIGIT + 1) as u128) << 32
}

/// Whether the key of `digit` has more bytes than it holds.
#[inline(always)]
pub fn goes_on(digit: u128) -> bool {
    usize::from((digit >> 32) as u8) > DIGIT
}

const ENTRY: usize = size_of::<u128>();

/// A buffer starts with at least this much, and grows eightfold.
const FIRST_BYTES: usize = 16 << 10;

/// Up to 4 GiB of records.
#[derive(Debug, Default)]
pub struct Buffer {
    /// The records from the start, and their entries from the end. An entry is a digit of the key and
    /// the record's offset: sorting these touches no record.
    memory: Memory,
    bytes: usize,
    entries: usize,
}

impl Buffer {
    /// Whether it has records, and would be past `limit` bytes with one more of this key and value.
    #[inline(always)]
    pub fn is_too_full_for(&self, key: &[u8], value: &[u8], limit: usize) -> bool {
        self.size_with(key, value) > limit && self.entries > 0
    }

    #[inline(always)]
    fn size_with(&self, key: &[u8], value: &[u8]) -> usize {
        self.bytes + HEAD + key.len() + value.len() + (self.entries + 1) * ENTRY
    }

    /// Adds a record to a buffer that may fill up to `limit` bytes.
    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: &[u8], limit: usize) -> Result<()> {
        if self.size_with(key, value) > self.memory.len() {
            self.grow(self.size_with(key, value), limit)?;
        }
        self.entries += 1;
        let start = self.bytes;
        let place = self.memory.len() - self.entries * ENTRY;
        self.memory[place..][..ENTRY].copy_from_slice(&(digit(key) | start as u128).to_ne_bytes());
        for part in [&head(key.len(), value.len()), key, value] {
            self.memory[self.bytes..][..part.len()].copy_from_slice(part);
            self.bytes += part.len();
        }
        Ok(())
    }

    /// Makes room for `needed` bytes. Sizes are `limit` divided by powers of eight, so the old
    /// memory and the new together never take much more than `limit`.
    #[cold]
    fn grow(&mut self, needed: usize, limit: usize) -> Result<()> {
        let steps = std::iter::successors(Some(limit), |size| Some(size / 8));
        let size = steps.take_while(|&size| size >= needed.max(FIRST_BYTES)).last();
        let mut memory = Memory::sparse(size.unwrap_or(needed).next_multiple_of(ENTRY))?;
        let [old, new] = [&self.memory, &memory].map(|it| it.len() - self.entries * ENTRY);
        memory[..self.bytes].copy_from_slice(&self.memory[..self.bytes]);
        memory[new..].copy_from_slice(&self.memory[old..]);
        self.memory = memory;
        Ok(())
    }

    /// Gives `each` the last record of every key, in order, and leaves the buffer empty. Returns
    /// the number of records that were dropped.
    pub fn drain(&mut self, mut each: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<u64> {
        let first = self.memory.len() - self.entries * ENTRY;
        let (bytes, entries) = self.memory.split_at_mut(first);
        let entries = memory::items_mut(entries);
        sort(bytes, entries);
        let mut duplicates = 0;
        for (place, &entry) in entries.iter().enumerate() {
            if let Some(&ahead) = entries.get(place + 12) {
                let start = bytes.as_ptr().wrapping_add(ahead as u32 as usize);
                [0, 64, 128].into_iter().for_each(|line| prefetch(start.wrapping_add(line)));
            }
            if entry == SUPERSEDED {
                duplicates += 1;
            } else {
                let (key, value) = record(bytes, entry);
                each(key, value)?;
            }
        }
        (self.bytes, self.entries) = (0, 0);
        Ok(duplicates)
    }
}

/// Sorts by the first digit, and then each group that ties by its next.
fn sort(bytes: &[u8], entries: &mut [u128]) {
    // The groups that have been sorted to some depth, and have yet to be searched for ties. Each is
    // inside the one before, so there are no more than a key has digits.
    let mut groups = vec![(0..entries.len(), 0)];
    entries.sort_unstable();
    while let Some((rest, depth)) = groups.last_mut() {
        let depth = *depth + DIGIT;
        let Some(tied) = entries[rest.clone()].chunk_by_mut(|a, b| a >> 32 == b >> 32).next()
        else {
            groups.pop();
            continue;
        };
        let group = rest.start..rest.start + tied.len();
        rest.start = group.end;
        match tied {
            [first, _, ..] if goes_on(*first) => {
                for entry in tied.iter_mut() {
                    *entry = digit(&record(bytes, *entry).0[depth..]) | u128::from(*entry as u32);
                }
                tied.sort_unstable();
                groups.push((group, depth));
            }
            [earlier @ .., _] => earlier.fill(SUPERSEDED),
            [] => {}
        }
    }
}

#[inline(always)]
fn record(bytes: &[u8], entry: u128) -> (&[u8], &[u8]) {
    let bytes = &bytes[entry as u32 as usize..];
    let (key, value) = lengths(bytes.as_chunks().0[0]);
    bytes[HEAD..][..key + value].split_at(key)
}
