//! Reads a log of format 1, in which each frame is stored twice, and tells damage from a torn tail.

mod frame;

use super::commits::Applied;
use super::{Replay, Stray};
use crate::error::Result;
use crate::media::{PAGE_BYTES, Source, memory};
use crate::store::disk::LogEntry;
use frame::{Frame, MARK, STRIPE_BYTES, STRIPE_PAGES};
use std::io::ErrorKind;
use std::sync::Arc;

/// Calls `apply` with each whole commit of a log of format 1, up to the end or the first loss.
/// Damage to the log is no error: the result describes it.
pub fn replay(
    open: impl Fn() -> Result<Arc<dyn Source>>,
    log: LogEntry,
    apply: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Replay> {
    let pages =
        |source| Pages { source, salt: log.salt, stripe: None, bytes: Vec::new(), failed: 0 };
    // The file's size is taken after the mark is read, so it covers all that the mark vouches for.
    let marks = pages(open()?).copies(MARK).map(|mark| mark.map(|mark| mark.synced));
    let mut pages = pages(open()?);
    let marked = marks.into_iter().flatten().fold(log.synced, u64::max);
    let mut stream = Stream::new(marked, apply);
    stream.bad_pages = marks.iter().filter(|mark| mark.is_none()).count() as u64;

    stream.follow(&mut pages)?;
    let later = (stream.frame..pages.count()).filter_map(|number| {
        pages.copies(number).into_iter().flatten().map(|frame| frame.synced).max()
    });
    let synced = later.fold(marked, u64::max);
    // A writer may have been rewriting the page at the break, or have filled it since.
    pages.stripe = None;
    stream.frame = (stream.frame - 1).max(MARK + 1);
    stream.follow(&mut pages)?;

    let why =
        stream.applied.shortfall(synced).or_else(|| match pages.fails_to_read(stream.frame) {
            true => Some("the next page cannot be read"),
            false => {
                (marks == [None, None] && stream.len() == 0).then_some("nothing of the log is left")
            }
        });
    let Stream { applied, bad_pages, .. } = stream;
    let loss = why.map(|why| applied.and(why));
    Ok(Replay { end: applied.bytes, bad_pages, loss, ..Replay::default() })
}

pub fn look_into(source: &dyn Source) -> Option<Stray> {
    let mut bytes = [0; PAGE_BYTES];
    let [of_mark, of_first] = [MARK, MARK + 1].map(|number| {
        frame::offsets(number).into_iter().find_map(|offset| {
            source.read_at(offset, &mut bytes).ok()?;
            Frame::decode(&bytes, number).map(|frame| frame.salt)
        })
    });
    of_mark.or(of_first).map(|salt| Stray { salt, has_commits: of_first.is_some() })
}

/// Puts payloads end to end, and cuts them into commits.
struct Stream<F> {
    apply: F,
    marked: u64,
    /// The next frame to read.
    frame: u64,
    /// The whole commits so far, and what has been read after them.
    applied: Applied,
    rest: Vec<u8>,
    bad_pages: u64,
}

impl<F: FnMut(&[u8]) -> Result<()>> Stream<F> {
    fn new(marked: u64, apply: F) -> Stream<F> {
        let (applied, rest) = Default::default();
        Stream { apply, marked, frame: MARK + 1, applied, rest, bad_pages: 0 }
    }

    fn len(&self) -> u64 {
        self.applied.bytes + self.rest.len() as u64
    }

    /// Reads pages for as long as each carries on from the last.
    fn follow(&mut self, pages: &mut Pages) -> Result<()> {
        while !self.applied.is_malformed {
            // A page that was not synced may have been written several times as it grew.
            let copies = pages.copies(self.frame);
            let Some(frame) = copies.into_iter().flatten().max_by_key(Frame::end) else { break };
            let known = self.len().checked_sub(frame.start);
            let Some(new) = known.and_then(|known| frame.payload.get(known as usize..)) else {
                break;
            };
            if frame.end() <= self.marked && !new.is_empty() {
                let is_bad =
                    |copy: &&Option<Frame>| copy.is_none_or(|copy| copy.end() < frame.end());
                self.bad_pages += copies.iter().filter(is_bad).count() as u64;
            }
            memory::append(&mut self.rest, new)?;
            let used = self.applied.advance(&self.rest, &mut self.apply)?;
            self.rest.drain(..used);
            self.frame += 1;
        }
        Ok(())
    }
}

/// The file, read a stripe at a time.
struct Pages {
    source: Arc<dyn Source>,
    salt: u64,
    stripe: Option<u64>,
    bytes: Vec<u8>,
    /// A bit for each page of the stripe that the device failed to read.
    failed: u64,
}

impl Pages {
    fn count(&self) -> u64 {
        self.source.size().div_ceil(STRIPE_BYTES as u64) * STRIPE_PAGES
    }

    /// Each copy of a page, if it is sound.
    fn copies(&mut self, number: u64) -> [Option<Frame<'_>>; 2] {
        self.load(number / STRIPE_PAGES);
        frame::offsets(number % STRIPE_PAGES).map(|offset| {
            let frame = Frame::decode(&self.bytes[offset as usize..][..PAGE_BYTES], number);
            frame.filter(|frame| frame.salt == self.salt)
        })
    }

    /// Whether the device fails on both copies, which a torn write does not explain.
    fn fails_to_read(&mut self, number: u64) -> bool {
        self.load(number / STRIPE_PAGES);
        let places = frame::offsets(number % STRIPE_PAGES).map(|offset| offset / PAGE_BYTES as u64);
        places.iter().all(|place| self.failed >> place & 1 == 1)
    }

    fn load(&mut self, stripe: u64) {
        if self.stripe.replace(stripe) == Some(stripe) {
            return;
        }
        let start = stripe * STRIPE_BYTES as u64;
        let len = self.source.size().saturating_sub(start).min(STRIPE_BYTES as u64) as usize;
        self.failed = 0;
        self.bytes.clear();
        self.bytes.resize(STRIPE_BYTES, 0);
        if len == 0 || self.source.read_at(start, &mut self.bytes[..len]).is_ok() {
            return;
        }
        for (place, page) in self.bytes[..len].chunks_mut(PAGE_BYTES).enumerate() {
            let mut read = || self.source.read_at(start + (place * PAGE_BYTES) as u64, page);
            if let Err(error) = read().or_else(|_| read()) {
                page.fill(0);
                self.failed |= u64::from(error.kind() != ErrorKind::UnexpectedEof) << place;
            }
        }
    }
}
