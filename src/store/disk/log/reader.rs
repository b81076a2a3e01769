//! Reads a log back: its head, then its blocks, and its sums if any block is missing.
//!
//! The head comes first. A tail is written after the blocks before it, so whatever a tail speaks of
//! is there to be read, even beside a writer.

use super::commits::Applied;
use super::frame::{BLOCK_BYTES, Block, Frame, Kind};
use super::layout::{HEAD_PAGES, LANES, Lane, SPARE, TAPS, file_bytes, offset};
use super::pages::Pages;
use super::{Purpose, Replay, Stray};
use crate::error::{Error, Result};
use crate::media::{PAGE_BYTES, Source, memory};
use crate::store::disk::LogEntry;
use std::path::Path;

const BLOCK: u64 = BLOCK_BYTES as u64;

pub fn replay(
    source: &dyn Source,
    path: &Path,
    log: LogEntry,
    purpose: Purpose,
    apply: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Replay> {
    let pages = Pages::new(source, Some(log.salt), purpose);
    let mut head = Head::read(&pages, log.blocks);
    if head.pairs < 2 {
        // A writer may have been caught at both pages of a pair.
        head = Head::read(&pages, log.blocks);
    }
    // With a page of each pair, the head has the last tail that was synced, and so says how far to
    // read. Otherwise later blocks are the only sign of how far the stream went.
    let blocks = if head.pairs == 2 { head.end / BLOCK } else { u64::MAX };
    let blocks = blocks.min(log.blocks).min(source.size() / PAGE_BYTES as u64);
    let mut found = Found::new(blocks, head, log.synced)?;
    found.read_lanes(&pages, log.blocks);

    let mut applied = Applied::default();
    let pairs = found.head.pairs;
    let synced = found.head.synced;
    let end = found.head.end;
    let bad_pages = found.bad_pages();
    let rebuilt_blocks = if purpose == Purpose::Verify { 0 } else { found.rebuilt_blocks() };
    applied.advance(&found.into_stream(), apply)?;
    // A torn write spares the pair that was synced last.
    let loss = applied.shortfall(synced).or((pairs == 0).then_some("the end of the log is lost"));
    let doubt = match (applied.bytes < end, pairs < 2) {
        (true, _) => Some("later ones cannot; none of those is known to have been synced"),
        (false, true) => Some("a last write may be lost"),
        (false, false) => None,
    };
    // Commits that are only out of reach must not be written off.
    if let Some(outage) = pages.outage.take().filter(|_| loss.or(doubt).is_some()) {
        return Err(Error::io(path, "read", outage));
    }
    // Neither a power cut nor the damage that is promised leaves a log so short.
    let is_cut_short = source.size() < file_bytes(log.blocks) / 4 * 3;
    let loss = loss.or(doubt.filter(|_| is_cut_short).map(|_| "the rest has been cut off"));
    let [loss, doubt] = [loss, doubt.filter(|_| loss.is_none())].map(|it| Some(applied.and(it?)));
    Ok(Replay { end: applied.bytes, bad_pages, rebuilt_blocks, loss, doubt })
}

/// The stream past its first so many bytes, if its blocks and a page of each pair can be read.
pub fn stream_from(source: &dyn Source, log: LogEntry, from: u64) -> Option<Vec<u8>> {
    let pages = Pages::new(source, Some(log.salt), Purpose::Replay);
    // A writer may be caught at a page, and the newest tail that it has finished is then in another.
    let mut heads = (0..3).map(|tries| (Head::read(&pages, log.blocks), tries));
    let (head, _) = heads.find(|(head, tries)| head.bad_pages == 0 || *tries == 2)?;
    let (end, tail) = head.tails.iter().max_by_key(|(end, _)| end).filter(|_| head.pairs == 2)?;
    let blocks = from / BLOCK..end / BLOCK;
    if *end < from || blocks.end > log.blocks {
        return None;
    }
    let mut stream = Vec::new();
    memory::reserve_exact(&mut stream, usize::try_from(end - from).ok()? + BLOCK_BYTES).ok()?;
    let start = offset(log.blocks, Lane::Blocks, HEAD_PAGES + blocks.start);
    pages.for_each(start, blocks.end - blocks.start, |read| {
        let (frame, _) = read.expecting(|kind| kind == Kind::Block(blocks.start + read.place));
        frame.into_iter().for_each(|frame| stream.extend_from_slice(frame.payload));
    });
    stream.extend_from_slice(&tail[..(end % BLOCK) as usize]);
    (stream.len() as u64 == end - blocks.start * BLOCK).then(|| {
        stream.drain(..(from % BLOCK) as usize);
        stream
    })
}

/// What a log says of itself, if its length has not changed or the head of its first lane is left.
pub fn look_into(source: &dyn Source) -> Option<Stray> {
    let blocks = (source.size() / (2 * PAGE_BYTES as u64)).saturating_sub(HEAD_PAGES);
    let head = Head::read(&Pages::new(source, None, Purpose::Replay), blocks);
    head.salt.map(|salt| Stray { salt, has_commits: head.end > 0 })
}

/// The six head pages.
#[derive(Default)]
struct Head {
    salt: Option<u64>,
    /// Each tail, with the length of its stream, and the spare copy of a block, with its number.
    tails: Vec<(u64, Block)>,
    spare: Option<(u64, Block)>,
    /// Of the two pairs, how many have a page that can be read.
    pairs: usize,
    /// The most that any frame says was written, and was durable.
    end: u64,
    synced: u64,
    bad_pages: u64,
}

impl Head {
    fn read(pages: &Pages, blocks: u64) -> Head {
        let mut head = Head::default();
        let mut has_tail = [false; HEAD_PAGES as usize];
        for lane in LANES {
            pages.for_each(offset(blocks, lane, 0), HEAD_PAGES, |read| {
                let (frame, is_intact) = read.expecting(|kind| match kind {
                    Kind::Tail(_) => true,
                    Kind::Block(_) => (lane, read.place) == (Lane::Blocks, SPARE),
                    Kind::Sum(_) => false,
                });
                head.bad_pages += u64::from(!is_intact);
                let Some(Frame { salt, kind, synced, payload }) = frame else { return };
                (head.salt, head.synced) = (Some(salt), head.synced.max(synced));
                match kind {
                    Kind::Tail(end) => {
                        (head.end, has_tail[read.place as usize]) = (head.end.max(end), true);
                        head.tails.push((end, *payload));
                    }
                    Kind::Block(number) | Kind::Sum(number) => {
                        head.spare = Some((number, *payload))
                    }
                }
            });
        }
        head.pairs = has_tail[..SPARE as usize].iter().filter(|&&it| it).count();
        head
    }
}

/// The blocks of a log, as they are found.
struct Found {
    head: Head,
    blocks: Vec<Block>,
    is_known: Vec<bool>,
    /// The number of each block or sum whose page is not as it was written.
    bad: Vec<u64>,
}

impl Found {
    fn new(count: u64, head: Head, synced: u64) -> Result<Found> {
        let count = count as usize;
        let head = Head { synced: head.synced.max(synced), ..head };
        let mut blocks = memory::filled(count + 1, || [0; BLOCK_BYTES])?;
        let mut is_known = vec![false; count];
        // That leaves room for the tail.
        blocks.pop();
        if let Some((number, block)) = head.spare.filter(|spare| spare.0 < count as u64) {
            (blocks[number as usize], is_known[number as usize]) = (block, true);
        }
        Ok(Found { head, blocks, is_known, bad: Vec::new() })
    }

    /// Reads the blocks, and their sums if any is missing or the log is being verified.
    fn read_lanes(&mut self, pages: &Pages, room: u64) {
        let mut sums = Vec::new();
        for (lane, kind) in LANES.into_iter().zip([Kind::Block, Kind::Sum]) {
            let is_whole = self.is_known.iter().all(|&it| it);
            if lane == Lane::Sums && is_whole && pages.purpose != Purpose::Verify {
                break;
            }
            let start = offset(room, lane, HEAD_PAGES);
            pages.for_each(start, self.blocks.len() as u64, |read| {
                let (frame, is_intact) = read.expecting(|found| found == kind(read.place));
                self.bad.extend((!is_intact).then_some(read.place));
                if let Some(frame) = frame {
                    self.head.synced = self.head.synced.max(frame.synced);
                    self.head.end = self.head.end.max((read.place + 1) * BLOCK);
                }
                match (lane, frame) {
                    (Lane::Blocks, Some(frame)) => self.learn(read.place as usize, frame.payload),
                    (Lane::Sums, _) if !is_whole => {
                        sums.push(frame.map(|it| Box::new(*it.payload)))
                    }
                    _ => {}
                }
            });
        }
        self.solve(&sums);
    }

    fn learn(&mut self, number: usize, block: &Block) {
        (self.blocks[number], self.is_known[number]) = (*block, true);
    }

    /// Rebuilds missing blocks. A sum that lacks only one of its blocks gives it, and that may
    /// leave other sums lacking only one.
    fn solve(&mut self, sums: &[Option<Box<Block>>]) {
        let mut waiting = Vec::from_iter((0..sums.len()).rev());
        while let Some(number) = waiting.pop() {
            let terms = TAPS.iter().filter_map(|&tap| number.checked_sub(tap as usize));
            let mut missing = terms.clone().filter(|&term| !self.is_known[term]);
            let (Some(sum), Some(lost), None) = (&sums[number], missing.next(), missing.next())
            else {
                continue;
            };
            let mut block = **sum;
            for term in terms.filter(|&term| term != lost) {
                block.iter_mut().zip(&self.blocks[term]).for_each(|(byte, other)| *byte ^= other);
            }
            self.learn(lost, &block);
            waiting
                .extend(TAPS.iter().map(|&tap| lost + tap as usize).filter(|&it| it < sums.len()));
        }
    }

    /// How many pages are damaged, in the head and in the part of the lanes that the stream has
    /// reached.
    fn bad_pages(&self) -> u64 {
        let written = self.bad.iter().filter(|&&number| number < self.head.end / BLOCK);
        self.head.bad_pages + written.count() as u64
    }

    /// The blocks that are known although their page, or that of their sum, is damaged.
    fn rebuilt_blocks(&self) -> u64 {
        let is_known = |&&number: &&u64| self.is_known.get(number as usize) == Some(&true);
        self.bad.iter().filter(is_known).count() as u64
    }

    /// The blocks up to the first that is missing, and the longest tail that follows them.
    fn into_stream(mut self) -> Vec<u8> {
        let whole = self.is_known.iter().take_while(|&&it| it).count();
        self.blocks.truncate(whole);
        let mut stream = self.blocks.into_flattened();
        let tails = self.head.tails.iter().filter(|(end, _)| end / BLOCK == whole as u64);
        if let Some((end, tail)) = tails.max_by_key(|(end, _)| end) {
            stream.extend_from_slice(&tail[..(end % BLOCK) as usize]);
        }
        stream
    }
}
