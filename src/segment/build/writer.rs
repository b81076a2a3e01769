//! Writes ascending records as a segment.
//!
//! The records are packed into scratch space as they come, and their hashes listed. Once their
//! number is known the segment is planned, and the blocks and the index are filled from that list,
//! in as many passes as the memory calls for.

use crate::error::{Error, IoContext, Result};
use crate::media::{Access, PAGE_BYTES, Staged, pages_of_memory};
use crate::page::{CELL_PAYLOAD, Goal, LANES, Layout, PAGE_PAYLOAD, Page, Scratch, Stamp};
use crate::page::{Volume, Workspace, both, scrub, write_pages};
use crate::segment::contents::Contents;
use crate::segment::copies::miswritten;
use crate::segment::label::Label;
use crate::segment::membership::Blocks;
use crate::segment::records::{IndexFiller, Packer, RecordRegion, compare};
use crate::segment::{BuildOptions, Info, KeyHash, Kind, MEMBERSHIP, Progress, plan};
use parking_lot::Mutex;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A key in the list: its hash, and the cell in which its record starts.
type Listed = [u8; 24];

const LIST_BLOCK: usize = 2048 * size_of::<Listed>();

type Window = [[u8; CELL_PAYLOAD]];

/// A segment that is being written. Dropping it leaves no file.
#[derive(Debug)]
pub struct SortedWriter {
    label: Label,
    error: f64,
    packer: Packer,
    last: Vec<u8>,
    list: Scratch,
    site: Site,
}

/// Where a build works.
#[derive(Debug)]
struct Site {
    path: PathBuf,
    staged: Staged,
    workspace: Workspace,
    progress: Progress,
}

impl SortedWriter {
    pub fn new(path: &Path, kind: Kind, options: &BuildOptions) -> Result<SortedWriter> {
        let (error, workspace) = (options.error_for(kind)?, options.workspace(path));
        let staged = Staged::create(options.fs.clone(), path)?;
        let seed = options.seed.unwrap_or_else(rand::random);
        Ok(SortedWriter {
            label: Label::new(kind, options.profile, seed, 0, 0),
            error,
            packer: Packer::new(workspace.scratch(PAGE_PAYLOAD, 3), kind.has_values()),
            last: Vec::new(),
            list: workspace.scratch(LIST_BLOCK, 1),
            site: Site { path: path.into(), staged, workspace, progress: options.progress.clone() },
        })
    }

    #[inline(always)]
    pub(super) fn hash(&self, key: &[u8]) -> KeyHash {
        self.label.hash(key)
    }

    /// Adds a record that is within the limits, or a tombstone.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        if compare(key, &self.last).is_le() && self.label.keys > 0 {
            return Err(miswritten(&self.site.path));
        }
        key.clone_into(&mut self.last);
        let cell = self.packer.push(key, value)?;
        self.list(self.hash(key), cell)
    }

    /// Adds a key by its hash alone, which is all that a keyless set needs.
    #[inline(always)]
    pub(super) fn list(&mut self, hash: KeyHash, cell: u64) -> Result<()> {
        let mut listed: Listed = [0; 24];
        listed[..16].copy_from_slice(&hash.to_bytes());
        listed[16..].copy_from_slice(&cell.to_le_bytes());
        self.label.keys += 1;
        self.list.append(&listed)
    }

    /// Publishes the segment. With `check`, it is verified from the disk first.
    pub fn finish(self, check: bool) -> Result<Info> {
        let SortedWriter { label, error, packer, list, site, .. } = self;
        let (mut records, cells) = packer.finish()?;
        let label = Label::new(label.kind, label.profile, label.seed, label.keys, cells);
        let (label, layout) = plan::plan(label, error)?;
        let (membership, indexed) = both(
            list.size(),
            || site.fill_blocks(&list, &label, &layout),
            || site.fill_index(&list, &label, &layout, &mut records),
        );
        drop(list);
        let regions = [membership?, indexed.map(|()| records)?];

        let stamp = write_pages(
            layout,
            &label.encode(),
            &|region, number, page| regions[region as usize].read(number, page).map(drop),
            &site.workspace,
            &|Page(first), pages| site.staged.stream_at(first * PAGE_BYTES as u64, pages),
            &|stage, done, total| site.progress.report(stage, done, total, &site.path),
        )?;
        drop(regions);
        let info = Contents::of(&stamp, &site.path)?.info(&stamp);
        if check {
            site.check(stamp)?;
        }
        site.staged.publish(None)?;
        Ok(info)
    }
}

