//! The dictionary in its cells, and decoding by it. Each cell stands alone, so a lost one takes
//! only its own symbols.
#![allow(unsafe_code)]

use super::{BYTE_CODES, CODES, LONGEST};
use crate::error::MAX_VALUE_LEN;
use crate::media::memory;
use crate::page::CELL_PAYLOAD;
use crate::segment::records::common_prefix;
use std::fmt;
use std::mem::MaybeUninit;

/// A cell starts with its first code, in two bytes, and its count of symbols.
const HEADER: usize = 3;

/// The cells that hold `symbols`, which ascend, and take the codes after those of the bytes.
pub(super) fn to_cells<'a>(symbols: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let (mut cells, mut before): (Vec<u8>, &[u8]) = Default::default();
    for (code, symbol) in (BYTE_CODES as u16..).zip(symbols) {
        let mut shared = common_prefix(before, symbol);
        let room = cells.len().next_multiple_of(CELL_PAYLOAD) - cells.len();
        if room < 1 + symbol.len() - shared {
            cells.resize(cells.len() + room, 0);
            cells.extend(code.to_le_bytes().into_iter().chain([0]));
            shared = 0;
        }
        let start = cells.len() / CELL_PAYLOAD * CELL_PAYLOAD;
        cells[start + HEADER - 1] += 1;
        cells.push((shared << 4 | (symbol.len() - 1)) as u8);
        cells.extend_from_slice(&symbol[shared..]);
        before = symbol;
    }
    cells
}

/// What each code stands for. A code that is unused or lost has the length 0.
pub struct Symbols {
    bytes: Box<[[u8; LONGEST]; CODES]>,
    /// At most `LONGEST`, which decoding relies on.
    lens: Box<[u8; CODES]>,
}

impl Symbols {
    /// A table whose only symbols are the single bytes.
    pub fn new() -> Symbols {
        let mut symbols =
            Symbols { bytes: Box::new([[0; LONGEST]; CODES]), lens: Box::new([0; CODES]) };
        (0..BYTE_CODES)
            .for_each(|code| (symbols.bytes[code][0], symbols.lens[code]) = (code as u8, 1));
        symbols
    }

    /// Adds the symbols in `cell`, as far as they make sense.
    pub fn add(&mut self, cell: &[u8; CELL_PAYLOAD]) {
        let first = usize::from(u16::from_le_bytes([cell[0], cell[1]]));
        let mut rest = &cell[HEADER..];
        let mut symbol = [0; LONGEST];
        for code in (first..CODES).take(cell[2].into()).filter(|_| first >= BYTE_CODES) {
            let Some(&lengths) = rest.split_off_first() else { return };
            let shared = usize::from(lengths >> 4);
            let len = usize::from(lengths & 15) + 1;
            let Some(suffix) = len.checked_sub(shared).and_then(|it| rest.split_off(..it)) else {
                return;
            };
            symbol[shared..len].copy_from_slice(suffix);
            (self.bytes[code], self.lens[code]) = (symbol, len as u8);
        }
    }

    /// Writes the symbols of `codes` to `room`, and gives their length, unless any is lost. Two
    /// codes take three bytes, and a last one two.
    #[inline(always)]
    fn decode(&self, codes: &[u8], room: &mut [MaybeUninit<u8>]) -> Option<usize> {
        assert!(room.len() >= room_for(codes.len()));
        let start = room.as_mut_ptr();
        let mut at = 0;
        let mut lost = 0;
        let mut put = |code: usize| {
            let len = usize::from(self.lens[code % CODES]);
            // SAFETY: `room` has `LONGEST` bytes for each code, and no symbol is longer.
            unsafe { start.add(at).cast::<[u8; LONGEST]>().write(self.bytes[code % CODES]) };
            (at, lost) = (at + len, lost | len.wrapping_sub(1));
        };
        let mut rest = codes;
        while let Some(&bytes) = rest.first_chunk() {
            let four = u64::from_le_bytes(bytes);
            [0, 12, 24, 36].into_iter().for_each(|shift| put((four >> shift) as usize));
            rest = &rest[6..];
        }
        while let [a, b, more @ ..] = rest {
            put(usize::from(*a) | usize::from(*b) << 8);
            more.first().inspect(|&&c| put(usize::from(*b >> 4) | usize::from(c) << 4));
            rest = more.get(1..).unwrap_or_default();
        }
        (lost < LONGEST && rest.is_empty()).then_some(at)
    }

