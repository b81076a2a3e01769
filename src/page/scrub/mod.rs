//! Checks every page of a volume, plane by plane, and mends in memory what it can.

mod by_tree;
mod plane;

use super::codeword::Solutions;
use super::hash_tree::{Audit, TreeReader};
use super::source_tally::SourceTally;
use super::workers::{in_order, threads_for};
use super::{Digest, Page, PageSink, PageState, ProbeReader, Progress, Report, Volume};
use crate::code::Plane;
use crate::error::Result;
use crate::media::{PAGE_BYTES, memory};
use by_tree::Witness;
use plane::{Judge, Scrubber};
use std::sync::atomic::{AtomicBool, Ordering};

/// A plane has one page in each row of the file, so planes are read in batches of up to this many
/// pages: the larger the batch, the longer each read.
const BATCH_PAGES: usize = 4096;

/// What a scrub is for.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// A report on every page.
    Survey,
    /// A report that is complete only if the volume is healthy.
    FindAnyDamage,
    /// As `FindAnyDamage`, for the planes that start when progress is from the first so many bytes up
    /// to the second. Any others are taken to be healthy, and the id can then not be checked.
    FindAnyDamageBetween(u64, u64),
    /// A report, and every page as well as it can be mended, in no order. A cell that passes its
    /// checks is changed only if the id bears that out.
    Rewrite {
        /// Takes the pages.
        sink: &'a PageSink<'a>,
        /// Hears that all of them will come again, in place of those that have.
        restart: &'a (dyn Fn() + Sync),
    },
}

impl Goal<'_> {
    fn stops_at_damage(self) -> bool {
        matches!(self, Goal::FindAnyDamage | Goal::FindAnyDamageBetween(..))
    }
}

/// Reads all of `volume`. The report's `rated_loss` is left for the caller to fill in.
pub fn scrub(volume: &Volume, goal: Goal, progress: &Progress) -> Result<Report> {
    let batch_pages = (volume.budget.scrub / 2 / PAGE_BYTES).min(BATCH_PAGES);
    scrub_in_batches(volume, goal, progress, batch_pages as u64)
}

/// Scrubs `volume`, reading about `batch_pages` at a time.
pub fn scrub_in_batches(
    volume: &Volume,
    goal: Goal,
    progress: &Progress,
    batch_pages: u64,
) -> Result<Report> {
    let report = pass(volume, goal, Judge::Vote, progress, batch_pages)?;
    if report.is_recoverable() || !report.shows_forgery || goal.stops_at_damage() {
        return Ok(report);
    }
    // Forged pages may have misled the vote. Asking the hash tree about each page takes longer, but
    // no forgery can mislead it.
    let witness = volume.stamp().format().has_hash_tree().then(|| Witness {
        probes: ProbeReader::new(volume.duplicate(), volume.budget.scrub / 8),
        tree: TreeReader::new(
            volume.stamp().layout(),
            volume.budget.grant(volume.budget.scrub / 8),
        ),
    });
    match goal {
        Goal::Rewrite { restart, .. } => restart(),
        _ if witness.is_none() => return Ok(report),
        _ => {}
    }
    let judge = witness.as_ref().map_or(Judge::Nothing, Judge::Tree);
    Ok(Report { shows_forgery: true, ..pass(volume, goal, judge, progress, batch_pages)? })
}

