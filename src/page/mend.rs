//! Decodes a cell that failed its checks, reading as little as will do: one line, then the vote
//! of a few lines, and last the whole codeword.

use super::codeword::decode;
use super::memo::Memo;
use super::probe::count_probes;
use super::volume::{Fetched, Pace};
use super::{Point, ProbeReader, Spot};
use crate::code::{Isa, Role, Symbol, Tally, Trust, WIDE_BYTES, Wide};

impl ProbeReader {
    /// Decodes the cell at `spot`. False if it is beyond recovery.
    #[cold]
    pub fn mend(&self, spot: &Spot, cell: &mut Wide) -> bool {
        let memo = self.memo();
        if memo.recall(spot.address, cell) {
            return true;
        }
        // A mapping shows an unreadable page as zeros for good, but its fault may have passed.
        let own = self.volume.fetch(spot, Pace::Brisk, cell);
        if own == Fetched::Good {
            return true;
        }
        let point = self.volume.stamp().layout().point_of(spot.page());
        if memo.is_hopeless(point, spot.lane) {
            return self.mend_patiently(memo, spot, point, cell);
        }
        // A parity cell has no inner check, and any sum of cells would pass for it.
        if spot.is_data && self.mend_from_lines(memo, spot, point, own, cell) {
            memo.remember(spot.address, cell);
            return true;
        }
        self.mend_from_codeword(memo, spot, point, Pace::Brisk, cell)
            || self.mend_patiently(memo, spot, point, cell)
    }

    /// Turns to the sources that brisk reads have left out, if there are any.
    fn mend_patiently(&self, memo: &Memo, spot: &Spot, point: Point, cell: &mut Wide) -> bool {
        self.volume.has_laggard()
            && (self.volume.fetch(spot, Pace::Patient, cell) == Fetched::Good
                || self.mend_from_codeword(memo, spot, point, Pace::Patient, cell))
    }

