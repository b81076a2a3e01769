//! Checked scratch space. A build's temporary files sit on the same failing disks as everything
//! else, and what rots in them must not be sealed into a segment as if it were right.

use super::{PageBytes, PageStore};
use crate::error::{Error, Result};
use crate::media::{FileSystem, Spool, memory};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

/// Where scratch bytes go, and how many of them may stay in memory.
#[derive(Clone, Debug)]
pub struct Workspace {
    /// The file system of `dir`.
    pub fs: Arc<dyn FileSystem>,
    /// The folder for scratch files.
    pub dir: PathBuf,
    /// The memory budget, in bytes.
    pub memory: usize,
}

impl Workspace {
    /// How many threads should work on `bytes`, if each needs `state` bytes of its own.
    pub fn threads(&self, bytes: u64, state: usize) -> u64 {
        super::threads_for(bytes, state, self.memory / 2)
    }

    /// Empty scratch space that is read in blocks of `block` bytes, and keeps up to `eighths` of
    /// the budget in memory.
    pub fn scratch(&self, block: usize, eighths: usize) -> Scratch {
        let spool =
            Spool::new(self.fs.clone(), &self.dir, self.memory / 8 * eighths, self.memory / 64);
        Scratch { spool, dir: self.dir.clone(), block, open: Vec::new(), sums: Vec::new() }
    }
}

/// Bytes that are appended, then read back a block at a time, each block against its checksum.
#[derive(Debug)]
pub struct Scratch {
    spool: Spool,
    dir: PathBuf,
    block: usize,
    /// The last block, until it is full.
    open: Vec<u8>,
    sums: Vec<u32>,
}

/// Scratch space whose blocks are pages.
impl PageStore for Scratch {
    type Spot = u64;

    fn read(&self, block: u64, bytes: &mut PageBytes) -> io::Result<()> {
        Scratch::read(self, block, bytes).map(drop).map_err(io::Error::other)
    }
}

impl Scratch {
    /// The bytes appended so far.
    pub fn size(&self) -> u64 {
        self.spool.size() + self.open.len() as u64
    }

    /// The blocks that hold them.
    pub fn blocks(&self) -> u64 {
        self.size().div_ceil(self.block as u64)
    }

    /// Adds `bytes` at the end.
    #[inline]
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if self.open.len() + bytes.len() < self.block {
            self.open.extend_from_slice(bytes);
            return Ok(());
        }
        self.append_blocks(bytes)
    }

    fn append_blocks(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some((now, later)) = bytes.split_at_checked(self.block - self.open.len()) {
            let block = if self.open.is_empty() {
                now
            } else {
                self.open.extend_from_slice(now);
                &self.open
            };
            memory::append(&mut self.sums, &[crc32fast::hash(block)])?;
            self.spool.append(block)?;
            self.open.clear();
            bytes = later;
        }
        self.open.extend_from_slice(bytes);
        Ok(())
    }

    /// Fills `buffer`, which is one block long, with block `number` and with zeros past the end.
    /// Returns how many bytes come before those zeros.
    pub fn read(&self, number: u64, buffer: &mut [u8]) -> Result<usize> {
        let Some(&sum) = usize::try_from(number).ok().and_then(|it| self.sums.get(it)) else {
            let known = if number == self.sums.len() as u64 { &self.open[..] } else { &[] };
            buffer[..known.len()].copy_from_slice(known);
            buffer[known.len()..].fill(0);
            return Ok(known.len());
        };
        self.spool.read_at(number * self.block as u64, buffer)?;
        if crc32fast::hash(buffer) != sum {
            let changed = io::Error::other("it has changed since it was written; try again");
            return Err(Error::io(&self.dir, "read a scratch file", changed));
        }
        Ok(self.block)
    }
}
