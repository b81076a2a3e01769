//! Damage that knows nothing of what it falls on, so that every store gets the same.

use anyhow::Result;
use durans::internals::SplitMix;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Damage {
    /// Each bit of each file is flipped with this chance.
    Flips(f64),
    /// Each 4 KiB page of each file is zeroed with this chance.
    Pages(f64),
    /// This share is cut from the end of the largest file.
    Cut(f64),
}

impl Damage {
    /// The rate alone.
    pub fn rate(self) -> String {
        match self {
            Damage::Flips(rate) => format!("{rate:e}"),
            Damage::Pages(share) | Damage::Cut(share) => {
                format!("{}%", (share * 1000.0).round() / 10.0)
            }
        }
    }

    /// The kind alone.
    pub fn kind(self) -> &'static str {
        match self {
            Damage::Flips(_) => "Bits flipped",
            Damage::Pages(_) => "Pages zeroed",
            Damage::Cut(_) => "Tail cut off",
        }
    }
}

/// The files of a store, in memory.
pub struct Image(Vec<(PathBuf, Vec<u8>)>);

impl Image {
    pub fn read(dir: &Path) -> Result<Image> {
        let read = |path: PathBuf| Ok((path.strip_prefix(dir)?.to_owned(), std::fs::read(&path)?));
        let mut files =
            crate::system::files(dir)?.into_iter().map(read).collect::<Result<Vec<_>>>()?;
        files.sort_by_key(|(_, bytes)| std::cmp::Reverse(bytes.len()));
        Ok(Image(files))
    }

    /// Writes the files to `dir`, damaged. Tells whether any byte changed.
    pub fn write(&self, dir: &Path, damage: Damage, seed: u64) -> Result<bool> {
        self.write_some(dir, damage, seed, |_| true)
    }

    /// As `write`, with damage only to the files that are `exposed`.
    pub fn write_some(
        &self,
        dir: &Path,
        damage: Damage,
        seed: u64,
        exposed: fn(&Path) -> bool,
    ) -> Result<bool> {
        let (mut random, mut changed) = (SplitMix::new(seed), false);
        let largest = self.0.iter().position(|(name, _)| exposed(name));
        for (number, (name, clean)) in self.0.iter().enumerate() {
            let (mut bytes, len) = (clean.clone(), clean.len());
            match damage {
                _ if !exposed(name) => {}
                Damage::Flips(rate) => hits(len * 8, rate, &mut random)
                    .for_each(|bit| bytes[bit / 8] ^= 1 << (bit % 8)),
                Damage::Pages(rate) => hits(len.div_ceil(4096), rate, &mut random)
                    .for_each(|page| bytes[page * 4096..len.min((page + 1) * 4096)].fill(0)),
                Damage::Cut(share) if Some(number) == largest => {
                    bytes.truncate((len as f64 * (1.0 - share)) as usize)
                }
                Damage::Cut(_) => {}
            }
            changed |= bytes != *clean;
            let path = dir.join(name);
            std::fs::create_dir_all(path.parent().unwrap_or(dir))?;
            std::fs::write(path, bytes)?;
        }
        Ok(changed)
    }
}

/// Each number below `count` with chance `rate`, by geometric gaps.
fn hits(count: usize, rate: f64, random: &mut SplitMix) -> impl Iterator<Item = usize> {
    let (mut next, scale) = (0usize, (-rate).ln_1p());
    std::iter::from_fn(move || {
        let hit = next.saturating_add(((-random.unit()).ln_1p() / scale) as usize);
        next = hit.saturating_add(1);
        (rate > 0.0 && hit < count).then_some(hit)
    })
}
