//! The commits that are not in segments yet.
//!
//! Changes are only ever appended, so a change's number is its age, and "the first n changes" is
//! a snapshot. One thread appends; any number read, with no lock and no write to shared memory.
//! Gets go through a hash index. Nothing is sorted until a scan or a flush asks for it.
//!
//! Only the thread that appends fills a `OnceLock`, so no reader waits for one. A forked child must
//! not append to a memtable that its parent was appending to.

mod dead_ends;
mod index;
mod order;
mod overlap;

pub use dead_ends::Approach;
pub use order::MemtableCursor;

use super::change::{Change, Commit, KeyspaceId};
use super::codec::Decoder;
use crate::error::Result;
use crate::media::memory;
use crate::sync::{Mutex, PerProcess};
use dead_ends::DeadEnd;
use index::Index;
use order::Order;
use overlap::overlap;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The entries in the first chunk. Each further one holds twice as many, so none ever moves.
const FIRST_CHUNK: usize = 64;
const CHUNKS: usize = 27;

/// What a change costs beyond its own bytes: its entry, its slots and its place in the order.
const OVERHEAD: usize = 96;

struct Entry {
    commit: Commit,
    offset: usize,
    history: History,
}

/// The changes to the same key that came before one. The first has itself for both numbers.
#[derive(Clone, Copy)]
struct History {
    count: u32,
    previous: u32,
    /// One that is further back. The distances are the digits of a skew-binary number, so any
    /// earlier change is a logarithmic number of steps away.
    leap: u32,
}

#[derive(Default)]
pub struct Memtable {
    seed: u64,
    chunks: [OnceLock<Box<[OnceLock<Entry>]>>; CHUNKS],
    index: Index,
    /// The changes of whole commits. Later ones are still being added, and are not to be seen.
    len: AtomicU32,
    /// For each keyspace that has changes, a bit, which it may share with others.
    keyspaces: AtomicU64,
    bytes: AtomicUsize,
    order: PerProcess<Mutex<Order>>,
    dead_ends: PerProcess<Mutex<Vec<DeadEnd>>>,
    /// How many changes have been counted, and each keyspace's balance over those.
    balances: PerProcess<Mutex<(u32, BTreeMap<KeyspaceId, i64>)>>,
}

impl Memtable {
    pub fn new(seed: u64) -> Memtable {
        Memtable { seed, ..Memtable::default() }
    }

