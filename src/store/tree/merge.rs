//! Memtables and runs as one ordered stream, in which the newest record of each key wins.
//!
//! Each memtable cursor or run is a "source" here. A hole in one may hide newer records than the
//! older sources hold. So their records in its range are held back (left out of the stream), unless
//! the damaged segment's membership blocks rule the key out.

use super::live_scan::LiveScan;
use super::{Hole, RunCursor};
use crate::error::Result;
use crate::segment::{Cursor, Direction, KeyHash, KeyRange, Reader};
use crate::store::Discard;
use crate::store::memtable::MemtableCursor;
use std::cmp::Ordering;
use std::collections::VecDeque;
use std::ops::Bound;
use std::sync::Arc;

pub(super) enum Source {
    Memory(MemtableCursor),
    Disk(Box<RunCursor>),
    /// All that is committed, under a transaction's changes.
    Committed(Box<LiveScan>),
}

impl Source {
    #[inline]
    fn key(&self) -> &[u8] {
        match self {
            Source::Memory(cursor) => cursor.change().key,
            Source::Disk(cursor) => cursor.key(),
            Source::Committed(scan) => scan.key(),
        }
    }

    fn skip_to(&mut self, edge: &[u8]) {
        match self {
            Source::Memory(cursor) => cursor.skip_to(edge),
            Source::Disk(cursor) => cursor.skip_to(edge),
            Source::Committed(scan) => _ = scan.merge.skip_to(Some(edge)),
        }
    }
}

/// The keys of a hole in `source`. What older sources have for them may be out of date.
struct Shadow {
    source: usize,
    keys: KeyRange,
    reader: Option<Arc<Reader>>,
}

pub struct Merge {
    /// Newest first.
    sources: Vec<Source>,
    direction: Direction,
    seed: u64,
    /// The sources that stand on a record, by key and then by age. The first is the current one.
    queue: Vec<usize>,
    state: State,
    /// Holes that a source has passed and the merge has yet to reach, in the order of the scan.
    holes: VecDeque<Box<Hole>>,
    shadows: Vec<Shadow>,
    casts_shadows: bool,
    held_back: u64,
    /// The sources before this one only hide records.
    first_shown: usize,
}

enum State {
    Unstarted,
    /// The first of the queue has not been given out yet.
    Fresh,
    Spent,
}

impl Merge {
    /// Merges `sources`, which are newest first. Their segments have this `seed`.
    pub(super) fn new(sources: Vec<Source>, direction: Direction, seed: u64) -> Merge {
        Merge {
            sources,
            direction,
            seed,
            queue: Vec::new(),
            state: State::Unstarted,
            holes: VecDeque::new(),
            shadows: Vec::new(),
            casts_shadows: true,
            held_back: 0,
            first_shown: 0,
        }
    }

    /// Readies the merge for records that will get a new id. They are checked against their hash
    /// trees, unless lost ones are to be discarded: the caller has then chosen each part's reader.
    pub fn for_rewrite(mut self, discard: Discard) -> Merge {
        self.casts_shadows = discard != Discard::KeepOlder;
        for source in &mut self.sources {
            if let Source::Disk(cursor) = source {
                cursor.is_checked = discard == Discard::Nothing;
            }
        }
        self
    }

    /// Has it give a tombstone for each erased span that a run passes. Passing many of those takes time
    /// as tombstones do, and can be spared in the same way.
    pub fn showing_spans(mut self) -> Merge {
        for source in &mut self.sources {
            if let Source::Disk(cursor) = source {
                cursor.shows_spans = true;
            }
        }
        self
    }

    /// Has it give only what is left of its oldest so many `runs`.
    pub fn showing_oldest(self, runs: usize) -> Merge {
        Merge { first_shown: self.sources.len() - runs, ..self }
    }

    /// The values that have been held back so far.
    pub fn held_back(&self) -> u64 {
        self.held_back
    }

    /// Moves to the next key. After a hole, the next call goes on past it.
    #[inline]
    pub fn step(&mut self) -> Result<bool, Box<Hole>> {
        loop {
            match self.state {
                State::Spent => self.leave_key(),
                State::Unstarted => (0..self.sources.len()).for_each(|source| self.enqueue(source)),
                State::Fresh => {}
            }
            if let Some(hole) = self.reached_hole() {
                self.state = State::Fresh;
                return Err(hole);
            }
            self.state = State::Spent;
            let Some(&source) = self.queue.first() else { return Ok(false) };
            if source < self.first_shown {
                continue;
            } else if self.shadows.is_empty() || !self.is_in_shadow(source) {
                return Ok(true);
            }
            self.held_back += u64::from(self.value().is_some());
        }
    }

