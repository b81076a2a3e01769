//! Sets the bits of the keys.

use super::{Blocks, MOST_BITS};
use crate::code::vectorized;
use crate::media::prefetch;
use crate::page::CELL_PAYLOAD;
use crate::segment::KeyHash;

const AT_ONCE: usize = 64;

impl Blocks {
    /// Sets those bits of `hashes` that fall in `window`, whose first cell is number `first`. The
    /// more hashes there are, the longer each block stays in the processor's cache.
    pub fn fill(&self, window: &mut [[u8; CELL_PAYLOAD]], first: u64, hashes: &[KeyHash]) {
        let len = window.len() as u64;
        let bytes = window.as_flattened_mut();
        let mut wanted = Vec::with_capacity(AT_ONCE * MOST_BITS);
        for block in 0..self.count() {
            let cells = self.cells_of(block);
            if cells.start >= first + len || cells.end <= first {
                continue;
            }
            // Each bit is a cache miss in a large block, so many are started before any is set.
            vectorized!(for hashes in hashes.chunks(AT_ONCE) {
                for key_cell in hashes.iter().map(|&hash| self.key_cell(hash, block)) {
                    let cell = key_cell.cell.wrapping_sub(first);
                    for (byte, mask) in self.bits(key_cell).take_while(|_| cell < len) {
                        let at = cell as usize * CELL_PAYLOAD + byte;
                        prefetch(bytes.as_ptr().wrapping_add(at));
                        wanted.push((at, mask));
                    }
                }
                wanted.drain(..).for_each(|(at, mask)| bytes[at] |= mask);
            });
        }
    }
}
