//! An even sample of a stream of values whose length is not known in advance.

use super::PADDING;
use std::ops::Range;

/// The sample ends with between half this many bytes and all of them.
const MOST_BYTES: usize = 1 << 20;
/// A long value is sampled in pieces of this size.
const PIECE: usize = 512;

/// One in every so many pieces of the values. When it is full, that number doubles.
#[derive(Debug, Default)]
pub struct Sample {
    bytes: Vec<u8>,
    pieces: Vec<Range<usize>>,
    log_stride: u32,
    /// The pieces and the bytes of all the values.
    seen: u64,
    pub(super) total_bytes: u64,
}

impl Sample {
    #[inline]
    pub fn add(&mut self, value: &[u8]) {
        self.total_bytes += value.len() as u64;
        for piece in value.chunks(PIECE) {
            if self.seen.trailing_zeros() >= self.log_stride {
                self.keep(piece);
            }
            self.seen += 1;
        }
    }

    fn keep(&mut self, piece: &[u8]) {
        self.pieces.push(self.bytes.len()..self.bytes.len() + piece.len());
        self.bytes.extend_from_slice(piece);
        if self.bytes.len() + self.pieces.len() > MOST_BYTES {
            let mut end = 0;
            let moved = self.pieces.iter().step_by(2).map(|piece| {
                self.bytes.copy_within(piece.clone(), end);
                end += piece.len();
                end - piece.len()..end
            });
            self.pieces = moved.collect();
            self.bytes.truncate(end);
            self.log_stride += 1;
        }
    }

    /// Each piece, with padding after it.
    pub(super) fn padded_pieces(&mut self) -> Vec<&[u8]> {
        self.bytes.extend_from_slice(&[0; PADDING]);
        self.pieces.iter().map(|piece| &self.bytes[piece.start..piece.end + PADDING]).collect()
    }
}
