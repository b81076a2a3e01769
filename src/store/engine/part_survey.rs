//! Finds out what is left of one of a store's segments, and how it can be put right.

use super::reading::Reading;
use super::versions::VersionSet;
use crate::error::Result;
use crate::page::Goal;
use crate::segment::{KeyRange, PageState, Progress, Reader, Report};
use crate::store::disk::{FileName, as_loss};
use crate::store::tree::{Part, RunCursor, covers, parts_of};
use std::sync::Arc;

const SHIFTED: &str = "its pages have shifted, as when bytes are inserted or dropped, or line ends \
                       converted; its keys give errors until it is repaired";

/// How a damaged segment is put right.
pub enum Repair {
    /// The file is sound, and the reader that the store has is not.
    Reopen,
    /// The file can be restored byte for byte.
    Restore,
    /// The file's pages have shifted. This reader finds enough of them to restore it.
    Realign(Arc<Reader>),
    /// The file cannot be restored, but this reader still gives all its records.
    Rewrite(Arc<Reader>),
    /// This reader gives all the records, but their hash tree is lost, so they may be forged.
    Accept(Arc<Reader>),
}

/// What has been found out about a part.
#[derive(Default)]
pub struct PartFindings {
    /// What is wrong with its files, if anything.
    pub note: Option<String>,
    pub pages: Option<Report>,
    /// How it is put right, if that is needed and loses nothing.
    pub repair: Option<Repair>,
    /// The reader to copy its records from, where the store's own gives fewer or forged ones.
    pub stand_in: Option<Arc<Reader>>,
    /// The keys that no reader gives.
    pub holes: Vec<KeyRange>,
}

/// A part's files, as they are on the disk now.
pub struct PartSurvey<'a> {
    versions: &'a VersionSet,
    part: &'a Part,
    /// A new reader of them, if they open. They may have been put back or deleted under the store.
    fresh: Option<Arc<Reader>>,
    /// The state of each page, or why there is no report.
    pages: Result<Report, String>,
}

impl<'a> PartSurvey<'a> {
    /// Reads every page of `part`.
    pub fn take(versions: &'a VersionSet, part: &'a Part, progress: &Progress) -> Result<Self> {
        let fresh = versions.folder.open_part(part, versions.current.load().seed)?.reader;
        let pages = match fresh.as_ref().map(|reader| reader.survey(Goal::Survey, progress)) {
            Ok(Ok(pages)) => Ok(pages),
            Ok(Err(error)) => Err(as_loss(error)?),
            Err(why) => Err(why.to_string()),
        };
        Ok(PartSurvey { versions, part, fresh: fresh.ok(), pages })
    }

    /// What is wrong with the files, if anything.
    pub fn note(&self) -> Option<String> {
        match (&self.pages, &self.fresh) {
            (Ok(pages), Some(reader)) => describe(pages).map(|it| it + &name_pieces(reader, pages)),
            (pages, _) => pages.as_ref().err().cloned(),
        }
    }

    fn shows(&self, sign: fn(&Report) -> bool) -> bool {
        self.pages.as_ref().is_ok_and(sign)
    }

    /// Settles on a repair. If the files are not enough for one, it looks for more of their pages.
    pub fn conclude(self, progress: &Progress) -> Result<PartFindings> {
        let remedy = if self.shows(Report::is_healthy) {
            let repair = (!self.part.is_serving_well()).then_some(Repair::Reopen);
            PartFindings { repair, ..PartFindings::default() }
        } else if self.shows(Report::is_recoverable) && self.versions.folder.may_replace(self.part)
        {
            let forged = self.fresh.as_ref().filter(|_| self.shows(|pages| pages.shows_forgery));
            let stand_in = forged.and_then(|reader| reader.to_paranoid()).map(Arc::new);
            PartFindings { repair: Some(Repair::Restore), stand_in, ..PartFindings::default() }
        } else {
            self.best_reading(progress)?
        };
        Ok(match remedy.repair {
            Some(Repair::Realign(_)) => PartFindings { note: Some(SHIFTED.to_owned()), ..remedy },
            _ => PartFindings { note: self.note(), pages: self.pages.ok(), ..remedy },
        })
    }

