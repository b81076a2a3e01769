//! The probe reader: an address goes in, and a checked cell comes out, decoded if need be.

use super::damage_cache::DamageCache;
use super::hash_tree::{Effort, TreeReader};
use super::volume::{Fetched, SlowSources};
use super::{Address, LANES, Page, Point, Region, Volume};
use crate::code::{Plane, WIDE_BYTES, Wide, vectorized};
use crate::error::Result;
use crate::media::{Mapping, PAGE_BYTES};
use crate::sync::Once;
use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

thread_local! {
    // A counter that threads shared would make them wait for each other on every read.
    static PROBES: Cell<u64> = const { Cell::new(0) };
}

/// The cells that the calling thread has read so far, from any segment, to answer queries.
///
/// The difference across a query is its number of probes.
pub fn probe_count() -> u64 {
    PROBES.get()
}

#[inline(always)]
pub(super) fn count_probes(probes: usize) {
    PROBES.set(PROBES.get() + probes as u64);
}

/// About as many requests as a server is sent at a time.
const REMOTE_READS_A_ROUND: usize = 64;

/// The places of a region's pages are remembered if it has no more than this many: 128 KiB. A
/// larger table would cost a cache miss, which is more than it saves.
const MOST_LOCATED: u64 = 1 << 15;

/// Which cell of a segment is meant, with all that is needed to read and check it.
#[derive(Clone, Copy, Debug)]
pub struct CellRef {
    pub(super) address: Address,
    rotation: u8,
    pub(super) lane: u8,
    pub(super) is_data: bool,
}

impl CellRef {
    /// The page that holds the cell.
    pub fn page(&self) -> Page {
        self.address.page
    }
}

/// Reads cells from a volume, and never writes to it.
#[derive(Debug)]
pub struct ProbeReader {
    pub(super) volume: Volume,
    is_remote: bool,
    /// The volume's mapping, if a cell's own checks are all that it must pass.
    direct: Option<Arc<Mapping>>,
    /// In a paranoid reader, what every cell is held to instead.
    pub(super) tree: Option<Box<TreeReader>>,
    /// For each data page of each region that has been located: its page number, above five bits of
    /// rotation. Working those out takes a quarter of a probe's time. Empty for a region that is
    /// too large.
    located: [Box<[AtomicU32]>; 2],
    cache_bytes: usize,
    /// Shared with the paranoid readers that are made from this one.
    has_met_damage: Arc<AtomicBool>,
    // The cache and the planes are made only once damage is met, so that opening stays cheap.
    cache: Once<DamageCache>,
    planes: [Once<Plane>; 2],
}

impl ProbeReader {
    /// A reader that keeps up to `cache_bytes` of the cells that it has mended.
    pub fn new(volume: Volume, cache_bytes: usize) -> ProbeReader {
        let (is_remote, (cache, planes)) = (volume.is_remote(), Default::default());
        let layout = volume.stamp().layout();
        let located = [Region::Scattered, Region::Sequential].map(|region| {
            let pages = layout.extent(region).data_pages();
            let fits = pages <= MOST_LOCATED && layout.pages() < 1 << 27;
            (0..if fits { pages } else { 0 }).map(|_| AtomicU32::new(0)).collect()
        });
        let direct = volume.mapping().cloned();
        let has_met_damage = Arc::default();
        ProbeReader {
            volume,
            is_remote,
            direct,
            tree: None,
            located,
            cache_bytes,
            has_met_damage,
            cache,
            planes,
        }
    }

    /// A reader that trusts no checksum, and gives only what the hash tree proves. The volume must
    /// have a tree.
    pub fn paranoid(volume: Volume, cache_bytes: usize) -> ProbeReader {
        ProbeReader::new(volume, cache_bytes).held_to_tree(cache_bytes)
    }

    /// A paranoid reader of the same open sources, which keeps only the pages that a scan needs.
    pub fn to_paranoid(&self) -> ProbeReader {
        let reader = ProbeReader::new(self.volume.duplicate(), self.cache_bytes);
        ProbeReader { has_met_damage: self.has_met_damage.clone(), ..reader }.held_to_tree(0)
    }

    /// Makes the reader paranoid, with `room` bytes for the pages that it has proven.
    fn held_to_tree(self, room: usize) -> ProbeReader {
        let tree = TreeReader::new(self.volume.stamp().layout(), self.volume.budget.grant(room));
        ProbeReader { direct: None, tree: Some(Box::new(tree)), ..self }
    }

    /// In a paranoid reader, fails unless the id vouches for the rest of the stamp.
    pub fn require_root(&self) -> Result<()> {
        match self.tree.as_ref().is_none_or(|tree| tree.has_root(self)) {
            true => Ok(()),
            false => Err(self.volume.unreadable("the root of its hash tree is lost or forged")),
        }
    }

