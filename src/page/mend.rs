//! Decodes ("mends") a cell that failed its checks, reading as little as will do: one line, then
//! the vote of a few lines, then a sum that goes round the known losses, and last the whole codeword.
//!
//! The cells on a line XOR to zero, so the XOR ("sum") of the others is what this one should hold.

use super::codeword::decode;
use super::damage_cache::DamageCache;
use super::failures::Cause;
use super::hash_tree::Effort;
use super::probe::count_probes;
use super::volume::{Fetched, SlowSources};
use super::{CellRef, Page, Point, ProbeReader, Volume};
use crate::code::{Role, Row, Symbol, Tally, Trust, WIDE_BYTES, Wide, vectorized};

impl ProbeReader {
    /// Decodes the cell at `cell_ref`. False if it is beyond recovery.
    #[cold]
    pub fn mend(&self, cell_ref: &CellRef, cell: &mut Wide) -> bool {
        match &self.tree {
            Some(tree) => tree.read(self, cell_ref, Effort::Decoded, cell),
            None => self.decode(cell_ref, cell),
        }
    }

    /// Whether decoding has failed alike in several lanes of `page`, and so is not tried there.
    pub fn is_lost_for_good(&self, page: Page) -> bool {
        let point = self.volume.stamp().layout().point_of(page);
        self.has_met_damage() && self.damage_cache().failures.has_page(point)
    }

    /// Decodes the cell at `cell_ref`, and accepts the result by the cell's own checks, without the
    /// hash tree. False if it is beyond recovery.
    pub(super) fn decode(&self, cell_ref: &CellRef, cell: &mut Wide) -> bool {
        if self.damage_cache().get(cell_ref.address, cell) {
            self.volume.rebuilt.add();
            return true;
        }
        // Read it once more, through the source. Once a page has failed, the mapping shows zeros
        // there for good, though the device may read it now.
        let own = self.volume.fetch(cell_ref, SlowSources::Skip, cell);
        if own == Fetched::Good {
            return true;
        }
        let is_rebuilt = self.rebuild(cell_ref, own, cell);
        if is_rebuilt {
            self.volume.rebuilt.add();
        }
        is_rebuilt
    }

    /// Decodes a cell from other cells. `cell` holds what was fetched of its `own` copies.
    fn rebuild(&self, cell_ref: &CellRef, own: Fetched, cell: &mut Wide) -> bool {
        let cache = self.damage_cache();
        let volume = &self.volume;
        let point = volume.stamp().layout().point_of(cell_ref.page());
        let mender = Mender { probes: self, volume, cache, cell_ref, point };
        if !cache.failures.has_cell(point, cell_ref.lane) {
            // A line is summed unchecked, so its result needs the inner check to confirm it. A
            // parity cell has none, and so goes to the codeword, where each cell is checked.
            if cell_ref.is_data && (mender.by_lines(own, cell) || mender.by_recipe(cell)) {
                debug_assert!(cell_ref.address.confirms(cell, true));
                cache.insert(cell_ref.address, cell);
                return true;
            } else if mender.by_codeword(SlowSources::Skip, cell) {
                return true;
            }
        }
        // The last resort is the slow sources that reads have skipped.
        volume.has_skipped_source()
            && (volume.fetch(cell_ref, SlowSources::Wait, cell) == Fetched::Good
                || mender.by_codeword(SlowSources::Wait, cell))
    }
}

/// The decoding of one cell, whose page is on `point`.
#[derive(Clone, Copy)]
struct Mender<'a> {
    probes: &'a ProbeReader,
    volume: &'a Volume,
    cache: &'a DamageCache,
    cell_ref: &'a CellRef,
    point: Point,
}

