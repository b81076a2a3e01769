//! Finds pages by their stamps in any stream of bytes, at any alignment.

use super::guess::{guesses, page_by_cells, sound_cells};
use super::stamp::{MAGIC, RawStamp, STAMP_BYTES, distance};
use super::{LANES, Page, PageBytes, Stamp, text_mode};
use crate::code::Trust;
use crate::error::{IoContext, Result};
use crate::media::PAGE_BYTES;
use std::io::Read;
use std::path::Path;

const WINDOW: usize = 1 << 20;
const SECTOR: u64 = 512;

/// Damaged stamps are matched against those of this many segments, the latest seen.
const REMEMBERED: usize = 16;

/// The most bytes that a page and the next stamp can take, with a byte added to each of the page's.
const REACH: usize = 2 * PAGE_BYTES + STAMP_BYTES;

/// A page that was found in a stream.
pub struct CarvedPage<'a> {
    pub stamp: Stamp,
    pub page: Page,
    pub bytes: &'a PageBytes,
    /// Where it starts in the stream.
    pub offset: u64,
    /// Whether the stream has it as a transfer in text mode leaves it, which `bytes` has undone.
    pub is_text: bool,
}

/// Improves `kept`, a copy of `page`, with whatever `other` has right. Tells whether they differ in
/// a cell that is sound in both.
pub fn keep_better(stamp: &Stamp, page: Page, kept: &mut PageBytes, other: &PageBytes) -> bool {
    let expected = stamp.on(page).0;
    let mut are_rivals = false;
    let head = |bytes: &PageBytes| RawStamp(bytes.as_chunks().0[0]);
    let is_lost = stamp.trust(page, &head(kept)) == Trust::Lost;
    let is_data = stamp.layout().holds_data(page);
    for address in (0..LANES).map(|lane| stamp.address(page, lane)) {
        let mine = address.take(kept);
        let theirs = address.take(other);
        if mine == theirs {
            continue;
        } else if address.confirms(&mine, is_data) {
            are_rivals |= address.confirms(&theirs, is_data);
        } else if is_lost || address.is_blank(&mine) || address.confirms(&theirs, is_data) {
            address.put(theirs, kept);
        }
    }
    if distance(other, &expected) < distance(kept, &expected) {
        kept[..STAMP_BYTES].copy_from_slice(&head(other).0);
    }
    are_rivals
}

/// Calls `found` with every page in `image`, and `advanced` with the bytes read so far.
pub fn carve(
    mut image: impl Read,
    path: &Path,
    mut advanced: impl FnMut(u64) -> Result<()>,
    mut found: impl FnMut(CarvedPage) -> Result<()>,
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
            window.resize(window.len() + REACH, 0);
        }
        let mut at = 0;
        while let Some(bytes) = window[at..].first_chunk::<REACH>() {
            let offset = start + at as u64;
            if let Some((stamp, page, undone)) = finder.read(bytes, offset) {
                let (contents, len) = match &undone {
                    Some((contents, len)) => (contents, *len),
                    None => (&bytes.as_chunks().0[0], PAGE_BYTES),
                };
                let is_text = undone.is_some();
                found(CarvedPage { stamp, page, bytes: contents, offset, is_text })?;
                // If bytes were dropped from this page, the next one starts inside it.
                if RawStamp(bytes[len..].as_chunks().0[0]).is_plausible() {
                    at += len;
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

/// What [`text_mode::undo`] gives.
type Undone = (PageBytes, usize);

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

    /// The page that `bytes` starts with. If it reads better with text mode undone, that comes too.
    fn read(&mut self, bytes: &[u8; REACH], offset: u64) -> Option<(Stamp, Page, Option<Undone>)> {
        let plain: &PageBytes = &bytes.as_chunks().0[0];
        if !RawStamp(plain.as_chunks().0[0]).is_plausible() {
            return None;
        }
        let mut best = self.recognise(plain, offset).map(|(stamp, page)| (stamp, page, None));
        if text_mode::converted_line_feeds(&bytes[..=PAGE_BYTES]).is_some_and(|count| count > 0) {
            let undone = text_mode::undo(bytes);
            if let Some((stamp, page)) = self.recognise(&undone.0, offset)
                && sound_cells(&stamp, page, &undone.0) > sound_cells(&stamp, page, plain)
            {
                best = Some((stamp, page, Some(undone)));
            }
        }
        let &(stamp, page, _) = best.as_ref()?;
        if self.known.first() != Some(&stamp) {
            self.known.retain(|known| *known != stamp);
            self.known.truncate(REMEMBERED - 1);
            self.known.insert(0, stamp);
        }
        self.last = Some((offset, page));
        best
    }

    fn recognise(&self, bytes: &PageBytes, offset: u64) -> Option<(Stamp, Page)> {
        let raw = RawStamp(bytes.as_chunks().0[0]);
        let in_step = self.last.map(|(at, page)| Page(page.0 + (offset - at) / PAGE_BYTES as u64));
        let confirmed = |stamp| Some((stamp, page_by_cells(&stamp, bytes, in_step)?));
        let known = || self.known.iter().copied().find(|stamp| raw.is_near(stamp.id()));
        let Some(stamp) = Stamp::parse(&raw).or_else(known) else {
            return guesses(raw).filter_map(|guess| Stamp::parse(&guess)).find_map(confirmed);
        };
        // If no cell says which page it is, two of the three numbers must agree.
        let stated = stamp.pages_stated(&raw);
        let is_agreed = |page: &Page| stated[0] == stated[1] || Some(*page) == in_step;
        let agreed = stated.into_iter().find(is_agreed).filter(|it| it.0 < stamp.layout().pages());
        confirmed(stamp).or(agreed.map(|page| (stamp, page)))
    }
}
