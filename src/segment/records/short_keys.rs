//! Finds a floor among short keys, in one pass over a cell that compares them as numbers.

use super::head::{Head, MANY_SHARED, STATES_SUFFIX, STATES_VALUE, USUAL_KEY, Usual};
use crate::code::{WIDE_BYTES, Wide};
use crate::page::CELL_PAYLOAD;
use std::hint::select_unpredictable;

/// A key of up to this many bytes is short.
const SHORT: usize = 16;

/// Masks for the first so many bytes of a number.
const FIRST: [u128; SHORT + 1] = {
    let (mut masks, mut len) = ([0; _], 1);
    while len <= SHORT {
        masks[len] = !0 << (8 * (SHORT - len));
        len += 1;
    }
    masks
};

/// A record that has been read up to its value.
pub struct ShortRecord {
    /// The key, and zeros after it.
    padded: [u8; SHORT],
    /// It has the whole key for its suffix.
    pub head: Head,
    /// Where the value starts in the cell.
    pub value_at: usize,
}

impl ShortRecord {
    #[inline(always)]
    pub fn key(&self) -> &[u8] {
        &self.padded[..self.head.suffix]
    }
}

/// The start of `key`, padded with zeros.
#[inline(always)]
fn number_of(key: &[u8]) -> u128 {
    if let Some(&all) = key.first_chunk() {
        u128::from_be_bytes(all)
    } else if let Some((&first, &last)) = key.first_chunk().zip(key.last_chunk()) {
        let [first, last] = [u64::from_be_bytes(first), u64::from_be_bytes(last)];
        u128::from(first) << 64 | u128::from(last) << (8 * (SHORT - key.len()))
    } else {
        let number = key.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        u128::from(number << 8 << (56 - 8 * key.len())) << 64
    }
}

/// The last record that starts in `cell`, from `at` on, and is not greater than `key`. `None` if there
/// is none, or if the search meets a long key or value, or a key that goes on in the next cell.
#[inline(always)]
pub fn floor(usual: Usual, cell: &Wide, mut at: usize, key: &[u8]) -> Option<ShortRecord> {
    if usize::from(usual.key) > SHORT {
        return None;
    }
    let wanted = number_of(key);
    // With room before and after the cell, a suffix is loaded straight into its place in the key.
    let mut bytes = [0; SHORT + WIDE_BYTES + SHORT];
    bytes[SHORT..][..WIDE_BYTES].copy_from_slice(&cell.0);
    let (mut floor, mut floor_len, mut floor_field, mut value_at) = (0, 0, 0, 0);
    while at < CELL_PAYLOAD {
        let first = cell.0[at];
        let (shared, mut suffix) = (usize::from(first >> 3 & 15), usize::from(first & 7));
        at += 1;
        if suffix.wrapping_sub(1) >= USUAL_KEY - 1 {
            let is_stated = suffix == STATES_SUFFIX;
            let len = if is_stated { usize::from(cell.0[at]) } else { usual.key.into() };
            suffix = len.checked_sub(if is_stated { 1 } else { shared })?;
            at += usize::from(is_stated);
        }
        // The value field of the format: 0 for a tombstone, and even for codes.
        let is_stated = first & STATES_VALUE != 0;
        let stated = select_unpredictable(is_stated, cell.0[at], 0);
        let field =
            select_unpredictable(is_stated, stated.into(), 2 * usize::from(usual.value) + 1);
        at += usize::from(is_stated);
        let len = shared + suffix;
        let is_long = len > SHORT || shared == MANY_SHARED || stated >= 0x80;
        if is_long || shared > floor_len || at + suffix > CELL_PAYLOAD {
            return None;
        }
        let loaded = u128::from_be_bytes(*bytes[SHORT + at - shared..].first_chunk()?);
        let number = (loaded ^ (loaded ^ floor) & FIRST[shared]) & FIRST[len];
        if number >= wanted && (number > wanted || len > key.len()) {
            break;
        }
        (floor, floor_len, floor_field, value_at) = (number, len, field, at + suffix);
        at = value_at + field.saturating_sub(1) / 2;
    }
    let value = floor_field.checked_sub(1);
    let is_coded = value.is_some_and(|it| it % 2 == 1);
    let head = Head { shared: 0, suffix: floor_len, value: value.map(|it| it / 2), is_coded };
    (value_at > 0).then_some(ShortRecord { padded: floor.to_be_bytes(), head, value_at })
}