impl Site {
    fn fill_blocks(&self, list: &Scratch, label: &Label, layout: &Layout) -> Result<Scratch> {
        let blocks = Blocks::new(label, layout).ok_or_else(unplanned)?;
        let cells = 0..layout.extent(MEMBERSHIP).data_pages() * LANES as u64;
        let mut out = self.workspace.scratch(PAGE_PAYLOAD, 0);
        let at_once = (self.workspace.memory / 32 / size_of::<KeyHash>()) as u64;
        self.in_windows(cells.clone(), &mut out, |window, first| {
            let (mut hashes, mut done) = (Vec::new(), 0);
            for_each_block(list, |listed| {
                hashes.extend(listed.iter().map(|it| parse(it).0));
                done += listed.len() as u64;
                if (hashes.len() as u64) < at_once && done < label.keys {
                    return Ok(());
                }
                // A keyless set has no index to keep the other core busy.
                let work =
                    if label.kind == Kind::KeylessSet { size_of_val(&hashes[..]) } else { 0 };
                let (low, high) = window.split_at_mut(window.len() / 2);
                let (middle, low) = (first + low.len() as u64, Mutex::new(low));
                both(
                    work as u64,
                    || blocks.fill(&mut low.lock(), first, &hashes),
                    || blocks.fill(high, middle, &hashes),
                );
                hashes.clear();
                let done = first + window.len() as u64 * (done * 1024 / label.keys) / 1024;
                self.progress.report("hashing", done, cells.end, &self.path)
            })
        })?;
        Ok(out)
    }

    fn fill_index(
        &self,
        list: &Scratch,
        label: &Label,
        layout: &Layout,
        out: &mut Scratch,
    ) -> Result<()> {
        let Some(RecordRegion { index, .. }) = RecordRegion::new(label, layout) else {
            return Ok(());
        };
        let mut filler = IndexFiller::new(index);
        self.in_windows(index.cells(), out, |window, first| {
            for_each_block(list, |listed| {
                filler.fill(window, first, listed.iter().map(parse));
                Ok(())
            })?;
            filler.close(window, first);
            Ok(())
        })
    }

    /// Has `fill` fill `cells`, one window of zeros after another, and adds them to `out`.
    fn in_windows(
        &self,
        cells: Range<u64>,
        out: &mut Scratch,
        mut fill: impl FnMut(&mut Window, u64) -> Result<()>,
    ) -> Result<()> {
        let most = (self.workspace.memory / 4).max(1 << 20) / CELL_PAYLOAD;
        for first in cells.clone().step_by(most) {
            let bytes = (cells.end - first).min(most as u64) as usize * CELL_PAYLOAD;
            let mut window = pages_of_memory(bytes).during("allocate memory", &self.path)?;
            fill(window.as_chunks_mut().0, first)?;
            out.append(&window)?;
        }
        Ok(())
    }

    fn check(&self, stamp: Stamp) -> Result<()> {
        let source = self.workspace.fs.open(self.staged.temporary_path(), Access::Uncached);
        let volume = Volume::of(source.during("read back", &self.path)?, stamp, &self.path);
        let is_healthy = scrub(&volume, Goal::FindAnyDamage, &self.progress)?.is_healthy();
        if is_healthy { Ok(()) } else { Err(miswritten(&self.path)) }
    }
}

fn for_each_block(list: &Scratch, mut each: impl FnMut(&[Listed]) -> Result<()>) -> Result<()> {
    let mut block = vec![0; LIST_BLOCK];
    (0..list.blocks()).try_for_each(|number| {
        let len = list.read(number, &mut block)?;
        each(block[..len].as_chunks().0)
    })
}

#[inline(always)]
fn parse(listed: &Listed) -> (KeyHash, u64) {
    (KeyHash::from_bytes(listed.as_chunks().0[0]), u64::from_le_bytes(listed.as_chunks().0[2]))
}

fn unplanned() -> Error {
    Error::invalid("the membership blocks do not fit the planes that were planned for them")
}
