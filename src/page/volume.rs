//! The sources of one segment, whole copies or pieces, read as one file.

use super::identify::{Identity, SHIFTED, identify, is_shifted};
use super::stamp::{RawStamp, STAMP_BYTES};
use super::{Page, Spot, Stamp};
use crate::code::{Symbol, Trust, Wide};
use crate::error::{Error, IoContext, Result};
use crate::media::{Access, FileSystem, Mapping, PAGE_BYTES, Source, is_url};
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

const PAGE: u64 = PAGE_BYTES as u64;

/// For this long after a server has failed, whatever cannot be read is put down to that.
const OUTAGE: Duration = Duration::from_secs(60);

/// Where to look for a segment.
#[derive(Clone, Debug)]
pub struct Sources {
    /// The file system of every path.
    pub fs: Arc<dyn FileSystem>,
    /// Copies and pieces, one or more, in any order.
    pub paths: Vec<PathBuf>,
    /// Pages of the first path that must never be read.
    pub avoided: Arc<BTreeSet<u64>>,
}

impl Sources {
    /// A single file.
    pub fn file(fs: Arc<dyn FileSystem>, path: &Path) -> Sources {
        Sources { fs, paths: vec![path.to_owned()], avoided: Arc::default() }
    }

    fn open(&self, number: usize, access: Access) -> Result<Arc<dyn Source>> {
        let path = &self.paths[number];
        let source = self.fs.open(path, access).during("open", path)?;
        if number == 0 && !self.avoided.is_empty() {
            return Ok(Arc::new(Avoiding { source, pages: self.avoided.clone() }));
        }
        Ok(source)
    }
}

/// A source with pages that fail without being tried.
#[derive(Debug)]
struct Avoiding {
    source: Arc<dyn Source>,
    pages: Arc<BTreeSet<u64>>,
}

impl Source for Avoiding {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        match self.pages.range(offset / PAGE..(offset + buffer.len() as u64).div_ceil(PAGE)).next()
        {
            Some(_) => Err(io::Error::other("the page is listed as bad")),
            None => self.source.read_at(offset, buffer),
        }
    }
}

/// One source, and the pages that it holds.
#[derive(Debug)]
pub(super) struct Part {
    pub source: Arc<dyn Source>,
    pub pages: Range<u64>,
    first: i64,
    path: PathBuf,
    /// The last read across a network that failed: when, and how.
    failure: Mutex<Option<(Instant, ErrorKind, String)>>,
}

impl Part {
    fn new(source: Arc<dyn Source>, Identity { stamp, first }: &Identity, path: &Path) -> Part {
        let clamp = |page: i64| page.clamp(0, stamp.layout().pages() as i64) as u64;
        let pages = clamp(*first)..clamp(first + source.size().div_ceil(PAGE) as i64);
        Part { source, pages, first: *first, path: path.into(), failure: Mutex::default() }
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.source.read_at(offset, buffer).inspect_err(|error| {
            if self.source.is_remote() && error.kind() != ErrorKind::UnexpectedEof {
                *self.failure.lock() = Some((Instant::now(), error.kind(), error.to_string()));
            }
        })
    }

    /// Where `page`, which must be one of this part's, starts in the source.
    #[inline(always)]
    pub fn offset_of(&self, page: Page) -> u64 {
        (page.0 as i64 - self.first) as u64 * PAGE
    }
}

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

/// Whether a read waits for a source that is known to be slow or down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pace {
    Brisk,
    Patient,
}

/// A segment's stamp, and every source of its pages.
#[derive(Debug)]
pub struct Volume {
    stamp: Stamp,
    pub(super) parts: Vec<Part>,
    path: PathBuf,
    warnings: Vec<String>,
    shifted: bool,
    /// A server that could not be reached at opening, and how it failed.
    unreached: Option<(PathBuf, ErrorKind, String)>,
}

impl Volume {
    /// Opens the segment that `pin` names or, with no pin, the one that most sources hold.
    pub fn open(sources: &Sources, access: Access, pin: Option<u128>) -> Result<Volume> {
        let mut surveyed = Vec::new();
        for (number, path) in sources.paths.iter().enumerate() {
            surveyed.push(match sources.open(number, access) {
                Ok(source) => (identify(&*source, path, pin), Some(source)),
                Err(error) if is_misconfigured(&error) => return Err(error),
                Err(error) => (Err(error), None),
            });
        }
        let known =
            || surveyed.iter().filter_map(|(it, source)| it.as_ref().ok().zip(source.clone()));
        let support = |stamp: &Stamp| {
            let parts = known().filter(|(identity, _)| identity.stamp == *stamp);
            let (count, bytes) = parts.fold((0, 0), |(n, sum), (_, it)| (n + 1, sum + it.size()));
            (count, (bytes / PAGE * 16 / stamp.layout().pages()).min(16))
        };
        // Of equals, the one named first.
        let Some(stamp) = known().map(|(identity, _)| identity.stamp).rev().max_by_key(support)
        else {
            let failure = surveyed.into_iter().find_map(|(identity, _)| identity.err());
            return Err(failure.unwrap_or_else(|| Error::invalid("no file was named")));
        };

        let mut volume = Volume::empty(stamp, &sources.paths[0]);
        for ((identity, source), path) in surveyed.into_iter().zip(&sources.paths) {
            let identity = match (identity, &source) {
                (Ok(identity), _) if identity.stamp == stamp => Ok(identity),
                // Mostly something else, but it may have pages that the others lack.
                (_, Some(source)) => identify(&**source, path, Some(stamp.id())),
                (failed, None) => failed,
            };
            match (identity, source) {
                (Ok(identity), Some(source)) => volume.add(source, &identity, path),
                (Err(error), _) => {
                    if let Error::Io { path, source, .. } = &error
                        && is_url(path)
                        && source.kind() != ErrorKind::NotFound
                    {
                        volume.unreached = Some((path.clone(), source.kind(), source.to_string()));
                    }
                    volume.warn(format!("{error}; its pages count as lost"));
                }
                (Ok(_), None) => {}
            }
        }
        // Whatever is sized by the stamp is thereby bounded by bytes that exist.
        let held: u64 = volume.parts.iter().map(|part| part.pages.end - part.pages.start).sum();
        if held * 16 < stamp.layout().pages() {
            let what = format!("only {held} of its {} pages are here", stamp.layout().pages());
            return Err(volume.unreadable(&what));
        }
        Ok(volume)
    }

