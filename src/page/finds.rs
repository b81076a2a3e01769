//! The pages of one segment that a search has found, read as if each were in its place.
//!
//! A page may be found several times, and each copy may have cells that the others lack. The first
//! copy of every page makes one source of the volume, the second another, and so on. The volume then
//! takes the best of them, as it does of any copies.

use super::{LANES, Page, PageBytes, Stamp, Volume, keep_better};
use crate::error::{IoContext, Result};
use crate::media::{PAGE_BYTES, Source, pages_of};
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io;
use std::path::Path;
use std::sync::Arc;

/// After so many copies of one page, another is kept only for a sound cell that they all lack.
const MANY_COPIES: usize = 8;

/// Where found pages can be read again.
pub trait PageStore: Debug + Send + Sync + 'static {
    /// Where one page is.
    type Spot: Copy + Debug + Send + Sync;

    /// Reads the page that was found at `spot`.
    fn read(&self, spot: Self::Spot, bytes: &mut PageBytes) -> io::Result<()>;

    /// Reads whatever may stand in for a page that was not found.
    fn read_unfound(&self, _page: Page, bytes: &mut PageBytes) {
        bytes.fill(0);
    }
}

/// The pages that have been found so far.
#[derive(Debug)]
pub struct Finds<S: PageStore> {
    /// The stamp of the segment that the pages belong to.
    pub stamp: Stamp,
    store: S,
    /// The first copy of each page, then the second of those that have one, and so on.
    layers: Vec<BTreeMap<u32, S::Spot>>,
}

impl<S: PageStore> Finds<S> {
    /// Starts with no page of the segment that has `stamp`.
    pub fn new(stamp: Stamp, store: S) -> Finds<S> {
        Finds { stamp, store, layers: vec![BTreeMap::new()] }
    }

    /// Takes a copy of `page`, unless it adds nothing to the earlier ones, and says whether it did.
    /// `keep` then gives its spot. `path` stands for the store in an error.
    pub fn offer(
        &mut self,
        page: Page,
        bytes: &PageBytes,
        path: &Path,
        keep: impl FnOnce(&mut S) -> Result<S::Spot>,
    ) -> Result<bool> {
        let number = page.0 as u32;
        let earlier = Vec::from_iter(self.layers.iter().map_while(|it| it.get(&number).copied()));
        if !self.adds_to(&earlier, page, bytes).during("read", path)? {
            return Ok(false);
        }
        if earlier.len() == self.layers.len() {
            self.layers.push(BTreeMap::new());
        }
        self.layers[earlier.len()].insert(number, keep(&mut self.store)?);
        Ok(true)
    }

    /// Whether `bytes` has a better cell than the `earlier` copies of `page`, or a rival one: a cell
    /// that is sound and yet differs. Only the hash tree can say which of two rivals is forged.
    fn adds_to(&self, earlier: &[S::Spot], page: Page, bytes: &PageBytes) -> io::Result<bool> {
        let Some((&first, later)) = earlier.split_first() else { return Ok(true) };
        let mut best = [0; PAGE_BYTES];
        self.store.read(first, &mut best)?;
        let mut copy = [0; PAGE_BYTES];
        for &spot in later {
            self.store.read(spot, &mut copy)?;
            if copy == *bytes {
                return Ok(false);
            }
            keep_better(&self.stamp, page, &mut best, &copy);
        }
        let before = best;
        let is_rival = keep_better(&self.stamp, page, &mut best, bytes);
        Ok(match earlier.len() < MANY_COPIES {
            true => is_rival || best != before,
            false => self.sound_cells(page, &best) > self.sound_cells(page, &before),
        })
    }

    fn sound_cells(&self, page: Page, bytes: &PageBytes) -> usize {
        let is_data = self.stamp.layout().holds_data(page);
        let addresses = (0..LANES).map(|lane| self.stamp.address(page, lane));
        addresses.filter(|address| address.confirms(&address.take(bytes), is_data)).count()
    }

    /// How many different pages have been found.
    pub fn count(&self) -> u64 {
        self.layers[0].len() as u64
    }

    /// Whether they are a sixteenth of the segment. With fewer, a false length in a stamp could make
    /// a reader allocate out of all proportion.
    pub fn are_enough(&self) -> bool {
        self.count() * 16 >= self.stamp.layout().pages()
    }

    /// Every copy that was kept.
    pub fn spots(&self) -> impl Iterator<Item = (Page, S::Spot)> {
        self.layers.iter().flatten().map(|(&page, &spot)| (Page(page.into()), spot))
    }

    /// The found pages as a volume that goes by the name `path`.
    pub fn into_volume(self, path: &Path) -> Volume {
        let mut volume = Volume::empty(self.stamp, path);
        volume.is_realigned = true;
        let finds = Arc::new(self);
        let layer = |number| Arc::new(Layer { finds: finds.clone(), number }) as Arc<dyn Source>;
        (0..finds.layers.len()).map(layer).fold(volume, Volume::with)
    }
}

/// One copy of each page, as a file of the segment's length.
#[derive(Debug)]
struct Layer<S: PageStore> {
    finds: Arc<Finds<S>>,
    number: usize,
}

impl<S: PageStore> Source for Layer<S> {
    fn size(&self) -> u64 {
        self.finds.stamp.layout().pages() * PAGE_BYTES as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let Finds { store, layers, .. } = &*self.finds;
        let mut bytes = [0; PAGE_BYTES];
        for (offset, wanted) in pages_of(offset, buffer) {
            let page = offset / PAGE_BYTES as u64;
            match layers[self.number].get(&(page as u32)) {
                Some(&spot) => store.read(spot, &mut bytes)?,
                None if self.number == 0 => store.read_unfound(Page(page), &mut bytes),
                None => bytes.fill(0),
            }
            wanted.copy_from_slice(&bytes[(offset % PAGE_BYTES as u64) as usize..][..wanted.len()]);
        }
        Ok(())
    }
}
