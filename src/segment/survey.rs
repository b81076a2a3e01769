//! The survey: reads every page of a segment, and reports on each. Verifying, scrubbing and every
//! rewrite rest on it.

use super::contents::Contents;
use super::{OpenOptions, Progress, Reader, Report};
use crate::error::Result;
use crate::media::Access;
use crate::page::{Goal, Scrutiny, Sources, Volume, scrub};
use std::path::Path;

/// Scrubs `volume`. Pages that only a failing server lacks are an error, and not damage.
pub fn survey(volume: &Volume, goal: Goal, progress: &Progress) -> Result<Report> {
    let profile = Contents::of(volume.stamp(), volume.path())?.label.profile;
    let report = scrub(volume, goal, progress)?;
    match volume.outage() {
        Some(outage) if !report.is_recoverable() => Err(outage),
        _ => Ok(Report { rated_loss: profile.rated_loss(), ..report }),
    }
}

impl Reader {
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

    /// Surveys the segment as it is on the disk now.
    pub fn survey(&self, goal: Goal, progress: &Progress) -> Result<Report> {
        let report = survey(&self.on_disk()?, goal, progress);
        if report.as_ref().is_ok_and(Report::is_recoverable) {
            return report;
        }
        self.require_unreplaced().and(report)
    }

    /// The segment's pages as they are now, read past the page cache. A reader of shifted pages goes
    /// on reading them where it found them.
    pub(super) fn on_disk(&self) -> Result<Volume> {
        if self.volume().is_realigned {
            return Ok(self.volume().duplicate());
        }
        let sources = Sources { scrutiny: Scrutiny::Wary, ..self.sources.clone() };
        Volume::open(&sources, Access::Uncached, Some(self.id()))
            .map_err(|error| self.explain_now(error))
    }

    /// The segment's pages wherever they lie in its files, if any has left its place.
    pub(super) fn shifted_pages(&self, progress: &Progress) -> Result<Option<Volume>> {
        self.sources.realign(Some(self.id()), progress)
    }
}