impl Mender<'_> {
    /// Tries each line that is not known to be broken, alone and then in a vote with the rest.
    fn by_lines(self, own: Fetched, cell: &mut Wide) -> bool {
        let Mender { cache, cell_ref, point, .. } = self;
        let plane = self.probes.plane(point.region);
        let layout = self.volume.stamp().layout();
        let is_mapped = self.volume.mapping().is_some();
        let mut others = Vec::with_capacity(plane.shape().q());
        let mut is_noisy = None;
        let mut tally = None;
        if own != Fetched::Bad {
            cache.note_lost(cell_ref.page(), true);
        }
        'lines: for &line in plane.lines_through(point.row) {
            others.clear();
            for &row in plane.rows_of(line).iter().filter(|&&row| row != point.row) {
                let page = layout.page_of(Point { row, ..point });
                if cache.seems_lost(page) || !(is_mapped || self.volume.offers(page)) {
                    continue 'lines;
                }
                others.push(self.probes.cell_ref(page, cell_ref.lane, false));
            }
            let sum = vectorized!(self.sum_unchecked(&others));
            let Some(sum) = sum else { continue };
            if cell_ref.address.confirms(&sum, true) {
                *cell = sum;
                return true;
            }

            let is_noisy = *is_noisy.get_or_insert_with(|| {
                own == Fetched::Bad && self.volume.has_own_stamp(cell_ref.page())
            });
            // Votes are on which bits of the stored cell to flip; a lost cell starts from zero.
            let stored = if is_noisy { *cell } else { Wide::ZERO };
            // A line with a lost page gets no vote. A sum that differs from a noisy cell in a third
            // of its bits shows one. If this cell is lost, each cell of the line is checked.
            let is_far_off = !is_noisy || (sum ^ stored).count_ones() > WIDE_BYTES as u32 * 8 / 3;
            if is_far_off && (self.note_lost_among(&others) || is_noisy) {
                continue;
            }
            let tally = tally.get_or_insert_with(Tally::default);
            tally.add(sum ^ stored);
            // A noisy cell has a vote of its own, and wins a tie: it has only its own flips, where
            // a line's sum has those of all its cells.
            let lines = tally.votes();
            let needed = if is_noisy { lines.div_ceil(2) + 1 } else { lines / 2 + 1 };
            let voted = stored ^ tally.at_least(needed);
            if lines > 1 && cell_ref.address.confirms(&voted, true) {
                *cell = voted;
                return true;
            }
        }
        false
    }

    /// Rebuilds the cell from just the cells that sum to it, if its plane's losses have been solved
    /// before. That pays when the cache is too full to keep the rest of a decoded codeword.
    fn by_recipe(self, cell: &mut Wide) -> bool {
        let Mender { cache, cell_ref, point, .. } = self;
        if !cache.is_overrun() {
            return false;
        }
        let plane = self.probes.plane(point.region);
        let layout = self.volume.stamp().layout();
        let rows = plane.shape().all_rows();
        let pages = Vec::from_iter(rows.clone().map(|row| layout.page_of(Point { row, ..point })));
        let lost = Vec::from_iter(rows.filter(|row| cache.seems_lost(pages[row.index()])));
        let solution = cache.solutions(point.region).known(&lost);
        let solution = solution.filter(|_| lost.contains(&point.row));
        let Some(terms) = solution.and_then(|it| it.recipe(plane, point.row)) else { return false };
        let term = |row: Row| self.probes.cell_ref(pages[row.index()], cell_ref.lane, false);
        let terms = Vec::from_iter(terms.into_iter().map(term));
        let sum = vectorized!(self.sum_unchecked(&terms));
        sum.filter(|sum| cell_ref.address.confirms(sum, true)).inspect(|sum| *cell = *sum).is_some()
    }

    /// The sum of `cell_refs` as they are stored, unless one turns out to be lost. Checking the sum
    /// checks them all.
    #[inline(always)]
    fn sum_unchecked(self, cell_refs: &[CellRef]) -> Option<Wide> {
        self.probes.prefetch_all(cell_refs.iter().copied());
        let mapping = self.volume.mapping();
        let (mut sum, mut cell) = (Wide::ZERO, Wide::ZERO);
        for (read, cell_ref @ CellRef { address, .. }) in cell_refs.iter().enumerate() {
            let is_there = match mapping {
                Some(mapping) => {
                    mapping.read(address.offset(), &mut cell.0) && {
                        address.toggle_mask(&mut cell);
                        !address.is_blank(&cell)
                    }
                }
                None => self.volume.fetch(cell_ref, SlowSources::Skip, &mut cell).has_bytes(),
            };
            if !is_there {
                self.cache.note_lost(address.page, true);
                count_probes(read + 1);
                return None;
            }
            sum ^= cell;
        }
        count_probes(cell_refs.len());
        Some(sum)
    }

    /// Notes the pages of `cell_refs` that hold something else altogether. Tells whether any does.
    fn note_lost_among(self, cell_refs: &[CellRef]) -> bool {
        let mut cell = Wide::ZERO;
        let lost = cell_refs.iter().filter(|cell_ref| {
            self.classify(cell_ref, SlowSources::Skip, &mut cell).0 == Trust::Lost
        });
        lost.map(|cell_ref| self.cache.note_lost(cell_ref.page(), true)).count() > 0
    }

    /// Reads a cell, and says whether it is sound, has a few flips, or is of no use at all.
    fn classify(self, cell_ref: &CellRef, slow: SlowSources, cell: &mut Wide) -> (Trust, Fetched) {
        let fetched = self.volume.fetch(cell_ref, slow, cell);
        let trust = match fetched {
            Fetched::Good => Trust::Good,
            Fetched::Bad if self.volume.has_own_stamp(cell_ref.page()) => Trust::Noisy,
            _ => Trust::Lost,
        };
        (trust, fetched)
    }

    /// Reads the cell's lane in every page of its plane, and keeps all that this mends.
    fn by_codeword(self, slow: SlowSources, cell: &mut Wide) -> bool {
        let Mender { cache, cell_ref, point, .. } = self;
        let plane = self.probes.plane(point.region);
        let layout = self.volume.stamp().layout();
        let shape = plane.shape();
        let cell_refs: Vec<CellRef> = (shape.all_rows())
            .map(|row| {
                let is_data = matches!(shape.role(row), Role::Data(_));
                self.probes.cell_ref(layout.page_of(Point { row, ..point }), cell_ref.lane, is_data)
            })
            .collect();
        const AHEAD: usize = 8;
        let at_once = if self.probes.reads_a_round() > 1 { cell_refs.len() } else { AHEAD };
        self.probes.prefetch_all(cell_refs.iter().copied().take(at_once));
        count_probes(cell_refs.len());
        let mut word = vec![Wide::ZERO; cell_refs.len()];
        let mut had_read_error = false;
        let mut trust = Vec::with_capacity(cell_refs.len());
        for (row, (cell_ref, cell)) in cell_refs.iter().zip(&mut word).enumerate() {
            cell_refs.get(row + AHEAD).inspect(|ahead| self.probes.prefetch(ahead));
            let (found, fetched) = self.classify(cell_ref, slow, cell);
            cache.note_lost(cell_ref.page(), found == Trust::Lost);
            had_read_error |= fetched == Fetched::Failed;
            trust.push(found);
        }

        let damaged: Vec<usize> =
            (0..cell_refs.len()).filter(|&row| trust[row] != Trust::Good).collect();
        let confirms =
            |row: usize, cell: &Wide| cell_refs[row].address.confirms(cell, cell_refs[row].is_data);
        decode(plane, cache.solutions(point.region), &mut word, &mut trust, &confirms);
        for row in damaged.into_iter().filter(|&row| trust[row] == Trust::Good) {
            debug_assert!(confirms(row, &word[row]), "only a confirmed cell may be cached");
            cache.insert(cell_refs[row].address, &word[row]);
        }
        let cause = match (self.volume.has_skipped_source(), had_read_error) {
            (true, _) => Some(Cause::SlowSource),
            (_, true) => self.volume.outage().is_none().then_some(Cause::ReadError),
            (_, false) => Some(Cause::Damage),
        };
        if let Some(cause) = cause.filter(|_| trust.iter().any(|&it| it != Trust::Good)) {
            cache.failures.note(point, cell_ref.lane, &trust, cause);
        }
        *cell = word[point.row.index()];
        trust[point.row.index()] == Trust::Good
    }
}
