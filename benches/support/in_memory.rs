//! The page layer on plain bytes, with the `standard` shape and no disk.

use durans::Progress;
use durans::internals::*;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

/// The pages that hold `data`, in `pages`, whose room is used again.
pub fn encode(data: &[u8], pages: &mut Vec<u8>) -> Option<()> {
    let extent = |bytes: usize| Extent::holding(bytes.div_ceil(PAGE_PAYLOAD) as u64, 4, 175);
    // The hash tree takes one cell in 231, and some for the planes' rounding.
    let room = data.len() + data.len() / 220 + PAGE_PAYLOAD;
    let layout = Layout::new(extent(0)?, Some(extent(room)?))?;
    let contents = |region, number: u64, page: &mut [u8; PAGE_PAYLOAD]| {
        let chunk = data.chunks(PAGE_PAYLOAD).nth(number as usize);
        let chunk = chunk.filter(|_| region == Region::Sequential).unwrap_or_default();
        page[..chunk.len()].copy_from_slice(chunk);
        page[chunk.len()..].fill(0);
        Ok(())
    };
    let workspace = Workspace { fs: system(), dir: std::env::temp_dir(), memory: usize::MAX };
    pages.clear();
    pages.reserve(layout.pages() as usize * PAGE_BYTES);
    let pages = Mutex::new(pages);
    let sink = |_, batch: &[u8]| {
        pages.lock().unwrap().extend_from_slice(batch);
        Ok(())
    };
    write_pages(
        durans::internals::Format::V2,
        layout,
        &<_>::default(),
        &contents,
        &workspace,
        &sink,
        &|_, _, _| Ok(()),
    )
    .ok()
    .map(drop)
}

/// Whether `pages` are healthy.
pub fn verify(pages: &Arc<Vec<u8>>) -> bool {
    scrub(pages, Goal::Survey).is_some_and(|report| report.is_healthy())
}

/// Puts `pages`, mended, in `mended`, whose room is used again. `None` if they are beyond recovery.
pub fn repair(pages: &Arc<Vec<u8>>, mended: &mut Vec<u8>) -> Option<()> {
    mended.resize(pages.len(), 0);
    let mended = Mutex::new(mended);
    let sink = |first: Page, batch: &[u8]| {
        let start = first.0 as usize * PAGE_BYTES;
        if let Some(room) = mended.lock().unwrap().get_mut(start..start + batch.len()) {
            room.copy_from_slice(batch);
        }
        Ok(())
    };
    scrub(pages, Goal::Rewrite { sink: &sink, restart: &|| {} })?.is_recoverable().then_some(())
}

fn scrub(pages: &Arc<Vec<u8>>, goal: Goal) -> Option<Report> {
    let stamp = pages.chunks(PAGE_BYTES).find_map(Stamp::of)?;
    let volume = Volume::of(Arc::new(Shared(pages.clone())), stamp, Path::new("memory"));
    // Memory has no use for long reads, so a plane at a time, which stays in the processor's cache.
    scrub_in_batches(&volume, goal, &Progress::default(), 1).ok()
}

#[derive(Debug)]
struct Shared(Arc<Vec<u8>>);

impl Source for Shared {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        io::Read::read_exact(&mut self.0.get(offset as usize..).unwrap_or_default(), buffer)
    }
}
