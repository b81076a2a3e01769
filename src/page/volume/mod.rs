//! The sources of one segment, whole copies or pieces, read as one file.

mod open;
mod part;

pub use open::Sources;
pub(super) use part::Part;

use super::identify::Identity;
use super::stamp::{RawStamp, STAMP_BYTES};
use super::{Page, Spot, Stamp};
use crate::code::{Symbol, Trust, Wide};
use crate::error::{Error, Result};
use crate::media::{Mapping, PAGE_BYTES, Source};
use crate::shared::shell;
use part::Fault;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

const PAGE: u64 = PAGE_BYTES as u64;

/// The outcome of reading a cell from every source that may have it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fetched {
    /// A copy passed its checks.
    Good,
    /// Bytes were read, and failed their checks.
    Bad,
    /// There is no copy, or only blank ones.
    Missing,
    /// A read failed, and may not the next time.
    Failed,
}

/// Whether a read waits for a source that is slow or down, though the others might do without it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pace {
    Brisk,
    Patient,
}

/// A segment's stamp, and every source of its pages.
#[derive(Debug)]
pub struct Volume {
    stamp: Stamp,
    /// Local ones come first.
    pub(super) parts: Vec<Part>,
    mapping: Option<Arc<Mapping>>,
    path: PathBuf,
    warnings: Vec<String>,
    /// What to do about a source whose bytes are seen to have shifted.
    pub shift_advice: Option<String>,
    /// A failure that has cost pages which will not be asked for again.
    absence: OnceLock<Fault>,
    has_shunned: AtomicBool,
}

impl Volume {
    /// A source that is known to hold the pages of `stamp`, each in its place.
    pub fn of(source: Arc<dyn Source>, stamp: Stamp, path: &Path) -> Volume {
        let parts =
            vec![Part::new(source, &Identity { stamp, first: 0, has_slipped: false }, path)];
        Volume { parts, ..Volume::empty(stamp, path) }
    }

    fn empty(stamp: Stamp, path: &Path) -> Volume {
        Volume {
            stamp,
            parts: Vec::new(),
            mapping: None,
            path: path.into(),
            warnings: Vec::new(),
            shift_advice: None,
            absence: OnceLock::new(),
            has_shunned: AtomicBool::new(false),
        }
    }

    /// What every page says about the segment.
    #[inline(always)]
    pub fn stamp(&self) -> &Stamp {
        &self.stamp
    }

    /// The first path, which stands for the segment in messages.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Each source that opened, and the pages that it holds.
    pub fn holdings(&self) -> impl Iterator<Item = (&Path, Range<u64>)> {
        self.parts.iter().map(|part| (&*part.path, part.pages.clone()))
    }

    /// The sources that opened, less those whose server is failing, and would only be waited for.
    pub fn answering_sources(&self) -> impl Iterator<Item = &Path> {
        self.parts.iter().filter(|part| !part.is_silent()).map(|part| &*part.path)
    }

    /// The version of the object at that path, as it was opened.
    pub fn etag(&self) -> Option<&str> {
        self.parts.iter().find(|part| part.path == self.path)?.source.etag()
    }

    /// What was wrong with the sources at opening.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The failure of a server, if one may be why cells cannot be had. That is no sign of damage.
    pub fn outage(&self) -> Option<Error> {
        let lately = self.parts.iter().find_map(Part::recent_fault);
        lately.as_ref().or(self.absence.get()).map(Fault::error)
    }

    /// Notes that pages of `part` have been given up, so that its failure is never out of date.
    pub(super) fn give_up_on(&self, part: &Part) {
        if let Some(fault) = part.recent_fault() {
            self.absence.get_or_init(|| fault);
        }
    }

    /// The error for `what`, which cannot be recovered.
    pub fn unreadable(&self, what: &str) -> Error {
        let sources = shell::sources(self.parts.iter().map(|part| &part.path));
        let what = format!("{what}; `durans verify {sources}` says what can be done");
        self.outage().unwrap_or_else(|| Error::unreadable(&self.path, what))
    }

    /// The bytes in the sources that lie outside the segment.
    pub(super) fn extra_bytes(&self) -> u64 {
        let extra = |part: &Part| part.source.size().saturating_sub(part.len() * PAGE);
        self.parts.iter().map(extra).fold(0, u64::saturating_add)
    }

    /// The pages that sources end inside, and that none holds all of.
    pub(super) fn cut_pages(&self) -> impl Iterator<Item = Page> {
        let lasts = self.parts.iter().filter_map(|part| part.pages.clone().next_back().map(Page));
        lasts.filter(|&page| self.copies(page).all(|(part, at)| at + PAGE > part.source.size()))
    }

    /// The mapping of a volume that is one whole mapped file.
    #[inline(always)]
    pub(super) fn mapping(&self) -> Option<&Mapping> {
        self.mapping.as_deref()
    }

