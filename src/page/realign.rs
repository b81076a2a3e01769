//! Reads a file whose pages have left their places as if they had not, and writes nothing.

use super::carve::{CarvedPage, carve};
use super::guess::sound_cells;
use super::{Progress, Spread, Volume, text_mode};
use crate::error::Result;
use crate::media::{PAGE_BYTES, Source, pages_of};
use std::cell::Cell;
use std::collections::BTreeMap;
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
    let (mut places, mut found) = (BTreeMap::<u64, Place>::new(), None);
    for (number, source) in sources.iter().enumerate() {
        let advanced = |done| progress.report("searching", done, source.size(), path);
        let end = Cell::new(if id.is_some() { u64::MAX } else { LONGEST_GAP });
        carve(InOrder { source: &**source, offset: 0, end: &end }, path, advanced, |carved| {
            let CarvedPage { stamp, page, bytes, offset, is_text } = carved;
            if id.is_none_or(|id| id == stamp.id()) && *found.get_or_insert(stamp) == stamp {
                let sound_cells = sound_cells(&stamp, page, bytes);
                if places.get(&page.0).is_none_or(|known| known.sound_cells < sound_cells) {
                    places.insert(page.0, Place { source: number, offset, is_text, sound_cells });
                    end.set(end.get().max(offset + LONGEST_GAP));
                }
            }
            Ok(())
        })?;
    }
    let stamp = found.filter(|stamp| {
        let (pages, mut shares) = (stamp.layout().pages(), spread.shares(stamp.layout().pages()));
        let has_moved = shares.any(|share| {
            let is_astray =
                |page, at: &Place| at.offset != (page - share.start) * PAGE || at.is_text;
            places.range(share.clone()).any(|(&page, place)| is_astray(page, place))
        });
        has_moved && places.len() as u64 * 16 >= pages
    });
    Ok(stamp.map(|stamp| {
        let size = stamp.layout().pages() * PAGE;
        Volume::of(Arc::new(Realigned { sources, places, size }), stamp, path)
    }))
}

/// Where the best copy of a page lies.
#[derive(Clone, Copy, Debug)]
struct Place {
    source: usize,
    offset: u64,
    is_text: bool,
    sound_cells: usize,
}

#[derive(Debug)]
struct Realigned {
    sources: Vec<Arc<dyn Source>>,
    places: BTreeMap<u64, Place>,
    size: u64,
}

impl Source for Realigned {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        for (offset, bytes) in pages_of(offset, buffer) {
            let within = offset % PAGE;
            match self.places.get(&(offset / PAGE)) {
                Some(place) if place.is_text => {
                    let mut text = [0; 2 * PAGE_BYTES];
                    read_or_zero(&*self.sources[place.source], place.offset, &mut text);
                    bytes.copy_from_slice(
                        &text_mode::undo(&text).0[within as usize..][..bytes.len()],
                    );
                }
                Some(place) => {
                    read_or_zero(&*self.sources[place.source], place.offset + within, bytes)
                }
                // A page that has lost its stamp may still be in its place, with sound cells.
                None => read_or_zero(&*self.sources[0], offset, bytes),
            }
        }
        Ok(())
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
