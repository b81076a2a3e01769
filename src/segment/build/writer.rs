//! Writes ascending records as a segment.
//!
//! The records are packed into scratch space as they come, and their hashes listed. Once all are
//! known, their values are coded if that pays, and the segment is planned. The blocks and the hash
//! index are then filled from the list, in as many passes as the memory calls for.

use super::keys::KeyList;
use super::packed::Packed;
use crate::error::{Error, IoContext, Result};
use crate::media::{Access, Memory, PAGE_BYTES, Staged, memory};
use crate::page::{Budget, Volume, Workspace, both, scrub, write_pages};
use crate::page::{CELL_PAYLOAD, Goal, LANES, Layout, PAGE_PAYLOAD, Page, Region, Scratch, Stamp};
use crate::segment::contents::Contents;
use crate::segment::copies::{miswritten, share_of};
use crate::segment::dictionary::{Sample, Trained, train};
use crate::segment::label::{Label, Packing};
use crate::segment::membership::Blocks;
use crate::segment::records::{COPIES, IndexFiller, Packer, RecordRegion, Slot};
use crate::segment::records::{Usual, Value, common_prefix, compare};
use crate::segment::{
    BuildOptions, Info, KeyHash, Kind, MEMBERSHIP, Progress, Spread, Thrift, plan,
};
use crate::sync::Mutex;
use std::ops::Range;
use std::path::{Path, PathBuf};

type Window = [[u8; CELL_PAYLOAD]];

/// A segment that is being written. Dropping it leaves no file.
#[derive(Debug)]
pub struct SortedWriter {
    pub(super) label: Label,
    /// The chance, at most, that its blocks are to pass a key that it lacks.
    pub(super) error: f64,
    thrift: Thrift,
    packer: Packer,
    /// The first key, once there is one.
    first: Option<Vec<u8>>,
    sample: Sample,
    list: KeyList,
    site: Site,
}

/// Where a build works.
#[derive(Debug)]
struct Site {
    path: PathBuf,
    /// Its files, as `spread` has them.
    staged: Vec<Staged>,
    spread: Spread,
    workspace: Workspace,
    progress: Progress,
    min_keys: u64,
}

impl SortedWriter {
    pub fn new(path: &Path, kind: Kind, options: &BuildOptions) -> Result<SortedWriter> {
        let error = options.error_for(kind)?;
        let workspace = options.workspace(path);
        let staged =
            Staged::create_all(&options.fs, options.spread.paths(path), &options.permissions())?;
        let BuildOptions { spread, progress, min_keys, .. } = options.clone();
        let seed = options.seed.unwrap_or_else(crate::sync::random);
        let label = Label::new(kind, options.profile.unwrap_or_default(), seed);
        Ok(SortedWriter {
            label: Label { key_type: options.key_type.unwrap_or_default().check()?, ..label },
            error,
            thrift: options.thrift,
            packer: Packer::new(workspace.scratch(PAGE_PAYLOAD, 3), Packing::NONE.usual),
            first: None,
            sample: Sample::default(),
            list: KeyList::new(&workspace),
            site: Site { path: path.into(), staged, spread, workspace, progress, min_keys },
        })
    }

    #[inline(always)]
    pub(super) fn hash(&self, key: &[u8]) -> KeyHash {
        self.label.hash(key)
    }

