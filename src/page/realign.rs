//! Reads a file whose pages have left their places as if they had not, and writes nothing.

use super::carve::{CarvedPage, carve};
use super::finds::{Finds, PageStore};
use super::{Page, PageBytes, Progress, Spread, Volume, text_mode};
use crate::error::Result;
use crate::media::{PAGE_BYTES, Source, pages_of};
use std::cell::Cell;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

const PAGE: u64 = PAGE_BYTES as u64;

/// With no id to look for, the search of a source ends this far past the last page that it gave.
const LONGEST_GAP: u64 = 8 << 20;

/// The pages of the segment `id`, or of the first that is found, wherever they lie in `sources`.
/// `None` if none has moved, or if less than a sixteenth of them are there.
pub fn realign(
    sources: Vec<Arc<dyn Source>>,
    spread: Spread,
    id: Option<u128>,
    path: &Path,
    progress: &Progress,
) -> Result<Option<Volume>> {
    let mut finds = None::<Finds<Files>>;
    for (number, source) in sources.iter().enumerate() {
        let advanced = |done| progress.report("searching", done, source.size(), path);
        let end = Cell::new(if id.is_some() { u64::MAX } else { LONGEST_GAP });
        carve(InOrder { source: &**source, offset: 0, end: &end }, path, advanced, |carved| {
            let CarvedPage { stamp, page, bytes, offset, is_text } = carved;
            if id.is_some_and(|id| id != stamp.id()) {
                return Ok(());
            }
            let finds = finds.get_or_insert_with(|| Finds::new(stamp, Files(sources.clone())));
            let spot = FileSpot { source: number, offset, is_text };
            if finds.stamp == stamp && finds.offer(page, bytes, path, |_| Ok(spot))? {
                end.set(end.get().max(offset + LONGEST_GAP));
            }
            Ok(())
        })?;
    }
    let finds = finds.filter(|finds| finds.are_enough() && has_moved(finds, spread));
    Ok(finds.map(|finds| finds.into_volume(path)))
}

/// Whether any page lies elsewhere than in a file that holds its share of the segment.
fn has_moved(finds: &Finds<Files>, spread: Spread) -> bool {
    let shares = Vec::from_iter(spread.shares(finds.stamp.layout().pages()));
    finds.spots().any(|(Page(page), spot)| {
        let first = shares.iter().find(|share| share.contains(&page)).map_or(0, |it| it.start);
        spot.is_text || spot.offset != (page - first) * PAGE
    })
}

/// The files that were searched.
#[derive(Debug)]
struct Files(Vec<Arc<dyn Source>>);

/// Where a page lies in them.
#[derive(Clone, Copy, Debug)]
struct FileSpot {
    source: usize,
    offset: u64,
    /// Whether it is as a transfer in text mode leaves it.
    is_text: bool,
}

impl PageStore for Files {
    type Spot = FileSpot;

    fn read(&self, spot: FileSpot, bytes: &mut PageBytes) -> io::Result<()> {
        let source = &*self.0[spot.source];
        if spot.is_text {
            let mut text = [0; 2 * PAGE_BYTES];
            read_or_zero(source, spot.offset, &mut text);
            *bytes = text_mode::undo(&text).0;
        } else {
            read_or_zero(source, spot.offset, bytes);
        }
        Ok(())
    }

    /// A page that has lost its stamp may still be in its place, with sound cells.
    fn read_unfound(&self, page: Page, bytes: &mut PageBytes) {
        read_or_zero(&*self.0[0], page.0 * PAGE, bytes);
    }
}

/// Fills `buffer`, with zeros for what is past the end or in a page that cannot be read.
fn read_or_zero(source: &dyn Source, offset: u64, buffer: &mut [u8]) {
    let len = source.size().saturating_sub(offset).min(buffer.len() as u64) as usize;
    let (held, beyond) = buffer.split_at_mut(len);
    beyond.fill(0);
    if source.read_at(offset, held).is_err() {
        for (offset, slice) in pages_of(offset, held) {
            source.read_at(offset, slice).unwrap_or_else(|_| slice.fill(0));
        }
    }
}

/// A source as a stream.
struct InOrder<'a> {
    source: &'a dyn Source,
    offset: u64,
    /// Where the stream ends, if the source does not end before.
    end: &'a Cell<u64>,
}

impl Read for InOrder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let end = self.source.size().min(self.end.get());
        let len = (end - self.offset).min(buffer.len() as u64) as usize;
        read_or_zero(self.source, self.offset, &mut buffer[..len]);
        self.offset += len as u64;
        Ok(len)
    }
}