    /// A source that is known to hold the pages of `stamp`, each in its place.
    pub fn of(source: Arc<dyn Source>, stamp: Stamp, path: &Path) -> Volume {
        let parts = vec![Part::new(source, &Identity { stamp, first: 0 }, path)];
        Volume { parts, ..Volume::empty(stamp, path) }
    }

    fn empty(stamp: Stamp, path: &Path) -> Volume {
        Volume {
            stamp,
            parts: Vec::new(),
            path: path.into(),
            warnings: Vec::new(),
            shifted: false,
            unreached: None,
        }
    }

    fn add(&mut self, source: Arc<dyn Source>, identity: &Identity, path: &Path) {
        let size = source.size();
        if !size.is_multiple_of(PAGE) && is_shifted(&*source, size.saturating_sub(16 * PAGE)) {
            self.shifted = true;
            self.warn(format!("{}: {SHIFTED}", path.display()));
        }
        self.parts.push(Part::new(source, identity, path));
    }

    fn warn(&mut self, warning: String) {
        tracing::debug!(warning, "a source is not whole");
        self.warnings.push(warning);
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

    /// What was wrong with the sources at opening.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The failure of a server, if one may be why cells cannot be had. That is no sign of damage.
    pub fn outage(&self) -> Option<Error> {
        let lately = self.parts.iter().find_map(|part| {
            let (when, kind, message) = part.failure.lock().clone()?;
            (when.elapsed() < OUTAGE).then(|| (part.path.clone(), kind, message))
        });
        let (path, kind, message) = lately.or_else(|| self.unreached.clone())?;
        Some(Error::io(&path, "read", io::Error::new(kind, message)))
    }

    /// The error for `what`, which cannot be recovered.
    pub fn unreadable(&self, what: &str) -> Error {
        let next = if self.shifted { SHIFTED } else { "restore it, or read it with another copy" };
        self.outage().unwrap_or_else(|| Error::unreadable(&self.path, format!("{what}; {next}")))
    }

    /// The bytes in the sources that lie outside the segment.
    pub(super) fn extra_bytes(&self) -> u64 {
        let inside = |part: &Part| (part.pages.end - part.pages.start) * PAGE;
        self.parts.iter().map(|part| part.source.size().saturating_sub(inside(part))).sum()
    }

    /// The mapping of a volume that is one whole mapped file.
    #[inline(always)]
    pub(super) fn mapping(&self) -> Option<&Mapping> {
        match &self.parts[..] {
            [only] if only.first == 0 => only.source.mapping(),
            _ => None,
        }
    }

    /// The sources that hold `page`, and where in each.
    fn copies(&self, page: Page) -> impl Iterator<Item = (&Part, u64)> {
        let holders = self.parts.iter().filter(move |part| part.pages.contains(&page.0));
        holders.map(move |part| (part, part.offset_of(page)))
    }

    /// Whether a source that is answering holds `page`.
    pub(super) fn offers(&self, page: Page) -> bool {
        self.copies(page).any(|(part, _)| !part.source.is_down())
    }

    /// Whether a brisk read leaves any source out.
    pub(super) fn has_laggard(&self) -> bool {
        self.parts.iter().any(|part| part.source.is_down())
    }

    /// Whether any source is across a network.
    pub(super) fn is_remote(&self) -> bool {
        self.parts.iter().any(|part| part.source.is_remote())
    }

    /// Starts reads of all of `pages`, each from the first source that offers it.
    pub(super) fn announce(&self, pages: impl Iterator<Item = Page>) {
        let mut offsets = vec![Vec::new(); self.parts.len()];
        for page in pages {
            let offers = |part: &Part| part.pages.contains(&page.0) && !part.source.is_down();
            if let Some(number) = self.parts.iter().position(offers) {
                offsets[number].push(self.parts[number].offset_of(page));
            }
        }
        for (part, offsets) in self.parts.iter().zip(offsets).filter(|(_, it)| !it.is_empty()) {
            part.source.prefetch(&offsets);
        }
    }

    /// Announces that `pages` are about to be read in order.
    pub(super) fn read_ahead(&self, pages: Range<u64>) {
        for part in &self.parts {
            let (start, end) = (pages.start.max(part.pages.start), pages.end.min(part.pages.end));
            if start < end {
                part.source.read_ahead(part.offset_of(Page(start))..part.offset_of(Page(end)));
            }
        }
    }

    /// Puts the best copy of a cell in `cell`, unmasked.
    pub(super) fn fetch(&self, spot: &Spot, pace: Pace, cell: &mut Wide) -> Fetched {
        let Spot { address, is_data, .. } = *spot;
        let (mut outcome, mut copy) = (Fetched::Missing, Wide::ZERO);
        for (part, offset) in self.copies(address.page) {
            let read = match pace {
                Pace::Brisk if part.source.is_down() => Err(ErrorKind::WouldBlock.into()),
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

/// A wrong key or a bad setting must not pass for damage.
fn is_misconfigured(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. }
        if matches!(source.kind(), ErrorKind::PermissionDenied | ErrorKind::InvalidInput))
}
