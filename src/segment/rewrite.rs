//! Verifies a segment, and writes it again mended: in place, elsewhere, or in pieces.

use super::copies::{Copies, Destination, Target, survey};
use super::{OpenOptions, PageState, Progress, Reader, Report};
use crate::error::{Error, Result};
use crate::media::{Access, Permissions};
use crate::page::{Goal, Scrutiny, Sources, Volume};
use std::path::{Path, PathBuf};

impl Reader {
    /// The same segment as it is on the disk now.
    fn on_disk(&self) -> Result<Volume> {
        let sources = Sources { scrutiny: Scrutiny::Wary, ..self.sources.clone() };
        Volume::open(&sources, Access::Uncached, Some(self.id()))
            .map_err(|error| self.explain_now(error))
    }

    /// Keeps `targets` from being more open than the segment's files. Those files themselves keep
    /// their permissions when they are written again.
    fn destination(&self, targets: &[Target]) -> Destination {
        let Sources { fs, paths, copy_mode, .. } = &self.sources;
        let is_own = |(path, _): &Target| self.volume().holdings().any(|(held, _)| held == *path);
        let permissions = match targets.iter().all(is_own) {
            true => Permissions::default(),
            false => Permissions::of_copy(&**fs, paths),
        };
        Destination { fs: fs.clone(), permissions: permissions.or_mode(*copy_mode) }
    }

    pub fn verify(&self, progress: &Progress) -> Result<Report> {
        let report = survey(&self.on_disk()?, Goal::Survey, progress);
        if report.as_ref().is_ok_and(Report::is_recoverable) {
            return report;
        }
        self.require_unreplaced().and(report)
    }

    /// Whether it is healthy on the disk, leaving out the first `bytes` that a scrub reports.
    pub fn is_healthy_from(&self, bytes: u64, progress: &Progress) -> Result<bool> {
        Ok(survey(&self.on_disk()?, Goal::FindAnyDamageAfter(bytes), progress)?.is_healthy())
    }

    /// As `verify`, and if it is beyond recovery, finds out whether its pages have only shifted.
    pub(super) fn diagnose(&self, progress: &Progress) -> Result<Report> {
        let mut report = self.verify(progress)?;
        if !report.is_recoverable()
            && let Some(shifted) = self.sources.realign(Some(self.id()), progress)?
        {
            report.is_salvageable = survey(&shifted, Goal::Survey, progress)?.is_recoverable();
        }
        Ok(report)
    }

    pub fn repair(&self, progress: &Progress) -> Result<Report> {
        if self.sources.paths.len() > self.sources.spread.files().into() {
            return Err(Error::invalid(
                "several sources cannot be repaired in place; name a file to write",
            ));
        }
        let volume = self.on_disk()?;
        let report = survey(&volume, Goal::FindAnyDamage, progress);
        if report.as_ref().is_ok_and(Report::is_healthy) {
            return report;
        }
        let own = self.own_files();
        let copies =
            report.and_then(|_| Copies::whole(&volume, &self.destination(&own), &own, progress));
        // A new build may have taken the name meanwhile, and must not be replaced by the old.
        let is_still_there = || self.on_disk().map(drop);
        copies
            .map_err(|error| self.explain_now(error))?
            .publish_in_place(volume.etag(), is_still_there)
    }

    /// Writes `targets`, unless any of the segment is beyond recovery.
    pub(super) fn copy(&self, targets: &[Target], progress: &Progress) -> Result<Report> {
        let volume = self.on_disk()?;
        let copies = Copies::whole(&volume, &self.destination(targets), targets, progress);
        let copies = copies.map_err(|error| self.explain_now(error))?;
        if copies.report.count(PageState::Healthy) < self.info().pages {
            volume.rebuilt.add();
        }
        match targets {
            [(out, _)] if volume.is_read_from(&*self.sources.fs, out) => {
                let etag = volume.etag().filter(|_| *out == self.path());
                copies.publish_in_place(etag, || self.require_unreplaced())
            }
            _ => copies.publish(),
        }
    }

    pub(super) fn rescue_to(&self, out: &Path, progress: &Progress) -> Result<Report> {
        let volume = self.on_disk()?;
        let destination = self.destination(&[(out, 0..self.info().pages)]);
        let copies = Copies::rescue(&volume, &destination, out, progress)?;
        let lost = copies.report.count(PageState::Unrecoverable);
        if lost > 0
            && let Some(shifted) = self.sources.realign(Some(self.id()), progress)?
        {
            let realigned = Copies::rescue(&shifted, &destination, out, progress)?;
            if realigned.report.count(PageState::Unrecoverable) < lost {
                let mut report = realigned.publish()?;
                // A page that had left its place was lost, and has been recovered.
                for (state, was) in report.pages.iter_mut().zip(&copies.report.pages) {
                    *state = (*state).max(PageState::Lost.min(*was));
                }
                return Ok(report);
            }
        }
        copies.publish()
    }

    /// A reader of a file whose pages have left their places, as when bytes were inserted or
    /// dropped. `None` if it has no pages of the segment `id`, or of any, out of place.
    pub fn open_shifted(
        path: &Path,
        options: &OpenOptions,
        id: Option<u128>,
        progress: &Progress,
    ) -> Result<Option<Reader>> {
        let sources = options.sources(path);
        let volume = sources.realign(id, progress)?;
        volume.map(|volume| Reader::over(volume, sources, options, true)).transpose()
    }

    /// Whether this reader's pages are enough to restore the segment. The file is not opened again,
    /// as it is by `verify`, so pages that have shifted count.
    pub fn sees_enough(&self, progress: &Progress) -> Result<bool> {
        Ok(survey(self.probes.volume(), Goal::Survey, progress)?.is_recoverable())
    }

    /// Replaces its files with the original, restored from this reader's pages.
    pub fn write_back(&self, progress: &Progress) -> Result<Report> {
        let own = self.own_files();
        Copies::whole(self.probes.volume(), &self.destination(&own), &own, progress)?
            .publish_in_place(None, || Ok(()))
    }

    /// The files that it is kept in, and the pages of each. The first piece comes last: a whole copy
    /// may have been put in its place, and must outlast the writing of the others.
    pub fn own_files(&self) -> Vec<Target<'_>> {
        let paths = self.sources.paths.iter().map(PathBuf::as_path);
        let mut files = Vec::from_iter(paths.zip(self.sources.spread.shares(self.info().pages)));
        files.reverse();
        files
    }
}
