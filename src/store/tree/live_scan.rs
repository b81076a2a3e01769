//! A scan that gives no tombstones, and passes each long stretch of them only once.

use super::{Hole, Merge};
use crate::error::Result;
use crate::segment::{Cursor, Direction, KeyRange};
use crate::store::change::KeyspaceId;
use crate::store::memtable::Memtable;
use crate::store::span::Span;
use crate::store::span_map::SpanMap;
use std::sync::Arc;

/// What a jump over a dead span costs, in steps over a tombstone.
const JUMP_COST: usize = 8;

/// A stretch that has cost this much is noted, so that the next scan need not pass it.
const WORTH_NOTING: usize = 16;

/// What a memtable remembers of the dead spans under its first `len` changes.
pub(super) struct Notes {
    memtable: Arc<Memtable>,
    len: u32,
    keyspace: KeyspaceId,
    known: SpanMap,
    /// What a transaction over the memtable erases. That is dead only for the transaction, so this
    /// scan gives its tombstones, for the one over it to note.
    uncommitted: SpanMap,
}

impl Notes {
    pub fn of(memtable: &Arc<Memtable>, len: u32, keyspace: KeyspaceId) -> Notes {
        let (known, uncommitted) = (memtable.dead_spans(len, keyspace), SpanMap::default());
        Notes { memtable: memtable.clone(), len, keyspace, known, uncommitted }
    }

    pub fn under(self, uncommitted: SpanMap) -> Notes {
        Notes { uncommitted, ..self }
    }

    /// `range` without the dead span that a scan of it starts in, if there is one.
    pub fn past_start(&self, range: &KeyRange, direction: Direction) -> Option<KeyRange> {
        let mut rest = (!self.known.is_empty()).then(|| Span::of(range))?;
        let (is_dead, edge) = self.known.entering(&rest, direction);
        rest.skip_to(edge, direction);
        (is_dead != 0).then(|| rest.to_range())
    }
}

pub struct LiveScan {
    pub(super) merge: Merge,
    direction: Direction,
    notes: Notes,
    range: KeyRange,
    /// Until it has given a record: what it has cost to start.
    start_cost: Option<usize>,
    /// After a hole, tombstones no longer show that nothing lies between them.
    has_met_hole: bool,
    /// The first and the last tombstone of the stretch that is being passed.
    ends: [Vec<u8>; 2],
}

impl LiveScan {
    /// A scan of `range`. If it `has_jumped`, the merge starts past the first dead span.
    pub(super) fn new(
        merge: Merge,
        notes: Notes,
        (range, direction): (&KeyRange, Direction),
        has_jumped: bool,
    ) -> LiveScan {
        let start_cost = Some(if has_jumped { JUMP_COST } else { 0 });
        let (range, ends) = (range.clone(), Default::default());
        LiveScan { merge, direction, notes, range, start_cost, has_met_hole: false, ends }
    }

    /// Moves to the next record. After a hole, the next call goes on past it.
    #[inline]
    pub(super) fn step(&mut self) -> Result<bool, Box<Hole>> {
        let stepped = match self.merge.step() {
            Ok(true) if self.is_on_tombstone() => self.pass_tombstones(),
            stepped => stepped,
        };
        self.start_cost = None;
        self.has_met_hole |= stepped.is_err();
        stepped
    }

    #[inline]
    fn is_on_tombstone(&self) -> bool {
        self.merge.value().is_none() && !self.notes.uncommitted.holds(self.merge.key())
    }

    #[inline(never)]
    fn pass_tombstones(&mut self) -> Result<bool, Box<Hole>> {
        let mut cost = self.start_cost.unwrap_or(0);
        self.merge.key().clone_into(&mut self.ends[0]);
        let stepped = loop {
            self.merge.key().clone_into(&mut self.ends[1]);
            cost += 1;
            if let (1.., edge) = self.notes.known.around(&self.ends[1], self.direction) {
                cost += if self.merge.skip_to(edge) { JUMP_COST } else { 0 };
            }
            match self.merge.step() {
                Ok(true) if self.is_on_tombstone() => {}
                stepped => break stepped,
            }
        };
        if cost >= WORTH_NOTING && !self.has_met_hole {
            self.note_stretch(cost);
        }
        stepped
    }

    fn note_stretch(&self, cost: usize) {
        let [first, last] = &self.ends;
        let mut dead = Span::through(first.min(last), first.max(last));
        match (self.start_cost, self.direction) {
            (Some(_), Direction::Forward) => dead.start = Span::of(&self.range).start,
            (Some(_), Direction::Backward) => dead.end = Span::of(&self.range).end,
            (None, _) => {}
        }
        self.notes.memtable.note_dead(self.notes.len, self.notes.keyspace, &dead, cost);
    }
}

impl Cursor for LiveScan {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.step().map_err(|hole| hole.error)
    }

    #[inline]
    fn key(&self) -> &[u8] {
        self.merge.key()
    }

    #[inline]
    fn value(&self) -> Option<&[u8]> {
        self.merge.value()
    }
}
