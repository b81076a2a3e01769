//! An even sample of a stream of values whose length is not known in advance.

use super::PADDING;
use crate::code::{SplitMix, mix};
use crate::error::Result;
use crate::media::memory;

/// The sample ends with between about half this many bytes and all of them.
const MOST_BYTES: usize = 1 << 20;
/// A long value is sampled in pieces of this size.
const PIECE: usize = 512;

/// A piece's start, above ten bits of length. Tiny values make half a million of them.
#[derive(Clone, Copy, Debug)]
struct Piece(u32);

impl Piece {
    fn new(start: usize, len: usize) -> Piece {
        Piece((start << 10 | len) as u32)
    }

    fn start(self) -> usize {
        self.0 as usize >> 10
    }

    fn len(self) -> usize {
        self.0 as usize & 1023
    }
}

/// Some of a sample's pieces.
#[derive(Clone, Copy)]
pub(super) struct Pieces<'a> {
    bytes: &'a [u8],
    pieces: &'a [Piece],
}

impl<'a> Pieces<'a> {
    pub fn len(self) -> usize {
        self.pieces.len()
    }

    pub fn split_at(self, count: usize) -> (Self, Self) {
        let (first, rest) = self.pieces.split_at(count);
        (Pieces { pieces: first, ..self }, Pieces { pieces: rest, ..self })
    }

    /// The bytes in all the pieces together, or one if there are none.
    pub fn bytes(self) -> u64 {
        self.pieces.iter().map(|piece| piece.len() as u64).sum::<u64>().max(1)
    }

    /// Each piece, with padding after it.
    pub fn padded(self) -> impl Iterator<Item = &'a [u8]> {
        self.pieces.iter().map(move |piece| &self.bytes[piece.start()..][..piece.len() + PADDING])
    }
}

/// One in every so many pieces of the values. When it is full, that number doubles. They are picked
/// by a hash of their numbers, since a fixed stride could fall in step with the records.
#[derive(Debug, Default)]
pub struct Sample {
    bytes: Vec<u8>,
    pieces: Vec<Piece>,
    /// For each piece, the trailing zeros of that hash.
    levels: Vec<u8>,
    least_level: u8,
    /// The pieces and the bytes of all the values.
    seen: u64,
    pub(super) total_bytes: u64,
}

impl Sample {
    #[inline]
    pub fn add(&mut self, value: &[u8]) -> Result<()> {
        self.total_bytes += value.len() as u64;
        for piece in value.chunks(PIECE) {
            let level = mix(self.seen).trailing_zeros() as u8;
            if level >= self.least_level {
                self.keep(piece, level)?;
            }
            self.seen += 1;
        }
        Ok(())
    }

    fn keep(&mut self, piece: &[u8], level: u8) -> Result<()> {
        let len = self.bytes.len();
        let needed = piece.len() + PADDING;
        if self.bytes.capacity() - len < needed {
            memory::reserve_exact(&mut self.bytes, len.min(MOST_BYTES / 8) + needed)?;
        }
        memory::append(&mut self.pieces, &[Piece::new(len, piece.len())])?;
        self.levels.push(level);
        self.bytes.extend_from_slice(piece);
        if self.bytes.len() + self.pieces.len() > MOST_BYTES {
            self.least_level += 1;
            let mut levels = self.levels.iter();
            self.pieces.retain(|_| levels.next().is_some_and(|&level| level >= self.least_level));
            self.levels.retain(|&level| level >= self.least_level);
            let mut end = 0;
            for piece in &mut self.pieces {
                self.bytes.copy_within(piece.start()..piece.start() + piece.len(), end);
                *piece = Piece::new(end, piece.len());
                end += piece.len();
            }
            self.bytes.truncate(end);
        }
        Ok(())
    }

    /// All the pieces, in an order that is random and always the same. No more can then be added.
    pub(super) fn shuffled(&mut self) -> Pieces<'_> {
        self.bytes.extend_from_slice(&[0; PADDING]);
        SplitMix::new(0).shuffle(&mut self.pieces);
        Pieces { bytes: &self.bytes, pieces: &self.pieces }
    }
}