    /// Leaves out the keys from the current one up to `edge`, or with no edge all the rest. It does
    /// nothing if a source has passed a hole, which it might then give twice. It says which it did.
    pub(super) fn skip_to(&mut self, edge: Option<&[u8]>) -> bool {
        if self.has_passed_hole() {
            return false;
        }
        let is_forward = self.direction == Direction::Forward;
        let is_behind = |&source: &usize| {
            edge.is_none_or(|edge| (self.sources[source].key() < edge) == is_forward)
        };
        let behind = self.queue.partition_point(is_behind);
        for source in Vec::from_iter(self.queue.drain(..behind)) {
            if let Some(edge) = edge {
                self.sources[source].skip_to(edge);
                self.enqueue(source);
            }
        }
        if behind > 0 {
            self.state = State::Fresh;
        }
        true
    }

    fn has_passed_hole(&self) -> bool {
        let has_within =
            |it: &Source| matches!(it, Source::Committed(scan) if scan.merge.has_passed_hole());
        !self.holes.is_empty() || !self.shadows.is_empty() || self.sources.iter().any(has_within)
    }

    /// Moves every source that stands on the current key.
    #[inline]
    fn leave_key(&mut self) {
        while let Some(&older) = self.queue.get(1)
            && self.sources[older].key() == self.key()
        {
            self.queue.remove(1);
            self.enqueue(older);
        }
        if !self.queue.is_empty() {
            let current = self.queue.remove(0);
            self.enqueue(current);
        }
    }

    /// Moves a source to its next record, and gives it its place in the queue.
    #[inline]
    fn enqueue(&mut self, source: usize) {
        loop {
            let stepped = match &mut self.sources[source] {
                Source::Memory(cursor) => Ok(cursor.advance()),
                Source::Disk(cursor) => cursor.step(),
                Source::Committed(scan) => scan.step(),
            };
            match stepped {
                Ok(true) => break,
                Ok(false) => return,
                Err(hole) => self.note(source, hole),
            }
        }
        let key = self.sources[source].key();
        let comes_first = |&&other: &&usize| {
            self.in_scan_order(self.sources[other].key(), key).then(other.cmp(&source)).is_lt()
        };
        let place = self.queue.iter().take_while(comes_first).count();
        self.queue.insert(place, source);
    }

    #[inline]
    fn in_scan_order(&self, a: &[u8], b: &[u8]) -> Ordering {
        match self.direction {
            Direction::Forward => a.cmp(b),
            Direction::Backward => b.cmp(a),
        }
    }

    /// The bounds of `keys` in the order in which the scan meets them.
    fn edges<'a>(&self, keys: &'a KeyRange) -> [&'a Bound<Vec<u8>>; 2] {
        match self.direction {
            Direction::Forward => [&keys.start, &keys.end],
            Direction::Backward => [&keys.end, &keys.start],
        }
    }

    /// Whether `key` is at or past the near edge of `hole`.
    fn reaches(&self, key: &[u8], hole: &Hole) -> bool {
        match self.edges(&hole.keys)[0] {
            Bound::Included(edge) => self.in_scan_order(key, edge).is_ge(),
            Bound::Excluded(edge) => self.in_scan_order(key, edge).is_gt(),
            Bound::Unbounded => true,
        }
    }

    #[cold]
    fn note(&mut self, source: usize, hole: Box<Hole>) {
        if self.casts_shadows {
            let keys = hole.keys.clone();
            let reader = hole.part.reader.clone().ok();
            self.shadows.push(Shadow { source, keys, reader });
        }
        let place = match self.edges(&hole.keys)[0] {
            Bound::Included(edge) | Bound::Excluded(edge) => {
                self.holes.partition_point(|earlier| self.reaches(edge, earlier))
            }
            Bound::Unbounded => 0,
        };
        self.holes.insert(place, hole);
    }

    #[inline]
    fn reached_hole(&mut self) -> Option<Box<Hole>> {
        let next = self.holes.front()?;
        (self.queue.is_empty() || self.reaches(self.key(), next)).then(|| self.holes.pop_front())?
    }

    #[cold]
    fn is_in_shadow(&mut self, source: usize) -> bool {
        let mut shadows = std::mem::take(&mut self.shadows);
        let key = self.key();
        shadows.retain(|shadow| match self.edges(&shadow.keys)[1] {
            Bound::Included(edge) | Bound::Excluded(edge) => self.in_scan_order(key, edge).is_le(),
            Bound::Unbounded => true,
        });
        let may_hold = |reader: &Arc<Reader>| reader.may_contain(KeyHash::new(key, self.seed));
        let in_shadow = shadows.iter().any(|shadow| {
            shadow.source < source
                && shadow.keys.contains(key)
                && shadow.reader.as_ref().is_none_or(may_hold)
        });
        self.shadows = shadows;
        in_shadow
    }
}

impl Cursor for Merge {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.step().map_err(|hole| hole.error)
    }

    #[inline]
    fn key(&self) -> &[u8] {
        self.queue.first().map_or(&[], |&source| self.sources[source].key())
    }

    #[inline]
    fn value(&self) -> Option<&[u8]> {
        match &self.sources[*self.queue.first()?] {
            Source::Memory(cursor) => cursor.change().value,
            Source::Disk(cursor) => cursor.value(),
            Source::Committed(scan) => scan.value(),
        }
    }
}
