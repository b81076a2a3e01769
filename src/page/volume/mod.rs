//! The sources of one segment, whole copies or pieces, read as one file.

mod member;
mod open;

pub(super) use member::Member;
pub use open::Sources;

use super::Budget;
use super::identify::Identity;
use super::stamp::{RawStamp, STAMP_BYTES};
use super::{CellRef, Page, PageBytes, RebuiltReads, SourceState, Spread, Stamp};
use crate::cause::Cause;
use crate::code::{Symbol, Trust, Wide};
use crate::error::{Error, Result};
use crate::media::{Access, FileSystem, Mapping, PAGE_BYTES, Source, is_url};
use crate::sync::Once;
use member::Fault;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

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

impl Fetched {
    pub(super) fn has_bytes(self) -> bool {
        matches!(self, Fetched::Good | Fetched::Bad)
    }
}

/// What a read does about a source that is slow or down, when the others might do without it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SlowSources {
    /// Leaves it out, and decodes its cells from the others.
    Skip,
    /// Waits for it, which is the last resort.
    Wait,
}

/// Bytes that have left their places in one of a segment's sources.
#[derive(Debug)]
pub struct Shift {
    /// What seems to have happened.
    pub description: &'static str,
    /// All the sources, which must be searched together.
    pub sources: Vec<PathBuf>,
}

/// A segment's stamp, and every source of its pages.
#[derive(Debug)]
pub struct Volume {
    stamp: Stamp,
    /// Local ones come first.
    pub(super) members: Vec<Member>,
    spread: Spread,
    mapping: Option<Arc<Mapping>>,
    path: PathBuf,
    warnings: Vec<String>,
    /// Set if the bytes of a source are seen to have shifted.
    pub shift: Option<Shift>,
    /// Whether its pages were found by a search, and so are not in their places on the disk.
    pub is_realigned: bool,
    /// The memory for scrubbing it, and for the caches of its readers.
    pub budget: Budget,
    /// Counts the cells that its readers rebuild.
    pub rebuilt: RebuiltReads,
    /// If copies or pieces were named together: each of them, and why it is no member if it is none.
    pub(super) named: Vec<(PathBuf, Option<SourceState>)>,
    /// A failure that has cost pages which will not be asked for again.
    lasting_fault: Once<Fault>,
    has_skipped: AtomicBool,
}

impl Volume {
    /// A source that is known to hold the pages of `stamp`, each in its place.
    pub fn of(source: Arc<dyn Source>, stamp: Stamp, path: &Path) -> Volume {
        Volume::empty(stamp, path).with(source)
    }

    /// Adds another such source.
    pub fn with(self, source: Arc<dyn Source>) -> Volume {
        self.with_piece(source, Page(0))
    }

    /// Adds a source that is known to start with the page `first`.
    pub fn with_piece(mut self, source: Arc<dyn Source>, Page(first): Page) -> Volume {
        let identity = Identity { stamp: self.stamp, first: first as i64, has_slipped: false };
        self.members.push(Member::new(source, &identity, &self.path));
        self
    }

    /// Another volume of the same open sources.
    pub fn duplicate(&self) -> Volume {
        let members = self.members.iter().map(Member::duplicate).collect();
        let lasting_fault = Once::new();
        self.lasting_fault.get().inspect(|&fault| _ = lasting_fault.get_or_init(|| fault.clone()));
        Volume {
            lasting_fault,
            members,
            mapping: self.mapping.clone(),
            spread: self.spread,
            is_realigned: self.is_realigned,
            budget: self.budget.clone(),
            rebuilt: self.rebuilt.clone(),
            ..Volume::empty(self.stamp, &self.path)
        }
    }

