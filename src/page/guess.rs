//! Guesses at what a damaged stamp said, for when the same damage is in every page and so no vote
//! can put it right. A guess counts only once a cell has passed its check under it.

use super::stamp::{RawStamp, STAMP_BYTES};
use super::{LANES, Page, PageBytes, Stamp};
use crate::sync::Lazy;

/// An error in one byte of a stamp: what it does to the check, the byte, and its wrong bits.
type ByteError = (u32, u8, u8);

/// Every error in one byte outside the page number, in order. The check is linear, so what an error
/// does to it is the same in any stamp.
static BYTE_ERRORS: Lazy<Vec<ByteError>> = Lazy::new(|| {
    let blank = RawStamp([0; STAMP_BYTES]);
    let bytes =
        (0..STAMP_BYTES as u8).filter(|&byte| !RawStamp::PAGE_NUMBER.contains(&byte.into()));
    let error = |byte, bits| (flipped(blank, byte, bits).syndrome() ^ blank.syndrome(), byte, bits);
    let mut errors = Vec::from_iter(bytes.flat_map(|at| (1..=255).map(move |it| error(at, it))));
    errors.sort_unstable();
    errors
});

/// The errors in `BYTE_ERRORS` that flip one bit.
static BIT_ERRORS: Lazy<Vec<ByteError>> =
    Lazy::new(|| BYTE_ERRORS.iter().copied().filter(|it| it.2.is_power_of_two()).collect());

fn flipped(mut raw: RawStamp, byte: u8, bits: u8) -> RawStamp {
    raw.0[usize::from(byte)] ^= bits;
    raw
}

/// The sound stamps that are one byte or two bits away from `raw`. There is seldom more than one.
/// An error in the page number is taken for one in the check: see [`page_by_cells`].
pub fn guesses(raw: RawStamp) -> impl Iterator<Item = RawStamp> {
    let undo = |errors: &'static [ByteError], raw: RawStamp, syndrome: u32| {
        let later = &errors[errors.partition_point(|error| error.0 < syndrome)..];
        let fitting = later.iter().take_while(move |error| error.0 == syndrome);
        fitting.map(move |&(_, byte, bits)| flipped(raw, byte, bits))
    };
    let syndrome = raw.syndrome();
    let two_bits = BIT_ERRORS.iter().flat_map(move |&(first, byte, bit)| {
        undo(&BIT_ERRORS, flipped(raw, byte, bit), syndrome ^ first)
    });
    undo(&BYTE_ERRORS, raw, syndrome).chain(two_bits).filter(RawStamp::is_sound)
}

/// For each cell of `bytes`, whether it passes its outer check as part of `page`.
fn checks(stamp: &Stamp, page: Page, bytes: &PageBytes) -> impl Iterator<Item = bool> {
    let cells = (0..LANES).map(move |lane| stamp.address(page, lane));
    cells.map(|address| address.confirms(&address.take(bytes), false))
}

/// How many cells of `bytes` pass their outer check as part of `page`.
pub fn sound_cells(stamp: &Stamp, page: Page, bytes: &PageBytes) -> usize {
    checks(stamp, page, bytes).filter(|&passes| passes).count()
}

/// Which page of the segment `bytes` is, as one of its cells confirms. It tries the number in the
/// stamp, the number that the stamp's check implies, `likely`, and then the stamp's number with one
/// bit changed, since the number and the check may each have a bad bit.
pub fn page_by_cells(stamp: &Stamp, bytes: &PageBytes, likely: Option<Page>) -> Option<Page> {
    let stated = stamp.pages_stated(&RawStamp(bytes.as_chunks().0[0]));
    let near = (0..u32::BITS).map(|bit| Page(stated[0].0 ^ 1 << bit));
    let mut pages = stated.into_iter().chain(likely).chain(near);
    pages.find(|&page| page.0 < stamp.layout().pages() && checks(stamp, page, bytes).any(|it| it))
}
