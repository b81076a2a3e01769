//! A frame of format 1: what one page of the log holds, and where its two copies lie.

use crate::media::PAGE_BYTES;
use xxhash_rust::xxh3::xxh3_64;

/// Six little-endian words: checksum, salt, number, start, synced, and the payload's length.
const HEADER_BYTES: usize = 48;
const PAYLOAD_BYTES: usize = PAGE_BYTES - HEADER_BYTES;

/// The file is stripes, each this many pages followed by their second copies.
pub const STRIPE_PAGES: u64 = 32;
pub const STRIPE_BYTES: usize = 2 * STRIPE_PAGES as usize * PAGE_BYTES;

/// The number of the mark: the frame that has no payload, and only says how much is durable.
pub const MARK: u64 = 0;

/// The offsets in the file of a frame's two copies.
pub fn offsets(number: u64) -> [u64; 2] {
    let first = number / STRIPE_PAGES * 2 * STRIPE_PAGES + number % STRIPE_PAGES;
    [first, first + STRIPE_PAGES].map(|page| page * PAGE_BYTES as u64)
}

/// A header, and a stretch of the log's stream. It fills one page.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub salt: u64,
    /// Where in the stream the payload begins.
    pub start: u64,
    /// How much of the stream was durable when this frame was written.
    pub synced: u64,
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    /// The frame in `bytes`, if it is sound and has this number.
    pub fn decode(bytes: &'a [u8], number: u64) -> Option<Frame<'a>> {
        let checksum = word(bytes, 0);
        let covered = covered(bytes)?;
        let is_sound = word(bytes, 2) == number && xxh3_64(covered) == checksum;
        let salt = word(bytes, 1);
        let start = word(bytes, 3);
        let synced = word(bytes, 4);
        let payload = &covered[HEADER_BYTES - 8..];
        is_sound.then_some(Frame { salt, start, synced, payload })
    }

    /// Where in the stream the payload ends.
    pub fn end(&self) -> u64 {
        self.start.saturating_add(self.payload.len() as u64)
    }
}

fn word(page: &[u8], index: usize) -> u64 {
    u64::from_le_bytes(page.as_chunks().0[index])
}

/// What the checksum covers: the rest of the header, and the payload.
fn covered(page: &[u8]) -> Option<&[u8]> {
    let len = usize::try_from(word(page, 5)).ok().filter(|&len| len <= PAYLOAD_BYTES)?;
    Some(&page[8..HEADER_BYTES + len])
}
