//! Damage to files at rest.

use crate::machine::{Disk, File};
use durans::internals::{PAGE_BYTES, SplitMix, parent_of};
use std::path::Path;

#[derive(Clone, Copy, Debug)]
pub enum Rot {
    /// This share of the bits.
    Flips(f64),
    /// This share of the pages.
    Pages(f64),
    /// This share of the file, in one piece.
    Burst(f64),
    /// This share of the file, cut off.
    Tail(f64),
    OnePage,
    Removal,
}

/// What the smallest segment is promised to survive.
pub const SURVIVABLE: [Rot; 4] =
    [Rot::Flips(1e-3), Rot::Pages(0.15), Rot::Burst(0.25), Rot::Tail(0.25)];

/// What a log survives even after a torn write.
pub const SURVIVABLE_IN_A_LOG: [Rot; 4] =
    [Rot::Flips(1e-3), Rot::OnePage, Rot::Burst(0.25), Rot::Tail(0.25)];

/// Around and past the point where a segment starts to lose records.
pub const RUINOUS: [Rot; 5] =
    [Rot::Flips(0.02), Rot::Pages(0.6), Rot::Pages(0.8), Rot::Tail(1.0), Rot::Removal];

/// Whether `path` is a file that is all on the device and has no damage yet. Promises are made
/// for one kind of damage at a time.
pub fn is_sound(disk: &Disk, path: &Path) -> bool {
    disk.find_file(path)
        .map(|inode| disk.file(inode))
        .is_ok_and(|file| file.is_settled() && !file.rotten && file.len() > 0)
}

/// Does one of `kinds` of damage to a file that exists, and says which.
pub fn rot(disk: &mut Disk, path: &Path, kinds: &[Rot], random: &mut SplitMix) -> String {
    let kind = kinds[random.below(kinds.len() as u64) as usize];
    let inode = disk.find_file(path).unwrap();
    let mut bytes = disk.file(inode).contents();
    let (len, filler) = (bytes.len(), [0, 0xFF, 0x5A][random.below(3) as usize]);
    let share_of = |whole: usize, share: f64| (whole as f64 * share) as usize;
    let mut pages: Vec<_> = bytes.chunks_mut(PAGE_BYTES).collect();
    random.shuffle(&mut pages);
    match kind {
        Rot::Flips(share) => (0..share_of(8 * len, share))
            .for_each(|_| bytes[random.below(len as u64) as usize] ^= 1 << random.below(8)),
        Rot::Pages(share) => {
            let count = share_of(pages.len(), share);
            pages[..count].iter_mut().for_each(|page| page.fill(filler));
        }
        Rot::OnePage => {
            let written = pages.iter_mut().find(|page| page.iter().any(|&byte| byte != 0));
            written.into_iter().for_each(|page| page.fill(filler));
        }
        Rot::Burst(share) => {
            let burst = share_of(len, share);
            bytes[random.below((len - burst + 1) as u64) as usize..][..burst].fill(filler);
        }
        Rot::Tail(share) => bytes.truncate(len - share_of(len, share)),
        Rot::Removal => {
            disk.remove(path).and_then(|()| disk.sync_dir(parent_of(path))).unwrap();
        }
    }
    *disk.file_mut(inode) = File::holding(&bytes);
    disk.file_mut(inode).rotten = true;
    format!(" {kind:?} in {};", path.display())
}