    /// Adds the symbols of `codes`, which are at most a cell's, to `out`.
    #[inline(always)]
    fn append(&self, codes: &[u8], out: &mut Vec<u8>) -> Result<(), Undecoded> {
        if out.capacity() - out.len() >= room_for(codes.len()) {
            let len = self.decode(codes, out.spare_capacity_mut()).ok_or(Undecoded::Damaged)?;
            // SAFETY: `decode` has written that many bytes.
            unsafe { out.set_len(out.len() + len) };
        } else {
            // The worst case is ten times the usual one, and `get` hands `out` to its caller.
            let mut room = [MaybeUninit::uninit(); room_for(CELL_PAYLOAD)];
            let len = self.decode(codes, &mut room).ok_or(Undecoded::Damaged)?;
            memory::reserve(out, len).map_err(|_| Undecoded::NoMemory)?;
            // SAFETY: `decode` has written that many bytes.
            out.extend_from_slice(unsafe { std::slice::from_raw_parts(room.as_ptr().cast(), len) });
        }
        Ok(())
    }
}

/// What decoding so many bytes of codes may write.
const fn room_for(codes: usize) -> usize {
    (2 * codes / 3 + 1) * LONGEST
}

impl fmt::Debug for Symbols {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Symbols").finish_non_exhaustive()
    }
}

/// Why a value is not whole.
#[derive(Clone, Copy, Debug)]
pub enum Undecoded {
    /// A symbol of it is lost, or it makes no sense.
    Damaged,
    NoMemory,
}

/// Decodes one value, whose codes come a cell at a time.
pub struct Decoder<'a> {
    symbols: &'a Symbols,
    out: &'a mut Vec<u8>,
    /// The length of `out` at which the value would be past the limit.
    limit: usize,
    /// The bytes of codes that are yet to come.
    left: usize,
    /// The start of a pair of codes that goes on in the next cell.
    carry: [u8; 3],
    carried: usize,
    outcome: Result<(), Undecoded>,
}

impl<'a> Decoder<'a> {
    /// Starts a value of `len` bytes of codes, at the end of `out`.
    #[inline(always)]
    pub fn new(symbols: &'a Symbols, len: usize, out: &'a mut Vec<u8>) -> Decoder<'a> {
        // A guess that saves most values a second allocation.
        let _ = out.try_reserve(len.min(1 << 16) * 7 / 2);
        let limit = out.len() + MAX_VALUE_LEN;
        Decoder { symbols, out, limit, left: len, carry: [0; 3], carried: 0, outcome: Ok(()) }
    }

    #[inline(always)]
    pub fn push(&mut self, mut codes: &[u8]) {
        self.left -= codes.len();
        if self.carried > 0 {
            let (now, later) = codes.split_at(codes.len().min(3 - self.carried));
            for &byte in now {
                (self.carry[self.carried], self.carried) = (byte, self.carried + 1);
            }
            // Only the last cell of a value can have too few bytes to complete the pair.
            let carry = self.carry;
            let carried = std::mem::take(&mut self.carried);
            self.append(&carry[..carried]);
            codes = later;
        }
        if self.left > 0 {
            let (pairs, rest) = codes.split_at(codes.len() / 3 * 3);
            self.carry = [*rest.first().unwrap_or(&0), *rest.last().unwrap_or(&0), 0];
            (self.carried, codes) = (rest.len(), pairs);
        }
        self.append(codes);
    }

    #[inline(always)]
    fn append(&mut self, codes: &[u8]) {
        if self.outcome.is_ok() {
            self.outcome = self.symbols.append(codes, self.out);
        }
        if self.out.len() > self.limit {
            self.outcome = Err(Undecoded::Damaged);
        }
    }

    /// Whether the whole value is in `out`.
    #[inline(always)]
    pub fn finish(self) -> Result<(), Undecoded> {
        self.outcome
    }
}
