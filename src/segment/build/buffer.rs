//! Records in memory, and sorting them.

use crate::error::Result;
use crate::media::prefetch;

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

/// The first bytes of `key`, then its length or 12 if it is longer, above 32 bits of zeros. These
/// numbers are in the order of their keys, and only longer keys can differ without them differing.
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

/// Up to 4 GiB of records.
#[derive(Debug, Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    /// For each record, a digit of its key and its offset: sorting these touches no record.
    entries: Vec<u128>,
}

impl Buffer {
    /// The memory in use.
    #[inline(always)]
    pub fn size(&self) -> usize {
        self.bytes.len() + self.entries.len() * size_of::<u128>()
    }

    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: &[u8]) {
        self.entries.push(digit(key) | self.bytes.len() as u128);
        self.bytes.extend_from_slice(&head(key.len(), value.len()));
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value);
    }

    /// Gives `each` the last record of every key, in order, and leaves the buffer empty. Returns
    /// the number of records that were dropped.
    pub fn drain(&mut self, mut each: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<u64> {
        self.sort();
        let mut duplicates = 0;
        for (place, &entry) in self.entries.iter().enumerate() {
            if let Some(&ahead) = self.entries.get(place + 12) {
                let start = self.bytes.as_ptr().wrapping_add(ahead as u32 as usize);
                [0, 64, 128].into_iter().for_each(|line| prefetch(start.wrapping_add(line)));
            }
            if entry == SUPERSEDED {
                duplicates += 1;
            } else {
                let (key, value) = record(&self.bytes, entry);
                each(key, value)?;
            }
        }
        self.bytes.clear();
        self.entries.clear();
        Ok(duplicates)
    }

    /// Sorts by the first digit, and then each group that ties by its next.
    fn sort(&mut self) {
        let mut groups = vec![(0..self.entries.len(), 0)];
        while let Some((group, depth)) = groups.pop() {
            let mut start = group.start;
            let entries = &mut self.entries[group];
            if depth > 0 {
                for entry in entries.iter_mut() {
                    *entry =
                        digit(&record(&self.bytes, *entry).0[depth..]) | u128::from(*entry as u32);
                }
            }
            entries.sort_unstable();
            for tied in entries.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
                match tied {
                    [first, _, ..] if goes_on(*first) => {
                        groups.push((start..start + tied.len(), depth + DIGIT))
                    }
                    [earlier @ .., _] => earlier.fill(SUPERSEDED),
                    [] => {}
                }
                start += tied.len();
            }
        }
    }
}

#[inline(always)]
fn record(bytes: &[u8], entry: u128) -> (&[u8], &[u8]) {
    let bytes = &bytes[entry as u32 as usize..];
    let (key, value) = lengths(bytes.as_chunks().0[0]);
    bytes[HEAD..][..key + value].split_at(key)
}
