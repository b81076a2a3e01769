//! Appends commits to a log. After any error the writer must be dropped: what the file then
//! holds is unknown, and a second sync could report success for bytes that are gone.

use super::commits::LENGTH_BYTES;
use super::frame::{BLOCK_BYTES, Block, Frame, Kind};
use super::layout::{HEAD_PAGES, LANES, Lane, SPARE, TAPS, blocks_for, file_bytes, offset};
use super::reader::stream_from;
use super::watch::Watch;
use crate::error::{IoContext, Result};
use crate::media::{Access, PAGE_BYTES, WritableFile, durable};
use crate::page::PageBytes;
use crate::store::disk::{FileName, Folder, LogEntry, Notice};
use std::path::PathBuf;
use std::slice::from_ref;

/// The blocks that a sum can reach, its own included.
const WINDOW: usize = TAPS[TAPS.len() - 1] as usize + 1;

/// Pages are written at most this many at a time, and started on their way to the disk as often.
const BATCH_PAGES: u64 = 256;

pub struct LogWriter {
    file: Box<dyn WritableFile>,
    path: PathBuf,
    entry: LogEntry,
    /// The length of the stream.
    end: u64,
    /// The latest blocks, each at its number modulo their count. The last is the tail, and ends in
    /// zeros.
    window: Vec<Block>,
    /// For each lane, the pages of the blocks that have been filled and not yet written.
    filled: [Vec<PageBytes>; 2],
    /// The page of the tail, as it was last written.
    tail: Box<PageBytes>,
    /// The pair of head pages that takes the tail. The other has it as it was at the last sync.
    pair: u64,
    watch: Watch,
}

impl LogWriter {
    /// Makes an empty log whose name and head are durable. All its room is taken from the disk now,
    /// so that no commit finds the disk full when it is half written. Unless it `goes_by_time`, what it
    /// reads back depends only on the calls that are made.
    pub fn create(folder: &Folder, entry: LogEntry, goes_by_time: bool) -> Result<LogWriter> {
        let path = folder.path_of(FileName::Log(entry.file));
        let file = folder.fs.create(&path).during("create", &path)?;
        let mut log = LogWriter::new(folder, file, entry, goes_by_time);
        log.encode_tail(0);
        let start = || {
            log.file.allocate(file_bytes(entry.blocks)).during("write", &log.path)?;
            // Pages that are written together are cached as one, and then written back as one.
            for (lane, page) in
                LANES.into_iter().flat_map(|it| (0..HEAD_PAGES).map(move |at| (it, at)))
            {
                log.write(lane, page, from_ref(&log.tail))?;
            }
            durable::sync_grown(&*folder.fs, &folder.path, &*log.file).during("sync", &log.path)?;
            folder.sync()
        };
        start().inspect_err(|_| _ = folder.remove(FileName::Log(entry.file)))?;
        Ok(log)
    }

    /// Goes on with a log that another writer has left as `notice` says. `None` if its last blocks, from
    /// which the next sums are made, cannot be read.
    pub fn resume(
        folder: &Folder,
        entry: LogEntry,
        notice: &Notice,
        goes_by_time: bool,
    ) -> Option<LogWriter> {
        let path = folder.path_of(FileName::Log(entry.file));
        let (source, end) = (folder.fs.open(&path, Access::Positional).ok()?, notice.position.end);
        let first = (end / BLOCK_BYTES as u64).saturating_sub(WINDOW as u64 - 1);
        let from = first * BLOCK_BYTES as u64;
        let stream =
            stream_from(&*source, entry, from).filter(|it| it.len() as u64 == end - from)?;
        let entry = LogEntry { synced: notice.synced, ..entry };
        let mut log =
            LogWriter::new(folder, folder.fs.open_writable(&path).ok()?, entry, goes_by_time);
        for (block, number) in stream.chunks(BLOCK_BYTES).zip(first..) {
            log.window[number as usize % WINDOW][..block.len()].copy_from_slice(block);
        }
        (log.end, log.pair) = (end, notice.pair);
        let (LogEntry { salt, synced, .. }, payload) =
            (entry, &log.window[log.blocks() as usize % WINDOW]);
        *log.tail = Frame { salt, kind: Kind::Tail(end), synced, payload }.encode();
        Some(log)
    }

    fn new(
        folder: &Folder,
        file: Box<dyn WritableFile>,
        entry: LogEntry,
        goes_by_time: bool,
    ) -> LogWriter {
        let path = folder.path_of(FileName::Log(entry.file));
        let (window, tail) = (vec![[0; BLOCK_BYTES]; WINDOW], Box::new([0; PAGE_BYTES]));
        let (watch, filled) = (Watch::new(folder.fs.clone(), &*file, goes_by_time), <_>::default());
        LogWriter { file, path, entry, end: 0, window, filled, tail, pair: 0, watch }
    }

    /// Takes over the count of syncs from the writer that this process had before.
    pub fn after(self, earlier: Option<LogWriter>) -> LogWriter {
        match earlier.filter(|it| it.entry.file == self.entry.file) {
            Some(earlier) => LogWriter { watch: earlier.watch, ..self },
            None => self,
        }
    }

    /// The length of the stream.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// The pair of head pages that takes the tail.
    pub fn pair(&self) -> u64 {
        self.pair
    }

    /// What a manifest can say of this log.
    pub fn entry(&self) -> LogEntry {
        self.entry
    }

