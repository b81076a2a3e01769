//! One source of a volume, and how it last failed.

use super::PAGE;
use crate::error::Error;
use crate::media::{Source, is_outage};
use crate::page::Page;
use crate::page::identify::Identity;
use crate::sync::{Mutex, PerProcess};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// For this long after a server has failed, whatever cannot be read is put down to that.
const OUTAGE: Duration = Duration::from_secs(60);

/// A failure to get at a source, which says nothing of the bytes in it.
#[derive(Clone, Debug)]
pub struct Fault {
    path: PathBuf,
    kind: ErrorKind,
    message: String,
}

impl Fault {
    pub fn new(path: &Path, error: &io::Error) -> Fault {
        Fault { path: path.into(), kind: error.kind(), message: error.to_string() }
    }

    pub fn error(&self) -> Error {
        Error::io(&self.path, "read", io::Error::new(self.kind, self.message.clone()))
    }
}

/// One source, and the pages that it holds.
#[derive(Debug)]
pub struct Member {
    pub source: Arc<dyn Source>,
    pub pages: Range<u64>,
    /// The page that the source starts with, which may lie before the segment.
    first: i64,
    pub path: PathBuf,
    /// The last read that failed for a reason other than damage.
    fault: PerProcess<Mutex<Option<(Instant, Fault)>>>,
    last_read_failed: AtomicBool,
}

impl Member {
    pub(super) fn new(source: Arc<dyn Source>, identity: &Identity, path: &Path) -> Member {
        let Identity { stamp, first, .. } = identity;
        let clamp = |page: i64| page.clamp(0, stamp.layout().pages() as i64) as u64;
        let pages = clamp(*first)..clamp(first + source.size().div_ceil(PAGE) as i64);
        let (fault, last_read_failed) = Default::default();
        Member { source, pages, first: *first, path: path.into(), fault, last_read_failed }
    }

    /// The same source, with no record of its failures.
    pub(super) fn duplicate(&self) -> Member {
        let source = self.source.clone();
        let pages = self.pages.clone();
        let path = self.path.clone();
        let (fault, last_read_failed) = Default::default();
        Member { source, pages, first: self.first, path, fault, last_read_failed }
    }

    /// How many pages it holds.
    pub(super) fn len(&self) -> u64 {
        self.pages.end - self.pages.start
    }

    /// Those of `pages` that it holds.
    pub fn share_of(&self, pages: &Range<u64>) -> Range<u64> {
        pages.start.max(self.pages.start)..pages.end.min(self.pages.end)
    }

    /// Where `page`, which must be one of this member's, starts in the source.
    #[inline(always)]
    pub fn offset_of(&self, page: Page) -> u64 {
        (page.0 as i64 - self.first) as u64 * PAGE
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let read = self.source.read_at(offset, buffer);
        // A name that is gone, or a time-out, says no more about the bytes than a server that is gone.
        let is_gone =
            read.as_ref().is_err_and(|it| it.kind() == ErrorKind::NotFound || is_outage(it));
        if self.source.is_remote() || is_gone {
            let error = read.as_ref().err().filter(|it| it.kind() != ErrorKind::UnexpectedEof);
            if let Some(error) = error {
                *self.fault.lock() = Some((Instant::now(), Fault::new(&self.path, error)));
            }
            self.last_read_failed.store(error.is_some(), Relaxed);
        }
        read
    }

    /// Announces that its share of `pages` is about to be read.
    pub fn read_ahead(&self, pages: &Range<u64>) {
        let Range { start, end } = self.share_of(pages);
        if start < end {
            self.source.read_ahead(self.offset_of(Page(start))..self.offset_of(Page(end)));
        }
    }

    /// Whether it is down, and not merely slow.
    pub(super) fn is_failing(&self) -> bool {
        self.last_read_failed.load(Relaxed) && self.source.is_down()
    }

    /// Whether its server has lately given no answer, or only that it is busy.
    pub(super) fn is_silent(&self) -> bool {
        use ErrorKind::{NotConnected, ResourceBusy, TimedOut};
        self.recent_fault()
            .is_some_and(|it| matches!(it.kind, NotConnected | TimedOut | ResourceBusy))
    }

    pub fn recent_fault(&self) -> Option<Fault> {
        let (when, fault) = self.fault.lock().clone()?;
        (when.elapsed() < OUTAGE || self.is_failing()).then_some(fault)
    }
}