    /// A memtable that starts with a few well-formed commits.
    pub fn of<'a>(commits: impl IntoIterator<Item = &'a Commit>) -> Arc<Memtable> {
        let memtable = Memtable::default();
        commits.into_iter().for_each(|commit| memtable.apply(commit));
        memtable.into()
    }

    /// The number of changes, which names the present state for `get` and `cursors`.
    #[inline]
    pub fn len(&self) -> u32 {
        self.len.load(Ordering::Acquire)
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }

    /// The bytes of its commits, and a few for each change's share of a segment's indexes.
    pub fn raw_bytes(&self) -> usize {
        self.bytes().saturating_sub(self.len() as usize * (OVERHEAD - 8))
    }

    /// Takes the memory that `apply` will need for `commits`. It would abort if there were none.
    #[inline]
    pub fn reserve<'a>(&self, commits: impl Iterator<Item = &'a [u8]> + Clone) -> Result<()> {
        let has_room = |changes: usize| {
            let (chunk, _) = locate(self.len().saturating_add(changes.min(1 << 28) as u32));
            self.chunks[chunk].get().is_some() && self.index.has_room(changes)
        };
        // Counting is seldom needed, since a change has three bytes at least.
        if has_room(commits.clone().map(|commit| commit.len() / 3).sum()) {
            return Ok(());
        }
        let changes = commits.flat_map(Change::all_of).count();
        self.index.reserve(changes)?;
        let (last, _) = locate(self.len() + changes as u32);
        (0..=last).try_for_each(|it| fill_once(&self.chunks[it], FIRST_CHUNK << it))
    }

    /// Does both `reserve` and `apply`, with a copy of `commit`.
    pub fn apply_copy(&self, commit: &[u8]) -> Result<()> {
        self.reserve([commit].into_iter())?;
        Commit::copy_of(commit).map(|commit| self.apply(&commit))
    }

    /// Adds a well-formed commit, and shows all of it at once. Calls must not overlap.
    pub fn apply(&self, commit: &Commit) {
        debug_assert!(Change::all_decode(commit));
        let first = self.len();
        let (mut input, mut number) = (Decoder(commit), first);
        let changes = std::iter::from_fn(|| {
            let offset = commit.len() - input.0.len();
            let Change { keyspace, key, .. } = Change::decode(&mut input)?;
            let hash = self.hash(keyspace, key);
            self.index.prefetch(hash);
            Some((offset, keyspace, key, hash))
        });
        for (offset, keyspace, key, hash) in overlap(changes) {
            if !self.may_have(keyspace) {
                self.keyspaces.fetch_or(1 << (keyspace.0 % u64::BITS), Ordering::Relaxed);
            }
            let is_same = |other| self.is_for(other, keyspace, key);
            self.index.set(hash, number, is_same, |previous| {
                let (chunk, place) = locate(number);
                let empty = || (0..FIRST_CHUNK << chunk).map(|_| OnceLock::new()).collect();
                let history = self.history(number, previous);
                let entry = || Entry { commit: commit.clone(), offset, history };
                self.chunks[chunk].get_or_init(empty)[place].get_or_init(entry);
            });
            number += 1;
        }
        let added = commit.len() + (number - first) as usize * OVERHEAD;
        self.bytes.fetch_add(added, Ordering::Relaxed);
        self.len.store(number, Ordering::Release);
    }

    /// Whether any change that has been shown may be to this keyspace.
    #[inline]
    pub fn may_have(&self, keyspace: KeyspaceId) -> bool {
        self.keyspaces.load(Ordering::Relaxed) >> (keyspace.0 % u64::BITS) & 1 == 1
    }

    /// The last of the first `len` changes that is to this key.
    #[inline]
    pub fn get(&self, len: u32, keyspace: KeyspaceId, key: &[u8]) -> Option<Change<'_>> {
        if !self.may_have(keyspace) {
            return None;
        }
        let is_same = |other| self.is_for(other, keyspace, key);
        let mut number = self.index.get(self.hash(keyspace, key), is_same)?;
        while number >= len {
            let History { count, previous, leap } = self.entry(number).history;
            number = (count > 0).then_some(if leap >= len { leap } else { previous })?;
        }
        Some(self.change(number))
    }

    /// How many keys the memtable adds to a keyspace, less those that it removes. It assumes that a
    /// key's first put adds it and its first delete removes it. Each change is looked at once, by
    /// the first call after it.
    pub fn balance(&self, keyspace: KeyspaceId) -> i64 {
        let ((counted, balances), len) = (&mut *self.balances.lock(), self.len());
        for number in std::mem::replace(counted, len)..len {
            let change = self.change(number);
            let history = self.entry(number).history;
            let is_there = change.value.is_some();
            let was_there = if history.count == 0 {
                !is_there
            } else {
                self.change(history.previous).value.is_some()
            };
            *balances.entry(change.keyspace).or_default() +=
                i64::from(is_there) - i64::from(was_there);
        }
        balances.get(&keyspace).copied().unwrap_or(0)
    }

    fn history(&self, number: u32, previous: Option<u32>) -> History {
        let Some(previous) = previous else {
            return History { count: 0, previous: number, leap: number };
        };
        let near = self.entry(previous).history;
        let far = self.entry(near.leap).history;
        let are_equal = near.count - far.count == far.count - self.entry(far.leap).history.count;
        History {
            count: near.count + 1,
            previous,
            leap: if are_equal { far.leap } else { previous },
        }
    }

    fn hash(&self, keyspace: KeyspaceId, key: &[u8]) -> u32 {
        xxh3_64_with_seed(key, self.seed ^ u64::from(keyspace.0)) as u32
    }

    fn is_for(&self, number: u32, keyspace: KeyspaceId, key: &[u8]) -> bool {
        let change = self.change(number);
        change.keyspace == keyspace && change.key == key
    }

    fn place(&self, number: u32) -> &OnceLock<Entry> {
        let (chunk, place) = locate(number);
        &self.chunks[chunk].get().expect("a chunk is made before its numbers are given out")[place]
    }

    fn entry(&self, number: u32) -> &Entry {
        self.place(number).get().expect("an entry is stored before its number is given out")
    }

    fn change(&self, number: u32) -> Change<'_> {
        let Entry { commit, offset, .. } = self.entry(number);
        Change::decode(&mut Decoder(&commit[*offset..])).expect("it was decoded when it was added")
    }
}

/// Gives `table` so many empty places, unless it has them.
fn fill_once<T: Default>(table: &OnceLock<Box<[T]>>, len: usize) -> Result<()> {
    if table.get().is_none() {
        let _ = table.set(memory::filled(len, T::default)?.into());
    }
    Ok(())
}

/// The chunk of a change, and its place there.
fn locate(number: u32) -> (usize, usize) {
    let shifted = number as usize + FIRST_CHUNK;
    let chunk = (shifted / FIRST_CHUNK).ilog2() as usize;
    (chunk, shifted - (FIRST_CHUNK << chunk))
}
