//! Scratch bytes that are appended, then read: in memory up to a limit, and on disk past it.

use super::{FileSystem, WritableFile};
use crate::error::{IoContext, Result};
use memmap2::MmapMut;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Memory is taken, and the disk written, this much at a time.
const CHUNK: usize = 2 << 20;

/// A growing run of bytes.
#[derive(Debug)]
pub struct Spool {
    fs: Arc<dyn FileSystem>,
    dir: PathBuf,
    most_chunks: usize,
    /// The bytes, in order: whole chunks in memory, whole chunks on disk, and the rest.
    chunks: Vec<MmapMut>,
    file: Option<Box<dyn WritableFile>>,
    on_disk: u64,
    tail: Vec<u8>,
}

impl Spool {
    /// An empty spool that keeps about `memory` bytes in memory, and the rest in `dir`.
    pub fn new(fs: Arc<dyn FileSystem>, dir: &Path, memory: usize) -> Spool {
        let (chunks, tail, most_chunks) =
            (Vec::new(), Vec::new(), (memory / CHUNK).saturating_sub(1));
        Spool { fs, dir: dir.to_owned(), most_chunks, chunks, file: None, on_disk: 0, tail }
    }

    /// The bytes appended so far.
    pub fn size(&self) -> u64 {
        self.in_chunks() + self.on_disk + self.tail.len() as u64
    }

    fn in_chunks(&self) -> u64 {
        self.chunks.len() as u64 * CHUNK as u64
    }

    /// Adds `bytes` at the end.
    #[inline]
    pub fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while self.tail.len() + bytes.len() > CHUNK {
            let (now, later) = bytes.split_at(CHUNK - self.tail.len());
            self.tail.extend_from_slice(now);
            self.store_tail()?;
            bytes = later;
        }
        self.tail.extend_from_slice(bytes);
        Ok(())
    }

    fn store_tail(&mut self) -> Result<()> {
        if self.chunks.len() < self.most_chunks {
            let mut chunk = super::pages_of_memory(CHUNK).during("allocate memory", &self.dir)?;
            chunk.copy_from_slice(&self.tail);
            self.chunks.push(chunk);
        } else {
            const ACTION: &str = "write a scratch file";
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(self.fs.scratch(&self.dir).during(ACTION, &self.dir)?),
            };
            file.write_at(self.on_disk, &self.tail).during(ACTION, &self.dir)?;
            self.on_disk += CHUNK as u64;
        }
        self.tail.clear();
        Ok(())
    }

    /// Fills `buffer` from `offset`, with zeros for whatever lies past the end.
    pub fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        while !buffer.is_empty() {
            let within = (offset % CHUNK as u64) as usize;
            let (now, later) = buffer.split_at_mut(buffer.len().min(CHUNK - within));
            let past_chunks = offset.checked_sub(self.in_chunks());
            match (past_chunks, &self.file) {
                (None, _) => {
                    let chunk = &self.chunks[(offset / CHUNK as u64) as usize];
                    now.copy_from_slice(&chunk[within..][..now.len()]);
                }
                (Some(at), Some(file)) if at < self.on_disk => {
                    file.read_at(at, now).during("read a scratch file", &self.dir)?;
                }
                (Some(at), _) => {
                    let rest =
                        &self.tail[(at - self.on_disk).min(self.tail.len() as u64) as usize..];
                    let (known, beyond) = now.split_at_mut(rest.len().min(now.len()));
                    known.copy_from_slice(&rest[..known.len()]);
                    beyond.fill(0);
                }
            }
            offset += now.len() as u64;
            buffer = later;
        }
        Ok(())
    }
}
