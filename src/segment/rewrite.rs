//! The rewrite: writes a segment's pages again, mended. Repairing, rescuing and splitting differ only
//! in where it writes, and in what it does at a loss.

use super::copies::{Copies, Destination, Target};
use super::survey::survey;
use super::{PageState, Progress, Reader, Report};
use crate::cause::Cause;
use crate::error::{Error, Result};
use crate::media::Permissions;
use crate::page::{Goal, Sources, Volume};
use std::path::PathBuf;

/// Where a rewrite writes.
#[derive(Clone, Copy)]
pub enum Output<'a> {
    /// Over the segment's own files, unless they are healthy.
    InPlace,
    /// To these files.
    To(&'a [Target<'a>]),
}

/// What a rewrite does about pages that cannot be recovered. It gives up no key either way: one that
/// is lost in the segment is an error in the result.
#[derive(Clone, Copy, PartialEq)]
pub enum AtLoss {
    /// It fails, and writes nothing.
    Stop,
    /// It writes all the rest.
    GoOn,
}

impl Reader {
    /// Writes the segment as it was built, and reports what it found in the sources.
    pub fn rewrite(&self, output: Output, at_loss: AtLoss, progress: &Progress) -> Result<Report> {
        let volume = self.on_disk()?;
        let own = self.own_files();
        let targets = match output {
            Output::To(targets) => targets,
            Output::InPlace => match self.report_if_healthy(&volume, progress)? {
                Some(report) => return Ok(report),
                None => &own,
            },
        };
        let copies = self.write_copies(&volume, targets, at_loss, progress);
        let copies = copies.map_err(|error| self.explain_now(error))?;
        // A copy is a read, which leaves the damage where it is.
        let is_copy = matches!(output, Output::To(_)) && at_loss == AtLoss::Stop;
        if is_copy && copies.report.count(PageState::Healthy) < self.info().pages {
            volume.rebuilt.add();
        }
        // A new build may have taken the name meanwhile, and must not be replaced by the old.
        match output {
            Output::InPlace => copies.publish_in_place(volume.etag(), || self.on_disk().map(drop)),
            Output::To([(out, _)])
                if at_loss == AtLoss::Stop && volume.is_read_from(&*self.sources.fs, out) =>
            {
                let etag = volume.etag().filter(|_| *out == self.path());
                copies.publish_in_place(etag, || self.require_unreplaced())
            }
            Output::To(_) => copies.publish(),
        }
    }

    /// The files that the segment is kept in, and the pages of each. The first piece comes last: a
    /// whole copy may have been put in its place, and must outlast the writing of the others.
    pub fn own_files(&self) -> Vec<Target<'_>> {
        let paths = self.sources.paths.iter().map(PathBuf::as_path);
        let mut files = Vec::from_iter(paths.zip(self.sources.spread.shares(self.info().pages)));
        files.reverse();
        files
    }

    /// The report on a segment that needs no repair in place, or `None` if it needs one.
    fn report_if_healthy(&self, volume: &Volume, progress: &Progress) -> Result<Option<Report>> {
        if self.sources.paths.len() > self.sources.spread.files().into() {
            return Err(Error::invalid(
                "several sources cannot be repaired in place; name a file to write",
            ));
        } else if volume.is_realigned {
            return Ok(None);
        }
        let report = survey(volume, Goal::FindAnyDamage, progress);
        Ok(Some(report.map_err(|error| self.explain_now(error))?).filter(Report::is_healthy))
    }

    /// Writes `targets` under temporary names.
    fn write_copies(
        &self,
        volume: &Volume,
        targets: &[Target],
        at_loss: AtLoss,
        progress: &Progress,
    ) -> Result<Copies> {
        let destination = self.destination(targets);
        let copies = Copies::write(volume, &destination, targets, progress)?;
        let lost = copies.report.count(PageState::Unrecoverable);
        if lost == 0 {
            return Ok(copies);
        } else if at_loss == AtLoss::Stop {
            return Err(beyond_recovery(volume, lost));
        }
        let Some(shifted) = self.shifted_pages(progress)? else { return Ok(copies) };
        let mut realigned = Copies::write(&shifted, &destination, targets, progress)?;
        if realigned.report.count(PageState::Unrecoverable) >= lost {
            return Ok(copies);
        }
        // A page that had left its place was lost, and has been recovered.
        for (state, was) in realigned.report.pages.iter_mut().zip(&copies.report.pages) {
            *state = (*state).max(PageState::Lost.min(*was));
        }
        Ok(realigned)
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
}

/// The error for a rewrite that has stopped because so many pages are `lost`.
fn beyond_recovery(volume: &Volume, lost: u64) -> Error {
    let pages = volume.stamp().layout().pages();
    let what = format!("{lost} of its {pages} pages cannot be recovered, so nothing was written");
    match &volume.shift {
        Some(shift) => {
            let cause = Cause::Shifted { sources: shift.sources.clone() };
            Error::unreadable(volume.path(), cause, format!("{what}; {}", shift.description))
        }
        None => Error::unreadable(volume.path(), Cause::Ruined, what),
    }
}
