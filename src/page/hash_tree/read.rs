//! Paranoid reads: a data page is used only if it has the hash that the tree gives for it.
//!
//! Checksums and lines only propose what a page holds. The proposals are each stored copy, then the
//! page as an ordinary read mends it, and then the sum of each line through it. The lines share no
//! page, so q + 1 forged ones leave the page itself or one of its lines untouched.

use super::{HASHES_A_PAGE, HashTree, Node, Payload, Preimage, stored_hash};
use crate::code::{Wide, mix, scale};
use crate::media::PAGE_BYTES;
use crate::page::budget::Grant;
use crate::page::probe::count_probes;
use crate::page::{CELL_PAYLOAD, CellRef, LANES, Layout, Page, PageBytes, ProbeReader, payload};
use crate::sync::{Mutex, PerProcess};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

/// The fewest pages that are kept, however small the cache is. With fewer, a record's page and its
/// path from the root would be hashed again for each cell.
const FEWEST_KEPT: u64 = 16;

/// How far a read goes for a page that is not right as it is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    Stored,
    Decoded,
}

#[derive(Debug, Default)]
enum Kept {
    #[default]
    Nothing,
    Proven(Page, Box<Preimage>),
    /// No proposal had the right hash. Decoding is not tried again until this time.
    Failed(Page, Instant),
}

/// A cache of proven pages, indexed by a hash of their numbers. A newer page evicts an older.
#[derive(Debug)]
struct Shelf {
    len: u64,
    places: PerProcess<Box<[Mutex<Kept>]>>,
}

impl Shelf {
    /// A shelf for up to `pages` different pages, which takes at most `bytes`.
    fn new(pages: u64, bytes: usize) -> Shelf {
        let len = (4 * pages).min((bytes / PAGE_BYTES) as u64).max(FEWEST_KEPT);
        Shelf { len, places: PerProcess::new() }
    }

    fn place(&self, page: Page) -> &Mutex<Kept> {
        let places = self.places.get_or_init(|| (0..self.len).map(|_| Mutex::default()).collect());
        &places[scale(mix(page.0), self.len) as usize]
    }
}

/// What a paranoid reader has proven lately. Parents are kept apart, since every read needs one.
#[derive(Debug)]
pub struct TreeReader {
    tree: HashTree,
    parents: Shelf,
    others: Shelf,
    has_met_forgery: AtomicBool,
    _room: Grant,
}

impl TreeReader {
    /// A reader that keeps up to three eighths of `room`.
    pub fn new(layout: &Layout, room: Grant) -> TreeReader {
        let tree = HashTree::of(layout);
        let parents = Shelf::new(tree.nodes.div_ceil(HASHES_A_PAGE), room.bytes / 4);
        let others = Shelf::new(tree.nodes, room.bytes / 8);
        TreeReader { tree, parents, others, has_met_forgery: AtomicBool::new(false), _room: room }
    }

    /// Whether any page has passed its checks with the wrong hash.
    pub fn has_met_forgery(&self) -> bool {
        self.has_met_forgery.load(Relaxed)
    }

    /// Whether the root can be read and has the id for its hash, which vouches for the stamp.
    pub fn has_root(&self, probes: &ProbeReader) -> bool {
        self.in_parent(probes, self.tree.root(), |_| ()).is_some()
    }

    /// Puts the payload of a data cell at the start of `cell`. False if it cannot be proven.
    pub fn read(
        &self,
        probes: &ProbeReader,
        cell_ref: &CellRef,
        effort: Effort,
        cell: &mut Wide,
    ) -> bool {
        let copy = |payload: &Payload| {
            let cells = payload.as_chunks::<CELL_PAYLOAD>().0;
            cell.0[..CELL_PAYLOAD].copy_from_slice(&cells[usize::from(cell_ref.lane)]);
        };
        self.in_page(probes, &self.others, cell_ref.page(), effort, copy).is_some()
    }

    /// The payload of the data page in `page`, if some source has it right.
    pub fn stored_copy(&self, probes: &ProbeReader, page: Page) -> Option<Payload> {
        self.in_page(probes, &self.others, page, Effort::Stored, |payload| *payload)
    }

    /// The hash that `node` must have, unless the way from the root to it is lost.
    pub fn hash_of(&self, probes: &ProbeReader, node: Node) -> Option<u128> {
        match self.tree.parent(node) {
            Some((parent, within)) => self.in_parent(probes, parent, |it| stored_hash(it, within)),
            None => Some(probes.volume().stamp().id()),
        }
    }

