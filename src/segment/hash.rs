//! The one hash of a key, from which all of its positions are derived.

use crate::code::mix;
use xxhash_rust::xxh3::xxh3_128_with_seed;

/// XXH3-128 of a key under a segment's seed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KeyHash {
    low: u64,
    high: u64,
}

impl KeyHash {
    /// The hash of `key` in any segment that has this `seed`.
    #[inline(always)]
    pub fn new(key: &[u8], seed: u64) -> KeyHash {
        KeyHash::from_bytes(xxh3_128_with_seed(key, seed).to_le_bytes())
    }

    #[inline(always)]
    pub(super) fn from_bytes(bytes: [u8; 16]) -> KeyHash {
        let whole = u128::from_le_bytes(bytes);
        KeyHash { low: whole as u64, high: (whole >> 64) as u64 }
    }

    #[inline(always)]
    pub(super) fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.high) << 64 | u128::from(self.low)).to_le_bytes()
    }

    /// The 64 bits that place the key in membership block number `block`.
    #[inline(always)]
    pub(super) fn for_block(self, block: usize) -> u64 {
        mix(self.low.wrapping_add((block as u64 + 1).wrapping_mul(self.high | 1)))
    }

    /// The 64 bits that pick the key's bucket in the index.
    #[inline(always)]
    pub(super) fn for_bucket(self) -> u64 {
        self.high
    }

    /// What tells the key from most others in its bucket.
    #[inline(always)]
    pub(super) fn fingerprint(self) -> u16 {
        self.low as u16
    }
}