    /// The bytes of stream that `commits` take.
    pub fn bytes_of<'a>(commits: impl Iterator<Item = &'a [u8]>) -> u64 {
        commits.map(|commit| (LENGTH_BYTES + commit.len()) as u64).sum()
    }

    /// Whether so many more `bytes` of stream fit in the log.
    pub fn has_room_for(&self, bytes: u64) -> bool {
        blocks_for(self.end + bytes) <= self.entry.blocks
    }

    /// Whether its file has been deleted. Unless the answer `must_be_fresh`, it may be a moment late.
    #[inline]
    pub fn is_removed(&mut self, must_be_fresh: bool) -> bool {
        self.watch.is_removed(&*self.file, must_be_fresh)
    }

    /// Hands `commits`, which must fit, to the operating system.
    pub fn append<'a>(&mut self, commits: impl Iterator<Item = &'a [u8]>) -> Result<()> {
        let first = self.blocks();
        let known = self.end;
        for commit in commits {
            self.push(&(commit.len() as u64).to_le_bytes())?;
            self.push(commit)?;
        }
        self.write_filled()?;
        if let Some(newest) = (first..self.blocks()).next_back() {
            let page = self.page(Kind::Block(newest), &self.window[newest as usize % WINDOW]);
            self.write(Lane::Blocks, SPARE, &[page])?;
        }
        self.encode_tail(known);
        LANES.into_iter().try_for_each(|lane| self.write(lane, self.pair, from_ref(&self.tail)))
    }

    /// Makes everything durable, and says whether that took a sync.
    pub fn sync(&mut self) -> Result<bool> {
        if self.end == self.entry.synced {
            return Ok(false);
        }
        self.file.sync().during("sync", &self.path)?;
        let tails = LANES.map(|lane| offset(self.entry.blocks, lane, self.pair));
        self.watch.check_sync(&self.path, tails, &self.tail).during("sync", &self.path)?;
        (self.entry.synced, self.pair) = (self.end, 1 - self.pair);
        Ok(true)
    }

    /// Writes the tail a third time. What has been appended stands even if this fails.
    ///
    /// After a sync, this is also the first frame to say that the tail is durable. It goes where the
    /// next commit will, so it costs the device nothing unless that is long in coming.
    pub fn confirm(&mut self) -> Result<()> {
        if self.end != self.entry.synced {
            return self.write(Lane::Sums, SPARE, from_ref(&self.tail));
        }
        self.encode_tail(self.end);
        self.write(Lane::Blocks, self.pair, from_ref(&self.tail))
    }

    /// The blocks that are full.
    fn blocks(&self) -> u64 {
        self.end / BLOCK_BYTES as u64
    }

    /// Brings the tail's page up to date. The stream was `known` bytes long when that was last done.
    fn encode_tail(&mut self, known: u64) {
        let (LogEntry { salt, synced, .. }, start) =
            (self.entry, self.blocks() * BLOCK_BYTES as u64);
        let changed = match known.checked_sub(start) {
            Some(known) => known as usize..(self.end - start) as usize,
            None => 0..BLOCK_BYTES,
        };
        let payload = &self.window[self.blocks() as usize % WINDOW];
        Frame { salt, kind: Kind::Tail(self.end), synced, payload }
            .encode_over(&mut self.tail, changed);
    }

    fn page(&self, kind: Kind, payload: &Block) -> PageBytes {
        Frame { salt: self.entry.salt, kind, synced: self.entry.synced, payload }.encode()
    }

    fn write(&self, lane: Lane, first: u64, pages: &[PageBytes]) -> Result<()> {
        debug_assert!(first + pages.len() as u64 <= HEAD_PAGES + self.entry.blocks);
        let offset = offset(self.entry.blocks, lane, first);
        self.file.write_at(offset, pages.as_flattened()).during("write", &self.path)
    }

    fn push(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let number = self.blocks();
            let at = (self.end % BLOCK_BYTES as u64) as usize;
            let (now, later) = bytes.split_at(bytes.len().min(BLOCK_BYTES - at));
            self.window[number as usize % WINDOW][at..][..now.len()].copy_from_slice(now);
            (self.end, bytes) = (self.end + now.len() as u64, later);
            if self.blocks() > number {
                self.fill(number)?;
                self.window[(number + 1) as usize % WINDOW].fill(0);
            }
        }
        Ok(())
    }

    /// Makes the pages of block `number`, which has just become full.
    fn fill(&mut self, number: u64) -> Result<()> {
        let block = |it: u64| &self.window[it as usize % WINDOW];
        let mut sum = [0; BLOCK_BYTES];
        for term in TAPS.iter().filter_map(|&tap| number.checked_sub(tap)) {
            sum.iter_mut().zip(block(term)).for_each(|(sum, byte)| *sum ^= byte);
        }
        let pages =
            [self.page(Kind::Block(number), block(number)), self.page(Kind::Sum(number), &sum)];
        self.filled.iter_mut().zip(pages).for_each(|(filled, page)| filled.push(page));
        if self.blocks().is_multiple_of(BATCH_PAGES) {
            self.write_filled()?;
            for lane in LANES {
                let at = |block| offset(self.entry.blocks, lane, HEAD_PAGES + block);
                self.file.start_sync(at(self.blocks() - BATCH_PAGES)..at(self.blocks()));
            }
        }
        Ok(())
    }

    fn write_filled(&mut self) -> Result<()> {
        for (lane, pages) in LANES.into_iter().zip(&self.filled).filter(|(_, it)| !it.is_empty()) {
            self.write(lane, HEAD_PAGES + self.blocks() - pages.len() as u64, pages)?;
        }
        self.filled.iter_mut().for_each(Vec::clear);
        Ok(())
    }
}