    /// Tries each line that is not known to be broken, alone and then in a vote with the rest.
    fn mend_from_lines(
        &self,
        memo: &Memo,
        spot: &Spot,
        point: Point,
        own: Fetched,
        cell: &mut Wide,
    ) -> bool {
        let (plane, layout) = (self.plane(point.region), self.volume.stamp().layout());
        let is_mapped = self.volume.mapping().is_some();
        let mut others = Vec::with_capacity(plane.shape().q());
        let mut is_noisy = None;
        let mut tally = None;
        if own != Fetched::Bad {
            memo.note_lost(spot.page(), true);
        }
        'lines: for &line in plane.lines_through(point.row) {
            others.clear();
            for &row in plane.rows_of(line).iter().filter(|&&row| row != point.row) {
                let page = layout.page_of(Point { row, ..point });
                if memo.seems_lost(page) || !(is_mapped || self.volume.offers(page)) {
                    continue 'lines;
                }
                others.push(self.spot(page, spot.lane, false));
            }
            let sum = Isa::best().run(
                #[inline(always)]
                || self.sum_unchecked(memo, &others),
            );
            let Some(sum) = sum else { continue };
            if spot.address.confirms(&sum, true) {
                *cell = sum;
                return true;
            }

            let is_noisy = *is_noisy.get_or_insert_with(|| {
                own == Fetched::Bad && self.volume.is_merely_noisy(spot.page())
            });
            // Votes are on which bits of the stored cell to flip; a lost cell starts from zero.
            let stored = if is_noisy { *cell } else { Wide::ZERO };
            let is_rubbish = !is_noisy || (sum ^ stored).count_ones() > WIDE_BYTES as u32 * 8 / 3;
            if is_rubbish && (self.note_lost_among(memo, &others) || is_noisy) {
                continue;
            }
            let tally = tally.get_or_insert_with(Tally::default);
            tally.add(sum ^ stored);
            // The stored cell is worth nearly two lines, each of which adds up many cells' errors.
            let lines = tally.votes();
            let needed = if is_noisy { lines.div_ceil(2) + 1 } else { lines / 2 + 1 };
            let voted = stored ^ tally.at_least(needed);
            if lines > 1 && spot.address.confirms(&voted, true) {
                *cell = voted;
                return true;
            }
        }
        false
    }

    /// The sum of `spots` as they are stored, unless one turns out to be lost. Checking the sum
    /// checks them all.
    #[inline(always)]
    fn sum_unchecked(&self, memo: &Memo, spots: &[Spot]) -> Option<Wide> {
        self.prefetch_all(spots.iter().copied());
        let mapping = self.volume.mapping();
        let (mut sum, mut cell) = (Wide::ZERO, Wide::ZERO);
        for (read, spot @ Spot { address, .. }) in spots.iter().enumerate() {
            let is_there = match mapping {
                Some(mapping) => {
                    mapping.read(address.offset(), &mut cell.0) && {
                        address.toggle_mask(&mut cell);
                        !address.is_blank(&cell)
                    }
                }
                None => {
                    matches!(
                        self.volume.fetch(spot, Pace::Brisk, &mut cell),
                        Fetched::Good | Fetched::Bad
                    )
                }
            };
            if !is_there {
                memo.note_lost(address.page, true);
                count_probes(read + 1);
                return None;
            }
            sum ^= cell;
        }
        count_probes(spots.len());
        Some(sum)
    }

    /// Notes the pages of `spots` that hold something else altogether. Tells whether any does.
    fn note_lost_among(&self, memo: &Memo, spots: &[Spot]) -> bool {
        let mut cell = Wide::ZERO;
        let lost =
            spots.iter().filter(|spot| self.weigh(spot, Pace::Brisk, &mut cell).0 == Trust::Lost);
        lost.map(|spot| memo.note_lost(spot.page(), true)).count() > 0
    }

    fn weigh(&self, spot: &Spot, pace: Pace, cell: &mut Wide) -> (Trust, Fetched) {
        let fetched = self.volume.fetch(spot, pace, cell);
        let trust = match fetched {
            Fetched::Good => Trust::Good,
            Fetched::Bad if self.volume.is_merely_noisy(spot.page()) => Trust::Noisy,
            _ => Trust::Lost,
        };
        (trust, fetched)
    }

    /// Reads the cell's lane in every page of its plane, and keeps all that this mends.
    fn mend_from_codeword(
        &self,
        memo: &Memo,
        spot: &Spot,
        point: Point,
        pace: Pace,
        cell: &mut Wide,
    ) -> bool {
        let (plane, layout) = (self.plane(point.region), self.volume.stamp().layout());
        let shape = plane.shape();
        let spots: Vec<Spot> = (shape.all_rows())
            .map(|row| {
                let is_data = matches!(shape.role(row), Role::Data(_));
                self.spot(layout.page_of(Point { row, ..point }), spot.lane, is_data)
            })
            .collect();
        const AHEAD: usize = 8;
        let at_once = if self.reads_a_round() > 1 { spots.len() } else { AHEAD };
        self.prefetch_all(spots.iter().copied().take(at_once));
        count_probes(spots.len());
        let mut word = vec![Wide::ZERO; spots.len()];
        let mut may_pass = false;
        let mut trust = Vec::with_capacity(spots.len());
        for (row, (spot, cell)) in spots.iter().zip(&mut word).enumerate() {
            spots.get(row + AHEAD).inspect(|ahead| self.prefetch(ahead));
            let (found, fetched) = self.weigh(spot, pace, cell);
            memo.note_lost(spot.page(), found == Trust::Lost);
            may_pass |= fetched == Fetched::Failed;
            trust.push(found);
        }

        let damaged: Vec<usize> =
            (0..spots.len()).filter(|&row| trust[row] != Trust::Good).collect();
        let confirms =
            |row: usize, cell: &Wide| spots[row].address.confirms(cell, spots[row].is_data);
        decode(plane, memo.recipes(point.region), &mut word, &mut trust, &confirms);
        for row in damaged.into_iter().filter(|&row| trust[row] == Trust::Good) {
            memo.remember(spots[row].address, &word[row]);
        }
        // With a laggard, the note only sends the next cell straight to a patient read.
        if (!may_pass || self.volume.has_laggard())
            && trust.iter().any(|&trust| trust != Trust::Good)
        {
            memo.note_hopeless(point, spot.lane, &trust);
        }
        *cell = word[point.row.index()];
        trust[point.row.index()] == Trust::Good
    }
}
