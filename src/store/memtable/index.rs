//! A hash index from a key to the number of its latest change, for one writer and many readers.

use super::fill_once;
use crate::error::Result;
use crate::media::prefetch;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

const FIRST_SLOTS: usize = 256;

/// Open addressing. A slot holds 32 bits of hash above a change's number plus one, or zero.
///
/// A table that is outgrown stays, since a reader may be in it. It still holds every change that
/// was visible when that reader started.
#[derive(Default)]
pub struct Index {
    tables: [OnceLock<Box<[AtomicU64]>>; 26],
    current: AtomicUsize,
    keys: AtomicUsize,
}

impl Index {
    /// The latest change with this hash for which `is_same` holds.
    #[inline]
    pub fn get(&self, hash: u32, is_same: impl Fn(u32) -> bool) -> Option<u32> {
        find(self.table(self.current.load(Ordering::Acquire)), hash, is_same).1
    }

    /// Starts the cache miss of a `set`.
    #[inline]
    pub fn prefetch(&self, hash: u32) {
        let table = self.table(self.current.load(Ordering::Relaxed));
        prefetch(&table[hash as usize & (table.len() - 1)]);
    }

    /// Whether so many `more` keys would need no new table.
    #[inline]
    pub fn has_room(&self, more: usize) -> bool {
        self.tables.get(self.level_for(more)).is_some_and(|table| table.get().is_some())
    }

    /// Makes the tables that so many `more` keys would need.
    pub fn reserve(&self, more: usize) -> Result<()> {
        let mut levels = self.tables.iter().enumerate().take(self.level_for(more) + 1);
        levels.try_for_each(|(level, table)| fill_once(table, FIRST_SLOTS << level))
    }

    #[inline]
    fn level_for(&self, more: usize) -> usize {
        let keys = self.keys.load(Ordering::Relaxed) + more;
        keys.div_ceil(FIRST_SLOTS / 2).next_power_of_two().ilog2() as usize
    }

    /// Makes `number` the latest change of its key. Before a reader can meet it, `store` is
    /// called with the change that it replaces.
    pub fn set(
        &self,
        hash: u32,
        number: u32,
        is_same: impl Fn(u32) -> bool,
        store: impl FnOnce(Option<u32>),
    ) {
        let level = self.current.load(Ordering::Relaxed);
        let table = self.table(level);
        let (slot, previous) = find(table, hash, is_same);
        store(previous);
        slot.store(u64::from(hash) << 32 | u64::from(number + 1), Ordering::Release);
        if previous.is_none() && self.keys.fetch_add(1, Ordering::Relaxed) >= table.len() / 2 {
            let larger = self.table(level + 1);
            for held in table.iter().map(|slot| slot.load(Ordering::Relaxed)) {
                if held != 0 {
                    find(larger, (held >> 32) as u32, |_| false).0.store(held, Ordering::Relaxed);
                }
            }
            self.current.store(level + 1, Ordering::Release);
        }
    }

    #[inline]
    fn table(&self, level: usize) -> &[AtomicU64] {
        self.tables[level]
            .get_or_init(|| (0..FIRST_SLOTS << level).map(|_| AtomicU64::new(0)).collect())
    }
}

/// The key's slot and its change, or the empty slot where the key would go.
#[inline]
fn find(
    table: &[AtomicU64],
    hash: u32,
    is_same: impl Fn(u32) -> bool,
) -> (&AtomicU64, Option<u32>) {
    let mut at = hash as usize;
    loop {
        let slot = &table[at & (table.len() - 1)];
        let held = slot.load(Ordering::Acquire);
        match (held as u32).checked_sub(1) {
            Some(number) if (held >> 32) as u32 != hash || !is_same(number) => at += 1,
            found => return (slot, found),
        }
    }
}
