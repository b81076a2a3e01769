//! Reads the scattered pages of a few planes, in as few reads as will do.

use super::volume::Part;
use super::{Page, PageBytes, PageSink, Volume, keep_better};
use crate::error::{IoContext, Result};
use crate::media::{PAGE_BYTES, pages_of_memory};
use memmap2::MmapMut;
use std::ops::Range;

/// Pages of a volume, in memory.
#[derive(Debug, Default)]
pub struct Loaded {
    /// Aligned, as reads past the page cache need.
    memory: Option<MmapMut>,
    /// The pages that were asked for, in order, and the place of each in memory.
    places: Vec<(Page, usize)>,
}

impl Loaded {
    /// Loads the best copy of each of `pages`. One that cannot be read is all zeros.
    pub fn load(&mut self, volume: &Volume, mut pages: Vec<Page>) -> Result<()> {
        pages.sort_unstable();
        // Reading a page that is not wanted costs less than a second read.
        let runs = || {
            pages
                .chunk_by(|a, b| b.0 - a.0 <= 3)
                .map(|run| (run, run[0].0..run[run.len() - 1].0 + 1))
        };
        let needed = runs().map(|(_, span)| span.count() * PAGE_BYTES).sum();
        let memory = match self.memory.take().filter(|memory| memory.len() >= needed) {
            Some(memory) => memory,
            None => {
                pages_of_memory(needed + needed / 8).during("allocate memory", volume.path())?
            }
        };
        let memory: &mut [PageBytes] = self.memory.insert(memory).as_chunks_mut().0;
        self.places.clear();
        if volume.is_remote() {
            volume.announce(runs().filter(|(run, _)| run.len() == 1).map(|(run, _)| run[0]));
        }
        let mut next = 0;
        for (run, span) in runs() {
            self.places
                .extend(run.iter().map(|&page| (page, next + (page.0 - span.start) as usize)));
            let count = span.clone().count();
            read_span(volume, span, &mut memory[next..next + count]);
            next += count;
        }
        Ok(())
    }

    /// A page that was loaded.
    pub fn page(&mut self, page: Page) -> &mut PageBytes {
        let place = self.places[self.places.partition_point(|&(other, _)| other < page)].1;
        &mut self.memory.as_deref_mut().unwrap_or_default().as_chunks_mut().0[place]
    }

    /// Gives `sink` the pages that were asked for, as they are now.
    pub fn store(&self, sink: &PageSink) -> Result<()> {
        let memory = self.memory.as_deref().unwrap_or_default();
        for run in self.places.chunk_by(|a, b| b.0.0 == a.0.0 + 1) {
            sink(run[0].0, &memory[run[0].1 * PAGE_BYTES..][..run.len() * PAGE_BYTES])?;
        }
        Ok(())
    }
}

fn read_span(volume: &Volume, span: Range<u64>, out: &mut [PageBytes]) {
    let mut is_blank = true;
    for part in &volume.parts {
        let held = span.start.max(part.pages.start)..span.end.min(part.pages.end);
        if held.is_empty() {
            continue;
        }
        let offset = part.offset_of(Page(held.start));
        let (start, end) = ((held.start - span.start) as usize, (held.end - span.start) as usize);
        if std::mem::take(&mut is_blank) {
            out[..start].as_flattened_mut().fill(0);
            out[end..].as_flattened_mut().fill(0);
            read_or_blank(part, offset, &mut out[start..end]);
        } else {
            let mut copies = vec![[0; PAGE_BYTES]; end - start];
            read_or_blank(part, offset, &mut copies);
            for ((page, kept), copy) in held.zip(&mut out[start..end]).zip(&copies) {
                keep_better(volume.stamp(), Page(page), kept, copy);
            }
        }
    }
    if is_blank {
        out.as_flattened_mut().fill(0);
    }
}

/// One bad sector fails a whole read, so a failed read is done again a page at a time.
fn read_or_blank(part: &Part, offset: u64, pages: &mut [PageBytes]) {
    if pages.len() > 1 && part.read_at(offset, pages.as_flattened_mut()).is_ok() {
        return;
    }
    for (page, offset) in pages.iter_mut().zip((offset..).step_by(PAGE_BYTES)) {
        let held = part.source.size().saturating_sub(offset).min(PAGE_BYTES as u64) as usize;
        let read = if part.read_at(offset, &mut page[..held]).is_ok() { held } else { 0 };
        page[read..].fill(0);
    }
}
