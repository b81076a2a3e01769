//! Finds pages by their stamps in any stream of bytes, at any alignment.

use super::stamp::{MAGIC, RawStamp, STAMP_BYTES, distance};
use super::{LANES, Page, PageBytes, Stamp};
use crate::code::Trust;
use crate::error::{IoContext, Result};
use crate::media::PAGE_BYTES;
use std::io::Read;
use std::path::Path;

const WINDOW: usize = 1 << 20;
const SECTOR: u64 = 512;

/// Damaged stamps are matched against those of this many segments, the latest seen.
const REMEMBERED: usize = 16;

/// Improves `kept`, a copy of `page`, with whatever `other` has right.
pub fn keep_better(stamp: &Stamp, page: Page, kept: &mut PageBytes, other: &PageBytes) {
    let expected = stamp.on(page).0;
    let head = |bytes: &PageBytes| RawStamp(bytes.as_chunks().0[0]);
    let is_lost = stamp.trust(page, &head(kept)) == Trust::Lost;
    for address in (0..LANES).map(|lane| stamp.address(page, lane)) {
        let (mine, theirs) = (address.take(kept), address.take(other));
        if mine != theirs
            && !address.confirms(&mine, false)
            && (is_lost || address.is_blank(&mine) || address.confirms(&theirs, false))
        {
            address.put(theirs, kept);
        }
    }
    if distance(other, &expected) < distance(kept, &expected) {
        kept[..STAMP_BYTES].copy_from_slice(&head(other).0);
    }
}

/// Calls `found` with every page in `image`, and `advanced` with the bytes read so far.
pub fn scavenge(
    mut image: impl Read,
    path: &Path,
    mut advanced: impl FnMut(u64) -> Result<()>,
    mut found: impl FnMut(&Stamp, Page, &PageBytes) -> Result<()>,
) -> Result<()> {
    let mut finder = Finder { known: Vec::new(), last: None };
    let (mut window, mut start) = (Vec::new(), 0u64);
    loop {
        let read =
            image.by_ref().take(WINDOW as u64).read_to_end(&mut window).during("read", path)?;
        advanced(start + window.len() as u64)?;
        let ended = read < WINDOW;
        if ended {
            // A last page that is cut short still has cells to give.
            window.resize(window.len() + PAGE_BYTES + STAMP_BYTES, 0);
        }
        let mut at = 0;
        while let Some(bytes) = window[at..].first_chunk::<{ PAGE_BYTES + STAMP_BYTES }>() {
            let offset = start + at as u64;
            let page: &PageBytes = &bytes.as_chunks().0[0];
            if let Some((stamp, number)) = finder.recognise(page, offset) {
                found(&stamp, number, page)?;
                // If bytes were dropped from this page, the next one starts inside it.
                if RawStamp(bytes[PAGE_BYTES..].as_chunks().0[0]).is_plausible() {
                    at += PAGE_BYTES;
                    continue;
                }
            }
            at += 1 + finder.distance_to_candidate(&bytes[1..], offset + 1);
        }
        if ended {
            return Ok(());
        }
        window.drain(..at);
        start += at as u64;
    }
}

struct Finder {
    /// The latest first.
    known: Vec<Stamp>,
    /// Where the last page was found, and its number.
    last: Option<(u64, Page)>,
}

impl Finder {
    /// A page may start at the magic, or with a damaged magic at a sector or in step with the last.
    fn distance_to_candidate(&self, bytes: &[u8], offset: u64) -> usize {
        let until = |start: u64, step: u64| start.wrapping_sub(offset) % step;
        let in_step = self.last.map_or(SECTOR, |(last, _)| until(last, PAGE_BYTES as u64));
        let limit = until(0, SECTOR).min(in_step) as usize;
        let mut starts = bytes[..limit + MAGIC.len() - 1].windows(MAGIC.len());
        starts.position(|start| start == MAGIC).unwrap_or(limit)
    }

    fn recognise(&mut self, bytes: &PageBytes, offset: u64) -> Option<(Stamp, Page)> {
        let raw = Some(RawStamp(bytes.as_chunks().0[0])).filter(RawStamp::is_plausible)?;
        let (stamp, page) = match Stamp::parse(&raw) {
            Some(stamp) => (stamp, raw.page()),
            None => self.recognise_damaged(&raw, bytes, offset)?,
        };
        if page.0 >= stamp.layout().pages() {
            return None;
        }
        if self.known.first() != Some(&stamp) {
            self.known.retain(|known| *known != stamp);
            self.known.truncate(REMEMBERED - 1);
            self.known.insert(0, stamp);
        }
        self.last = Some((offset, page));
        Some((stamp, page))
    }

    fn recognise_damaged(
        &self,
        raw: &RawStamp,
        bytes: &PageBytes,
        offset: u64,
    ) -> Option<(Stamp, Page)> {
        let has_good_cell = |stamp: &Stamp, page: Page| {
            let mut cells = (0..LANES).map(|lane| stamp.address(page, lane));
            cells.any(|address| address.confirms(&address.take(bytes), false))
        };
        let known = self.known.iter().copied().find(|stamp| raw.is_near(stamp.id()));
        let guessed = || {
            let could_be = distance(&raw.0, &MAGIC) <= 1 && raw.version().count_ones() <= 2;
            Stamp::parse(&could_be.then(|| raw.guess())??)
        };
        let stamp = known.or_else(guessed)?;
        let claimed = stamp.pages_claimed(raw);
        let in_step = self.last.map(|(at, page)| Page(page.0 + (offset - at) / PAGE_BYTES as u64));
        // Two of the three must agree on the page, or else one of its cells must confirm it.
        let agreed =
            claimed.into_iter().find(|&page| claimed[0] == claimed[1] || Some(page) == in_step);
        let confirmed =
            || claimed.into_iter().chain(in_step).find(|&page| has_good_cell(&stamp, page));
        Some((stamp, agreed.filter(|_| known.is_some()).or_else(confirmed)?))
    }
}
