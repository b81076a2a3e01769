//! Everything that a read consults, as one immutable value.

use super::{Merge, RunCursor, Tree, Trees};
use crate::error::{Error, Result};
use crate::keys::KeyType;
use crate::segment::{Cursor, Direction, FailedCursor, Found, KeyHash, KeyRange};
use crate::store::Discard;
use crate::store::change::{Change, KeyspaceId};
use crate::store::memtable::{Approach, Memtable, MemtableCursor};
use std::sync::Arc;

/// A get starts the cache misses of this many runs at once.
const PREFETCHED_RUNS: usize = 8;

/// A batched get works on this many keys at a time.
const KEYS_AT_ONCE: usize = 1024;

/// A scan that starts with this many tombstones leaves a note, so that the next need not.
const LONG_DEAD_END: usize = 8;

/// A memtable that takes no more commits, and waits to be flushed.
#[derive(Clone)]
pub struct Frozen {
    pub memtable: Arc<Memtable>,
    /// It holds all the commits of the logs whose numbers are below this.
    pub logs_below: u64,
}

#[derive(Clone)]
pub struct Version {
    /// The hash seed of every segment.
    pub seed: u64,
    pub active: Arc<Memtable>,
    pub frozen: Option<Frozen>,
    pub trees: Arc<Trees>,
    /// How many versions came before it in this process.
    pub number: u64,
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
        let gone =
            || Error::invalid("the keyspace has been deleted, or is newer than the snapshot");
        self.trees.get(&keyspace).ok_or_else(gone)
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
        let runs = self.version.tree(keyspace)?.runs.as_slice();
        let Version { active, seed, number, .. } = self.version;
        let scan = Approach { keyspace, range, direction, len: self.len, runs: *number };
        let rest = active.past_dead_end(scan);
        let range = rest.as_ref().unwrap_or(range);
        Ok(match (self.memory_cursors(keyspace, range, direction)?, runs) {
            (memory, [run]) if memory.is_empty() => Box::new(RunCursor::new(run, range, direction)),
            (memory, _) => {
                let merge = Merge::new(memory, runs, range, direction, *seed);
                noting_dead_end(merge, active, scan, rest.is_some())
            }
        })
    }

    /// A scan of the keyspace under the first `len` of a transaction's `own` changes. Every view that is put
    /// under those must hold the same records.
    pub fn cursor_under(
        self,
        (own, len): (&Arc<Memtable>, u32),
        keyspace: KeyspaceId,
        range: &KeyRange,
        direction: Direction,
    ) -> Result<Box<dyn Cursor>> {
        let scan = Approach { keyspace, range, direction, len, runs: 0 };
        let rest = own.past_dead_end(scan);
        let own_range = rest.as_ref().unwrap_or(range);
        let memory = own.cursors(len, keyspace, own_range, direction)?;
        // A scan of what is committed leaves a note of the tombstones that it starts with.
        let committed = rest.is_none().then(|| self.cursor(keyspace, range, direction));
        if let Some(committed) = committed.filter(|_| memory.is_empty()) {
            return Ok(committed);
        }
        let Version { active, number, .. } = self.version;
        let below = active.past_dead_end(Approach {
            range: own_range,
            len: self.len,
            runs: *number,
            ..scan
        });
        let range = below.as_ref().unwrap_or(own_range);
        let merge = self.merge_under(memory, keyspace, range, direction)?;
        Ok(noting_dead_end(merge, own, scan, rest.is_some()))
    }

    /// A scan that is checked against the hash trees, under the `newer` changes of a transaction.
    pub fn checked_cursor(
        self,
        newer: Vec<MemtableCursor>,
        keyspace: KeyspaceId,
        range: &KeyRange,
        direction: Direction,
    ) -> Result<Box<dyn Cursor>> {
        let merge = self.merge_under(newer, keyspace, range, direction)?;
        Ok(Box::new(merge.for_rewrite(Discard::Nothing)))
    }

    /// All of a keyspace, in ascending order.
    pub fn merge(self, keyspace: KeyspaceId) -> Result<Merge> {
        self.merge_under(Vec::new(), keyspace, &KeyRange::all(), Direction::Forward)
    }

    /// The changes to a keyspace in `range`, tombstones included, under the `newer` ones.
    fn merge_under(
        self,
        mut newer: Vec<MemtableCursor>,
        keyspace: KeyspaceId,
        range: &KeyRange,
        direction: Direction,
    ) -> Result<Merge> {
        let runs = &self.version.tree(keyspace)?.runs;
        newer.extend(self.memory_cursors(keyspace, range, direction)?);
        Ok(Merge::new(newer, runs, range, direction, self.version.seed))
    }

    #[inline]
    pub(super) fn memtables(self) -> impl Iterator<Item = (&'a Arc<Memtable>, u32)> {
        let frozen =
            self.version.frozen.iter().map(|frozen| (&frozen.memtable, frozen.memtable.len()));
        [(&self.version.active, self.len)].into_iter().chain(frozen)
    }

    #[inline]
    fn in_memory(self, tree: &'a Tree, keyspace: KeyspaceId, key: &[u8]) -> Option<Change<'a>> {
        let in_frozen =
            |Frozen { memtable, .. }: &'a Frozen| memtable.get(memtable.len(), keyspace, key);
        let Version { active, frozen, .. } = self.version;
        let newest = active.get(self.len, keyspace, key).or_else(|| in_frozen(frozen.as_ref()?));
        newest.or_else(|| tree.inline.as_ref()?.get(key))
    }

    pub(super) fn memory_cursors(
        self,
        keyspace: KeyspaceId,
        range: &KeyRange,
        direction: Direction,
    ) -> Result<Vec<MemtableCursor>> {
        let mut cursors = Vec::new();
        for (memtable, len) in self.memtables() {
            cursors.extend(memtable.cursors(len, keyspace, range, direction)?);
        }
        if let Some(inline) = self.version.trees.get(&keyspace).and_then(|it| it.inline.as_ref()) {
            cursors.extend(inline.cursors(range, direction)?);
        }
        Ok(cursors)
    }
}

/// Passes the tombstones that `merge` starts with. If they are many, or follow a stretch that
/// `is_known` to be dead, `memtable` gets a note, so that the next such scan need not.
fn noting_dead_end(
    merge: Merge,
    memtable: &Memtable,
    scan: Approach,
    is_known: bool,
) -> Box<Merge> {
    let mut merge = Box::new(merge);
    let least = if is_known { 1 } else { LONG_DEAD_END };
    if let Some((_, last)) = merge.pass_tombstones().filter(|it| it.0 >= least) {
        memtable.note_dead_end(scan, last);
    }
    merge
}
