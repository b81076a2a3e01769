//! The memtables and inline changes that lie over a keyspace's runs, as one scan sees them.

use super::merge::Source;
use super::{Inline, Merge, Run, RunCursor};
use crate::error::Result;
use crate::segment::{Direction, KeyRange};
use crate::store::change::KeyspaceId;
use crate::store::memtable::{Memtable, MemtableCursor};
use crate::store::span_map::SpanMap;
use std::sync::Arc;

/// It is built from the newest down.
pub struct Layers<'a> {
    pub(super) keyspace: KeyspaceId,
    pub(super) range: &'a KeyRange,
    pub(super) direction: Direction,
    pub(super) cursors: Vec<MemtableCursor>,
    /// What those so far erase in all that comes under them.
    pub(super) erased: Vec<SpanMap>,
}

impl<'a> Layers<'a> {
    pub fn new(keyspace: KeyspaceId, range: &'a KeyRange, direction: Direction) -> Layers<'a> {
        Layers { keyspace, range, direction, cursors: Vec::new(), erased: Vec::new() }
    }

    /// For all of a keyspace, in ascending order.
    pub fn whole(keyspace: KeyspaceId) -> Layers<'static> {
        Layers::new(keyspace, KeyRange::ALL, Direction::Forward)
    }

    /// Whether they neither change nor erase anything.
    pub fn is_empty(&self) -> bool {
        self.cursors.is_empty() && self.erased.is_empty()
    }

    /// Adds the first `len` changes of an older memtable.
    pub fn over(mut self, memtable: &Arc<Memtable>, len: u32) -> Result<Layers<'a>> {
        let Layers { keyspace, range, direction, .. } = self;
        self.cursors.extend(memtable.cursors(len, keyspace, range, direction, &self.erased)?);
        self.erased.extend(memtable.erased(len, keyspace).map(|erased| erased.spans.clone()));
        Ok(self)
    }

    pub fn over_inline(self, inline: &Option<Arc<Inline>>) -> Result<Layers<'a>> {
        match inline {
            Some(inline) => self.over(inline.table(), inline.table().len()),
            None => Ok(self),
        }
    }

    /// Their changes alone.
    pub fn changes(self) -> Merge {
        // The seed is only for runs.
        self.merge(&[], 0)
    }

    /// Their changes over `runs`, which are newest first, and whose segments have this `seed`.
    pub fn merge(self, runs: &[Run], seed: u64) -> Merge {
        let Layers { range, direction, cursors, erased, .. } = self;
        let cursor = |run| RunCursor::new(run, range, direction).without(erased.clone()).into();
        let runs = runs.iter().map(cursor).map(Source::Disk);
        Merge::new(cursors.into_iter().map(Source::Memory).chain(runs).collect(), direction, seed)
    }
}
