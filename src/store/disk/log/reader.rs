//! Reads a log back, and tells damage from a torn tail. A writer may be appending meanwhile.

use super::frame::{self, Frame, MARK, STRIPE_BYTES, STRIPE_PAGES};
use crate::error::{Error, IoContext, Result};
use crate::media::{Access, PAGE_BYTES, Source};
use crate::store::change::Change;
use crate::store::disk::folder::as_loss;
use crate::store::disk::{FileName, Folder, LogEntry};
use crate::store::tree::FileId;
use std::io::ErrorKind;
use std::ops::Range;
use std::sync::Arc;

/// What reading a log found.
#[derive(Default)]
pub struct Replay {
    pub commits: u64,
    /// Copies of durable pages that are not sound.
    pub bad_pages: u64,
    /// Why commits that were durable are missing after those that were read.
    pub loss: Option<String>,
}

/// Calls `apply` with each whole commit in order, up to the end or the first loss.
pub fn replay(
    folder: &Folder,
    log: LogEntry,
    access: Access,
    apply: impl FnMut(&[u8]),
) -> Result<Replay> {
    let path = folder.path_of(FileName::Log(log.file));
    let open = || {
        let open = || folder.fs.open(&path, access);
        let source = open().or_else(|_| open()).map_err(|error| Error::io(&path, "open", error))?;
        Ok(Pages { source, salt: log.salt, stripe: None, bytes: Vec::new(), failed: 0 })
    };
    // The file's size is taken after the mark is read, so it covers all that the mark vouches for.
    let opened = open().and_then(|mut head| {
        let marks = head.copies(MARK).map(|mark| mark.map(|mark| mark.synced));
        Ok((marks, open()?))
    });
    let (marks, mut pages) = match opened {
        Ok(opened) => opened,
        Err(error) => return Ok(Replay { loss: Some(as_loss(error)?), ..Replay::default() }),
    };
    let marked = marks.into_iter().flatten().fold(log.synced, u64::max);
    let mut stream = Stream::new(marked, apply);
    stream.found.bad_pages = marks.iter().filter(|mark| mark.is_none()).count() as u64;

    stream.follow(&mut pages);
    let later = (stream.frame..pages.count()).filter_map(|number| {
        pages.copies(number).into_iter().flatten().map(|frame| frame.synced).max()
    });
    let synced = later.fold(marked, u64::max);
    // A writer may have been rewriting the page at the break, or have filled it since.
    pages.stripe = None;
    stream.frame = (stream.frame - 1).max(MARK + 1);
    stream.follow(&mut pages);

    let commits = stream.found.commits;
    let why = if stream.is_malformed {
        Some("the next is malformed")
    } else if stream.applied < synced {
        Some("later ones that were durable are lost")
    } else if pages.fails_to_read(stream.frame) {
        Some("the next page cannot be read")
    } else {
        (marks == [None, None] && stream.len() == 0).then_some("nothing of the log is left")
    };
    let loss = why.map(|why| format!("{commits} commits can be read, and {why}"));
    Ok(Replay { loss, ..stream.found })
}

/// The salt in the first sound one of these `frames`, in a log that no manifest names. Frame 0 is
/// the mark, and frame 1 has the first commit.
pub fn salt_in(folder: &Folder, file: FileId, mut frames: Range<u64>) -> Result<Option<u64>> {
    let path = folder.path_of(FileName::Log(file));
    let source = folder.fs.open(&path, Access::Positional).during("open", &path)?;
    let mut bytes = [0; PAGE_BYTES];
    Ok(frames.find_map(|number| {
        frame::offsets(number).into_iter().find_map(|offset| {
            source.read_at(offset, &mut bytes).ok()?;
            Frame::decode(&bytes, number).map(|frame| frame.salt)
        })
    }))
}

/// Puts payloads end to end, and cuts them into commits.
struct Stream<F> {
    apply: F,
    marked: u64,
    /// The next frame to read.
    frame: u64,
    /// The bytes of whole commits so far, and what has been read after them.
    applied: u64,
    rest: Vec<u8>,
    is_malformed: bool,
    found: Replay,
}

impl<F: FnMut(&[u8])> Stream<F> {
    fn new(marked: u64, apply: F) -> Stream<F> {
        let (frame, rest, found) = (MARK + 1, Vec::new(), Replay::default());
        Stream { apply, marked, frame, applied: 0, rest, is_malformed: false, found }
    }

    fn len(&self) -> u64 {
        self.applied + self.rest.len() as u64
    }

    /// Reads pages for as long as each carries on from the last.
    fn follow(&mut self, pages: &mut Pages) {
        while !self.is_malformed {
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
                self.found.bad_pages += copies.iter().filter(is_bad).count() as u64;
            }
            self.rest.extend_from_slice(new);
            self.apply_whole_commits();
            self.frame += 1;
        }
    }

    fn apply_whole_commits(&mut self) {
        let mut rest = self.rest.as_slice();
        while let Some((len, after)) = rest.split_first_chunk()
            && let Ok(len) = usize::try_from(u64::from_le_bytes(*len))
            && let Some((commit, after)) = after.split_at_checked(len)
        {
            if !Change::all_decode(commit) {
                self.is_malformed = true;
                break;
            }
            (self.apply)(commit);
            self.found.commits += 1;
            rest = after;
        }
        let used = self.rest.len() - rest.len();
        self.rest.drain(..used);
        self.applied += used as u64;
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
