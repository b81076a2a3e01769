//! Everything that a read consults, as one immutable value.

use super::live_scan::{LiveScan, Notes};
use super::merge::Source;
use super::{Layers, Merge, RunCursor, Tree, Trees};
use crate::error::{Error, Result};
use crate::keys::KeyType;
use crate::media::Glance;
use crate::segment::{Cursor, Direction, FailedCursor, Found, KeyHash, KeyRange};
use crate::store::Discard;
use crate::store::change::{Change, KeyspaceId};
use crate::store::memtable::Memtable;
use std::sync::Arc;

/// A get starts the cache misses of this many runs at once.
const PREFETCHED_RUNS: usize = 8;

/// A batched get works on this many keys at a time.
const KEYS_AT_ONCE: usize = 1024;

/// A memtable that takes no more commits, and waits to be flushed.
#[derive(Clone)]
pub struct Frozen {
    pub memtable: Arc<Memtable>,
    /// It holds all the commits of the logs whose numbers are below this.
    pub logs_below: u64,
    /// Whether this process is to flush it. If not, another is at that.
    pub is_own: bool,
}

#[derive(Clone)]
pub struct Version {
    /// The hash seed of every segment.
    pub seed: u64,
    pub active: Arc<Memtable>,
    pub frozen: Option<Frozen>,
    pub trees: Arc<Trees>,
    /// Why it has no trees: it stands in for one that could not be brought up to other processes.
    pub failure: Option<Arc<dyn Fn() -> Error + Send + Sync>>,
    /// Gives a word that changes when another process commits.
    pub board: Option<Arc<Glance>>,
}

impl Version {
    /// The state at this moment.
    #[inline]
    pub fn view(&self) -> View<'_> {
        View { version: self, len: self.active.len() }
    }

    /// Replaces the memtable, which is empty, as records change by other means. A reader that holds
    /// an earlier version shares the old one, and must not see later commits without that change.
    pub fn renew_memtable(&mut self) {
        debug_assert_eq!(self.active.len(), 0);
        self.active = Arc::new(Memtable::new(self.seed));
    }

    /// About how much memory the memtables take.
    pub fn memory_bytes(&self) -> u64 {
        self.view().memtables().map(|(memtable, _)| memtable.bytes() as u64).sum()
    }

    /// About what their records come to, as those of a part are counted.
    pub fn raw_bytes_in_memory(&self) -> u64 {
        self.view().memtables().map(|(memtable, _)| memtable.raw_bytes() as u64).sum()
    }

    #[inline]
    pub fn key_type(&self, keyspace: KeyspaceId) -> Result<KeyType> {
        self.tree(keyspace).map(|tree| tree.key_type)
    }

    #[inline]
    pub fn tree(&self, keyspace: KeyspaceId) -> Result<&Tree> {
        self.trees.get(&keyspace).ok_or_else(|| self.lack_of_tree())
    }

    #[cold]
    fn lack_of_tree(&self) -> Error {
        match &self.failure {
            Some(failure) => failure(),
            None => Error::invalid("the keyspace has been deleted, or is newer than the snapshot"),
        }
    }
}

/// A version with its active memtable held at one length.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub version: &'a Version,
    pub len: u32,
}

