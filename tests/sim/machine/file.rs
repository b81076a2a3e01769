//! One file, as the page cache has it and as the device has it.

use durans::internals::{PAGE_BYTES, SplitMix};
use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, LazyLock};

const SECTOR_BYTES: usize = 512;

/// Pages are shared between snapshots, which is what makes a snapshot cheap.
type Page = Arc<[u8; PAGE_BYTES]>;

static ZEROS: LazyLock<Page> = LazyLock::new(|| Arc::new([0; PAGE_BYTES]));

/// What becomes of writes that were not synced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unsynced {
    Lost,
    Kept,
    /// Each page is as it was at some time since the last sync.
    Reordered,
    /// So is each sector.
    Torn,
    /// Some pages that were being written hold garbage, in place of their older bytes too.
    Garbled,
}

impl Unsynced {
    pub fn any(random: &mut SplitMix) -> Unsynced {
        use Unsynced::*;
        [Lost, Kept, Reordered, Torn, Garbled][random.below(5) as usize]
    }

    /// Picks one of `versions`, the oldest of which is 0.
    fn pick(self, versions: usize, random: &mut SplitMix) -> usize {
        match self {
            Unsynced::Lost => 0,
            Unsynced::Kept => versions - 1,
            _ if random.below(2) == 0 => versions - 1,
            _ => random.below(versions as u64) as usize,
        }
    }
}

#[derive(Clone, Default)]
struct Bytes {
    pages: Vec<Page>,
    len: usize,
}

impl Bytes {
    fn set_len(&mut self, len: usize) {
        self.pages.resize(len.div_ceil(PAGE_BYTES), ZEROS.clone());
        if len < self.len && !len.is_multiple_of(PAGE_BYTES) {
            Arc::make_mut(&mut self.pages[len / PAGE_BYTES])[len % PAGE_BYTES..].fill(0);
        }
        self.len = len;
    }

    fn page(&self, page: usize) -> &Page {
        self.pages.get(page).unwrap_or(&ZEROS)
    }
}

#[derive(Clone, Default)]
pub struct File {
    cached: Bytes,
    durable: Bytes,
    /// Each version of each page that has been written since the last sync.
    dirty: BTreeMap<usize, Vec<Page>>,
    /// Each length since the last sync.
    lengths: Vec<usize>,
    /// Whether it has had its share of rot.
    pub rotten: bool,
}

impl File {
    /// A file that is safely on the device.
    pub fn holding(bytes: &[u8]) -> File {
        let mut file = File::default();
        file.write(0, bytes);
        file.sync();
        file
    }

    /// A file of the same length, with none of its bytes.
    pub fn as_rubbish(&self) -> File {
        File::holding(&vec![0xEE; self.len()])
    }

    pub fn len(&self) -> usize {
        self.cached.len
    }

    /// Whether the cache and the device agree.
    pub fn is_settled(&self) -> bool {
        let same = |(a, b)| Arc::ptr_eq(a, b);
        self.cached.len == self.durable.len
            && self.cached.pages.iter().zip(&self.durable.pages).all(same)
    }

    pub fn contents(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.len() + PAGE_BYTES);
        self.cached.pages.iter().for_each(|page| bytes.extend_from_slice(&page[..]));
        bytes.truncate(self.len());
        bytes
    }

    /// An `uncached` read sees past what a failed sync left in the cache.
    pub fn read(&self, offset: u64, buffer: &mut [u8], uncached: bool) -> io::Result<()> {
        if offset.saturating_add(buffer.len() as u64) > self.len() as u64 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        for (page, within, part) in parts(offset as usize, buffer.len()) {
            let from_device = uncached && !self.dirty.contains_key(&page);
            let page = if from_device { &self.durable } else { &self.cached }.page(page);
            buffer[part.clone()].copy_from_slice(&page[within..][..part.len()]);
        }
        Ok(())
    }

    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        if !bytes.is_empty() && offset + bytes.len() > self.len() {
            self.set_len(offset + bytes.len());
        }
        for (page, within, part) in parts(offset, bytes.len()) {
            let cached = &mut self.cached.pages[page];
            Arc::make_mut(cached)[within..][..part.len()].copy_from_slice(&bytes[part]);
            self.dirty.entry(page).or_default().push(cached.clone());
        }
    }

    fn set_len(&mut self, len: usize) {
        let cut = if len < self.len() { len / PAGE_BYTES..self.cached.pages.len() } else { 0..0 };
        self.cached.set_len(len);
        for page in cut {
            self.dirty.entry(page).or_default().push(self.cached.page(page).clone());
        }
        self.lengths.push(len);
    }

    pub fn sync(&mut self) {
        self.write_back(Unsynced::Kept, &mut SplitMix::new(0));
        self.durable.set_len(self.len());
        self.lengths.clear();
    }

    /// As in Linux, the pages count as written: they stay in the cache, and no later sync sends
    /// them to the device unless they are written to again.
    pub fn fail_to_sync(&mut self, random: &mut SplitMix) {
        self.write_back(Unsynced::any(random), random);
    }

    pub fn cut_power(&mut self, unsynced: Unsynced, random: &mut SplitMix) {
        self.lengths.insert(0, self.durable.len);
        let mut len = self.lengths[unsynced.pick(self.lengths.len(), random)];
        if unsynced == Unsynced::Torn && len > self.durable.len && random.below(2) == 0 {
            len -= random.below((len - self.durable.len) as u64) as usize;
        }
        self.write_back(unsynced, random);
        self.durable.len = self.durable.pages.len() * PAGE_BYTES;
        self.durable.set_len(len);
        self.lengths.clear();
        self.cached = self.durable.clone();
    }

    fn write_back(&mut self, unsynced: Unsynced, random: &mut SplitMix) {
        for (number, mut versions) in std::mem::take(&mut self.dirty) {
            versions.insert(0, self.durable.page(number).clone());
            let mut page = versions[unsynced.pick(versions.len(), random)].clone();
            if unsynced == Unsynced::Torn {
                for (at, sector) in Arc::make_mut(&mut page).chunks_mut(SECTOR_BYTES).enumerate() {
                    let version = &versions[unsynced.pick(versions.len(), random)];
                    sector.copy_from_slice(&version[at * SECTOR_BYTES..][..SECTOR_BYTES]);
                }
            } else if unsynced == Unsynced::Garbled && random.below(3) == 0 {
                for word in Arc::make_mut(&mut page).chunks_mut(8) {
                    word.copy_from_slice(&random.next_u64().to_le_bytes());
                }
            }
            if self.durable.pages.len() <= number {
                self.durable.pages.resize(number + 1, ZEROS.clone());
            }
            self.durable.pages[number] = page;
        }
    }
}

/// For each page under `len` bytes at `offset`: its number, where the bytes start in it, and
/// which of them it holds.
fn parts(
    offset: usize,
    len: usize,
) -> impl Iterator<Item = (usize, usize, std::ops::Range<usize>)> {
    let pages =
        if len == 0 { 0..0 } else { offset / PAGE_BYTES..(offset + len).div_ceil(PAGE_BYTES) };
    pages.map(move |page| {
        let start = offset.max(page * PAGE_BYTES);
        let end = (offset + len).min((page + 1) * PAGE_BYTES);
        (page, start % PAGE_BYTES, start - offset..end - offset)
    })
}