    /// Adds a record that is within the limits, or a tombstone.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        if self.first.is_none() {
            (self.first, self.packer.usual) = (Some(key.into()), Usual::of(key, value));
        } else if compare(key, &self.packer.last).is_le() {
            return Err(miswritten(&self.site.path));
        }
        self.sample.add(value.unwrap_or_default())?;
        let cell = self.packer.push(key, value.map_or(Value::Tombstone, Value::Raw))?;
        self.list.push(self.hash(key), cell)
    }

    /// Adds a key by its hash alone, which is all that a keyless set needs.
    #[inline(always)]
    pub(super) fn list(&mut self, hash: KeyHash) -> Result<()> {
        self.list.push(hash, 0)
    }

    /// Publishes the segment. With `check`, it is verified from the disk first.
    pub fn finish(self, check: bool) -> Result<Info> {
        self.stage(check)?.publish()
    }

    /// Writes the segment under temporary names. With `check`, it is verified from the disk.
    pub fn stage(self, check: bool) -> Result<Unpublished> {
        let SortedWriter { mut label, error, thrift, packer, first, sample, mut list, site } = self;
        site.require_enough(Label { keys: list.len(), ..label }.distinct_keys())?;
        let first = first.unwrap_or_default();
        let prefix = &first[..common_prefix(&first, &packer.last)];
        let (packed, dictionary) =
            site.compress(Packed::finish(packer)?, sample, &mut list, &label)?;
        label.keys = list.len();
        if label.kind != Kind::KeylessSet {
            let pages = (dictionary.len() / PAGE_PAYLOAD) as u8;
            label.packing = Packing::new(packed.usual, label.keys, packed.cells, pages);
            label.record_cells = packed.cells;
        }
        let (label, layout) = plan::plan(label, error, thrift)?;
        let label_bytes = label.encode().ok_or_else(|| {
            Error::invalid("typed keys are limited to 2^35 of them and 1.4 TiB; divide them")
        })?;
        let region = RecordRegion::of_v2(&label, &layout);
        let (membership, body) = both(
            site.workspace.threads(list.bytes(), 0),
            || site.fill_blocks(&list, &label, &layout),
            || site.add_indexes(packed, prefix, &list, region.as_ref()),
        );
        drop(list);
        let (membership, body) = (membership?, body?);
        let contents = move |of: Region, number, page: &mut [u8; PAGE_PAYLOAD]| {
            match region.as_ref().filter(|_| of != MEMBERSHIP).map(|it| it.placement.slot(number)) {
                None => _ = membership.read(number, page)?,
                Some(Slot::Tree) => page.fill(0),
                Some(Slot::Body(number)) => _ = body.read(number, page)?,
                Some(Slot::Dictionary(number)) => *page = dictionary.as_chunks().0[number as usize],
            }
            Ok(())
        };
        let stamp = write_pages(
            label.format(),
            layout,
            &label_bytes,
            &contents,
            &site.workspace,
            &|Page(first), pages| site.write(&layout, first, pages),
            &|stage, done, total| site.progress.report(stage, done, total, &site.path),
        )?;
        drop(contents);
        let info = Contents::of(&stamp, &site.path)?.info(&stamp);
        if check {
            site.check(stamp)?;
        }
        Ok(Unpublished(info, site.staged))
    }
}

/// A whole segment under temporary names. Dropping it leaves no file.
pub struct Unpublished(Info, Vec<Staged>);

impl Unpublished {
    pub fn publish(self) -> Result<Info> {
        self.publish_over(None)
    }

    /// Gives the files their names. An object that no longer has this `etag` is left as it is.
    pub(super) fn publish_over(self, etag: Option<&str>) -> Result<Info> {
        self.1.into_iter().try_for_each(|staged| staged.publish(etag)).map(|()| self.0)
    }
}

impl Site {
    fn require_enough(&self, keys: u64) -> Result<()> {
        if keys >= self.min_keys {
            return Ok(());
        }
        let path = self.path.display();
        let least = self.min_keys;
        Err(Error::invalid(format!(
            "{path}: too few keys: {keys}, and at least {least} are required, so it is left as it was"
        )))
    }

    /// Codes the values, if that saves a tenth of the stream. Gives the dictionary's pages, if any.
    fn compress(
        &self,
        packed: Packed,
        sample: Sample,
        list: &mut KeyList,
        label: &Label,
    ) -> Result<(Packed, Vec<u8>)> {
        let pays = |trained: &Trained| {
            let copies = COPIES * trained.cells.len().next_multiple_of(PAGE_PAYLOAD) as u64;
            trained.saves > copies + packed.scratch.size() / 10
        };
        let Some(Trained { encoder, mut cells, .. }) = train(sample).filter(pays) else {
            return Ok((packed, Vec::new()));
        };
        cells.resize(cells.len().next_multiple_of(PAGE_PAYLOAD), 0);
        *list = KeyList::new(&self.workspace);
        let site = (&self.workspace, &self.progress, &*self.path);
        Ok((packed.recode(&encoder, (list, label.seed), site)?, cells))
    }

