//! Reads the pages of a few planes, which lie far apart, in as few reads as will do.

use super::volume::Member;
use super::{Page, PageBytes, PageSink, Volume, keep_better};
use crate::error::Result;
use crate::media::{Memory, PAGE_BYTES, memory};
use std::ops::Range;

/// How many pages are asked of servers ahead of the read that is waited for.
const AHEAD: usize = 256;

/// Memory is taken with up to this much to spare, so that the next load seldom needs more.
const SPARE_BYTES: usize = 1 << 20;

/// Pages of a volume, in memory.
#[derive(Debug, Default)]
pub struct Loaded {
    /// Aligned, as reads past the page cache need.
    memory: Memory,
    /// The pages that were asked for, in order, and the place of each in memory.
    places: Vec<(Page, usize)>,
    /// Every copy that was read, if the volume reports on its sources.
    copies: Vec<StoredCopy>,
}

/// One member's copy of a page, as it is stored.
#[derive(Debug)]
struct StoredCopy {
    member: usize,
    page: Page,
    hash: blake3::Hash,
}

impl Loaded {
    /// Loads the best copy of each of `pages`. One that cannot be read is all zeros.
    ///
    /// A server that is only slow is waited for, since pages that are left out count as lost.
    pub fn load(&mut self, volume: &Volume, mut pages: Vec<Page>) -> Result<()> {
        pages.sort_unstable();
        // Reading a page that is not wanted costs less than a second read.
        let groups = || {
            pages
                .chunk_by(|a, b| b.0 - a.0 <= 3)
                .map(|group| (group, group[0].0..group[group.len() - 1].0 + 1))
        };
        let needed = groups().map(|(_, span)| span.count() * PAGE_BYTES).sum::<usize>();
        if self.memory.len() < needed {
            self.memory = Memory::default();
            self.memory = Memory::dense(needed + (needed / 8).min(SPARE_BYTES))?;
        }
        let memory: &mut [PageBytes] = self.memory.as_chunks_mut().0;
        self.places.clear();
        self.copies.clear();
        let mut not_prefetched = groups().map(|(_, span)| span).take_while(|_| volume.is_remote());
        let (mut next, mut prefetched) = (0, 0);
        for (group, span) in groups() {
            while prefetched < next + AHEAD
                && let Some(span) = not_prefetched.next()
            {
                prefetched += span.clone().count();
                prefetch(volume, &span);
            }
            self.places
                .extend(group.iter().map(|&page| (page, next + (page.0 - span.start) as usize)));
            let count = span.clone().count();
            read_span(volume, span, &mut memory[next..next + count], &mut self.copies)?;
            next += count;
            volume.require_enough()?;
        }
        Ok(())
    }

    /// A page that was loaded.
    pub fn page(&mut self, page: Page) -> &mut PageBytes {
        let (found, place) = self.places[self.places.partition_point(|&(other, _)| other < page)];
        debug_assert_eq!(found, page, "the page was not loaded");
        &mut self.memory.as_chunks_mut().0[place]
    }

    /// A member's number for each of its copies that differs from the page as it is now.
    pub fn wrong_copies(&self) -> Vec<usize> {
        let pages: &[PageBytes] = self.memory.as_chunks().0;
        let is_wrong = |copy: &&StoredCopy| {
            let asked = self.places.binary_search_by_key(&copy.page, |&(page, _)| page);
            asked.is_ok_and(|at| blake3::hash(&pages[self.places[at].1]) != copy.hash)
        };
        self.copies.iter().filter(is_wrong).map(|copy| copy.member).collect()
    }

    /// Gives `sink` the pages that were asked for, as they are now.
    pub fn store(&self, sink: &PageSink) -> Result<()> {
        let memory = &self.memory;
        for group in self.places.chunk_by(|a, b| b.0.0 == a.0.0 + 1) {
            sink(group[0].0, &memory[group[0].1 * PAGE_BYTES..][..group.len() * PAGE_BYTES])?;
        }
        Ok(())
    }
}

/// Prefetches the pages in `span`, unless they make a long read, which overlaps its own waits.
fn prefetch(volume: &Volume, span: &Range<u64>) {
    if span.end - span.start <= AHEAD as u64 {
        let members = volume.members.iter().filter(|member| !volume.does_without(member));
        members.for_each(|member| member.read_ahead(span));
    }
}

fn read_span(
    volume: &Volume,
    span: Range<u64>,
    out: &mut [PageBytes],
    stored: &mut Vec<StoredCopy>,
) -> Result<()> {
    let mut is_blank = true;
    for (number, member) in volume.members.iter().enumerate() {
        let held = member.share_of(&span);
        if held.is_empty() {
            continue;
        }
        let offset = member.offset_of(Page(held.start));
        let start = (held.start - span.start) as usize;
        let end = (held.end - span.start) as usize;
        let mut note = |copies: &[PageBytes]| {
            let copies = held.clone().zip(copies).filter(|_| !volume.named.is_empty());
            stored.extend(copies.map(|(page, bytes)| StoredCopy {
                member: number,
                page: Page(page),
                hash: blake3::hash(bytes),
            }));
        };
        if std::mem::take(&mut is_blank) {
            out[..start].as_flattened_mut().fill(0);
            out[end..].as_flattened_mut().fill(0);
            read_or_blank(volume, member, offset, &mut out[start..end]);
            note(&out[start..end]);
        } else {
            let mut copies = memory::filled(end - start, || [0; PAGE_BYTES])?;
            read_or_blank(volume, member, offset, &mut copies);
            note(&copies);
            for ((page, kept), copy) in held.zip(&mut out[start..end]).zip(&copies) {
                keep_better(volume.stamp(), Page(page), kept, copy);
            }
        }
    }
    if is_blank {
        out.as_flattened_mut().fill(0);
    }
    Ok(())
}

/// Reads `pages` from `member`, with zeros for those that cannot be read. One bad sector fails a
/// whole read, so a failed read is done again a page at a time.
fn read_or_blank(volume: &Volume, member: &Member, offset: u64, pages: &mut [PageBytes]) {
    let read = |offset, bytes: &mut [u8]| {
        !volume.does_without(member) && member.read_at(offset, bytes).is_ok()
    };
    if pages.len() > 1 && read(offset, pages.as_flattened_mut()) {
        return;
    }
    for (page, offset) in pages.iter_mut().zip((offset..).step_by(PAGE_BYTES)) {
        let mut held = member.source.size().saturating_sub(offset).min(PAGE_BYTES as u64) as usize;
        if !read(offset, &mut page[..held]) {
            volume.give_up_on(member);
            held = 0;
        }
        page[held..].fill(0);
    }
}
