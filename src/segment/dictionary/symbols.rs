//! The dictionary in its cells, and decoding by it. Each cell stands alone, so a lost one takes
//! only its own symbols.
#![allow(unsafe_code)]

use super::{BYTE_CODES, CODES, LONGEST};
use crate::error::MAX_VALUE_LEN;
use crate::page::CELL_PAYLOAD;
use crate::segment::records::common_prefix;
use std::fmt;

/// A cell starts with its first code, in two bytes, and its count of symbols.
const HEADER: usize = 3;

/// The cells that hold `symbols`, which ascend, and take the codes after those of the bytes.
pub(super) fn to_cells(symbols: &[Vec<u8>]) -> Vec<u8> {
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
    /// The single bytes alone.
    pub fn new() -> Symbols {
        let mut symbols =
            Symbols { bytes: Box::new([[0; LONGEST]; CODES]), lens: Box::new([0; CODES]) };
        (0..BYTE_CODES)
            .for_each(|code| (symbols.bytes[code][0], symbols.lens[code]) = (code as u8, 1));
        symbols
    }

    /// Adds the symbols in `cell`, as far as they make sense.
    pub fn add(&mut self, cell: &[u8; CELL_PAYLOAD]) {
        let (first, mut rest) =
            (usize::from(u16::from_le_bytes([cell[0], cell[1]])), &cell[HEADER..]);
        let mut symbol = [0; LONGEST];
        for code in (first..CODES).take(cell[2].into()).filter(|_| first >= BYTE_CODES) {
            let Some(&lengths) = rest.split_off_first() else { return };
            let (shared, len) = (usize::from(lengths >> 4), usize::from(lengths & 15) + 1);
            let Some(suffix) = len.checked_sub(shared).and_then(|it| rest.split_off(..it)) else {
                return;
            };
            symbol[shared..len].copy_from_slice(suffix);
            (self.bytes[code], self.lens[code]) = (symbol, len as u8);
        }
    }

    /// Adds the symbols of `pairs` of codes, and of a `last` one, to `out`. False if any is lost.
    #[inline(always)]
    fn decode(&self, pairs: &[[u8; 3]], last: Option<usize>, out: &mut Vec<u8>) -> bool {
        let codes = |&[a, b, c]: &[u8; 3]| {
            let both = usize::from(a) | usize::from(b) << 8 | usize::from(c) << 16;
            [both % CODES, both / CODES]
        };
        let len_of = |code: usize| usize::from(self.lens[code % CODES]);
        if out.capacity() - out.len() < (2 * pairs.len() + 1) * LONGEST {
            // The worst case is ten times the usual one, and `get` hands this buffer out.
            out.reserve(
                pairs.iter().flat_map(codes).chain(last).map(len_of).sum::<usize>() + LONGEST,
            );
        }
        let (start, mut at, mut lost) = (out.as_mut_ptr(), out.len(), 0);
        let mut put = |code: usize| {
            // SAFETY: there is room for `LONGEST` bytes after the symbols that come before this.
            unsafe { start.add(at).cast::<[u8; LONGEST]>().write(self.bytes[code % CODES]) };
            at += len_of(code);
            lost |= len_of(code).wrapping_sub(1);
        };
        for pair in pairs {
            let [first, second] = codes(pair);
            put(first);
            put(second);
        }
        last.into_iter().for_each(put);
        // SAFETY: every byte up to `at` has been written, since no symbol is longer than its copy.
        unsafe { out.set_len(at) };
        lost < LONGEST
    }
}

impl fmt::Debug for Symbols {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Symbols").finish_non_exhaustive()
    }
}

/// Decodes one value, whose codes come a cell at a time.
pub struct Decoder<'a> {
    symbols: &'a Symbols,
    out: &'a mut Vec<u8>,
    /// The length of `out` at which the value would be past the limit.
    limit: usize,
    /// The start of a pair of codes that goes on in the next cell.
    carry: [u8; 3],
    carried: usize,
    is_sound: bool,
}

impl<'a> Decoder<'a> {
    /// Starts a value at the end of `out`.
    #[inline(always)]
    pub fn new(symbols: &'a Symbols, out: &'a mut Vec<u8>) -> Decoder<'a> {
        let limit = out.len() + MAX_VALUE_LEN;
        Decoder { symbols, out, limit, carry: [0; 3], carried: 0, is_sound: true }
    }

    #[inline(always)]
    pub fn push(&mut self, mut codes: &[u8]) {
        if !self.is_sound {
            return;
        }
        while self.carried > 0
            && let Some(&byte) = codes.split_off_first()
        {
            (self.carry[self.carried], self.carried) = (byte, (self.carried + 1) % 3);
            if self.carried == 0 {
                self.is_sound &= self.symbols.decode(&[self.carry], None, self.out);
            }
        }
        let (pairs, rest) = codes.as_chunks();
        self.is_sound &= self.symbols.decode(pairs, None, self.out) && self.out.len() <= self.limit;
        for &byte in rest {
            (self.carry[self.carried], self.carried) = (byte, self.carried + 1);
        }
    }

    /// Whether the whole value is in `out`: no symbol of it is lost, and it makes sense.
    #[inline(always)]
    pub fn finish(self) -> bool {
        let last = usize::from(u16::from_le_bytes([self.carry[0], self.carry[1]]));
        let has_ended = match self.carried {
            0 => true,
            1 => false,
            _ => self.symbols.decode(&[], Some(last), self.out),
        };
        self.is_sound && has_ended && self.out.len() <= self.limit
    }
}
