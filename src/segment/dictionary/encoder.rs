//! Turns bytes into codes, by taking the longest symbol again and again.

use super::{BYTE_CODES, CODES, LONGEST};
use crate::code::vectorized;

/// Tables are indexed by this many bits of a hash.
const HASH_BITS: u32 = 14;
const SLOTS: usize = 1 << HASH_BITS;
/// Symbols of at least these lengths are noted under that many of their first bytes.
const SHORT: usize = 3;
const LONG: usize = 7;

/// What is encoded has this many bytes of anything after it, so that every load can be whole.
pub const PADDING: usize = LONGEST;

/// Symbols, and what finds the longest of them at the start of some bytes.
pub struct Encoder {
    /// The bytes of each, as a little-endian number, and its length.
    pub(super) symbols: Vec<u128>,
    pub(super) lens: Vec<u8>,
    /// The code of the longest symbol within two bytes, for every two.
    pairs: Box<[u16; 1 << 16]>,
    /// The lengths of the symbols that start so, as bits: which are worth looking up.
    short_lengths: Box<[u8; SLOTS]>,
    long_lengths: Box<[u16; SLOTS]>,
    /// Those symbols, by open addressing: a code, below its length and more bits of its hash. 0 is
    /// an empty slot.
    slots: Box<[u32; SLOTS]>,
}

#[inline(always)]
fn first(bytes: u128, len: usize) -> u128 {
    const MASKS: [u128; LONGEST + 1] = {
        let (mut masks, mut len) = ([0; LONGEST + 1], 1);
        while len <= LONGEST {
            masks[len] = u128::MAX >> (8 * (LONGEST - len));
            len += 1;
        }
        masks
    };
    bytes & MASKS[len]
}

/// The slot of some bytes, and what tells them from nearly all others there.
#[inline(always)]
fn slot(bytes: u128, len: usize) -> (usize, u32) {
    let folded = bytes as u64 ^ ((bytes >> 64) as u64).rotate_left(27);
    let hash = folded.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((hash >> (64 - HASH_BITS)) as usize, ((hash >> 39) as u32) << 21 | (len as u32) << 16)
}

fn zeros<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
    vec![T::default(); N].into_boxed_slice().try_into().ok().expect("the length is N")
}

impl Encoder {
    /// An encoder whose only symbols are the single bytes.
    pub(super) fn new() -> Encoder {
        let mut pairs: Box<[u16; 1 << 16]> = zeros();
        pairs.iter_mut().enumerate().for_each(|(bytes, code)| *code = bytes as u16 & 0xff);
        let symbols = (0..BYTE_CODES as u128).collect();
        let lens = vec![1; BYTE_CODES];
        let short_lengths = zeros();
        let long_lengths = zeros();
        let slots = zeros();
        Encoder { symbols, lens, pairs, short_lengths, long_lengths, slots }
    }

    /// Adds a symbol of 2 to 16 bytes, and gives its code. It may be there already.
    pub(super) fn add(&mut self, bytes: u128, len: usize) -> usize {
        let code = self.symbols.len();
        debug_assert!(code < SLOTS / 2 && (2..=LONGEST).contains(&len));
        self.symbols.push(bytes);
        self.lens.push(len as u8);
        match len {
            ..SHORT => self.pairs[bytes as usize] = code as u16,
            SHORT..LONG => self.short_lengths[slot(first(bytes, SHORT), 0).0] |= 1 << (len - SHORT),
            _ => self.long_lengths[slot(first(bytes, LONG), 0).0] |= 1 << (len - LONG),
        }
        if len >= SHORT {
            let (mut at, tag) = slot(bytes, len);
            while self.slots[at] != 0 {
                at = (at + 1) % SLOTS;
            }
            self.slots[at] = tag | code as u32;
        }
        code
    }

    /// The code and the length of the longest symbol that `bytes` start with. Their last `PADDING`
    /// are only there to be loaded.
    #[inline(always)]
    pub(super) fn longest(&self, bytes: &[u8]) -> (usize, usize) {
        debug_assert!(bytes.len() > PADDING);
        let window = u128::from_le_bytes(bytes.as_chunks().0[0]);
        let fit = (2 << (bytes.len() - PADDING).min(LONGEST)) - 1;
        let short = u32::from(self.short_lengths[slot(first(window, SHORT), 0).0]) << SHORT;
        let long = u32::from(self.long_lengths[slot(first(window, LONG), 0).0]) << LONG;
        let mut lengths = (short | long) & fit;
        while let Some(len) = lengths.checked_ilog2() {
            let wanted = first(window, len as usize);
            let (mut at, tag) = slot(wanted, len as usize);
            while self.slots[at] != 0 {
                let code = (self.slots[at] ^ tag) as usize;
                if self.symbols.get(code) == Some(&wanted) {
                    return (code, len as usize);
                }
                at = (at + 1) % SLOTS;
            }
            lengths ^= 1 << len;
        }
        let pair = usize::from(self.pairs[usize::from(window as u16)]);
        let code = if bytes.len() == PADDING + 1 { bytes[0].into() } else { pair };
        (code, 1 + usize::from(code >= BYTE_CODES))
    }

    /// Adds the codes of a `padded` value to `out`, if they are shorter than it. Tells whether
    /// they are.
    pub fn encode(&self, padded: &[u8], out: &mut Vec<u8>) -> bool {
        debug_assert!(self.symbols.len() <= CODES);
        let (start, mut rest) = (out.len(), padded);
        let limit = start + padded.len() - PADDING;
        vectorized!(while rest.len() > PADDING && out.len() < limit {
            let (code, len) = self.longest(rest);
            rest = &rest[len..];
            if rest.len() == PADDING {
                out.extend_from_slice(&(code as u16).to_le_bytes());
            } else {
                let (second, len) = self.longest(rest);
                rest = &rest[len..];
                out.extend_from_slice(&((code + second * CODES) as u32).to_le_bytes()[..3]);
            }
        });
        let is_shorter = out.len() < limit;
        if !is_shorter {
            out.truncate(start);
        }
        is_shorter
    }
}
