//! Sets the bits of the keys.

use super::Blocks;
use crate::page::CELL_PAYLOAD;
use crate::segment::KeyHash;

impl Blocks {
    /// Sets those bits of `hashes` that fall in `window`, whose first cell is number `first`. The
    /// more hashes there are, the longer each block stays in the processor's cache.
    pub fn fill(&self, window: &mut [[u8; CELL_PAYLOAD]], first: u64, hashes: &[KeyHash]) {
        for block in 0..self.count() {
            let cells = self.cells_of(block);
            if cells.start < first + window.len() as u64 && cells.end > first {
                for place in hashes.iter().map(|&hash| self.place(hash, block)) {
                    let number = usize::try_from(place.cell.wrapping_sub(first)).ok();
                    if let Some(cell) = number.and_then(|number| window.get_mut(number)) {
                        self.bits(place).for_each(|(byte, mask)| cell[byte] |= mask);
                    }
                }
            }
        }
    }
}
