//! Checks every page of a volume, plane by plane, and mends in memory what it can.

use super::codeword::{Solutions, decode, find_forgeries};
use super::load::Loaded;
use super::stamp::{Digest, RawStamp, STAMP_BYTES};
use super::workers::in_order;
use super::{LANES, PAGE_PAYLOAD, Page, PageSink, PageState, Point, Progress, Region, Report};
use super::{Stamp, Volume, payload};
use crate::code::{Isa, Plane, Role, Symbol, Trust, Wide, vectorized};
use crate::error::Result;
use crate::media::PAGE_BYTES;
use std::sync::atomic::{AtomicBool, Ordering};

/// A plane has one page in each row of the file, so planes are read in batches of about this many
/// pages: the larger the batch, the longer each read.
const BATCH_PAGES: u64 = 4096;

/// What a scrub is for.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// A report on every page.
    Survey,
    /// A report that is complete only if the volume is healthy.
    FindAnyDamage,
    /// A report, and every page as well as it can be mended, in no order.
    Rewrite(&'a PageSink<'a>),
    /// The same, but no cell that passes its checks is changed, whatever its lines say.
    Preserve(&'a PageSink<'a>),
}

/// Reads all of `volume`. The report's `rated_loss` is left for the caller to fill in.
pub fn scrub(volume: &Volume, goal: Goal, progress: &Progress) -> Result<Report> {
    scrub_in_batches(volume, goal, progress, BATCH_PAGES)
}

/// The same, reading about `batch_pages` at a time.
pub fn scrub_in_batches(
    volume: &Volume,
    goal: Goal,
    progress: &Progress,
    batch_pages: u64,
) -> Result<Report> {
    let (stamp, layout) = (volume.stamp(), volume.stamp().layout());
    let mut report = Report {
        pages: vec![PageState::Healthy; layout.pages() as usize],
        extra_bytes: volume.extra_bytes(),
        spare_pages: u64::MAX,
        worst_loss: 0.0,
        rated_loss: 0.0,
        is_salvageable: false,
        has_overruled: false,
    };
    let sink = match goal {
        Goal::Rewrite(sink) | Goal::Preserve(sink) => Some(sink),
        Goal::Survey | Goal::FindAnyDamage => None,
    };
    let may_overrule = !matches!(goal, Goal::Preserve(_));
    let stage = if sink.is_some() { "mending" } else { "verifying" };
    let (mut digest, mut done, total) = (Digest::default(), 0, layout.pages() * PAGE_BYTES as u64);
    let enough = AtomicBool::new(false);
    for (region, extent) in layout.regions() {
        let (plane, solutions) = (Plane::new(extent.shape), Solutions::default());
        let batch = (batch_pages / extent.shape.rows() as u64).max(1);
        let state =
            || Ok(Scrubber { may_overrule, ..Scrubber::new(stamp, region, &plane, &solutions) });
        let check = |scrubber: &mut Scrubber, job: u64| {
            if enough.load(Ordering::Relaxed) {
                return Ok(());
            }
            let planes = job * batch..extent.planes.min((job + 1) * batch);
            let planes: Vec<Vec<Page>> = planes.map(|number| scrubber.pages_of(number)).collect();
            scrubber.loaded.load(volume, planes.concat())?;
            planes.into_iter().for_each(|pages| scrubber.check(pages));
            sink.map_or(Ok(()), |sink| scrubber.loaded.store(sink))
        };
        in_order(extent.planes.div_ceil(batch), total, state, check, |scrubber, _| {
            digest.merge(std::mem::take(&mut scrubber.digest));
            report.has_overruled |= scrubber.has_overruled;
            for found in scrubber.found.drain(..) {
                let count = |least| found.iter().filter(|&&(_, state)| state >= least).count();
                let spare = (extent.shape.q() + 1).saturating_sub(count(PageState::Noisy));
                report.spare_pages = report.spare_pages.min(spare as u64);
                report.worst_loss =
                    report.worst_loss.max(count(PageState::Lost) as f64 / found.len() as f64);
                if matches!(goal, Goal::FindAnyDamage) && count(PageState::Noisy) > 0 {
                    enough.store(true, Ordering::Relaxed);
                }
                done += (found.len() * PAGE_BYTES) as u64;
                found.into_iter().for_each(|(page, state)| report.pages[page.0 as usize] = state);
            }
            progress.report(stage, done, total, volume.path())
        })?;
    }
    // Bytes that are cut off read as zeros, which may be what they were.
    for page in volume.cut_pages() {
        let state = &mut report.pages[page.0 as usize];
        *state = PageState::Noisy.max(*state);
    }
    if !enough.into_inner() && report.is_recoverable() && !stamp.vouches_for(digest) {
        // Some plane is a codeword, but not the one that was written, and nothing says which.
        report.pages.fill(PageState::Unrecoverable);
    }
    if !report.is_recoverable() {
        report.spare_pages = 0;
    }
    Ok(report)
}

/// One thread's share of a scrub.
struct Scrubber<'a> {
    stamp: &'a Stamp,
    region: Region,
    plane: &'a Plane,
    solutions: &'a Solutions,
    is_data: Vec<bool>,
    /// Whether the lines may outvote a cell that passes its checks, and whether they have.
    may_overrule: bool,
    has_overruled: bool,
    loaded: Loaded,
    /// The codewords of the plane in hand, lane after lane, and the trust in each of their cells.
    words: Vec<Wide>,
    trust: Vec<Trust>,
    digest: Digest,
    found: Vec<Vec<(Page, PageState)>>,
}

