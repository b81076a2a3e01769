//! Checks and mends one plane, in memory.

use super::by_tree::Witness;
use crate::code::{Isa, Plane, Role, Trust, Wide, vectorized};
use crate::error::Result;
use crate::media::memory::Array;
use crate::page::codeword::{Solutions, breaks_a_line, decode, find_forgeries};
use crate::page::hash_tree::{Audit, HashTree, Node, Preimage};
use crate::page::load::Loaded;
use crate::page::stamp::{Digest, RawStamp, STAMP_BYTES};
use crate::page::{LANES, Page, PageState, Point, Region, Stamp, payload};

/// What may overrule a cell that passes its checks.
#[derive(Clone, Copy)]
pub enum Judge<'a> {
    /// The vote of its lines. Only the id can then confirm the result, and only as a whole.
    Vote,
    /// The hash tree, page by page.
    Tree(&'a Witness),
    Nothing,
}

/// One thread's share of a scrub.
pub struct Scrubber<'a> {
    pub(super) stamp: &'a Stamp,
    region: Region,
    pub(super) plane: &'a Plane,
    solutions: &'a Solutions,
    audit: &'a Audit<'a>,
    judge: Judge<'a>,
    pub(super) is_data: Vec<bool>,
    pub loaded: Loaded,
    /// The codewords of the plane in hand, lane after lane, and the trust in each of their cells.
    pub(super) words: Array<Wide>,
    pub(super) trust: Vec<Trust>,
    /// Whether cells that pass their checks have broken the sum of a line, as no accident does.
    pub shows_forgery: bool,
    pub digest: Digest,
    pub found: Vec<Vec<(Page, PageState)>>,
    /// A member's number for each page that it has wrong.
    pub wrong_copies: Vec<usize>,
}

impl<'a> Scrubber<'a> {
    pub fn new(
        (stamp, audit): (&'a Stamp, &'a Audit),
        (region, plane, solutions): (Region, &'a Plane, &'a Solutions),
        judge: Judge<'a>,
    ) -> Result<Self> {
        let shape = plane.shape();
        // A spare symbol keeps the lanes from falling on the same sets of the processor's cache.
        let cells = LANES * (shape.rows() + 1);
        Ok(Scrubber {
            stamp,
            region,
            plane,
            solutions,
            audit,
            judge,
            is_data: shape.all_rows().map(|row| matches!(shape.role(row), Role::Data(_))).collect(),
            loaded: Loaded::default(),
            words: Array::new(cells)?,
            trust: vec![Trust::Good; cells],
            shows_forgery: false,
            digest: Digest::default(),
            found: Vec::new(),
            wrong_copies: Vec::new(),
        })
    }

    /// Where the cells of `row` are in `words` and `trust`, lane by lane.
    #[inline(always)]
    pub(super) fn cells_of(&self, row: usize) -> impl Iterator<Item = usize> + use<> {
        let stride = self.is_data.len() + 1;
        (0..LANES).map(move |lane| lane * stride + row)
    }

    /// What is hashed for `row`, which holds `node`.
    pub(super) fn preimage(&self, row: usize, node: Node) -> Preimage {
        let mut data = Preimage::new(self.stamp, node);
        vectorized!({
            let cells = data.payload_mut().as_chunks_mut().0.iter_mut().zip(self.cells_of(row));
            cells.for_each(|(data, cell)| *data = *payload(&self.words[cell]));
        });
        data
    }

    pub fn pages_of(&self, plane: u64) -> Vec<Page> {
        let page = |row| self.stamp.layout().page_of(Point { region: self.region, plane, row });
        self.plane.shape().all_rows().map(page).collect()
    }

    /// Checks and mends the plane whose rows are in `pages`.
    pub fn check(&mut self, pages: Vec<Page>) {
        let unpack = |(row, &page): (usize, &Page)| vectorized!(self.unpack(row, page));
        let mut states: Vec<PageState> = pages.iter().enumerate().map(unpack).collect();
        for lane in 0..LANES {
            self.mend_lane(lane, &pages, &mut states);
        }
        if let Judge::Tree(witness) = self.judge {
            self.hold_to(witness, &pages, &mut states);
        }
        for (row, &page) in pages.iter().enumerate() {
            if states[row] != PageState::Healthy {
                let cells = self.cells_of(row);
                let bytes = self.loaded.page(page);
                bytes[..STAMP_BYTES].copy_from_slice(&self.stamp.on(page).0);
                for (lane, cell) in cells.enumerate() {
                    match self.trust[cell] {
                        Trust::Good => self.stamp.address(page, lane).put(self.words[cell], bytes),
                        _ => states[row] = PageState::Unrecoverable,
                    }
                }
            }
            if let Some(node) = HashTree::node_in(self.stamp.layout(), page) {
                self.digest.merge(self.audit.digest(page, node, &self.preimage(row, node)));
            }
        }
        self.found.push(pages.into_iter().zip(states).collect());
    }

    /// Moves the cells of a page into their codewords, and judges the page by its checks.
    #[inline(always)]
    fn unpack(&mut self, row: usize, page: Page) -> PageState {
        let stride = self.is_data.len() + 1;
        let bytes = &*self.loaded.page(page);
        let stamp = self.stamp.trust(page, &RawStamp(bytes.as_chunks().0[0]));
        let mut good = 0;
        for lane in 0..LANES {
            let address = self.stamp.address(page, lane);
            let at = lane * stride + row;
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
        let word = &mut self.words[span.clone()];
        let trust = &mut self.trust[span];
        let address = |row: usize| self.stamp.address(pages[row], lane);
        let confirms = |row: usize, cell: &Wide| address(row).confirms(cell, self.is_data[row]);
        let is_whole = |word: &[Wide], trust: &[Trust]| {
            trust.iter().all(|&it| it == Trust::Good) && self.plane.is_codeword(Isa::best(), word)
        };
        let stored = trust.to_vec();
        decode(self.plane, self.solutions, word, trust, &confirms);
        if matches!(self.judge, Judge::Tree(_)) || is_whole(word, trust) {
            return;
        }

        // Either too much is lost, or some cells that pass their checks are forged. A second
        // attempt looks for those. A lost cell may have been solved from them, so it counts as lost
        // again, which keeps its lines out of the vote.
        let mut second = word.to_vec();
        let mut second_trust = trust.to_vec();
        (0..word.len())
            .filter(|&row| stored[row] == Trust::Lost)
            .for_each(|row| second_trust[row] = Trust::Lost);
        let before = second_trust.clone();
        if matches!(self.judge, Judge::Vote) && breaks_a_line(self.plane, &second, &second_trust) {
            self.shows_forgery = true;
            find_forgeries(self.plane, &second, &mut second_trust);
        }
        if second_trust != before {
            decode(self.plane, self.solutions, &mut second, &mut second_trust, &confirms);
        }
        if is_whole(&second, &second_trust) {
            for row in (0..word.len()).filter(|&row| stored[row] == Trust::Good) {
                if second[row] != word[row] {
                    states[row] = states[row].max(PageState::Forged);
                }
            }
            word.copy_from_slice(&second);
            trust.fill(Trust::Good);
        } else if trust.iter().all(|&it| it == Trust::Good) {
            self.shows_forgery = true;
            trust.copy_from_slice(&stored);
            states.fill(PageState::Unrecoverable);
        }
    }
}
