//! Which page of a log holds what.
//!
//! The file is two lanes of equal length. Each starts with three head pages, which are rewritten,
//! and goes on with one page for each block, which is written once.

use super::frame::BLOCK_BYTES;
use crate::media::PAGE_BYTES;

/// Sum *i* is the XOR of the blocks this far before block *i*. No two pairs of them are equally far
/// apart, so the six sums that have one block share no other, and it takes seven lost pages to
/// lose it. The first is 0, so the sums alone give every block, one after another.
pub const TAPS: [u64; 6] = [0, 1, 3, 7, 12, 20];

pub const HEAD_PAGES: u64 = 3;

/// The head page, in each lane, that holds an extra copy: in the first lane of the newest block,
/// which few sums have yet, and in the second of a tail that no sync follows.
pub const SPARE: u64 = 2;

/// The most blocks in a log: more than any commit that fits in memory needs, and few enough that no
/// offset overflows.
pub const MOST_BLOCKS: u64 = 1 << 40;

#[derive(Clone, Copy, PartialEq)]
pub enum Lane {
    Blocks = 0,
    Sums = 1,
}

pub const LANES: [Lane; 2] = [Lane::Blocks, Lane::Sums];

/// The blocks that `bytes` of stream need.
pub fn blocks_for(bytes: u64) -> u64 {
    bytes.div_ceil(BLOCK_BYTES as u64)
}

/// The length of a log with room for `blocks`.
pub fn file_bytes(blocks: u64) -> u64 {
    2 * (HEAD_PAGES + blocks) * PAGE_BYTES as u64
}

/// Where page `number` of `lane` is, in a log with room for `blocks`.
pub fn offset(blocks: u64, lane: Lane, number: u64) -> u64 {
    (lane as u64 * (HEAD_PAGES + blocks) + number) * PAGE_BYTES as u64
}
