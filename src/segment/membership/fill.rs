//! Sets the bits of the keys.

use super::Blocks;
use super::blocks::Place;
use crate::media::prefetch;
use crate::page::CELL_PAYLOAD;
use crate::segment::KeyHash;

impl Blocks {
    /// Sets those bits of `hashes` that fall in `window`, whose first cell is number `first`.
    pub fn fill(
        &self,
        window: &mut [[u8; CELL_PAYLOAD]],
        first: u64,
        hashes: impl Iterator<Item = KeyHash> + Clone,
    ) {
        let mut places: Vec<Place> = Vec::new();
        let cells = first..first + window.len() as u64;
        for block in 0..self.count() {
            if self.cells_of(block).end <= cells.start || self.cells_of(block).start >= cells.end {
                continue;
            }
            places.clear();
            let all = hashes.clone().map(|hash| self.place(hash, block));
            places.extend(all.filter(|place| cells.contains(&place.cell)));
            for (number, &place) in places.iter().enumerate() {
                if let Some(ahead) = places.get(number + 8) {
                    let cell = &window[(ahead.cell - first) as usize];
                    [0, 64, 128, 183].into_iter().for_each(|byte| prefetch(&cell[byte]));
                }
                let cell = &mut window[(place.cell - first) as usize];
                self.bits(place).for_each(|(byte, mask)| cell[byte] |= mask);
            }
        }
    }
}
