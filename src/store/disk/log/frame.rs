//! A frame: what one page of a log holds.
//!
//! The page is a full plane of order 16, with 16 bytes on each point: first its 175 data symbols,
//! which are the frame, and then its 81 parity symbols. That corrects any eight flips in each of
//! its 128 columns of bits.

use crate::code::{Isa, Plane, Role, Shape, Symbol, Trust, Voter, WIDE_BYTES, Wide};
use crate::media::PAGE_BYTES;
use crate::page::PageBytes;
use crate::sync::Lazy;
use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64;

const LOG_Q: u8 = 4;
const SYMBOL_BYTES: usize = size_of::<u128>();
const SYMBOLS: usize = PAGE_BYTES / SYMBOL_BYTES;
const FRAME_BYTES: usize = Shape::capacity(LOG_Q) * SYMBOL_BYTES;

/// Five little-endian words: checksum, salt, kind, number and synced.
const HEADER_BYTES: usize = 40;

/// The bytes of the stream in one block.
pub const BLOCK_BYTES: usize = FRAME_BYTES - HEADER_BYTES;

pub type Block = [u8; BLOCK_BYTES];

/// The plane, and for each of its rows the symbol of the page that is on it.
static CODE: Lazy<(Plane, Vec<usize>)> = Lazy::new(|| {
    let shape = Shape::new(LOG_Q, Shape::capacity(LOG_Q)).expect("a full plane is a shape");
    let symbol = |row| match shape.role(row) {
        Role::Data(number) => number,
        Role::Parity(number) => shape.data() + number,
    };
    (Plane::new(shape), shape.all_rows().map(symbol).collect())
});

/// For each data symbol, the parity symbols whose sums have it.
static SHARES: Lazy<Vec<Vec<u8>>> = Lazy::new(|| {
    // Each bit of a symbol is a codeword of its own, so one encoding serves 128 data symbols.
    let data = FRAME_BYTES / SYMBOL_BYTES;
    let bits = u128::BITS as usize;
    let shares_from = |first: usize| {
        let mut page = [0; PAGE_BYTES];
        let count = bits.min(data - first);
        let symbols = page.as_chunks_mut().0;
        (0..count).for_each(|bit| symbols[first + bit] = (1u128 << bit).to_ne_bytes());
        add_parity(&mut page);
        (0..count).map(move |bit| {
            let parity = page[FRAME_BYTES..].as_chunks().0.iter().zip(0..);
            let has_it = parity.filter(|(symbol, _)| u128::from_ne_bytes(**symbol) >> bit & 1 == 1);
            has_it.map(|(_, place)| place).collect()
        })
    };
    (0..data).step_by(bits).flat_map(shares_from).collect()
});

/// Past this many bytes that have changed, a page is quicker to encode afresh.
const MOST_PATCHED: usize = 768;

/// What a frame's payload is.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// The block of this number.
    Block(u64),
    /// The sum of this number.
    Sum(u64),
    /// The last block of a stream of this many bytes, which is not full and may be empty.
    Tail(u64),
}

#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub salt: u64,
    pub kind: Kind,
    /// How much of the stream was durable when this frame was written.
    pub synced: u64,
    pub payload: &'a Block,
}

impl<'a> Frame<'a> {
    /// The whole page.
    pub fn encode(&self) -> PageBytes {
        let mut page = [0; PAGE_BYTES];
        page[..HEADER_BYTES].copy_from_slice(self.header().as_flattened());
        page[HEADER_BYTES..FRAME_BYTES].copy_from_slice(self.payload);
        seal(&mut page);
        page
    }

    /// Makes `page` this frame's. It is the whole page of a frame whose payload differs only in the
    /// bytes `changed`. The code is linear, so if those are few, only their share of the parity is
    /// worked out.
    pub fn encode_over(&self, page: &mut PageBytes, changed: Range<usize>) {
        if changed.len() > MOST_PATCHED {
            return *page = self.encode();
        }
        let header = self.header();
        let payload = self.payload.as_chunks().0;
        (1..header.len()).for_each(|word| patch(page, word, header[word]));
        let words = changed.start / 8..changed.end.div_ceil(8);
        words.for_each(|word| patch(page, header.len() + word, payload[word]));
        patch(page, 0, checksum(page).to_le_bytes());
    }

    /// The frame's header, with no checksum yet.
    fn header(&self) -> [[u8; 8]; HEADER_BYTES / 8] {
        let (kind, number) = match self.kind {
            Kind::Block(number) => (1, number),
            Kind::Sum(number) => (2, number),
            Kind::Tail(end) => (3, end),
        };
        [0, self.salt, kind, number, self.synced].map(u64::to_le_bytes)
    }