impl<'a> View<'a> {
    /// Whether the key is present. If it is, its value replaces `value`, if one is given.
    #[inline]
    pub fn get(
        self,
        keyspace: KeyspaceId,
        key: &[u8],
        mut value: Option<&mut Vec<u8>>,
    ) -> Result<bool> {
        let tree @ Tree { runs, .. } = self.version.tree(keyspace)?;
        let hash = KeyHash::new(key, self.version.seed);
        let mut room;
        let lookups: &[_] = if runs.len() > 1 {
            room = [None; PREFETCHED_RUNS];
            for (place, (lookup, run)) in room.iter_mut().zip(runs).enumerate() {
                // Only the oldest run is expected to have the key, since it has most keys.
                let reader = run.part_for(key).and_then(|part| part.reader.as_ref().ok());
                *lookup =
                    reader.map(|reader| reader.start_lookup(hash, key, place + 1 == runs.len()));
            }
            &room
        } else {
            &[]
        };
        if let Some(change) = self.in_memory(tree, keyspace, key) {
            return change.give(value);
        }
        for (place, run) in runs.iter().enumerate() {
            let Some(part) = run.part_for(key) else { continue };
            let reader = part.reader()?;
            let found = match lookups.get(place) {
                Some(Some(lookup)) => reader.finish_lookup(lookup, key, value.as_deref_mut()),
                _ => reader.get(hash, key, value.as_deref_mut()),
            };
            match found? {
                Found::Value => return Ok(true),
                Found::Tombstone => break,
                Found::Absent => {}
            }
        }
        Ok(false)
    }

    /// Calls `each` once for every key. Keys are grouped by segment, so that each segment can
    /// overlap their cache misses.
    pub fn get_each<K: AsRef<[u8]>>(
        self,
        keyspace: KeyspaceId,
        keys: &[K],
        mut each: impl FnMut(usize, Result<Option<&[u8]>>),
    ) {
        let Ok(tree) = self.version.tree(keyspace) else {
            let failure = || self.version.tree(keyspace).map(|_| None);
            return (0..keys.len()).for_each(|index| each(index, failure()));
        };
        let mut open = Vec::new();
        let mut asked = Vec::new();
        let mut groups = Vec::new();
        for start in (0..keys.len()).step_by(KEYS_AT_ONCE) {
            for (index, key) in keys.iter().enumerate().skip(start).take(KEYS_AT_ONCE) {
                match self.in_memory(tree, keyspace, key.as_ref()) {
                    Some(change) => each(index, Ok(change.value)),
                    None => open.push((index, KeyHash::new(key.as_ref(), self.version.seed))),
                }
            }
            for run in &tree.runs {
                groups.resize_with(run.parts().len(), Vec::new);
                open.retain(|&(index, hash)| {
                    let place = run.place_of(keys[index].as_ref());
                    place.map(|place| groups[place].push((index, hash))).is_none()
                });
                for (part, group) in run.parts().iter().zip(&mut groups) {
                    let Ok(reader) = &part.reader else {
                        let failure = || part.reader().map(|_| None);
                        group.drain(..).for_each(|(index, _)| each(index, failure()));
                        continue;
                    };
                    asked.clear();
                    asked.extend(group.iter().map(|&(index, hash)| (hash, keys[index].as_ref())));
                    reader.get_each(&asked, |at, found, value| match found {
                        Ok(Found::Value) => each(group[at].0, Ok(Some(value))),
                        Ok(Found::Tombstone) => each(group[at].0, Ok(None)),
                        Ok(Found::Absent) => open.push(group[at]),
                        Err(error) => each(group[at].0, Err(error)),
                    });
                    group.clear();
                }
            }
            open.drain(..).for_each(|(index, _)| each(index, Ok(None)));
        }
    }

    /// A scan, which may leave out tombstones. One run with nothing over it needs no merge.
    pub fn cursor(
        self,
        keyspace: KeyspaceId,
        range: &KeyRange,
        direction: Direction,
    ) -> Box<dyn Cursor> {
        self.try_cursor(keyspace, range, direction).unwrap_or_else(FailedCursor::boxed)
    }

    fn try_cursor(
        self,
        keyspace: KeyspaceId,
        range: &KeyRange,
        direction: Direction,
    ) -> Result<Box<dyn Cursor>> {
        let Tree { inline, runs, .. } = self.version.tree(keyspace)?;
        if let [run] = &runs[..]
            && inline.is_none()
            && !self.may_change(keyspace)
            && run.parts().iter().all(|part| part.tombstones == 0 && part.erased.is_empty())
        {
            return Ok(Box::new(RunCursor::new(run, range, direction)));
        }
        Ok(Box::new(self.live_scan(Layers::new(keyspace, range, direction))?))
    }

