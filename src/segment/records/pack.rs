//! Packs ascending records into the cells of the stream.

use super::STREAM_BYTES;
use crate::error::{MAX_KEY_LEN, MAX_VALUE_LEN, Result};
use crate::page::{CELL_PAYLOAD, Scratch};
use crate::varint;

#[derive(Debug)]
pub struct Packer {
    out: Scratch,
    has_values: bool,
    /// The cell that is being filled, its number, and its next free byte.
    cell: [u8; CELL_PAYLOAD],
    number: u64,
    at: usize,
}

impl Packer {
    pub fn new(out: Scratch, has_values: bool) -> Packer {
        Packer { out, has_values, cell: [0; CELL_PAYLOAD], number: 0, at: 1 }
    }

    /// Adds a record, or a tombstone, and gives the cell that it starts in.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<u64> {
        let (mut head, mut used) = ([0; 10], 0);
        let value_len = value.map_or(0, |value| value.len() + 1);
        for number in [key.len() + 1, value_len].into_iter().take(1 + self.has_values as usize) {
            varint::write(number as u64, |byte| (head[used], used) = (byte, used + 1));
        }
        let (first, value) = (self.number, value.unwrap_or_default());
        let mut left = used + key.len() + value.len();
        for mut bytes in [&head[..used], key, value] {
            while let Some((now, later)) = bytes.split_at_checked(CELL_PAYLOAD - self.at) {
                self.cell[self.at..].copy_from_slice(now);
                (bytes, left) = (later, left - now.len());
                self.next_cell(left)?;
            }
            self.cell[self.at..][..bytes.len()].copy_from_slice(bytes);
            (self.at, left) = (self.at + bytes.len(), left - bytes.len());
        }
        Ok(first)
    }

    /// Starts a cell in which the next record is `left` bytes away.
    fn next_cell(&mut self, left: usize) -> Result<()> {
        debug_assert!(left <= MAX_KEY_LEN + MAX_VALUE_LEN + 10, "its logarithm must fit the byte");
        self.out.append(&self.cell)?;
        self.cell[0] = match (left / STREAM_BYTES).checked_ilog2() {
            None => left as u8,
            Some(log) => STREAM_BYTES as u8 + log as u8,
        };
        (self.number, self.at) = (self.number + 1, 1);
        Ok(())
    }

    /// Ends the stream with a zero, and gives its cells and their count.
    pub fn finish(mut self) -> Result<(Scratch, u64)> {
        self.cell[self.at..].fill(0);
        self.out.append(&self.cell)?;
        Ok((self.out, self.number + 1))
    }
}
