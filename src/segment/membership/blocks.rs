//! Where the blocks lie in the region, and where a key lies in each block.

use super::bound::{block_error, power};
use crate::code::{mix, scale};
use crate::page::{CELL_PAYLOAD, LANES, Layout, tree_cells};
use crate::segment::label::Label;
use crate::segment::{KeyHash, MEMBERSHIP, RECORDS};
use std::ops::Range;

pub const MOST_BLOCKS: usize = 16;

/// A key's bits in a cell are all drawn from one 64-bit hash.
pub const MOST_BITS: usize = 4;

pub(super) const CELL_BITS: usize = CELL_PAYLOAD * 8;

/// The geometry of a segment's blocks.
#[derive(Clone, Debug)]
pub struct Blocks {
    count: usize,
    bits: usize,
    /// Each of a key's bits falls in its own stretch of the cell, of this many bits.
    stretch: u64,
    /// The cells of one block, and the first cell of each.
    cells: u64,
    starts: [u64; MOST_BLOCKS],
    /// The chance that a non-member passes one block, and all of them.
    pub(super) block_error: f64,
    error: f64,
}

/// A key's cell in one block.
#[derive(Clone, Copy, Debug, Default)]
pub struct KeyCell {
    pub cell: u64,
    hash: u64,
}

impl Blocks {
    /// Format 1's geometry, unless the label does not fit the layout: either several blocks share
    /// each plane, or each block has several planes.
    pub fn of_v1(label: &Label, layout: &Layout) -> Option<Blocks> {
        let extent = layout.extent(MEMBERSHIP);
        let blocks = u64::from(label.blocks);
        if !blocks.max(extent.planes).is_multiple_of(blocks.min(extent.planes)) {
            return None;
        }
        let sharing = blocks.div_ceil(extent.planes);
        let group = extent.planes.div_ceil(blocks) * (extent.shape.data() * LANES) as u64;
        let cells = group / sharing;
        let start = |block| block / sharing * group + block % sharing * cells;
        Blocks::new(label, cells, start)
    }

    /// Format 2's geometry, unless the label does not fit the layout. The blocks follow each other,
    /// and leave room for the hash tree if that is in this region.
    pub fn of_v2(label: &Label, layout: &Layout) -> Option<Blocks> {
        let is_last = layout.extent(RECORDS).planes == 0;
        let tree = if is_last { tree_cells(layout.data_pages()) } else { 0 };
        let room = layout.extent(MEMBERSHIP).data_pages() * LANES as u64 - tree;
        let cells = room.checked_div(label.blocks.into())?;
        Blocks::new(label, cells, |block| block * cells)
    }

    fn new(label: &Label, cells: u64, start: impl Fn(u64) -> u64) -> Option<Blocks> {
        let count = usize::from(label.blocks);
        let bits = usize::from(label.bits);
        if !(1..=MOST_BLOCKS).contains(&count) || !(1..=MOST_BITS).contains(&bits) || cells == 0 {
            return None;
        }
        let block_error = block_error(label.keys, cells, bits);
        Some(Blocks {
            count,
            bits,
            stretch: (CELL_BITS / bits) as u64,
            cells,
            starts: std::array::from_fn(|block| start(block as u64)),
            block_error,
            error: power(block_error, count),
        })
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count
    }

    /// The chance that a non-member passes every block.
    #[inline(always)]
    pub fn error(&self) -> f64 {
        self.error
    }

    pub(super) fn cells_of(&self, block: usize) -> Range<u64> {
        self.starts[block]..self.starts[block] + self.cells
    }

    #[inline(always)]
    pub fn key_cell(&self, hash: KeyHash, block: usize) -> KeyCell {
        let hash = hash.for_block(block);
        KeyCell { cell: self.starts[block % MOST_BLOCKS] + scale(hash, self.cells), hash }
    }

    /// The byte and the mask of each of a key's bits in its cell.
    #[inline(always)]
    pub(super) fn bits(&self, key_cell: KeyCell) -> impl Iterator<Item = (usize, u8)> {
        let mut rest = mix(key_cell.hash);
        let stretch = self.stretch;
        (0..self.bits as u64).map(move |number| {
            let bit = number * stretch + scale(rest, stretch);
            rest = rest.wrapping_mul(stretch);
            (bit as usize / 8, 1 << (bit % 8))
        })
    }

    /// Whether all of a key's bits are set in `cell`.
    #[inline(always)]
    pub(super) fn passes(&self, key_cell: KeyCell, cell: &[u8; CELL_PAYLOAD]) -> bool {
        self.bits(key_cell).fold(true, |all, (byte, mask)| all & (cell[byte] & mask != 0))
    }
}