impl<'a> Scrubber<'a> {
    fn new(stamp: &'a Stamp, region: Region, plane: &'a Plane, solutions: &'a Solutions) -> Self {
        let shape = plane.shape();
        // A spare symbol keeps the lanes from falling on the same sets of the processor's cache.
        let cells = LANES * (shape.rows() + 1);
        Scrubber {
            stamp,
            region,
            plane,
            solutions,
            is_data: shape.all_rows().map(|row| matches!(shape.role(row), Role::Data(_))).collect(),
            may_overrule: true,
            has_overruled: false,
            loaded: Loaded::default(),
            words: vec![Wide::ZERO; cells],
            trust: vec![Trust::Good; cells],
            digest: Digest::default(),
            found: Vec::new(),
        }
    }

    fn pages_of(&self, plane: u64) -> Vec<Page> {
        let page = |row| self.stamp.layout().page_of(Point { region: self.region, plane, row });
        self.plane.shape().all_rows().map(page).collect()
    }

    /// Checks and mends the plane whose rows are in `pages`.
    fn check(&mut self, pages: Vec<Page>) {
        let stride = pages.len() + 1;
        let unpack = |(row, &page): (usize, &Page)| vectorized!(self.unpack(row, page));
        let mut states: Vec<PageState> = pages.iter().enumerate().map(unpack).collect();
        for lane in 0..LANES {
            self.mend_lane(lane, &pages, &mut states);
        }
        let mut data = [0; PAGE_PAYLOAD];
        for (row, &page) in pages.iter().enumerate() {
            let cells = (0..LANES).map(|lane| lane * stride + row);
            if states[row] != PageState::Healthy {
                let bytes = self.loaded.page(page);
                bytes[..STAMP_BYTES].copy_from_slice(&self.stamp.on(page).0);
                for (lane, cell) in cells.clone().enumerate() {
                    match self.trust[cell] {
                        Trust::Good => self.stamp.address(page, lane).put(self.words[cell], bytes),
                        _ => states[row] = PageState::Unrecoverable,
                    }
                }
            }
            if self.is_data[row] {
                vectorized!({
                    for (data, cell) in data.as_chunks_mut().0.iter_mut().zip(cells) {
                        *data = *payload(&self.words[cell]);
                    }
                });
                self.digest.merge(self.stamp.format().digest(page, &data));
            }
        }
        self.found.push(pages.into_iter().zip(states).collect());
    }

    /// Moves the cells of a page into their codewords, and judges the page by its checks.
    #[inline(always)]
    fn unpack(&mut self, row: usize, page: Page) -> PageState {
        let (stride, bytes) = (self.is_data.len() + 1, &*self.loaded.page(page));
        let stamp = self.stamp.trust(page, &RawStamp(bytes.as_chunks().0[0]));
        let mut good = 0;
        for lane in 0..LANES {
            let (address, at) = (self.stamp.address(page, lane), lane * stride + row);
            self.words[at] = address.stored(bytes);
            self.trust[at] = if address.unmask_and_confirm(&mut self.words[at], self.is_data[row]) {
                good += 1;
                Trust::Good
            } else if stamp == Trust::Lost || address.is_blank(&self.words[at]) {
                Trust::Lost
            } else {
                Trust::Noisy
            };
        }
        match (stamp, good) {
            (Trust::Good, LANES) => PageState::Healthy,
            (Trust::Lost, 0) => PageState::Lost,
            _ => PageState::Noisy,
        }
    }

    fn mend_lane(&mut self, lane: usize, pages: &[Page], states: &mut [PageState]) {
        let span = lane * (pages.len() + 1)..lane * (pages.len() + 1) + pages.len();
        let (word, trust) = (&mut self.words[span.clone()], &mut self.trust[span]);
        let address = |row: usize| self.stamp.address(pages[row], lane);
        let confirms = |row: usize, cell: &Wide| address(row).confirms(cell, self.is_data[row]);
        let is_whole = |word: &[Wide], trust: &[Trust]| {
            trust.iter().all(|&it| it == Trust::Good) && self.plane.is_codeword(Isa::best(), word)
        };
        let stored = trust.to_vec();
        decode(self.plane, self.solutions, word, trust, &confirms);
        if is_whole(word, trust) {
            return;
        }

        // Either too much is lost, or some cells that pass their checks are forged. A second
        // attempt looks for those. A lost cell may have been solved from them, so it counts as lost
        // again, which keeps its lines out of the vote.
        let (mut second, mut second_trust) = (word.to_vec(), trust.to_vec());
        (0..word.len())
            .filter(|&row| stored[row] == Trust::Lost)
            .for_each(|row| second_trust[row] = Trust::Lost);
        let before = second_trust.clone();
        if self.may_overrule {
            find_forgeries(self.plane, &second, &mut second_trust);
        }
        if second_trust != before {
            decode(self.plane, self.solutions, &mut second, &mut second_trust, &confirms);
        }
        if is_whole(&second, &second_trust) {
            for row in (0..word.len()).filter(|&row| stored[row] == Trust::Good) {
                if second[row] != word[row] {
                    states[row] = states[row].max(PageState::Forged);
                    self.has_overruled = true;
                }
            }
            word.copy_from_slice(&second);
            trust.fill(Trust::Good);
        } else if trust.iter().all(|&it| it == Trust::Good) {
            trust.copy_from_slice(&stored);
            states.fill(PageState::Unrecoverable);
        }
    }
}
