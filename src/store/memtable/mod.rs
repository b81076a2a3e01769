//! The commits that are not in segments yet.
//!
//! Changes are only ever appended, so a change's number is its age, and "the first n changes" is
//! a snapshot. One thread appends; any number read, with no lock and no write to shared memory.
//! Gets go through a hash index. Nothing is sorted until a scan or a flush asks for it.
//!
//! An erasure is numbered and indexed like a change, under its keyspace and no key, and holds all
//! that the keyspace's erasures so far come to.
//!
//! Only the thread that appends fills a `OnceLock`, so no reader waits for one. A forked child must
//! not append to a memtable that its parent was appending to.

mod dead_spans;
mod index;
mod order;
mod overlap;
mod tally;

pub use order::MemtableCursor;
pub use tally::{Tallies, Tally};

use super::change::{Change, Commit, Edit, KeyspaceId};
use super::codec::Decoder;
use super::span_map::SpanMap;
use crate::error::Result;
use crate::media::memory;
use crate::sync::{Mutex, PerProcess};
use dead_spans::DeadSpans;
use index::Index;
use order::Order;
use overlap::overlap;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The entries in the first chunk. Each further one holds twice as many, so none ever moves.
const FIRST_CHUNK: usize = 64;
const CHUNKS: usize = 27;

/// What a change costs beyond its own bytes: its entry, its slots and its place in the order.
const OVERHEAD: usize = 96;

/// What an erasure costs beyond that: the nodes that it copies.
const ERASURE_OVERHEAD: usize = 4 << 10;

struct Entry {
    commit: Commit,
    offset: usize,
    history: History,
    /// Only an erasure has it.
    erased: Option<Box<Erased>>,
}

/// What the erasures in one keyspace come to.
#[derive(Clone, Default)]
pub struct Erased {
    /// For each key, the number of the last erasure of it. That hides the changes before it.
    latest: SpanMap,
    /// The keys for which nothing that is older than the memtable counts.
    pub spans: SpanMap,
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
    /// The same for erasures.
    erasing: AtomicU64,
    /// The bytes of its commits.
    commit_bytes: AtomicUsize,
    erasures: AtomicUsize,
    order: PerProcess<Mutex<Order>>,
    dead_spans: DeadSpans,
    /// How many changes have been counted, and what those come to.
    tallies: PerProcess<Mutex<(u32, Tallies)>>,
}

