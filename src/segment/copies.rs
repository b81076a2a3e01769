//! Writes a segment's pages, mended, to new files, and reads them back before they get their names.

use super::contents::Contents;
use super::survey::survey;
use super::{Kind, Progress, Report};
use crate::cause::Cause;
use crate::error::{Error, IoContext, Result};
use crate::media::{
    Access, FileSystem, Memory, PAGE_BYTES, Permissions, Source, Staged, WriteLock, is_url,
};
use crate::page::keeps_sound_cells;
use crate::page::{Digest, Goal, Page, PageState, SourceReport, Sources, Stamp, Volume};
use crate::sync::Mutex;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const PAGE: u64 = PAGE_BYTES as u64;

/// A file to write, and the pages of the segment that go in it.
pub type Target<'a> = (&'a Path, Range<u64>);

/// Where files are written, and who may use them.
pub struct Destination {
    pub fs: Arc<dyn FileSystem>,
    pub permissions: Permissions,
}

/// Whether `file`, which should hold these `pages` of the segment in `report`, is not as it was written.
pub fn is_damaged(file: &dyn Source, pages: &Range<u64>, report: &Report) -> bool {
    let states = &report.pages[pages.start as usize..pages.end as usize];
    file.size() != states.len() as u64 * PAGE || states.iter().any(|&it| it != PageState::Healthy)
}

/// The error for a new file that does not hold what was written to it.
pub fn miswritten(path: &Path) -> Error {
    let reason = "it reads back differently, so the disk or the memory is failing";
    Error::io(path, "write", io::Error::other(reason))
}

/// What a file that is to hold the pages `held` takes of `batch`, which starts with the page
/// `first`: the number of a page, and the bytes from there on.
pub fn share_of<'a>(held: &Range<u64>, first: u64, batch: &'a [u8]) -> Option<(u64, &'a [u8])> {
    let start = held.start.max(first);
    let end = held.end.min(first + batch.len() as u64 / PAGE);
    let at = |page: u64| ((page - first) * PAGE) as usize;
    (start < end).then(|| (start, &batch[at(start)..at(end)]))
}

/// Mended files that have yet to get their names.
pub struct Copies {
    fs: Arc<dyn FileSystem>,
    stamp: Stamp,
    /// Where the pages came from.
    sources: Vec<PathBuf>,
    files: Vec<File>,
    pub report: Report,
}

struct File {
    path: PathBuf,
    pages: Range<u64>,
    staged: Staged,
    written: Mutex<Digest>,
}

impl Copies {
    /// Writes all that can be recovered of `volume` to `targets`, under temporary names.
    pub fn write(
        volume: &Volume,
        destination: &Destination,
        targets: &[Target],
        progress: &Progress,
    ) -> Result<Copies> {
        let Destination { fs, permissions } = destination;
        let staged = Staged::create_all(fs, targets.iter().map(|(path, _)| path), permissions)?;
        let files = Vec::from_iter(targets.iter().zip(staged).map(|((path, pages), staged)| {
            File { path: path.into(), pages: pages.clone(), staged, written: Mutex::default() }
        }));
        let sink =
            |Page(first), batch: &[u8]| files.iter().try_for_each(|it| it.take(first, batch));
        let restart = || files.iter().for_each(|file| *file.written.lock() = Digest::default());
        let report = survey(volume, Goal::Rewrite { sink: &sink, restart: &restart }, progress)?;
        let mut sources = Vec::from_iter(volume.holdings().map(|(path, _)| path.to_owned()));
        // The copies that a search has found are all in one file.
        sources.dedup();
        Ok(Copies { fs: fs.clone(), stamp: *volume.stamp(), sources, files, report })
    }

    /// Checks every file, and then gives each its name.
    pub fn publish(self) -> Result<Report> {
        self.check()?;
        let _lock = self.lock()?;
        self.files.into_iter().try_for_each(|file| file.staged.publish(None))?;
        Ok(self.report)
    }

    /// Publishes files that are the originals of those that they replace, if `may_publish` agrees at
    /// the last moment. Each keeps its time of modification and its extended attributes. See
    /// [`Staged::publish`] for `etag`.
    pub fn publish_in_place(
        mut self,
        etag: Option<&str>,
        may_publish: impl FnOnce() -> Result<()>,
    ) -> Result<Report> {
        self.check()?;
        let _lock = self.lock()?;
        for File { path, pages, staged, .. } in self.files.iter().filter(|it| !is_url(&it.path)) {
            let Ok(old) = self.fs.open(path, Access::Positional) else { continue };
            staged.take_attributes_of(&*old);
            // With several sources, the pages in the report are the best that any of them has.
            let is_at_fault = |it: &SourceReport| it.path == *path && it.damaged_pages > 0;
            let has_damage = is_damaged(&*old, pages, &self.report)
                || self.report.sources.iter().any(is_at_fault);
            if old.has_hard_links() && has_damage {
                self.report.damaged_links.push(path.clone());
            }
        }
        may_publish()?;
        self.files.into_iter().try_for_each(|file| file.staged.publish(etag))?;
        Ok(self.report)
    }

