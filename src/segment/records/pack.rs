//! Packs ascending records into the cells of the stream.

use super::head::Head;
use super::{STREAM_BYTES, Usual, common_prefix};
use crate::error::{MAX_KEY_LEN, MAX_VALUE_LEN, Result};
use crate::page::{CELL_PAYLOAD, Scratch};

/// A value as the stream holds it.
#[derive(Clone, Copy)]
pub enum Value<'a> {
    Tombstone,
    Raw(&'a [u8]),
    Coded(&'a [u8]),
}

#[derive(Debug)]
pub struct Packer {
    out: Scratch,
    pub usual: Usual,
    /// The last key.
    pub last: Vec<u8>,
    /// Whether its record started in the cell that is being filled.
    may_share: bool,
    /// That cell, its number, and its next free byte.
    cell: [u8; CELL_PAYLOAD],
    number: u64,
    at: usize,
}

impl Packer {
    pub fn new(out: Scratch, usual: Usual) -> Packer {
        let last = Vec::new();
        let cell = [0; CELL_PAYLOAD];
        Packer { out, usual, last, may_share: false, cell, number: 0, at: 1 }
    }

    /// Adds a record, and gives the cell that it starts in.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: Value) -> Result<u64> {
        let shared = if self.may_share { common_prefix(key, &self.last) } else { 0 };
        key.clone_into(&mut self.last);
        let suffix = &key[shared..];
        let is_coded = matches!(value, Value::Coded(_));
        let value = match value {
            Value::Tombstone => None,
            Value::Raw(bytes) | Value::Coded(bytes) => Some(bytes),
        };
        let (mut head, mut used) = ([0; 10], 0);
        Head { shared, suffix: suffix.len(), value: value.map(<[u8]>::len), is_coded }
            .write(self.usual, |byte| (head[used], used) = (byte, used + 1));
        let first = self.number;
        let value = value.unwrap_or_default();
        let mut left = used + suffix.len() + value.len();
        for mut bytes in [&head[..used], suffix, value] {
            while let Some((now, later)) = bytes.split_at_checked(CELL_PAYLOAD - self.at) {
                self.cell[self.at..].copy_from_slice(now);
                (bytes, left) = (later, left - now.len());
                self.next_cell(left)?;
            }
            self.cell[self.at..][..bytes.len()].copy_from_slice(bytes);
            (self.at, left) = (self.at + bytes.len(), left - bytes.len());
        }
        self.may_share = first == self.number;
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

    /// Ends the stream with two zeros, and gives its cells and their count.
    pub fn finish(mut self) -> Result<(Scratch, u64)> {
        self.cell[self.at..].fill(0);
        if self.at + 1 == CELL_PAYLOAD {
            self.next_cell(1)?;
            self.cell[1..].fill(0);
        }
        self.out.append(&self.cell)?;
        Ok((self.out, self.number + 1))
    }
}