    /// Whether it is paranoid, and has read a page that passes its checks with the wrong hash.
    pub fn has_met_forgery(&self) -> bool {
        self.tree.as_ref().is_some_and(|tree| tree.has_met_forgery())
    }

    /// Whether it was made by [`paranoid`](Self::paranoid). Each read then costs a whole page.
    #[inline(always)]
    pub fn is_paranoid(&self) -> bool {
        self.tree.is_some()
    }

    /// The sources.
    pub fn volume(&self) -> &Volume {
        &self.volume
    }

    /// Whether any cell has failed its checks so far.
    pub fn has_met_damage(&self) -> bool {
        self.has_met_damage.load(Relaxed)
    }

    pub(super) fn note_damage(&self) {
        self.damage_cache();
    }

    pub(super) fn damage_cache(&self) -> &DamageCache {
        self.cache.get_or_init(|| {
            self.has_met_damage.store(true, Relaxed);
            tracing::info!(path = ?self.volume.path(), "reading through damage");
            DamageCache::new(
                self.volume.stamp().layout().pages(),
                self.volume.budget.grant(self.cache_bytes),
            )
        })
    }

    /// The geometry of the planes of `region`.
    pub fn plane(&self, region: Region) -> &Plane {
        let shape = self.volume.stamp().layout().extent(region).shape;
        self.planes[region as usize].get_or_init(|| Plane::new(shape))
    }

    /// Finds data cell number `cell` of `region`, which must have that many.
    #[inline(always)]
    pub fn locate(&self, region: Region, cell: u64) -> CellRef {
        let number = cell / LANES as u64;
        let lane = (cell % LANES as u64) as u8;
        let known =
            usize::try_from(number).ok().and_then(|it| self.located[region as usize].get(it));
        let (page, rotation) = match known.map_or(0, |known| known.load(Relaxed)) {
            0 => self.locate_page(region, number, known),
            both => (Page((both >> 5).into()), both as u8 & 31),
        };
        self.rotated(page, rotation, lane, true)
    }

    fn locate_page(&self, region: Region, number: u64, note: Option<&AtomicU32>) -> (Page, u8) {
        let layout = self.volume.stamp().layout();
        debug_assert!(number < layout.extent(region).data_pages());
        let page = layout.data_page(region, number);
        let rotation = Address::rotation(page);
        note.inspect(|note| note.store((page.0 as u32) << 5 | u32::from(rotation), Relaxed));
        (page, rotation)
    }

    /// Finds the data cell that follows `cell_ref`, if that is in the same page.
    #[inline(always)]
    pub fn next_in_page(&self, cell_ref: &CellRef) -> Option<CellRef> {
        let page = cell_ref.page();
        let lane = cell_ref.lane + 1;
        (usize::from(lane) < LANES).then(|| self.rotated(page, cell_ref.rotation, lane, true))
    }

    #[inline(always)]
    pub(super) fn cell_ref(&self, page: Page, lane: u8, is_data: bool) -> CellRef {
        self.rotated(page, Address::rotation(page), lane, is_data)
    }

    #[inline(always)]
    fn rotated(&self, page: Page, rotation: u8, lane: u8, is_data: bool) -> CellRef {
        let address = Address::rotated(self.volume.stamp().key, page, rotation, lane.into());
        CellRef { address, rotation, lane, is_data }
    }

    /// Starts to bring a cell into the processor's cache, or across the network.
    #[inline(always)]
    pub fn prefetch(&self, cell_ref: &CellRef) {
        match self.volume.mapping() {
            Some(mapping) => mapping.prefetch(cell_ref.address.offset(), WIDE_BYTES),
            None if self.is_remote => self.volume.prefetch([cell_ref.page()].into_iter()),
            None => {}
        }
    }

    /// Starts to bring one of the 21 slices of a mapped page into the processor's cache. A scan
    /// asks for one with each cell that it reads from the page before.
    #[inline(always)]
    pub fn prefetch_slice(&self, page: Page, slice: u64) {
        if let Some(mapping) = self.volume.mapping() {
            mapping.prefetch(
                (page.0 + 1) * PAGE_BYTES as u64 - (LANES as u64 - slice) * WIDE_BYTES as u64,
                WIDE_BYTES,
            );
        }
    }

    /// How many reads, started together as a "round", cost about as much as one. If it is more than
    /// one, the number of rounds matters more than the number of cells.
    #[inline(always)]
    pub fn reads_a_round(&self) -> usize {
        if self.is_remote { REMOTE_READS_A_ROUND } else { 1 }
    }

    /// Whether a read is only a copy from memory, and so costs less than the logic around it.
    #[inline(always)]
    pub fn has_cheap_reads(&self) -> bool {
        self.direct.is_some()
    }

