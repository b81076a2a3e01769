//! What a reader remembers about the damage that it has met. All of it is bounded, and none of it
//! can make an answer wrong.

use super::budget::Grant;
use super::codeword::Solutions;
use super::failures::Failures;
use super::{Address, Page, Region};
use crate::code::{WIDE_BYTES, Wide, mix};
use crate::sync::{Mutex, PerProcess};
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

const SHARDS: usize = 16;

/// What a mended cell costs in a hash table that may be half empty.
const BYTES_A_CELL: usize = 2 * (WIDE_BYTES + 9);

type Cells = HashMap<u64, [u8; WIDE_BYTES]>;

#[derive(Debug)]
pub struct DamageCache {
    /// A bit for each page that was lost when last seen. It only steers the choice of lines.
    lost: Box<[AtomicU64]>,
    /// Mended cells in two generations. When the newer is full, the older is dropped.
    mended: PerProcess<[Mutex<(Cells, Cells)>; SHARDS]>,
    /// The most cells in one of those generations, in each shard.
    generation: usize,
    has_dropped: AtomicBool,
    solutions: [Solutions; 2],
    pub failures: Failures,
    _room: Grant,
}

impl DamageCache {
    pub fn new(pages: u64, room: Grant) -> DamageCache {
        DamageCache {
            lost: (0..pages.div_ceil(64)).map(|_| AtomicU64::new(0)).collect(),
            mended: <_>::default(),
            generation: room.bytes / (2 * SHARDS * BYTES_A_CELL),
            has_dropped: AtomicBool::new(false),
            solutions: <_>::default(),
            failures: <_>::default(),
            _room: room,
        }
    }

    #[inline(always)]
    pub fn seems_lost(&self, page: Page) -> bool {
        self.lost[(page.0 / 64) as usize].load(Relaxed) >> (page.0 % 64) & 1 == 1
    }

    pub fn note_lost(&self, page: Page, lost: bool) {
        let word = &self.lost[(page.0 / 64) as usize];
        let bit = 1 << (page.0 % 64);
        match (self.seems_lost(page), lost) {
            (false, true) => _ = word.fetch_or(bit, Relaxed),
            (true, false) => _ = word.fetch_and(!bit, Relaxed),
            _ => {}
        }
    }

    fn shard(&self, address: Address) -> Option<&Mutex<(Cells, Cells)>> {
        (self.generation > 0).then(|| &self.mended.get()[mix(address.offset()) as usize % SHARDS])
    }

    /// Fills `cell` if it was mended lately.
    pub fn get(&self, address: Address, cell: &mut Wide) -> bool {
        self.shard(address).is_some_and(|shard| {
            let (newer, older) = &*shard.lock();
            let found = newer.get(&address.offset()).or_else(|| older.get(&address.offset()));
            found.inspect(|bytes| cell.0 = **bytes).is_some()
        })
    }

    pub fn insert(&self, address: Address, cell: &Wide) {
        if let Some(shard) = self.shard(address) {
            let (newer, older) = &mut *shard.lock();
            if newer.len() >= self.generation {
                self.has_dropped.fetch_or(!older.is_empty(), Relaxed);
                std::mem::swap(newer, older);
                newer.clear();
            }
            newer.insert(address.offset(), cell.0);
        }
    }

    /// Whether more has been mended than can be kept.
    pub fn is_overrun(&self) -> bool {
        self.generation == 0 || self.has_dropped.load(Relaxed)
    }

    pub fn solutions(&self, region: Region) -> &Solutions {
        &self.solutions[region as usize]
    }
}
