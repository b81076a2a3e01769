//! The pages of one object that have been asked for, up to a limit.

use super::failure::RequestFailure;
use super::health::COOL_OFF;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

/// Adjacent pages that one request fetches. Any number of threads may wait for them.
#[derive(Debug)]
pub struct Chunk {
    pub pages: Range<u64>,
    outcome: OnceLock<(Result<Vec<u8>, RequestFailure>, Instant)>,
}

impl Chunk {
    pub fn new(pages: Range<u64>) -> Arc<Chunk> {
        Arc::new(Chunk { pages, outcome: OnceLock::new() })
    }

    pub fn finish(&self, result: Result<Vec<u8>, RequestFailure>) {
        let _ = self.outcome.set((result, Instant::now()));
    }

    pub fn wait(&self) -> Result<&[u8], RequestFailure> {
        self.outcome.wait().0.as_deref().map_err(RequestFailure::clone)
    }

    /// A failure is kept just long enough to reach the read that a prefetch was for.
    fn is_stale(&self) -> bool {
        matches!(self.outcome.get(), Some((Err(_), when)) if when.elapsed() >= COOL_OFF)
    }
}

/// Chunks that do not overlap, finished or not. The one that was used longest ago goes first.
#[derive(Debug, Default)]
pub struct Cache {
    capacity: u64,
    held: u64,
    clock: u64,
    /// By first page, each with the time of its last use.
    chunks: BTreeMap<u64, (Arc<Chunk>, u64)>,
    /// The first page of each chunk, by the time of its last use.
    by_use: BTreeMap<u64, u64>,
}

impl Cache {
    /// A cache of `capacity` pages.
    pub fn new(capacity: u64) -> Cache {
        Cache { capacity, ..Cache::default() }
    }

    pub fn capacity(&self) -> u64 {
        self.capacity
    }

    /// The chunk that holds `page`.
    pub fn get(&mut self, page: u64) -> Option<Arc<Chunk>> {
        let (&first, (chunk, used)) = self.chunks.range_mut(..=page).next_back()?;
        if !chunk.pages.contains(&page) {
            return None;
        }
        if chunk.is_stale() {
            self.remove(first);
            return None;
        }
        self.clock += 1;
        self.by_use.remove(&std::mem::replace(used, self.clock));
        self.by_use.insert(self.clock, first);
        Some(chunk.clone())
    }

    /// Adds a chunk, none of whose pages may be here already.
    pub fn insert(&mut self, chunk: Arc<Chunk>) {
        self.clock += 1;
        self.held += chunk.pages.end - chunk.pages.start;
        self.by_use.insert(self.clock, chunk.pages.start);
        self.chunks.insert(chunk.pages.start, (chunk, self.clock));
        while self.held > self.capacity
            && let Some((_, oldest)) = self.by_use.pop_first()
        {
            self.remove(oldest);
        }
    }

    /// Drops the chunk that starts at page `first`.
    pub fn remove(&mut self, first: u64) {
        if let Some((chunk, used)) = self.chunks.remove(&first) {
            self.by_use.remove(&used);
            self.held -= chunk.pages.end - chunk.pages.start;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chunk_that_was_used_longest_ago_makes_room() {
        let mut cache = Cache::new(4);
        [0..2, 5..6, 6..7].into_iter().for_each(|pages| cache.insert(Chunk::new(pages)));
        assert!(cache.get(1).is_some());
        cache.insert(Chunk::new(8..9));
        let held: Vec<u64> = (0..10).filter(|&page| cache.get(page).is_some()).collect();
        assert_eq!(held, [0, 1, 6, 8]);
    }
}