    fn fill_blocks(&self, list: &KeyList, label: &Label, layout: &Layout) -> Result<Scratch> {
        let blocks = Blocks::of_v2(label, layout).ok_or_else(unplanned)?;
        let cells = 0..layout.extent(MEMBERSHIP).data_pages() * LANES as u64;
        let mut out = self.workspace.scratch(PAGE_PAYLOAD, 0);
        let at_once = (self.workspace.memory / 32 / size_of::<KeyHash>()) as u64;
        self.in_windows(cells.clone(), &mut out, |window, first| {
            let (mut hashes, mut done) = (Vec::new(), 0);
            list.for_each(|listed| {
                memory::reserve(&mut hashes, listed.len())?;
                hashes.extend(listed.iter().map(|&(hash, _)| hash));
                done += listed.len() as u64;
                if (hashes.len() as u64) < at_once && done < label.keys {
                    return Ok(());
                }
                // A keyless set has no index to keep the other core busy.
                let work =
                    if label.kind == Kind::KeylessSet { size_of_val(&hashes[..]) } else { 0 };
                let (low, high) = window.split_at_mut(window.len() / 2);
                let middle = first + low.len() as u64;
                let low = Mutex::new(low);
                both(
                    self.workspace.threads(work as u64, 0),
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

    /// The body of the record region: the stream, and its indexes after it.
    fn add_indexes(
        &self,
        packed: Packed,
        prefix: &[u8],
        list: &KeyList,
        region: Option<&RecordRegion>,
    ) -> Result<Scratch> {
        let Some(RecordRegion { ordered: Some(ordered), hashed, .. }) = region else {
            return Ok(packed.scratch);
        };
        let nodes = packed.index(ordered, prefix, (&self.workspace, &self.path))?;
        let mut body = packed.scratch;
        let mut page = [0; PAGE_PAYLOAD];
        for number in 0..nodes.blocks() {
            let len = nodes.read(number, &mut page)?;
            body.append(&page[..len])?;
        }
        if let Some(index) = *hashed {
            let mut filler = IndexFiller::new(index);
            self.in_windows(index.cells(), &mut body, |window, first| {
                list.for_each(|listed| {
                    filler.fill(window, first, listed.iter().copied());
                    Ok(())
                })?;
                filler.close(window, first);
                Ok(())
            })?;
        }
        Ok(body)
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
            let mut window = Memory::dense(bytes)?;
            fill(window.as_chunks_mut().0, first)?;
            out.append(&window)?;
        }
        Ok(())
    }

    /// Gives each file its share of `pages`, of which the first has the number `first`.
    fn write(&self, layout: &Layout, first: u64, pages: &[u8]) -> Result<()> {
        for (staged, held) in self.staged.iter().zip(self.spread.shares(layout.pages())) {
            if let Some((start, bytes)) = share_of(&held, first, pages) {
                staged.stream_at((start - held.start) * PAGE_BYTES as u64, bytes)?;
            }
        }
        Ok(())
    }

    fn check(&self, stamp: Stamp) -> Result<()> {
        let mut volume = Volume::empty(stamp, &self.path);
        volume.budget = Budget::new(self.workspace.memory);
        for (staged, held) in self.staged.iter().zip(self.spread.shares(stamp.layout().pages())) {
            let source = self.workspace.fs.open(staged.temporary_path(), Access::Uncached);
            volume = volume.with_piece(source.during("read back", &self.path)?, Page(held.start));
        }
        let is_healthy = scrub(&volume, Goal::FindAnyDamage, &self.progress)?.is_healthy();
        if is_healthy { Ok(()) } else { Err(miswritten(&self.path)) }
    }
}

fn unplanned() -> Error {
    Error::invalid("the membership blocks do not fit the planes that were planned for them")
}
