//! The head of a record: the lengths that come before its key. `docs/format.md` has the bytes.

use crate::page::CELL_PAYLOAD;
use crate::varint;

/// In the first byte of a packed head: the value's length follows.
pub(super) const STATES_VALUE: u8 = 0x80;
/// In its four bits for the shared bytes: their number follows.
pub(super) const MANY_SHARED: usize = 15;
/// In its three bits for the rest of the key: that length follows, or the key is of usual length.
pub(super) const STATES_SUFFIX: usize = 0;
pub(super) const USUAL_KEY: usize = 7;

/// How the heads of a stream are written.
#[derive(Clone, Copy, Debug)]
pub enum Coding {
    /// Format 1: every key is whole.
    Plain { has_values: bool },
    /// Format 2: a key leaves out what it shares with the one before it in its cell.
    Packed(Usual),
}

/// The lengths that a packed head need not state. The stamp has them.
#[derive(Clone, Copy, Debug)]
pub struct Usual {
    /// From 1 to 64.
    pub key: u8,
    pub value: u8,
}

impl Usual {
    /// The lengths of this key and value, as far as the stamp has room for them.
    pub fn of(key: &[u8], value: Option<&[u8]>) -> Usual {
        let value = u8::try_from(value.map_or(0, <[u8]>::len)).unwrap_or(0);
        Usual { key: key.len().clamp(1, 64) as u8, value }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Head {
    /// The bytes that the key takes from the start of the one before, and the bytes that it adds.
    pub shared: usize,
    pub suffix: usize,
    /// The bytes that the value takes in the stream. A tombstone has none.
    pub value: Option<usize>,
    /// Whether those are codes of the dictionary.
    pub is_coded: bool,
}

/// What a stream has where a record may start.
pub enum Next {
    Record(Head),
    End,
}

impl Head {
    /// Reads a head, or the stream's end, from the bytes of `next`. `None` if they run out or make no
    /// sense.
    #[inline(always)]
    pub fn read(coding: Coding, mut next: impl FnMut() -> Option<u8>) -> Option<Next> {
        #[inline(always)]
        fn number(next: impl FnMut() -> Option<u8>) -> Option<usize> {
            varint::read(5, next)?.try_into().ok()
        }
        let usual = match coding {
            Coding::Packed(usual) => usual,
            Coding::Plain { has_values } => {
                let Some(suffix) = number(&mut next)?.checked_sub(1) else {
                    return Some(Next::End);
                };
                let value = if has_values { number(next)?.checked_sub(1) } else { Some(0) };
                return Some(Next::Record(Head { shared: 0, suffix, value, is_coded: false }));
            }
        };
        let first = next()?;
        let shared = match usize::from(first >> 3 & 15) {
            MANY_SHARED => next()?.into(),
            shared => shared,
        };
        let suffix = match usize::from(first & 7) {
            STATES_SUFFIX => number(&mut next)?.checked_sub(1),
            USUAL_KEY => Some(usize::from(usual.key).checked_sub(shared)?),
            suffix => Some(suffix),
        };
        let Some(suffix) = suffix else { return Some(Next::End) };
        let stated = match first & STATES_VALUE {
            0 => Some(2 * usize::from(usual.value)),
            _ => number(next)?.checked_sub(1),
        };
        let value = stated.map(|it| it / 2);
        let is_coded = stated.is_some_and(|it| it % 2 == 1);
        Some(Next::Record(Head { shared, suffix, value, is_coded }))
    }

    /// Gives `put` the bytes of the packed head, which are at most ten.
    #[inline(always)]
    pub fn write(&self, usual: Usual, mut put: impl FnMut(u8)) {
        debug_assert!(self.shared < CELL_PAYLOAD, "the key before lies within the cell");
        let suffix = match self.suffix {
            1..USUAL_KEY => self.suffix,
            _ if self.shared + self.suffix == usize::from(usual.key) => USUAL_KEY,
            _ => STATES_SUFFIX,
        };
        let states_value = self.is_coded || self.value != Some(usual.value.into());
        put((u8::from(states_value) * STATES_VALUE)
            | (self.shared.min(MANY_SHARED) << 3 | suffix) as u8);
        if self.shared >= MANY_SHARED {
            put(self.shared as u8);
        }
        if suffix == STATES_SUFFIX {
            varint::write(self.suffix as u64 + 1, &mut put);
        }
        if states_value {
            let stated = self.value.map_or(0, |len| 2 * len + usize::from(self.is_coded) + 1);
            varint::write(stated as u64, put);
        }
    }
}

/// Passes over the short-headed records from `at` in `cell` that are plainly less than a key. The
/// key shares `matched` bytes with the record before `at`, and goes on with the byte `next`. Gives
/// the new place, and the number of records.
///
/// A record is less if it keeps more of the one before than the key does, or keeps as much and
/// goes on with a lower byte. This loop is most of a lookup among small records.
#[inline(always)]
pub fn pass_lesser(
    usual: Usual,
    cell: &[u8; CELL_PAYLOAD],
    mut at: usize,
    (matched, next): (usize, u8),
) -> (usize, u64) {
    let bar = matched << 8 | usize::from(!next);
    let mut passed = 0;
    while at < CELL_PAYLOAD - 2 {
        let (first, second) = (cell[at], cell[at + 1]);
        let shared = usize::from(first >> 3 & 15);
        let mut suffix = usize::from(first & 7);
        if suffix.wrapping_sub(1) >= USUAL_KEY - 1 {
            if suffix == STATES_SUFFIX || usize::from(usual.key) <= shared {
                break;
            }
            suffix = usize::from(usual.key) - shared;
        }
        if first < (MANY_SHARED << 3) as u8 && shared << 8 | usize::from(!second) > bar {
            at += 1 + suffix + usize::from(usual.value);
        } else if first & STATES_VALUE != 0
            && shared != MANY_SHARED
            && (1..0x80).contains(&second)
            && shared << 8 | usize::from(!cell[at + 2]) > bar
        {
            at += 2 + suffix + usize::from(second - 1) / 2;
        } else {
            break;
        }
        passed += 1;
    }
    (at, passed)
}
