//! An even sample of a stream of values whose length is not known in advance.

use super::PADDING;
use crate::code::mix;
use std::ops::Range;

/// The sample ends with between about half this many bytes and all of them.
const MOST_BYTES: usize = 1 << 20;
/// A long value is sampled in pieces of this size.
const PIECE: usize = 512;

/// One in every so many pieces of the values. When it is full, that number doubles. They are picked
/// by a hash of their numbers, since a fixed stride could fall in step with the records.
#[derive(Debug, Default)]
pub struct Sample {
    bytes: Vec<u8>,
    /// Each with its level: the trailing zeros of that hash.
    pieces: Vec<(Range<usize>, u32)>,
    least_level: u32,
    /// The pieces and the bytes of all the values.
    seen: u64,
    pub(super) total_bytes: u64,
}

impl Sample {
    #[inline]
    pub fn add(&mut self, value: &[u8]) {
        self.total_bytes += value.len() as u64;
        for piece in value.chunks(PIECE) {
            let level = mix(self.seen).trailing_zeros();
            if level >= self.least_level {
                self.keep(piece, level);
            }
            self.seen += 1;
        }
    }

    fn keep(&mut self, piece: &[u8], level: u32) {
        self.pieces.push((self.bytes.len()..self.bytes.len() + piece.len(), level));
        self.bytes.extend_from_slice(piece);
        if self.bytes.len() + self.pieces.len() > MOST_BYTES {
            self.least_level += 1;
            self.pieces.retain(|&(_, level)| level >= self.least_level);
            let mut end = 0;
            for (piece, _) in &mut self.pieces {
                self.bytes.copy_within(piece.clone(), end);
                *piece = end..end + piece.len();
                end = piece.end;
            }
            self.bytes.truncate(end);
        }
    }

    /// Each piece, with padding after it.
    pub(super) fn padded_pieces(&mut self) -> Vec<&[u8]> {
        self.bytes.extend_from_slice(&[0; PADDING]);
        self.pieces.iter().map(|(piece, _)| &self.bytes[piece.start..piece.end + PADDING]).collect()
    }
}