#[inline(always)]
fn bit_of(keyspace: KeyspaceId) -> u64 {
    1 << (keyspace.0 % u64::BITS)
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
        self.commit_bytes()
            + self.len() as usize * OVERHEAD
            + self.erasures.load(Ordering::Relaxed) * ERASURE_OVERHEAD
    }

    pub fn commit_bytes(&self) -> usize {
        self.commit_bytes.load(Ordering::Relaxed)
    }

    /// The bytes of its commits, and a few for each change's share of a segment's indexes.
    pub fn raw_bytes(&self) -> usize {
        self.commit_bytes() + self.len() as usize * 8
    }

    pub fn has_erasures(&self) -> bool {
        self.erasures.load(Ordering::Relaxed) > 0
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
        let changes = commits.flat_map(Edit::all_of).count();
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
        debug_assert!(Edit::all_decode(commit));
        let (mut input, mut number) = (Decoder(commit), self.len());
        let edits = std::iter::from_fn(|| {
            let offset = commit.len() - input.0.len();
            let (keyspace, key) = Edit::decode(&mut input).map(|it| (it.keyspace(), it.key()))?;
            let hash = self.hash(keyspace, key);
            self.index.prefetch(hash);
            Some((offset, keyspace, key, hash))
        });
        for (offset, keyspace, key, hash) in overlap(edits) {
            if !self.may_have(keyspace) {
                self.keyspaces.fetch_or(bit_of(keyspace), Ordering::Relaxed);
            }
            let is_same = |other| self.is_for(other, keyspace, key);
            self.index.set(hash, number, is_same, |previous| {
                let (chunk, place) = locate(number);
                let empty = || (0..FIRST_CHUNK << chunk).map(|_| OnceLock::new()).collect();
                let history = self.history(number, previous);
                let erased = key.is_none().then(|| self.erase(&commit[offset..], number, previous));
                let entry = || Entry { commit: commit.clone(), offset, history, erased };
                self.chunks[chunk].get_or_init(empty)[place].get_or_init(entry);
            });
            number += 1;
        }
        self.commit_bytes.fetch_add(commit.len(), Ordering::Relaxed);
        self.len.store(number, Ordering::Release);
    }

    /// What the erasure at the start of `encoded` comes to, with the `previous` one in its keyspace.
    #[cold]
    fn erase(&self, encoded: &[u8], number: u32, previous: Option<u32>) -> Box<Erased> {
        let mut erased = previous.and_then(|it| self.entry(it).erased.clone()).unwrap_or_default();
        if let Some(Edit::Erasure(keyspace, span)) = Edit::decode(&mut Decoder(encoded)) {
            erased.latest.set(&span, number);
            erased.spans.insert(&span);
            self.erasing.fetch_or(bit_of(keyspace), Ordering::Relaxed);
            self.erasures.fetch_add(1, Ordering::Relaxed);
        }
        erased
    }

    /// Whether any change that has been shown may be to this keyspace.
    #[inline]
    pub fn may_have(&self, keyspace: KeyspaceId) -> bool {
        self.keyspaces.load(Ordering::Relaxed) & bit_of(keyspace) != 0
    }

    /// What the first `len` changes do to this key, if anything. An erasure shows as a delete.
    #[inline]
    pub fn get<'a>(&'a self, len: u32, keyspace: KeyspaceId, key: &'a [u8]) -> Option<Change<'a>> {
        if !self.may_have(keyspace) {
            return None;
        }
        let number = self.last(len, keyspace, Some(key));
        let hides = |it: &Erased| number.map_or_else(|| it.spans.holds(key), |n| it.hides(key, n));
        match self.erased(len, keyspace).is_some_and(hides) {
            true => Some(Change { keyspace, key, value: None }),
            false => number.map(|number| self.change(number)),
        }
    }

    /// What the first `len` changes erase in a keyspace, if anything.
    #[inline]
    pub fn erased(&self, len: u32, keyspace: KeyspaceId) -> Option<&Erased> {
        if self.erasing.load(Ordering::Relaxed) & bit_of(keyspace) == 0 {
            return None;
        }
        self.entry(self.last(len, keyspace, None)?).erased.as_deref()
    }

    /// The last of the first `len` changes that is to this key, or with no key, an erasure.
    #[inline]
    fn last(&self, len: u32, keyspace: KeyspaceId, key: Option<&[u8]>) -> Option<u32> {
        let is_same = |other| self.is_for(other, keyspace, key);
        let mut number = self.index.get(self.hash(keyspace, key), is_same)?;
        while number >= len {
            let History { count, previous, leap } = self.entry(number).history;
            number = (count > 0).then_some(if leap >= len { leap } else { previous })?;
        }
        Some(number)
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

    #[inline]
    fn hash(&self, keyspace: KeyspaceId, key: Option<&[u8]>) -> u32 {
        xxh3_64_with_seed(key.unwrap_or_default(), self.seed ^ u64::from(keyspace.0)) as u32
    }

    #[inline]
    fn is_for(&self, number: u32, keyspace: KeyspaceId, key: Option<&[u8]>) -> bool {
        let edit = self.edit(number);
        edit.keyspace() == keyspace && edit.key() == key
    }

    fn place(&self, number: u32) -> &OnceLock<Entry> {
        let (chunk, place) = locate(number);
        &self.chunks[chunk].get().expect("a chunk is made before its numbers are given out")[place]
    }

    fn entry(&self, number: u32) -> &Entry {
        self.place(number).get().expect("an entry is stored before its number is given out")
    }

    #[inline]
    fn edit(&self, number: u32) -> Edit<'_> {
        let Entry { commit, offset, .. } = self.entry(number);
        Edit::decode(&mut Decoder(&commit[*offset..])).expect("it was decoded when it was added")
    }

    /// The edit of this number, which must be no erasure.
    fn change(&self, number: u32) -> Change<'_> {
        let Entry { commit, offset, .. } = self.entry(number);
        Change::decode(&mut Decoder(&commit[*offset..])).expect("it was decoded when it was added")
    }
}

impl Erased {
    /// Whether it hides the change of this number, which is to `key`.
    fn hides(&self, key: &[u8], number: u32) -> bool {
        self.latest.get(key) > number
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