    /// A volume with no sources yet.
    pub fn empty(stamp: Stamp, path: &Path) -> Volume {
        Volume {
            stamp,
            members: Vec::new(),
            spread: Spread::Whole,
            mapping: None,
            path: path.into(),
            warnings: Vec::new(),
            shift: None,
            is_realigned: false,
            budget: Budget::default(),
            rebuilt: RebuiltReads::default(),
            named: Vec::new(),
            lasting_fault: Once::new(),
            has_skipped: AtomicBool::new(false),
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
        self.members.iter().map(|member| (&*member.path, member.pages.clone()))
    }

    /// Whether `other` reads the very same files and objects, and no copies of them.
    pub fn has_sources_of(&self, other: &Volume) -> bool {
        fn identity(Member { source, .. }: &Member) -> impl PartialEq {
            (source.inode(), source.etag(), source.size())
        }
        self.members.iter().map(identity).eq(other.members.iter().map(identity))
    }

    /// Whether `path` is one of its files, however that is spelled, or is the object that it is named by.
    pub fn is_read_from(&self, fs: &dyn FileSystem, path: &Path) -> bool {
        if is_url(path) {
            return path == self.path && self.members.iter().any(|member| member.path == path);
        }
        let inode = fs.open(path, Access::Positional).ok().and_then(|file| file.inode());
        let is_same =
            |it: &Member| it.path == path || inode.is_some() && it.source.inode() == inode;
        self.members.iter().any(is_same)
    }

    /// Whether any source can be read only while it has its name.
    pub fn needs_names(&self) -> bool {
        self.members.iter().any(|member| member.source.needs_its_name())
    }

    /// The sources that opened, less those whose server is failing, and would only be waited for.
    pub fn answering_sources(&self) -> impl Iterator<Item = &Path> {
        self.members.iter().filter(|member| !member.is_silent()).map(|member| &*member.path)
    }

    /// The version of the object at that path, as it was opened.
    pub fn etag(&self) -> Option<&str> {
        self.members.iter().find(|member| member.path == self.path)?.source.etag()
    }

    /// What was wrong with the sources at opening.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The failure of a server, if one may be why cells cannot be had. That is no sign of damage.
    pub fn outage(&self) -> Option<Error> {
        let lately = self.members.iter().find_map(Member::recent_fault);
        lately.as_ref().or(self.lasting_fault.get()).map(Fault::error)
    }

    /// Notes that pages of `member` have been given up, so that its failure is never out of date.
    pub(super) fn give_up_on(&self, member: &Member) {
        if let Some(fault) = member.recent_fault() {
            self.lasting_fault.get_or_init(|| fault);
        }
    }

    /// The error for `what`, which cannot be recovered.
    pub fn unreadable(&self, what: &str) -> Error {
        let sources = match self.spread {
            Spread::Whole => self.members.iter().map(|member| member.path.clone()).collect(),
            Spread::Pieces => vec![self.path.clone()],
        };
        let lost = || Error::unreadable(&self.path, Cause::LostPages { sources }, what);
        self.outage().unwrap_or_else(lost)
    }

    /// The bytes in the sources that lie outside the segment.
    pub(super) fn extra_bytes(&self) -> u64 {
        let pages = self.stamp.layout().pages();
        // What is added to a piece would pass for a poor copy of the next one's pages.
        let share = |member: &Member| {
            let own = self.spread.shares(pages).find(|it| it.contains(&member.pages.start));
            own.map_or(0, |own| member.share_of(&own).count() as u64)
        };
        let extra = |member: &Member| member.source.size().saturating_sub(share(member) * PAGE);
        self.members.iter().map(extra).fold(0, u64::saturating_add)
    }

    /// The pages that sources end inside, and that none holds all of.
    pub(super) fn cut_pages(&self) -> impl Iterator<Item = Page> {
        let lasts =
            self.members.iter().filter_map(|member| member.pages.clone().next_back().map(Page));
        lasts.filter(|&page| self.copies(page).all(|(member, at)| at + PAGE > member.source.size()))
    }

    /// The mapping of a volume that is one mapped file, or pieces that are mapped together.
    #[inline(always)]
    pub(super) fn mapping(&self) -> Option<&Arc<Mapping>> {
        self.mapping.as_ref()
    }

    /// The sources that hold `page`, and where in each.
    fn copies(&self, page: Page) -> impl Iterator<Item = (&Member, u64)> {
        let holders = self.members.iter().filter(move |member| member.pages.contains(&page.0));
        holders.map(move |member| (member, member.offset_of(page)))
    }

    /// Whether the sources that pass `test` have as many pages as there is data. With fewer,
    /// decoding is all but sure to fail.
    fn might_do_with(&self, test: impl Fn(&Member) -> bool) -> bool {
        self.members.iter().filter(|member| test(member)).map(Member::len).sum::<u64>()
            >= self.stamp.layout().data_pages()
    }

    /// Whether `member` is failing, and the others might do without it.
    pub(super) fn does_without(&self, member: &Member) -> bool {
        member.is_failing() && self.might_do_with(|other| !other.is_failing())
    }

    /// Fails if so many servers are failing that there is no point in reading on.
    pub(super) fn require_enough(&self) -> Result<()> {
        let are_too_few = self.members.iter().any(Member::is_failing)
            && !self.might_do_with(|member| !member.is_failing());
        are_too_few.then(|| self.outage()).flatten().map_or(Ok(()), Err)
    }

    /// Whether `SlowSources::Skip` leaves `member` out. A slow source that is needed is read as any
    /// other.
    fn skips(&self, member: &Member) -> bool {
        member.source.is_down()
            && (self.might_do_with(|other| !other.source.is_down()) || self.does_without(member))
    }

    /// Whether `page` has a source that is not skipped.
    pub(super) fn offers(&self, page: Page) -> bool {
        self.copies(page).any(|(member, _)| !self.skips(member))
    }

    /// Whether any read has skipped a source. It stays true when that source recovers,
    /// which may happen just after the read.
    pub(super) fn has_skipped_source(&self) -> bool {
        self.has_skipped.load(Relaxed)
    }

    /// Whether any source is across a network.
    pub(super) fn is_remote(&self) -> bool {
        self.members.iter().any(|member| member.source.is_remote())
    }

    /// Starts reads of all of `pages`, each from the first source that offers it.
    pub(super) fn prefetch(&self, pages: impl Iterator<Item = Page>) {
        let mut offsets = vec![Vec::new(); self.members.len()];
        for page in pages {
            let offers = |member: &Member| member.pages.contains(&page.0) && !self.skips(member);
            if let Some(number) = self.members.iter().position(offers) {
                offsets[number].push(self.members[number].offset_of(page));
            }
        }
        for (member, offsets) in self.members.iter().zip(offsets).filter(|(_, it)| !it.is_empty()) {
            member.source.prefetch(&offsets);
        }
    }

    /// Announces that `pages` are about to be read in order, each from the first source that
    /// offers it.
    pub(super) fn read_ahead(&self, mut pages: Range<u64>) {
        for member in self.members.iter().filter(|member| !self.skips(member)) {
            let held = member.share_of(&pages);
            member.read_ahead(&held);
            if !held.is_empty() && held.start == pages.start {
                pages.start = held.end;
            }
        }
    }

    /// Puts the best copy of a cell in `cell`, unmasked.
    pub(super) fn fetch(&self, cell_ref: &CellRef, slow: SlowSources, cell: &mut Wide) -> Fetched {
        let CellRef { address, is_data, .. } = *cell_ref;
        let mut outcome = Fetched::Missing;
        let mut copy = Wide::ZERO;
        for (member, offset) in self.copies(address.page) {
            let read = match slow {
                SlowSources::Skip if self.skips(member) => {
                    self.has_skipped.store(true, Relaxed);
                    Err(ErrorKind::WouldBlock.into())
                }
                _ => member.read_at(offset + address.within(), &mut copy.0),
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

    /// Whether `test` holds for a copy of `page`, as it is stored. Slow sources are left out.
    pub(super) fn any_copy(&self, page: Page, mut test: impl FnMut(&PageBytes) -> bool) -> bool {
        let mut bytes = [0; PAGE_BYTES];
        match &self.mapping {
            Some(mapping) => mapping.read(page.0 * PAGE, &mut bytes) && test(&bytes),
            None => self.copies(page).any(|(member, offset)| {
                !self.skips(member) && member.read_at(offset, &mut bytes).is_ok() && test(&bytes)
            }),
        }
    }

    /// Whether `page` still has its own stamp, give or take a few bits. If so, a cell of it that
    /// fails its checks is likely to have most of its bits right.
    pub(super) fn has_own_stamp(&self, page: Page) -> bool {
        let mut raw = RawStamp([0; STAMP_BYTES]);
        self.copies(page).any(|(member, offset)| {
            member.read_at(offset, &mut raw.0).is_ok()
                && self.stamp.trust(page, &raw) != Trust::Lost
        })
    }
}