    /// A scan of what is committed, less what a transaction's `layers` erase. They have no cursors.
    fn live_scan(self, layers: Layers) -> Result<LiveScan> {
        let Layers { keyspace, range, direction, .. } = layers;
        let uncommitted = layers.erased.first().cloned().unwrap_or_default();
        let notes = Notes::of(&self.version.active, self.len, keyspace).under(uncommitted);
        let rest = notes.past_start(range, direction);
        let merge = self.merge_under(Layers { range: rest.as_ref().unwrap_or(range), ..layers })?;
        Ok(LiveScan::new(merge.showing_spans(), notes, (range, direction), rest.is_some()))
    }

    /// A scan of the keyspace under the first `len` of a transaction's `own` changes. Every view that
    /// is put under those must hold the same records.
    pub fn cursor_under(
        self,
        (own, len): (&Arc<Memtable>, u32),
        keyspace: KeyspaceId,
        range: &KeyRange,
        direction: Direction,
    ) -> Result<Box<dyn Cursor>> {
        let notes = Notes::of(own, len, keyspace);
        let rest = notes.past_start(range, direction);
        let mut layers =
            Layers::new(keyspace, rest.as_ref().unwrap_or(range), direction).over(own, len)?;
        if layers.is_empty() {
            return self.try_cursor(keyspace, layers.range, direction);
        }
        let newer = std::mem::take(&mut layers.cursors).into_iter().map(Source::Memory);
        let sources = newer.chain([Source::Committed(self.live_scan(layers)?.into())]).collect();
        let merge = Merge::new(sources, direction, self.version.seed);
        Ok(Box::new(LiveScan::new(merge, notes, (range, direction), rest.is_some())))
    }

    /// A scan that is checked against the hash trees, under the `newer` changes of a transaction.
    pub fn checked_cursor(self, newer: Layers) -> Result<Box<dyn Cursor>> {
        Ok(Box::new(self.merge_under(newer)?.for_rewrite(Discard::Nothing)))
    }

    /// The changes to a keyspace, tombstones included, under the `newer` ones.
    pub fn merge_under(self, newer: Layers) -> Result<Merge> {
        let runs = &self.version.tree(newer.keyspace)?.runs;
        Ok(self.layers_under(newer)?.merge(runs, self.version.seed))
    }

    /// Whether the memtables may have anything for a keyspace.
    #[inline]
    pub fn may_change(self, keyspace: KeyspaceId) -> bool {
        self.memtables().any(|(memtable, len)| len > 0 && memtable.may_have(keyspace))
    }

    #[inline]
    pub fn memtables(self) -> impl Iterator<Item = (&'a Arc<Memtable>, u32)> {
        let frozen =
            self.version.frozen.iter().map(|frozen| (&frozen.memtable, frozen.memtable.len()));
        [(&self.version.active, self.len)].into_iter().chain(frozen)
    }

    #[inline]
    fn in_memory(self, tree: &'a Tree, keyspace: KeyspaceId, key: &'a [u8]) -> Option<Change<'a>> {
        let in_frozen =
            |Frozen { memtable, .. }: &'a Frozen| memtable.get(memtable.len(), keyspace, key);
        let Version { active, frozen, .. } = self.version;
        let newest = active.get(self.len, keyspace, key).or_else(|| in_frozen(frozen.as_ref()?));
        newest.or_else(|| tree.inline.as_ref()?.get(key))
    }

    /// Adds the memtables and the inline changes under the `newer` layers.
    pub(super) fn layers_under(self, newer: Layers<'_>) -> Result<Layers<'_>> {
        let inline = &self.version.tree(newer.keyspace)?.inline;
        self.memtables().try_fold(newer, |all, (it, len)| all.over(it, len))?.over_inline(inline)
    }
}