/// Goes through the volume once.
fn pass(
    volume: &Volume,
    goal: Goal,
    judge: Judge,
    progress: &Progress,
    batch_pages: u64,
) -> Result<Report> {
    let stamp = volume.stamp();
    let layout = volume.stamp().layout();
    let mut report = Report {
        pages: memory::filled(layout.pages() as usize, || PageState::Healthy)?,
        sources: Vec::new(),
        extra_bytes: volume.extra_bytes(),
        damaged_links: Vec::new(),
        spare_pages: u64::MAX,
        worst_loss: 0.0,
        rated_loss: 0.0,
        is_salvageable: false,
        is_authentic: false,
        shows_forgery: false,
    };
    let sink = match goal {
        Goal::Rewrite { sink, .. } => Some(sink),
        _ => None,
    };
    let audit = Audit::new(stamp);
    let mut tally = SourceTally::new(volume);
    let stage = if sink.is_some() { "mending" } else { "verifying" };
    let mut digest = Digest::default();
    let mut done = 0;
    let total = layout.pages() * PAGE_BYTES as u64;
    let enough = AtomicBool::new(false);
    let (mut region_start, mut skips_any) = (0, false);
    let wanted = if let Goal::FindAnyDamageBetween(from, to) = goal { [from, to] } else { [0, !0] };
    for (region, extent) in layout.regions() {
        let plane_bytes = (extent.shape.rows() * PAGE_BYTES) as u64;
        let [first, end] = wanted
            .map(|at| at.saturating_sub(region_start).div_ceil(plane_bytes).min(extent.planes));
        region_start += extent.planes * plane_bytes;
        skips_any |= end - first < extent.planes;
        let plane = Plane::new(extent.shape);
        let solutions = Solutions::default();
        let batch = (batch_pages / extent.shape.rows() as u64).max(1);
        let threads = threads_for(total, ((batch + 1) * plane_bytes) as usize, volume.budget.scrub);
        let state = || Scrubber::new((stamp, &audit), (region, &plane, &solutions), judge);
        let check = |scrubber: &mut Scrubber, job: u64| {
            if enough.load(Ordering::Relaxed) {
                return Ok(());
            }
            let planes = first + job * batch..end.min(first + (job + 1) * batch);
            let planes: Vec<Vec<Page>> = planes.map(|number| scrubber.pages_of(number)).collect();
            scrubber.loaded.load(volume, planes.concat())?;
            planes.into_iter().for_each(|pages| scrubber.check(pages));
            scrubber.wrong_copies = scrubber.loaded.wrong_copies();
            sink.map_or(Ok(()), |sink| scrubber.loaded.store(sink))
        };
        in_order((end - first).div_ceil(batch), threads, state, check, |scrubber, _| {
            digest.merge(std::mem::take(&mut scrubber.digest));
            tally.add(scrubber.wrong_copies.drain(..));
            report.shows_forgery |= scrubber.shows_forgery;
            for found in scrubber.found.drain(..) {
                let count = |least| found.iter().filter(|&&(_, state)| state >= least).count();
                let spare = (extent.shape.q() + 1).saturating_sub(count(PageState::Noisy));
                report.spare_pages = report.spare_pages.min(spare as u64);
                report.worst_loss =
                    report.worst_loss.max(count(PageState::Lost) as f64 / found.len() as f64);
                if goal.stops_at_damage() && count(PageState::Noisy) > 0 {
                    enough.store(true, Ordering::Relaxed);
                }
                done += (found.len() * PAGE_BYTES) as u64;
                found.into_iter().for_each(|(page, state)| report.pages[page.0 as usize] = state);
            }
            // Progress that is reported is progress that need not be made again.
            match enough.load(Ordering::Relaxed) {
                true => Ok(()),
                false => progress.report(stage, done, total, volume.path()),
            }
        })?;
    }
    // Bytes that are cut off read as zeros, which may be what they were.
    for page in volume.cut_pages() {
        let state = &mut report.pages[page.0 as usize];
        *state = PageState::Noisy.max(*state);
    }
    if !enough.into_inner() && !skips_any && report.is_recoverable() {
        if audit.accepts(digest) {
            report.is_authentic = stamp.format().has_hash_tree();
        } else {
            // Some plane is a codeword, but not the one that was written. A sum cannot say which.
            report.pages.fill(PageState::Unrecoverable);
            report.shows_forgery = true;
        }
    }
    if !report.is_recoverable() {
        report.spare_pages = 0;
    }
    report.sources = tally.finish(&report.pages);
    Ok(report)
}
