//! Compares two copies of one segment, cell by cell.

use super::load::Loaded;
use super::{LANES, Page, Volume};
use crate::error::Result;

/// How many pages of each copy are in memory at a time.
const BATCH_PAGES: usize = 256;

/// Whether `new` has every cell that passes its checks in `old`.
pub fn keeps_sound_cells(old: &Volume, new: &Volume) -> Result<bool> {
    let stamp = old.stamp();
    let mut loaded = [Loaded::default(), Loaded::default()];
    let all = 0..stamp.layout().pages();
    for first in all.clone().step_by(BATCH_PAGES) {
        let pages: Vec<Page> = (first..all.end).take(BATCH_PAGES).map(Page).collect();
        let [theirs, ours] = &mut loaded;
        theirs.load(old, pages.clone())?;
        ours.load(new, pages.clone())?;
        for page in pages {
            let is_data = stamp.layout().holds_data(page);
            let theirs = &*theirs.page(page);
            let ours = &*ours.page(page);
            let is_dropped = |lane| {
                let address = stamp.address(page, lane);
                let cell = address.take(theirs);
                cell != address.take(ours) && address.confirms(&cell, is_data)
            };
            if (0..LANES).any(is_dropped) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