    /// Prefetches a cell that may not be needed, where a wasted read costs next to nothing.
    #[inline(always)]
    pub fn prefetch_if_cheap(&self, cell_ref: impl FnOnce() -> CellRef) {
        if let Some(mapping) = self.volume.mapping() {
            mapping.prefetch(cell_ref().address.offset(), WIDE_BYTES);
        }
    }

    /// Starts the reads of all of `cell_refs`, so that their waits overlap.
    #[inline(always)]
    pub fn prefetch_all(&self, cell_refs: impl Iterator<Item = CellRef>) {
        if self.is_remote {
            self.volume.prefetch(cell_refs.map(|cell_ref| cell_ref.page()));
        } else if let Some(mapping) = self.volume.mapping() {
            cell_refs.for_each(|cell_ref| mapping.prefetch(cell_ref.address.offset(), WIDE_BYTES));
        }
    }

    /// Announces that these data cells of the sequential region are about to be read in order.
    pub fn read_ahead(&self, cells: Range<u64>) {
        if !cells.is_empty() {
            let page = |cell| self.locate(Region::Sequential, cell).page().0;
            self.volume.read_ahead(page(cells.start)..page(cells.end - 1) + 1);
        }
    }

    /// Reads a cell with one probe. False if it fails its checks as it is stored.
    #[inline(always)]
    pub fn read_intact(&self, cell_ref: &CellRef, cell: &mut Wide) -> bool {
        if self.direct.is_some() {
            return self.read_intact_unless(cell_ref, cell, |_| false);
        }
        count_probes(1);
        self.fetch_intact(cell_ref, cell)
    }

    /// Reads a cell with one probe. False if it fails its checks as it is stored, or if it
    /// `is_of_no_use`. That question may be asked of unchecked bytes, to save the check, so only a
    /// true result can be relied on.
    #[inline(always)]
    pub fn read_intact_unless(
        &self,
        cell_ref: &CellRef,
        cell: &mut Wide,
        mut is_of_no_use: impl FnMut(&Wide) -> bool,
    ) -> bool {
        count_probes(1);
        let Some(mapping) = &self.direct else {
            let is_spared = self.peek(cell_ref, cell) && is_of_no_use(cell);
            return !is_spared && self.fetch_intact(cell_ref, cell) && !is_of_no_use(cell);
        };
        vectorized!({
            mapping.read(cell_ref.address.offset(), &mut cell.0)
                && !is_of_no_use(cell)
                && cell_ref.address.unmask_and_confirm(cell, cell_ref.is_data)
        })
    }

    /// Copies a mapped cell as it is stored, unchecked.
    #[inline(never)]
    fn peek(&self, cell_ref: &CellRef, cell: &mut Wide) -> bool {
        self.volume.mapping().is_some_and(|it| it.read(cell_ref.address.offset(), &mut cell.0))
    }

    #[inline(never)]
    fn fetch_intact(&self, cell_ref: &CellRef, cell: &mut Wide) -> bool {
        match &self.tree {
            Some(tree) => tree.read(self, cell_ref, Effort::Stored, cell),
            None => self.volume.fetch(cell_ref, SlowSources::Skip, cell) == Fetched::Good,
        }
    }

    /// Reads a cell, and decodes it if it is damaged. False if it is beyond recovery.
    #[inline(always)]
    pub fn read(&self, cell_ref: &CellRef, cell: &mut Wide) -> bool {
        self.read_intact(cell_ref, cell) || self.mend(cell_ref, cell)
    }

    /// The other cells on line `number` of the q + 1 through `cell_ref`.
    pub fn line_through(&self, cell_ref: &CellRef, number: usize) -> impl Iterator<Item = CellRef> {
        let layout = self.volume.stamp().layout();
        let point = layout.point_of(cell_ref.page());
        let lane = cell_ref.lane;
        let plane = self.plane(point.region);
        let rows = plane.rows_of(plane.lines_through(point.row)[number]).iter();
        rows.filter(move |&&row| row != point.row).map(move |&row| {
            let other = Point { row, ..point };
            self.cell_ref(layout.page_of(other), lane, layout.data_number(other).is_some())
        })
    }

    /// The other pages of each line through `page`; none if it is past the end.
    pub fn lines_through(&self, page: Page) -> Vec<Vec<u64>> {
        let layout = self.volume.stamp().layout();
        if page.0 >= layout.pages() {
            return Vec::new();
        }
        let cell_ref = self.cell_ref(page, 0, false);
        let shape = layout.extent(layout.point_of(page).region).shape;
        let pages =
            |number| self.line_through(&cell_ref, number).map(|other| other.page().0).collect();
        (0..=shape.q()).map(pages).collect()
    }
}
