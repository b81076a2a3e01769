//! Turns bytes into codes, by taking the longest symbol again and again.

use super::{BYTE_CODES, CODES, LONGEST};

/// Tables are indexed by this many bits of a hash.
const HASH_BITS: u32 = 14;
const SLOTS: usize = 1 << HASH_BITS;
/// Symbols of at least these lengths are noted under that many of their first bytes.
const SHORT: usize = 3;
const LONG: usize = 7;

/// Symbols, and what finds the longest of them at the start of some bytes.
pub struct Encoder {
    /// The bytes of each, as a little-endian number, and its length.
    pub(super) symbols: Vec<(u128, usize)>,
    /// The code of the longest symbol within two bytes, for every two.
    pairs: Box<[u16; 1 << 16]>,
    /// The lengths of the symbols that start so, as bits: which are worth looking up.
    short_lengths: Box<[u8; SLOTS]>,
    long_lengths: Box<[u16; SLOTS]>,
    /// The codes of those symbols, by open addressing. 0 is an empty slot.
    slots: Box<[u16; SLOTS]>,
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

#[inline(always)]
fn slot(bytes: u128) -> usize {
    let folded = bytes as u64 ^ ((bytes >> 64) as u64).rotate_left(27);
    (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - HASH_BITS)) as usize
}

fn zeros<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
    vec![T::default(); N].into_boxed_slice().try_into().ok().expect("the length is N")
}

impl Encoder {
    /// With the single bytes alone.
    pub(super) fn new() -> Encoder {
        let mut pairs: Box<[u16; 1 << 16]> = zeros();
        pairs.iter_mut().enumerate().for_each(|(bytes, code)| *code = bytes as u16 & 0xff);
        let symbols = (0..BYTE_CODES as u128).map(|byte| (byte, 1)).collect();
        Encoder { symbols, pairs, short_lengths: zeros(), long_lengths: zeros(), slots: zeros() }
    }

    /// Adds a symbol of 2 to 16 bytes that it does not have, and gives its code.
    pub(super) fn add(&mut self, bytes: u128, len: usize) -> usize {
        let code = self.symbols.len();
        debug_assert!(code < CODES && (2..=LONGEST).contains(&len));
        self.symbols.push((bytes, len));
        match len {
            ..SHORT => self.pairs[bytes as usize] = code as u16,
            SHORT..LONG => self.short_lengths[slot(first(bytes, SHORT))] |= 1 << (len - SHORT),
            _ => self.long_lengths[slot(first(bytes, LONG))] |= 1 << (len - LONG),
        }
        if len >= SHORT {
            let mut at = slot(bytes);
            while self.slots[at] != 0 {
                at = (at + 1) % SLOTS;
            }
            self.slots[at] = code as u16;
        }
        code
    }

    /// The code and the length of the longest symbol that `bytes`, which are not none, start with.
    #[inline(always)]
    pub(super) fn longest(&self, bytes: &[u8]) -> (usize, usize) {
        let (window, fit) = match bytes.first_chunk() {
            Some(&window) => (u128::from_le_bytes(window), u32::MAX),
            None if bytes.len() == 1 => return (bytes[0].into(), 1),
            None => {
                let window = bytes.iter().rfold(0, |sum, &byte| sum << 8 | u128::from(byte));
                (window, (2 << bytes.len()) - 1)
            }
        };
        let short = u32::from(self.short_lengths[slot(first(window, SHORT))]) << SHORT;
        let long = u32::from(self.long_lengths[slot(first(window, LONG))]) << LONG;
        let mut lengths = (short | long) & fit;
        while let Some(len) = lengths.checked_ilog2() {
            let wanted = (first(window, len as usize), len as usize);
            let mut at = slot(wanted.0);
            while let code @ 1.. = usize::from(self.slots[at]) {
                if self.symbols[code] == wanted {
                    return (code, wanted.1);
                }
                at = (at + 1) % SLOTS;
            }
            lengths ^= 1 << len;
        }
        let code = usize::from(self.pairs[usize::from(window as u16)]);
        (code, 1 + usize::from(code >= BYTE_CODES))
    }

    /// Adds the codes of `value` to `out`, if they are shorter than it. Tells whether they are.
    pub fn encode(&self, value: &[u8], out: &mut Vec<u8>) -> bool {
        let (start, mut rest) = (out.len(), value);
        while !rest.is_empty() && out.len() - start < value.len() {
            let (code, len) = self.longest(rest);
            rest = &rest[len..];
            if rest.is_empty() {
                out.extend_from_slice(&(code as u16).to_le_bytes());
            } else {
                let (second, len) = self.longest(rest);
                rest = &rest[len..];
                out.extend_from_slice(&((code + second * CODES) as u32).to_le_bytes()[..3]);
            }
        }
        let is_shorter = out.len() - start < value.len();
        if !is_shorter {
            out.truncate(start);
        }
        is_shorter
    }
}
