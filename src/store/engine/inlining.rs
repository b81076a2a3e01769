//! Decides which changes the manifest holds itself. A segment takes 224 KiB and five files however
//! little is in it, so a keyspace gets one only when it has enough changes.

use super::core::Core;
use crate::error::Result;
use crate::segment::{Direction, KeyRange};
use crate::store::change::KeyspaceId;
use crate::store::memtable::{Memtable, MemtableCursor};
use crate::store::tree::{self, DoesNotFit, Inline, LEAST_DEAD_BYTES, Merge, Tree, Trees, Version};
use std::sync::Arc;

/// The manifest is written whole at every edit, so all keyspaces together get this much.
const MOST_BYTES_IN_ALL: usize = 128 << 10;

/// Inline changes may hide one part in this many of a tree. No merge sees them, so what they hide
/// stays on the disk.
const HIDDEN_ONE_IN: u64 = 8;

/// What a flush does besides storing the memtable.
#[derive(Clone, Copy, PartialEq)]
pub enum Besides {
    Nothing,
    /// It leaves this keyspace no inline changes.
    Evict(KeyspaceId),
    /// It leaves none in any keyspace where they may hide records from a merge.
    EvictOverRuns,
    /// It drops every record of this keyspace, those in the memtable included.
    Clear(KeyspaceId),
}

impl Besides {
    fn evicts(self, keyspace: KeyspaceId, tree: &Tree) -> bool {
        self == Besides::Evict(keyspace) || self == Besides::EvictOverRuns && !tree.runs.is_empty()
    }

    /// Whether it calls for a flush even if the memtable is empty.
    pub fn has_work_in(self, trees: &Trees) -> bool {
        trees.iter().any(|(&id, tree)| {
            self == Besides::Clear(id) || tree.inline.is_some() && self.evicts(id, tree)
        })
    }
}

/// What one tree's inline changes become, unless they must go to a new run.
pub type Placed = Result<Option<Arc<Inline>>, DoesNotFit>;

/// The room that a manifest has left for inline changes.
pub struct Budget {
    each: usize,
    taken: usize,
}

impl Budget {
    pub fn new(core: &Core, taken: usize) -> Budget {
        Budget { each: core.options.inline_bytes, taken }
    }

    /// Takes room for all of `records`, if there is enough.
    pub fn gather(
        &mut self,
        keyspace: KeyspaceId,
        records: Merge,
        keep_tombstones: bool,
    ) -> Placed {
        let most = self.each.min(MOST_BYTES_IN_ALL.saturating_sub(self.taken));
        let inline = Inline::gather(keyspace, records, keep_tombstones, most)?;
        self.taken += inline.as_ref().map_or(0, |inline| inline.changes.len());
        Ok(inline)
    }
}

/// Where the changes go, for each tree that `memtable` changes or that is to lose its inline ones.
pub fn place(
    core: &Core,
    version: &Version,
    memtable: &Arc<Memtable>,
    besides: Besides,
) -> Result<Vec<(KeyspaceId, Placed)>> {
    let mut budget = Budget::new(core, tree::inline_bytes(&version.trees));
    let mut all = Vec::new();
    for (&keyspace, tree) in &*version.trees {
        let newest = cursors_of(memtable, keyspace)?;
        let is_evicted = besides.evicts(keyspace, tree);
        if besides == Besides::Clear(keyspace)
            || newest.is_empty() && !(is_evicted && tree.inline.is_some())
        {
            continue;
        }
        budget.taken -= tree.inline_changes().len();
        let placed = match is_evicted {
            true => Err(DoesNotFit),
            false => budget.gather(
                keyspace,
                changes_of(memtable, keyspace, tree)?,
                !tree.runs.is_empty(),
            ),
        };
        all.push(match &placed {
            Ok(Some(inline)) if hides_much(inline, newest, tree, version.seed) => {
                (keyspace, Err(DoesNotFit))
            }
            _ => (keyspace, placed),
        });
    }
    Ok(all)
}

/// Whether `inline` hides so much of the tree's runs that a merge should reclaim it. That is news only
/// if one of the `newest` changes may hide something.
fn hides_much(inline: &Inline, newest: Vec<MemtableCursor>, tree: &Tree, seed: u64) -> bool {
    let hides_any = |mut cursor: MemtableCursor| {
        let next =
            || cursor.advance().then(|| tree::may_know(&tree.runs, cursor.change().key, seed));
        std::iter::from_fn(next).any(|is_known| is_known)
    };
    let bytes = tree::raw_bytes(&tree.runs);
    let most = LEAST_DEAD_BYTES.max(bytes / HIDDEN_ONE_IN);
    bytes >= most
        && newest.into_iter().any(hides_any)
        && tree::bytes_under(&tree.runs, |key| inline.get(key).is_some()) >= most
}

fn cursors_of(memtable: &Arc<Memtable>, keyspace: KeyspaceId) -> Result<Vec<MemtableCursor>> {
    memtable.cursors(memtable.len(), keyspace, &KeyRange::all(), Direction::Forward)
}

/// The changes that `memtable` has for a tree, over its inline ones.
pub fn changes_of(memtable: &Arc<Memtable>, keyspace: KeyspaceId, tree: &Tree) -> Result<Merge> {
    let all = KeyRange::all();
    let mut memory = cursors_of(memtable, keyspace)?;
    if let Some(inline) = &tree.inline {
        memory.extend(inline.cursors(&all, Direction::Forward)?);
    }
    // The seed is only for runs.
    Ok(Merge::new(memory, &[], &all, Direction::Forward, 0))
}
