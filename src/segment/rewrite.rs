//! Verifies a segment, and writes it again mended: in place, elsewhere, or in pieces.

use super::{Profile, Progress, Reader, Report};
use crate::error::{Error, IoContext, Result};
use crate::media::{Access, FileSystem, PAGE_BYTES, Staged};
use crate::page::{Digest, Goal, Page, PageState, Volume, scrub};
use parking_lot::Mutex;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

const PAGE: u64 = PAGE_BYTES as u64;

/// A file to write, and the pages of the segment that go in it.
pub type Target<'a> = (&'a Path, Range<u64>);

impl Reader {
    /// The same segment as it is on the disk now.
    fn on_disk(&self) -> Result<Volume> {
        Volume::open(&self.sources, Access::Uncached, Some(self.probes.volume().stamp().id()))
    }

    pub fn verify(&self, progress: &Progress) -> Result<Report> {
        survey(&self.on_disk()?, self.contents.label.profile, Goal::Survey, progress)
    }

    pub fn repair(&self, progress: &Progress) -> Result<Report> {
        if self.sources.paths.len() > 1 {
            return Err(Error::invalid(
                "several sources cannot be repaired in place; name a file to write",
            ));
        }
        let (volume, profile) = (self.on_disk()?, self.contents.label.profile);
        let report = survey(&volume, profile, Goal::FindAnyDamage, progress)?;
        if report.is_healthy() {
            return Ok(report);
        }
        let whole = [(self.path(), 0..volume.stamp().layout().pages())];
        let copies = Copies::write(&volume, profile, &self.sources.fs, &whole, progress)?;
        copies.require_whole(&volume)?;
        // A new build may have taken the name meanwhile, and must not be replaced by the old.
        copies.publish(volume.etag(), || self.on_disk().map(drop))
    }

    /// Writes `targets`, unless any of the segment is beyond recovery.
    pub(super) fn copy(&self, targets: &[Target], progress: &Progress) -> Result<Report> {
        let (volume, profile) = (self.on_disk()?, self.contents.label.profile);
        let copies = Copies::write(&volume, profile, &self.sources.fs, targets, progress)?;
        copies.require_whole(&volume)?;
        // A target that is also a source must still be the version that was read.
        let etag = targets.first().filter(|target| target.0 == self.path()).and(volume.etag());
        copies.publish(etag, || Ok(()))
    }

    pub(super) fn rescue_to(&self, out: &Path, progress: &Progress) -> Result<Report> {
        rescue(&self.on_disk()?, self.contents.label.profile, &self.sources.fs, out, progress)
    }
}

/// Writes all that can be recovered of `volume` to `out`.
pub fn rescue(
    volume: &Volume,
    profile: Profile,
    fs: &Arc<dyn FileSystem>,
    out: &Path,
    progress: &Progress,
) -> Result<Report> {
    let whole = [(out, 0..volume.stamp().layout().pages())];
    Copies::write(volume, profile, fs, &whole, progress)?.publish(None, || Ok(()))
}

fn survey(volume: &Volume, profile: Profile, goal: Goal, progress: &Progress) -> Result<Report> {
    let report = scrub(volume, goal, progress)?;
    match volume.outage() {
        Some(outage) if !report.is_recoverable() => Err(outage),
        _ => Ok(Report { rated_loss: profile.rated_loss(), ..report }),
    }
}

/// The error for a new file that does not hold what was written to it.
pub fn miswritten(path: &Path) -> Error {
    let reason = "it reads back differently, so the disk or the memory is failing";
    Error::io(path, "write", io::Error::other(reason))
}

/// Mended files that have yet to get their names.
struct Copies<'a> {
    fs: &'a Arc<dyn FileSystem>,
    files: Vec<(&'a Target<'a>, Staged, Mutex<Digest>)>,
    report: Report,
}

impl<'a> Copies<'a> {
    fn write(
        volume: &Volume,
        profile: Profile,
        fs: &'a Arc<dyn FileSystem>,
        targets: &'a [Target<'a>],
        progress: &Progress,
    ) -> Result<Copies<'a>> {
        let stage = |target: &'a Target| {
            Ok((target, Staged::create(fs.clone(), target.0)?, Mutex::default()))
        };
        let files: Vec<(_, _, Mutex<Digest>)> = targets.iter().map(stage).collect::<Result<_>>()?;
        let sink = |Page(first): Page, run: &[u8]| {
            for ((_, pages), staged, digest) in &files {
                let (start, end) =
                    (pages.start.max(first), pages.end.min(first + run.len() as u64 / PAGE));
                if start < end {
                    let bytes =
                        &run[((start - first) * PAGE) as usize..((end - first) * PAGE) as usize];
                    let part = digest_of(start, bytes);
                    digest.lock().merge(part);
                    staged.write_at((start - pages.start) * PAGE, bytes)?;
                }
            }
            Ok(())
        };
        let report = survey(volume, profile, Goal::Rewrite(&sink), progress)?;
        Ok(Copies { fs, files, report })
    }

    fn require_whole(&self, volume: &Volume) -> Result<()> {
        match self.report.count(PageState::Unrecoverable) {
            0 => Ok(()),
            lost => Err(volume.unreadable(&format!(
                "{lost} of its {} pages cannot be recovered, so nothing was written",
                self.report.pages.len()
            ))),
        }
    }

    /// Reads every file back, asks `may_publish`, and then gives each its name.
    fn publish(
        self,
        etag: Option<&str>,
        may_publish: impl FnOnce() -> Result<()>,
    ) -> Result<Report> {
        const RUN: u64 = 512;
        let mut room = Vec::new();
        for ((path, pages), staged, written) in &self.files {
            let source = self.fs.open(staged.temporary_path(), Access::Uncached);
            let (source, mut read) = (source.during("read back", path)?, Digest::default());
            for first in pages.clone().step_by(RUN as usize) {
                room.resize((RUN.min(pages.end - first) * PAGE) as usize, 0);
                source
                    .read_at((first - pages.start) * PAGE, &mut room)
                    .during("read back", path)?;
                read.merge(digest_of(first, &room));
            }
            if read != *written.lock() {
                return Err(miswritten(path));
            }
        }
        may_publish()?;
        self.files.into_iter().try_for_each(|(_, staged, _)| staged.publish(etag))?;
        Ok(self.report)
    }
}

fn digest_of(first: u64, pages: &[u8]) -> Digest {
    let mut digest = Digest::default();
    (first..).zip(pages.chunks(PAGE_BYTES)).for_each(|(page, bytes)| digest.add(Page(page), bytes));
    digest
}