    /// Of a part that cannot be restored where it lies: the reader that loses least, and its holes.
    fn best_reading(&self, progress: &Progress) -> Result<PartFindings> {
        let mut shows_forgery = self.shows(|pages| pages.shows_forgery);
        let mut readings = Vec::new();
        if let Some(reader) = self.own_reader() {
            let own = Reading::of(self.part, reader, shows_forgery)?;
            shows_forgery |= own.reader.has_met_forgery();
            readings.push(own);
        }
        if readings.iter().all(|reading| !reading.holes.is_empty()) {
            readings.extend(self.readings_elsewhere(shows_forgery, progress)?);
        }
        let unread = RunCursor::of_part(Part { reader: Err("".into()), ..self.part.clone() });
        let holes = unread.holes().collect::<Result<_>>()?;
        let mut best = PartFindings { holes, ..PartFindings::default() };
        for Reading { reader, holes, mending } in readings {
            if !best.holes.is_empty() && holes.iter().all(|hole| covers(&best.holes, hole)) {
                let repair = holes.is_empty().then_some(mending);
                best = PartFindings { repair, stand_in: Some(reader), holes, ..best };
            }
        }
        Ok(best)
    }

    /// The better reader of the part's own files. The store's may still have one that is deleted.
    fn own_reader(&self) -> Option<Arc<Reader>> {
        let whole = self.fresh.clone().filter(|_| self.shows(Report::is_recoverable));
        whole.or(self.part.reader.clone().ok()).or(self.fresh.clone())
    }

    /// Looks for the part's pages out of their places, or under other names.
    fn readings_elsewhere(&self, shows_forgery: bool, progress: &Progress) -> Result<Vec<Reading>> {
        let PartSurvey { versions, part, .. } = *self;
        let folder = &versions.folder;
        let seed = versions.current.load().seed;
        let options = folder.options_for(part);
        if let Some(shifted) = Reader::open_shifted(&part.path, &options, Some(part.id), progress)?
            && shifted.info().seed == seed
            && folder.may_replace(part)
            && shifted.survey(Goal::Survey, progress)?.is_recoverable()
        {
            let reading = Reading::of(part, Arc::new(shifted), shows_forgery)?;
            let mending = Repair::Realign(reading.reader.clone());
            return Ok(vec![Reading { mending, ..reading }]);
        }
        let trees = versions.current.load().trees.clone();
        let others =
            parts_of(&trees).filter(|other| other.has_all_files() && other.file != part.file);
        let sound = Vec::from_iter(others.flat_map(|other| FileName::of_part(other)));
        drop(trees);
        let found = folder.find_part(part, &sound, progress)?.into_iter();
        let found = found.filter(|reader| reader.info().seed == seed);
        found.map(|reader| Reading::of(part, Arc::new(reader), shows_forgery)).collect()
    }
}

/// What is wrong with a file that opens, if anything.
pub fn describe(report: &Report) -> Option<String> {
    let total = report.pages.len() as u64;
    match total - report.count(PageState::Healthy) {
        _ if report.is_healthy() => None,
        0 => Some(format!("{} bytes lie past its end", report.extra_bytes)),
        bad => Some(format!("{bad} of {total} pages are damaged")),
    }
}

/// The end of a note, which says in which of a segment's pieces the damage is.
fn name_pieces(reader: &Reader, report: &Report) -> String {
    let files = reader.own_files();
    let faults = files.iter().rev().filter(|_| files.len() > 1).filter_map(|(path, pages)| {
        let states = &report.pages[pages.start as usize..pages.end as usize];
        let fault = match reader.volume().holdings().find(|(held, _)| held == path) {
            None => "is missing or unreadable".to_owned(),
            Some(_) => match states.iter().filter(|&&it| it != PageState::Healthy).count() {
                0 => return None,
                bad => format!("has {bad}"),
            },
        };
        Some(format!("{} {fault}", path.file_name()?.display()))
    });
    match Vec::from_iter(faults).join(", ") {
        faults if faults.is_empty() => faults,
        faults => format!(" ({faults})"),
    }
}