    fn check(&self) -> Result<()> {
        for file in &self.files {
            file.read_back(&*self.fs)?;
            self.spare_better_copy(file)?;
        }
        Ok(())
    }

    /// Keeps a build from coming between the last look at a file and its replacement. It is taken
    /// this late so that a long repair holds up no build. No build writes pieces or a store's files,
    /// and an object has its `etag`.
    fn lock(&self) -> Result<Option<WriteLock>> {
        let [File { path, .. }] = &self.files[..] else { return Ok(None) };
        if is_url(path) || Contents::of(&self.stamp, path)?.label.kind == Kind::StorePart {
            return Ok(None);
        }
        WriteLock::take(&self.fs, path).map(Some)
    }

    /// Refuses to replace a copy of this segment with a rescue or a piece that has less of it.
    fn spare_better_copy(&self, file: &File) -> Result<()> {
        let is_whole = self.report.is_recoverable();
        let written: u64 = self.files.iter().map(|it| it.pages.end - it.pages.start).sum();
        let replaces_source = self.files.len() == 1 || self.sources.contains(&file.path);
        if is_whole && written == self.stamp.layout().pages() && replaces_source {
            return Ok(());
        }
        let sources = Sources::file(self.fs.clone(), &file.path);
        let id = Some(self.stamp.id());
        let in_place = Volume::open(&sources, Access::Positional, id).ok();
        let pages = self.stamp.layout().pages();
        let loses_nothing = if is_whole {
            // One piece may replace another, as it does in a script that writes each to one name.
            let size = self.fs.open(&file.path, Access::Positional).map_or(0, |old| old.size());
            size / PAGE <= pages.div_ceil(2)
                || in_place.is_none() && sources.realign(id, &Progress::default())?.is_none()
        } else {
            let new = self.fs.open(file.staged.temporary_path(), Access::Positional);
            let new = Volume::of(new.during("read back", &file.path)?, self.stamp, &file.path);
            let mut views = in_place.into_iter().chain(sources.realign(id, &Progress::default())?);
            views.try_fold(true, |kept, old| {
                Ok::<_, Error>(kept && keeps_sound_cells(&old, &new)?)
            })?
        };
        if loses_nothing {
            return Ok(());
        }
        let mut reason = format!(
            "{}: this has pages of the same segment that the result would lack, so it was left as it is",
            file.path.display()
        );
        if is_whole {
            reason += "; name another output";
            return Err(Error::invalid(reason));
        }
        let is_shifted = sources.realign(id, &Progress::default())?.is_some();
        let sources = self.sources.iter().chain([&file.path]).cloned().collect();
        let cause = Some(Box::new(Cause::BetterCopy { sources, is_shifted }));
        Err(Error::InvalidArgument { reason, cause })
    }
}

impl File {
    /// Writes its share of the pages in `batch`, of which the first has the number `first`.
    fn take(&self, first: u64, batch: &[u8]) -> Result<()> {
        let Some((start, bytes)) = share_of(&self.pages, first, batch) else { return Ok(()) };
        let digest = digest_of(start, bytes);
        self.written.lock().merge(digest);
        self.staged.write_at((start - self.pages.start) * PAGE, bytes)
    }

    fn read_back(&self, fs: &dyn FileSystem) -> Result<()> {
        const BATCH_PAGES: u64 = 256;
        let File { path, pages, staged, written } = self;
        let source =
            fs.open(staged.temporary_path(), Access::Uncached).during("read back", path)?;
        let mut room = Memory::dense((BATCH_PAGES * PAGE) as usize)?;
        let mut read = Digest::default();
        for first in pages.clone().step_by(BATCH_PAGES as usize) {
            let room = &mut room[..(BATCH_PAGES.min(pages.end - first) * PAGE) as usize];
            source.read_at((first - pages.start) * PAGE, room).during("read back", path)?;
            read.merge(digest_of(first, room));
        }
        if read == *written.lock() { Ok(()) } else { Err(miswritten(path)) }
    }
}

fn digest_of(first: u64, pages: &[u8]) -> Digest {
    let mut digest = Digest::default();
    (first..)
        .zip(pages.chunks(PAGE_BYTES))
        .for_each(|(page, bytes)| digest.merge(Digest::of(Page(page), bytes)));
    digest
}
