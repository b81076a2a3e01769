//! Appends commits to a log. After any error the writer must be dropped: what the file then
//! holds is unknown, and a second sync could report success for bytes that are gone.

use super::frame::{self, Frame, MARK, PAYLOAD_BYTES, STRIPE_BYTES, STRIPE_PAGES};
use crate::error::{IoContext, Result};
use crate::media::{PAGE_BYTES, WritableFile, durable};
use crate::store::disk::{FileName, Folder, LogEntry};
use std::path::PathBuf;

/// The most stripes that are filled with zeros at one go.
const MOST_STRIPES_AHEAD: u64 = 8;

pub struct LogWriter {
    file: Box<dyn WritableFile>,
    folder: Folder,
    path: PathBuf,
    entry: LogEntry,
    /// The first frame that may still be written, and where in the stream it starts.
    frame: u64,
    start: u64,
    /// The stream from `start` on. It never reaches past the stripe of `frame`.
    pending: Vec<u8>,
    /// The stripes that have been written to.
    stripes: u64,
    /// The file's length, now and at the last sync.
    len: u64,
    synced_len: u64,
    /// Whether the last sync was of four frames or fewer, and the next is likely to be as well.
    syncs_little: bool,
    buffer: Vec<u8>,
}

impl LogWriter {
    /// Makes an empty log whose name and mark are durable.
    pub fn create(folder: &Folder, entry: LogEntry) -> Result<LogWriter> {
        let path = folder.path_of(FileName::Log(entry.file));
        let mut log = LogWriter {
            file: folder.fs.create(&path).during("create", &path)?,
            folder: folder.clone(),
            len: 0,
            synced_len: 0,
            path,
            entry,
            frame: MARK + 1,
            start: 0,
            pending: Vec::new(),
            stripes: 0,
            syncs_little: false,
            buffer: Vec::new(),
        };
        let started = log.fill_with_zeros(1).and_then(|()| {
            frame::offsets(MARK).into_iter().try_for_each(|offset| log.write_mark(offset))?;
            log.sync_file()?;
            folder.sync()
        });
        started.inspect_err(|_| _ = folder.remove(FileName::Log(entry.file)))?;
        Ok(log)
    }

    /// What a manifest can say of this log.
    pub fn entry(&self) -> LogEntry {
        self.entry
    }

    /// The size of one copy of its pages.
    pub fn bytes(&self) -> u64 {
        self.frame * PAGE_BYTES as u64
    }

    /// Hands `commits` to the operating system.
    pub fn append<'a>(&mut self, commits: impl Iterator<Item = &'a [u8]>) -> Result<()> {
        for commit in commits {
            self.push(&(commit.len() as u64).to_le_bytes())?;
            self.push(commit)?;
        }
        self.write_pending()
    }

    /// Makes everything durable, and says whether that took a sync.
    pub fn sync(&mut self) -> Result<bool> {
        let end = self.start + self.pending.len() as u64;
        if end == self.entry.synced {
            return Ok(false);
        }
        self.sync_file()?;
        self.syncs_little = end - self.entry.synced <= 4 * PAYLOAD_BYTES as u64;
        // A frame that is only partly full is now durable, so the next commit starts another.
        self.frame += u64::from(!self.pending.is_empty());
        self.pending.clear();
        (self.start, self.entry.synced) = (end, end);
        // The mark must not reach the disk before what it vouches for, so it goes with the next
        // sync, or when the system writes it back.
        self.write_mark(frame::offsets(MARK)[0])?;
        Ok(true)
    }

    fn sync_file(&mut self) -> Result<()> {
        match std::mem::replace(&mut self.synced_len, self.len) < self.len {
            true => durable::sync_grown(&*self.folder.fs, &self.folder.path, &*self.file),
            false => self.file.sync(),
        }
        .during("sync", &self.path)
    }

    /// Writes the buffer at `offset`.
    fn write_buffer(&mut self, offset: u64) -> Result<()> {
        self.len = self.len.max(offset + self.buffer.len() as u64);
        self.file.write_at(offset, &self.buffer).during("write", &self.path)
    }

    fn push(&mut self, mut bytes: &[u8]) -> Result<()> {
        loop {
            let pages = (STRIPE_PAGES - self.frame % STRIPE_PAGES) as usize;
            let room = pages * PAYLOAD_BYTES - self.pending.len();
            let Some((now, later)) = bytes.split_at_checked(room) else {
                self.pending.extend_from_slice(bytes);
                return Ok(());
            };
            self.pending.extend_from_slice(now);
            self.syncs_little &= later.len() <= 4 * PAYLOAD_BYTES;
            self.write_pending()?;
            bytes = later;
        }
    }

    /// Writes the pending pages. The last one stays pending unless it is full.
    fn write_pending(&mut self) -> Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        let stripe = self.frame / STRIPE_PAGES;
        debug_assert!(self.start >= self.entry.synced, "a synced page is never written again");
        let end = self.frame + self.pending.len().div_ceil(PAYLOAD_BYTES) as u64;
        debug_assert!(end <= (stripe + 1) * STRIPE_PAGES, "a write stays within one stripe");
        if stripe == self.stripes {
            match self.syncs_little {
                true => self.fill_with_zeros(stripe.min(MOST_STRIPES_AHEAD))?,
                false => self.stripes += 1,
            }
        }
        let LogEntry { salt, synced, .. } = self.entry;
        self.buffer.clear();
        for (index, payload) in (0..).zip(self.pending.chunks(PAYLOAD_BYTES)) {
            let (number, start) = (self.frame + index, self.start + index * PAYLOAD_BYTES as u64);
            Frame { salt, number, start, synced, payload }.encode(&mut self.buffer);
        }
        for offset in frame::offsets(self.frame) {
            self.write_buffer(offset)?;
        }
        let full = self.pending.len() / PAYLOAD_BYTES;
        self.pending.drain(..full * PAYLOAD_BYTES);
        self.frame += full as u64;
        self.start += (full * PAYLOAD_BYTES) as u64;
        if self.frame / STRIPE_PAGES > stripe {
            self.file.start_sync(stripe * STRIPE_BYTES as u64..(stripe + 1) * STRIPE_BYTES as u64);
        }
        Ok(())
    }

    /// Extends the file ahead of the log. A later sync then only overwrites, and need not wait for
    /// the file system's journal.
    fn fill_with_zeros(&mut self, stripes: u64) -> Result<()> {
        self.buffer.clear();
        self.buffer.resize(STRIPE_BYTES, 0);
        for stripe in self.stripes..self.stripes + stripes {
            self.write_buffer(stripe * STRIPE_BYTES as u64)?;
        }
        self.stripes += stripes;
        Ok(())
    }

    fn write_mark(&mut self, offset: u64) -> Result<()> {
        let LogEntry { salt, synced, .. } = self.entry;
        self.buffer.clear();
        Frame { salt, number: MARK, start: 0, synced, payload: &[] }.encode(&mut self.buffer);
        self.write_buffer(offset)
    }
}