    /// The sources that hold `page`, and where in each.
    fn copies(&self, page: Page) -> impl Iterator<Item = (&Part, u64)> {
        let holders = self.parts.iter().filter(move |part| part.pages.contains(&page.0));
        holders.map(move |part| (part, part.offset_of(page)))
    }

    /// Whether the sources that pass `test` have as many pages as there is data. With fewer,
    /// decoding is all but sure to fail.
    fn might_do_with(&self, test: impl Fn(&Part) -> bool) -> bool {
        let data = self.stamp.layout().regions().map(|(_, extent)| extent.data_pages());
        self.parts.iter().filter(|part| test(part)).map(Part::len).sum::<u64>() >= data.sum()
    }

    /// Whether `part` is failing, and the others might do without it.
    pub(super) fn writes_off(&self, part: &Part) -> bool {
        part.is_failing() && self.might_do_with(|other| !other.is_failing())
    }

    /// Fails if so many servers are failing that there is no point in reading on.
    pub(super) fn require_enough(&self) -> Result<()> {
        let is_hopeless = self.parts.iter().any(Part::is_failing)
            && !self.might_do_with(|part| !part.is_failing());
        is_hopeless.then(|| self.outage()).flatten().map_or(Ok(()), Err)
    }

    /// Whether a brisk read leaves `part` out. A slow source that is needed is read as any other.
    fn shuns(&self, part: &Part) -> bool {
        part.source.is_down()
            && (self.might_do_with(|other| !other.source.is_down()) || self.writes_off(part))
    }

    /// Whether a brisk read has a source for `page`.
    pub(super) fn offers(&self, page: Page) -> bool {
        self.copies(page).any(|(part, _)| !self.shuns(part))
    }

    /// Whether a brisk read may have left a source out. It stays true when that source recovers,
    /// which may happen just after the read.
    pub(super) fn has_laggard(&self) -> bool {
        self.has_shunned.load(Relaxed)
    }

    /// Whether any source is across a network.
    pub(super) fn is_remote(&self) -> bool {
        self.parts.iter().any(|part| part.source.is_remote())
    }

    /// Starts reads of all of `pages`, each from the first source that offers it.
    pub(super) fn announce(&self, pages: impl Iterator<Item = Page>) {
        let mut offsets = vec![Vec::new(); self.parts.len()];
        for page in pages {
            let offers = |part: &Part| part.pages.contains(&page.0) && !self.shuns(part);
            if let Some(number) = self.parts.iter().position(offers) {
                offsets[number].push(self.parts[number].offset_of(page));
            }
        }
        for (part, offsets) in self.parts.iter().zip(offsets).filter(|(_, it)| !it.is_empty()) {
            part.source.prefetch(&offsets);
        }
    }

    /// Announces that `pages` are about to be read in order, each from the first source that
    /// offers it.
    pub(super) fn read_ahead(&self, mut pages: Range<u64>) {
        for part in self.parts.iter().filter(|part| !self.shuns(part)) {
            let held = part.share_of(&pages);
            part.read_ahead(&held);
            if !held.is_empty() && held.start == pages.start {
                pages.start = held.end;
            }
        }
    }

    /// Puts the best copy of a cell in `cell`, unmasked.
    pub(super) fn fetch(&self, spot: &Spot, pace: Pace, cell: &mut Wide) -> Fetched {
        let Spot { address, is_data, .. } = *spot;
        let (mut outcome, mut copy) = (Fetched::Missing, Wide::ZERO);
        for (part, offset) in self.copies(address.page) {
            let read = match pace {
                Pace::Brisk if self.shuns(part) => {
                    self.has_shunned.store(true, Relaxed);
                    Err(ErrorKind::WouldBlock.into())
                }
                _ => part.read_at(offset + address.within(), &mut copy.0),
            };
            address.toggle_mask(&mut copy);
            match read {
                Ok(()) if address.confirms(&copy, is_data) => {
                    *cell = copy;
                    return Fetched::Good;
                }
                _ if outcome == Fetched::Bad => {}
                Ok(()) if !address.is_blank(&copy) => (*cell, outcome) = (copy, Fetched::Bad),
                Err(error) if error.kind() != ErrorKind::UnexpectedEof => outcome = Fetched::Failed,
                _ => {}
            }
        }
        outcome
    }

    /// Whether a cell of `page` that fails its checks is likely to have most of its bits right.
    pub(super) fn is_merely_noisy(&self, page: Page) -> bool {
        let mut raw = RawStamp([0; STAMP_BYTES]);
        self.copies(page).any(|(part, offset)| {
            part.read_at(offset, &mut raw.0).is_ok() && self.stamp.trust(page, &raw) != Trust::Lost
        })
    }
}