    fn in_parent<T>(
        &self,
        probes: &ProbeReader,
        parent: Node,
        look: impl FnOnce(&Payload) -> T,
    ) -> Option<T> {
        let (region, number) = self.tree.place(parent);
        let page = probes.volume().stamp().layout().data_page(region, number);
        self.in_page(probes, &self.parents, page, Effort::Decoded, look)
    }

    /// What `look` makes of the data page in `page`, once that is proven.
    fn in_page<T>(
        &self,
        probes: &ProbeReader,
        shelf: &Shelf,
        page: Page,
        mut effort: Effort,
        look: impl FnOnce(&Payload) -> T,
    ) -> Option<T> {
        let place = shelf.place(page);
        match &*place.lock() {
            Kept::Proven(kept, data) if *kept == page => return Some(look(data.payload())),
            Kept::Failed(kept, due) if *kept == page && Instant::now() < *due => {
                effort = Effort::Stored;
            }
            _ => {}
        }
        let stamp = probes.volume().stamp();
        let node = HashTree::node_in(stamp.layout(), page)?;
        let hash = self.hash_of(probes, node)?;
        let data = Box::new(Preimage::new(stamp, node));
        let mut search = Search { probes, page, hash, data };
        if !search.by_copies() {
            probes.note_damage();
            let start = (effort == Effort::Decoded).then(Instant::now)?;
            let mended = search.by_mending();
            self.has_met_forgery.fetch_or(mended == Some(false), Relaxed);
            if mended != Some(true) && !search.by_lines() {
                if probes.volume().outage().is_none() {
                    // Wait 100 times as long as this attempt took, so that retries cost 1% at most.
                    *place.lock() = Kept::Failed(page, start + 100 * start.elapsed());
                }
                return None;
            } else if mended != Some(true) {
                probes.volume().rebuilt.add();
            }
        }
        let seen = look(search.data.payload());
        let _older = std::mem::replace(&mut *place.lock(), Kept::Proven(page, search.data));
        Some(seen)
    }
}

/// A search for the payload of `page` that has `hash`. Each way leaves its proposal in `data`.
struct Search<'a> {
    probes: &'a ProbeReader,
    page: Page,
    hash: u128,
    data: Box<Preimage>,
}

impl Search<'_> {
    fn is_right(&self) -> bool {
        self.data.hash() == self.hash
    }

    fn by_copies(&mut self) -> bool {
        let volume = self.probes.volume();
        let page = self.page;
        volume.any_copy(page, |bytes| {
            count_probes(LANES);
            for (lane, data) in self.data.payload_mut().as_chunks_mut().0.iter_mut().enumerate() {
                *data = *volume.stamp().address(page, lane).stored_payload(bytes);
            }
            self.is_right()
        })
    }

    fn by_mending(&mut self) -> Option<bool> {
        self.is_sum_of(&[self.probes.cell_ref(self.page, 0, true)])
    }

    fn by_lines(&mut self) -> bool {
        let probes = self.probes;
        let layout = self.probes.volume().stamp().layout();
        let q = layout.extent(layout.point_of(self.page).region).shape.q();
        let own = probes.cell_ref(self.page, 0, true);
        (0..=q).any(|line| {
            self.is_sum_of(&Vec::from_iter(probes.line_through(&own, line))) == Some(true)
        })
    }

    /// Proposes the sum of the pages of `cell_refs`, each as an ordinary read gives it. `None` if
    /// one is beyond recovery.
    fn is_sum_of(&mut self, cell_refs: &[CellRef]) -> Option<bool> {
        let probes = self.probes;
        let sum = self.data.payload_mut();
        probes.prefetch_all(cell_refs.iter().copied());
        sum.fill(0);
        cell_refs
            .iter()
            .all(|it| add_page(probes, it.page(), it.is_data, sum))
            .then(|| self.is_right())
    }
}

/// Adds the payloads of `page` to `sum`. False if a cell of it is beyond recovery.
fn add_page(probes: &ProbeReader, page: Page, is_data: bool, sum: &mut Payload) -> bool {
    let mut bytes: PageBytes = [0; PAGE_BYTES];
    probes.volume().any_copy(page, |copy| {
        bytes = *copy;
        true
    });
    sum.as_chunks_mut::<CELL_PAYLOAD>().0.iter_mut().zip(0..).all(|(sum, lane)| {
        count_probes(1);
        let cell_ref = probes.cell_ref(page, lane, is_data);
        let mut cell = cell_ref.address.stored(&bytes);
        let is_read = cell_ref.address.unmask_and_confirm(&mut cell, is_data)
            || probes.decode(&cell_ref, &mut cell);
        sum.iter_mut().zip(payload(&cell)).for_each(|(sum, byte)| *sum ^= byte);
        is_read
    })
}
