//! Reads frames from a log's file, and counts the pages that are not as they were written.

use super::Purpose;
use super::frame::{self, Frame, Kind};
use crate::media::{PAGE_BYTES, Source, is_outage};
use crate::page::PageBytes;
use std::cell::Cell;
use std::io;

/// How many pages are read at a time.
const BATCH_PAGES: u64 = 128;

pub struct Pages<'a> {
    source: &'a dyn Source,
    /// The salt of the log, if it is known.
    salt: Option<u64>,
    pub purpose: Purpose,
    /// The last failure to read a page that may well be sound.
    pub outage: Cell<Option<io::Error>>,
}

/// One page, as it was read.
pub struct Read<'a> {
    /// Its place among those that were asked for.
    pub place: u64,
    /// Its frame, mended if need be, if it has one of this log.
    pub frame: Option<Frame<'a>>,
    /// Whether it needed no mending.
    is_intact: bool,
}

impl<'a> Read<'a> {
    /// The frame if it is the one that belongs here, and whether the page is as it was written.
    pub fn expecting(&self, belongs: impl Fn(Kind) -> bool) -> (Option<Frame<'a>>, bool) {
        let frame = self.frame.filter(|frame| belongs(frame.kind));
        (frame, frame.is_some() && self.is_intact)
    }
}

impl<'a> Pages<'a> {
    pub fn new(source: &'a dyn Source, salt: Option<u64>, purpose: Purpose) -> Pages<'a> {
        Pages { source, salt, purpose, outage: Cell::new(None) }
    }

    /// Shows `each` the `count` pages from `offset` on.
    pub fn for_each(&self, offset: u64, count: u64, mut each: impl FnMut(Read)) {
        let mut pages = Vec::new();
        for first in (0..count).step_by(BATCH_PAGES as usize) {
            pages.resize(BATCH_PAGES.min(count - first) as usize, [0; PAGE_BYTES]);
            self.load(offset + first * PAGE_BYTES as u64, &mut pages);
            let failed = frame::mend(&mut pages);
            for ((page, failed), place) in pages.iter().zip(failed).zip(first..) {
                let is_ours = |frame: &Frame| self.salt.is_none_or(|salt| salt == frame.salt);
                let frame = Frame::decode(page).filter(is_ours);
                let has_parity = |frame: Frame| frame.encode() == *page;
                let is_intact =
                    !failed && (self.purpose != Purpose::Verify || frame.is_some_and(has_parity));
                each(Read { place, frame, is_intact });
            }
        }
    }

    /// Fills `pages` from `offset`, with zeros for what is past the end or cannot be read.
    fn load(&self, offset: u64, pages: &mut [PageBytes]) {
        let bytes = pages.as_flattened_mut();
        let source = self.source;
        let held = source.size().saturating_sub(offset).min(bytes.len() as u64) as usize;
        bytes[held..].fill(0);
        if held == 0 || source.read_at(offset, &mut bytes[..held]).is_ok() {
            return;
        }
        for (page, at) in bytes[..held].chunks_mut(PAGE_BYTES).zip((offset..).step_by(PAGE_BYTES)) {
            if let Err(error) = source.read_at(at, page).or_else(|_| source.read_at(at, page)) {
                page.fill(0);
                if is_outage(&error) {
                    self.outage.set(Some(error));
                }
            }
        }
    }
}