    /// The frame in `page`, if it passes its checksum. The parity is not looked at.
    pub fn decode(page: &'a PageBytes) -> Option<Frame<'a>> {
        let word = |index: usize| u64::from_le_bytes(page.as_chunks().0[index]);
        let kind = match word(2) {
            1 => Kind::Block(word(3)),
            2 => Kind::Sum(word(3)),
            3 => Kind::Tail(word(3)),
            _ => return None,
        };
        let payload = &page[HEADER_BYTES..].as_chunks().0[0];
        (word(0) == checksum(page)).then(|| Frame { salt: word(1), kind, synced: word(4), payload })
    }
}

/// Replaces one word of a frame, which is half a symbol, and keeps the parity true.
fn patch(page: &mut PageBytes, word: usize, new: [u8; 8]) {
    let words = page.as_chunks_mut().0;
    let difference =
        u64::from_ne_bytes(new) ^ u64::from_ne_bytes(std::mem::replace(&mut words[word], new));
    if difference != 0 {
        for &place in &SHARES[word / 2] {
            let half = &mut words[FRAME_BYTES / 8 + 2 * usize::from(place) + word % 2];
            *half = (u64::from_ne_bytes(*half) ^ difference).to_ne_bytes();
        }
    }
}

fn checksum(page: &PageBytes) -> u64 {
    xxh3_64(&page[8..FRAME_BYTES])
}

/// Gives `page` the checksum and the parity that its frame calls for.
fn seal(page: &mut PageBytes) {
    let checksum = checksum(page);
    page[..8].copy_from_slice(&checksum.to_le_bytes());
    add_parity(page);
}

fn add_parity(page: &mut PageBytes) {
    let (plane, symbol_on) = &*CODE;
    let symbols = page.as_chunks_mut::<SYMBOL_BYTES>().0;
    let mut word: [u128; SYMBOLS] =
        std::array::from_fn(|row| u128::from_ne_bytes(symbols[symbol_on[row]]));
    plane.encode(&mut word);
    word.iter().zip(symbol_on).for_each(|(symbol, &at)| symbols[at] = symbol.to_ne_bytes());
}

/// Corrects the flipped bits of each of `pages` that fails its checksum, as far as it can. Tells for
/// each whether it failed.
pub fn mend(pages: &mut [PageBytes]) -> Vec<bool> {
    let failed = Vec::from_iter(pages.iter().map(|page| Frame::decode(page).is_none()));
    let is_blank = |page: &PageBytes| page.iter().all(|&byte| byte == page[0]);
    let noisy = pages.iter_mut().zip(&failed).filter(|(page, failed)| **failed && !is_blank(page));
    // Each bit of a symbol is a codeword of its own, so a wide symbol takes twelve pages at once.
    Vec::from_iter(noisy.map(|(page, _)| page))
        .chunks_mut(WIDE_BYTES / SYMBOL_BYTES)
        .for_each(vote);
    failed
}

fn vote(pages: &mut [&mut PageBytes]) {
    let ((plane, symbol_on), mut word) = (&*CODE, vec![Wide::ZERO; SYMBOLS]);
    for (wide, &at) in word.iter_mut().zip(symbol_on) {
        let parts = wide.0.as_chunks_mut::<SYMBOL_BYTES>().0.iter_mut().zip(&*pages);
        parts.for_each(|(part, page)| *part = page.as_chunks().0[at]);
    }
    let mut voter = Voter::new(Isa::best(), plane, &word, &[Trust::Noisy; SYMBOLS]);
    for sixteenths in Voter::ROUNDS {
        for ((row, wide), &at) in plane.shape().all_rows().zip(&mut word).zip(symbol_on) {
            voter.vote(row, wide, sixteenths);
            let parts = wide.0.as_chunks::<SYMBOL_BYTES>().0.iter().zip(&mut *pages);
            parts.for_each(|(part, page)| page.as_chunks_mut().0[at] = *part);
        }
        if pages.iter().all(|page| Frame::decode(page).is_some()) {
            return;
        }
    }
}

/// Gives every page of `file` that is not blank the checksum and the parity of what it now holds.
#[cfg(feature = "internals")]
pub fn reseal(file: &mut [u8]) {
    file.as_chunks_mut().0.iter_mut().filter(|page| **page != [0; PAGE_BYTES]).for_each(seal);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_that_is_encoded_over_another_is_as_if_encoded_afresh() {
        let mut payload = [0; BLOCK_BYTES];
        let mut page = [0; PAGE_BYTES];
        for (step, len) in (0..).zip([0, 1, 17, 300, 700, BLOCK_BYTES].repeat(20)) {
            let changed = step as usize * 23..BLOCK_BYTES.min(step as usize * 23 + len);
            payload[changed.clone()]
                .iter_mut()
                .zip(step..)
                .for_each(|(byte, it)| *byte = crate::code::mix(it) as u8);
            let frame =
                Frame { salt: 7, kind: Kind::Tail(step), synced: step / 2, payload: &payload };
            frame.encode_over(&mut page, changed);
            assert!(page == frame.encode(), "step {step}");
        }
    }
}
