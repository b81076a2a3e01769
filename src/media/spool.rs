//! Scratch bytes that are appended, then read: in memory up to a limit, and on disk past it.

use super::{FileSystem, Memory, WritableFile};
use crate::error::{IoContext, Result};
use crate::sync::Process;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Memory is taken, and the disk written, a chunk at a time: at most a huge page.
const MOST_CHUNK: usize = 2 << 20;

/// Most spools stay small, so each starts with this much. No chunk is smaller.
const FIRST_BYTES: usize = 128 << 10;

/// A growing sequence of bytes.
#[derive(Debug)]
pub struct Spool {
    fs: Arc<dyn FileSystem>,
    dir: PathBuf,
    chunk: usize,
    most_chunks: usize,
    /// The bytes, in order: whole chunks in memory, whole chunks on disk, and the start of `tail`.
    chunks: Vec<Memory>,
    file: Option<Box<dyn WritableFile>>,
    on_disk: u64,
    tail: Option<Memory>,
    in_tail: usize,
    process: Process,
}

impl Spool {
    /// An empty spool that keeps about `memory` bytes in memory, and the rest in `dir`. It takes one
    /// chunk all the same, of about `chunk` bytes.
    pub fn new(fs: Arc<dyn FileSystem>, dir: &Path, memory: usize, chunk: usize) -> Spool {
        let chunk = 1 << chunk.clamp(FIRST_BYTES, MOST_CHUNK).ilog2();
        let dir = dir.to_owned();
        let most_chunks = (memory / chunk).saturating_sub(1);
        let ((chunks, file, tail), process) = (Default::default(), Process::current());
        Spool { fs, dir, chunk, most_chunks, chunks, file, on_disk: 0, tail, in_tail: 0, process }
    }

    /// The bytes appended so far.
    pub fn size(&self) -> u64 {
        self.in_chunks() + self.on_disk + self.in_tail as u64
    }

    fn in_chunks(&self) -> u64 {
        self.chunks.len() as u64 * self.chunk as u64
    }

    /// Adds `bytes` at the end.
    #[inline]
    pub fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let tail = match self.tail.take() {
                Some(tail) if self.in_tail == self.chunk => self.store(tail)?,
                Some(first) if self.in_tail == first.len() => {
                    let mut tail = Memory::mapped(self.chunk, false)?;
                    tail[..first.len()].copy_from_slice(&first);
                    tail
                }
                Some(tail) => tail,
                None => Memory::sparse(FIRST_BYTES)?,
            };
            let (now, later) = bytes.split_at(bytes.len().min(tail.len() - self.in_tail));
            self.tail.insert(tail)[self.in_tail..][..now.len()].copy_from_slice(now);
            (self.in_tail, bytes) = (self.in_tail + now.len(), later);
        }
        Ok(())
    }

    /// Puts a full chunk away, and gives room for the next. After an error, that chunk is gone.
    fn store(&mut self, full: Memory) -> Result<Memory> {
        self.in_tail = 0;
        if self.chunks.len() < self.most_chunks {
            self.chunks.push(full);
            return Memory::mapped(self.chunk, true);
        }
        const ACTION: &str = "write a scratch file";
        self.process.require().during(ACTION, &self.dir)?;
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.fs.scratch(&self.dir).during(ACTION, &self.dir)?),
        };
        file.write_at(self.on_disk, &full).during(ACTION, &self.dir)?;
        self.on_disk += self.chunk as u64;
        Ok(full)
    }

    /// Fills `buffer` from `offset`, with zeros for whatever lies past the end.
    pub fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        while !buffer.is_empty() {
            let within = (offset % self.chunk as u64) as usize;
            let (now, later) = buffer.split_at_mut(buffer.len().min(self.chunk - within));
            let past_chunks = offset.checked_sub(self.in_chunks());
            match (past_chunks, &self.file) {
                (None, _) => {
                    let chunk = &self.chunks[(offset / self.chunk as u64) as usize];
                    now.copy_from_slice(&chunk[within..][..now.len()]);
                }
                (Some(at), Some(file)) if at < self.on_disk => {
                    file.read_at(at, now).during("read a scratch file", &self.dir)?;
                }
                (Some(at), _) => {
                    let tail = &self.tail.as_deref().unwrap_or_default()[..self.in_tail];
                    let rest = &tail[(at - self.on_disk).min(tail.len() as u64) as usize..];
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
