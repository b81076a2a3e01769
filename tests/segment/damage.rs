//! The ways in which the tests damage a file.

use crate::sample::PAGE;
use durans::internals::SplitMix;

/// What becomes of a lost page.
#[derive(Clone, Copy, Debug)]
pub enum Fate<'a> {
    Filled(u8),
    Garbage,
    Swapped,
    /// It is replaced by a page of this other file: the one in the same place, if there is one.
    Foreign(&'a [u8]),
}

pub fn flip(bytes: &mut [u8], chance: f64, random: &mut SplitMix) {
    let mut gap = || ((1.0 - random.unit()).ln() / (1.0 - chance).ln()) as usize;
    let mut bit = gap();
    while let Some(byte) = bytes.get_mut(bit / 8) {
        *byte ^= 1 << (bit % 8);
        bit += 1 + gap();
    }
}

/// A share of the pages of `bytes`, at random.
pub fn pick(bytes: &[u8], share: f64, random: &mut SplitMix) -> Vec<u64> {
    let mut pages: Vec<u64> = (0..(bytes.len() / PAGE) as u64).collect();
    random.shuffle(&mut pages);
    pages.truncate((pages.len() as f64 * share) as usize);
    pages
}

pub fn garble(bytes: &mut [u8], random: &mut SplitMix) {
    for chunk in bytes.chunks_mut(8) {
        chunk.copy_from_slice(&random.next_u64().to_le_bytes()[..chunk.len()]);
    }
}

/// A copy of `original` in which `pages` have met their fate.
pub fn lose(original: &[u8], pages: &[u64], fate: Fate, random: &mut SplitMix) -> Vec<u8> {
    let mut bytes = original.to_vec();
    let page_of =
        |file: &'_ [u8], page: u64| file[page as usize * PAGE % file.len()..][..PAGE].to_vec();
    for (place, &page) in pages.iter().enumerate() {
        let lost = &mut bytes[page as usize * PAGE..][..PAGE];
        match fate {
            Fate::Filled(byte) => lost.fill(byte),
            Fate::Garbage => garble(lost, random),
            Fate::Swapped => {
                lost.copy_from_slice(&page_of(original, pages[(place + 1) % pages.len()]))
            }
            Fate::Foreign(other) => lost.copy_from_slice(&page_of(other, page)),
        }
    }
    bytes
}

/// A copy of `original` with a share of its pages zeroed.
pub fn zero(original: &[u8], share: f64, random: &mut SplitMix) -> Vec<u8> {
    lose(original, &pick(original, share, random), Fate::Filled(0), random)
}
