//! Mends a plane by the hash tree, which tells what no vote can: which pages are forged.

use super::plane::Scrubber;
use crate::code::{Row, Trust};
use crate::page::hash_tree::{HashTree, Node, Payload, Preimage, TreeReader};
use crate::page::{CELL_PAYLOAD, LANES, Page, PageState, ProbeReader, payload};

/// The tree of the volume that is being scrubbed.
pub struct Witness {
    pub probes: ProbeReader,
    pub tree: TreeReader,
}

/// A data row that does not have its hash.
struct Doubt {
    row: usize,
    node: Node,
    hash: u128,
}

impl Scrubber<'_> {
    /// Holds the decoded plane, whose rows are in `pages`, to the tree. What that does not prove
    /// is left blank.
    pub(super) fn hold_to(&mut self, witness: &Witness, pages: &[Page], states: &mut [PageState]) {
        let (mut doubts, mut unproven) = (Vec::new(), Vec::new());
        for (row, &page) in pages.iter().enumerate() {
            let Some(node) = HashTree::node_in(self.stamp.layout(), page) else { continue };
            match witness.tree.hash_of(&witness.probes, node) {
                Some(hash) if self.is_whole(row) && self.preimage(row, node).hash() == hash => {}
                Some(hash) => doubts.push(Doubt { row, node, hash }),
                None => unproven.push(row),
            }
        }
        let mut is_usable = Vec::from_iter((0..pages.len()).map(|row| self.is_whole(row)));
        doubts.iter().for_each(|doubt| is_usable[doubt.row] = false);
        // Each row that is put right may open a line for another.
        let mut left = usize::MAX;
        while doubts.len() < std::mem::replace(&mut left, doubts.len()) {
            doubts.retain(|doubt| {
                let copy = witness.tree.stored_copy(&witness.probes, pages[doubt.row]);
                let found = copy.or_else(|| self.by_lines(doubt, &is_usable));
                found.inspect(|data| self.put_right(doubt.row, pages[doubt.row], data));
                is_usable[doubt.row] = found.is_some();
                found.is_none()
            });
        }

        unproven.extend(doubts.iter().map(|doubt| doubt.row));
        if unproven.is_empty() {
            self.encode_again();
        } else {
            // The parity goes too: it may be forged to match, and would bring the forgery back.
            let parity = Vec::from_iter((0..pages.len()).filter(|&row| !self.is_data[row]));
            for row in unproven.into_iter().chain(parity) {
                self.loaded.page(pages[row]).fill(0);
                states[row] = PageState::Unrecoverable;
                self.cells_of(row).for_each(|cell| self.trust[cell] = Trust::Lost);
            }
        }
        for (row, &page) in pages.iter().enumerate() {
            if self.is_whole(row) && self.overrules(row, page) {
                states[row] = states[row].max(PageState::Forged);
            }
        }
    }

    fn is_whole(&self, row: usize) -> bool {
        self.cells_of(row).all(|cell| self.trust[cell] == Trust::Good)
    }

    /// The sum of a line of usable rows that has the hash.
    fn by_lines(&self, doubt: &Doubt, is_usable: &[bool]) -> Option<Payload> {
        self.plane.lines_through(Row(doubt.row as u16)).iter().find_map(|&line| {
            let others = self.plane.rows_of(line).iter().map(|row| row.index());
            let others = others.filter(|&row| row != doubt.row);
            others.clone().all(|row| is_usable[row]).then_some(())?;
            let mut sum = Preimage::new(self.stamp, doubt.node);
            for row in others {
                let sums = sum.payload_mut().as_chunks_mut::<CELL_PAYLOAD>().0;
                for (sum, cell) in sums.iter_mut().zip(self.cells_of(row)) {
                    sum.iter_mut().zip(payload(&self.words[cell])).for_each(|(sum, it)| *sum ^= it);
                }
            }
            (sum.hash() == doubt.hash).then(|| *sum.payload())
        })
    }

    fn put_right(&mut self, row: usize, page: Page, data: &Payload) {
        for (lane, (cell, data)) in self.cells_of(row).zip(data.as_chunks().0).enumerate() {
            self.words[cell] = self.stamp.address(page, lane).data_cell(data);
            self.trust[cell] = Trust::Good;
        }
    }

    /// Makes all the parity anew from the data.
    fn encode_again(&mut self) {
        let stride = self.words.len() / LANES;
        self.words.chunks_mut(stride).for_each(|word| self.plane.encode(word));
        self.trust.fill(Trust::Good);
    }

    /// Whether `row` now differs from a stored cell that passes its checks.
    fn overrules(&mut self, row: usize, page: Page) -> bool {
        let cells = self.cells_of(row);
        let bytes = &*self.loaded.page(page);
        cells.enumerate().any(|(lane, cell)| {
            let address = self.stamp.address(page, lane);
            let stored = address.take(bytes);
            stored != self.words[cell] && address.confirms(&stored, self.is_data[row])
        })
    }
}
