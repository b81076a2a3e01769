//! Works out what a memtable does to each tree, and whether its changes go inline or to a new run.

use super::core::Core;
use super::inlining::Budget;
use crate::error::Result;
use crate::segment::{Cursor, Direction};
use crate::store::Discard;
use crate::store::change::{Change, KeyspaceId};
use crate::store::disk::KeyspaceEntry;
use crate::store::memtable::Memtable;
use crate::store::span::Span;
use crate::store::span_map::SpanMap;
use crate::store::tree::{CheckedRuns, DoesNotFit, FileId, Inline, Layers, Merge, Part, RunCursor};
use crate::store::tree::{Flaw, SegmentEntry, Tree, Version};
use std::sync::Arc;

/// So many tombstones with no record between them are erased as one span.
const LONG_STRETCH: usize = 64;

/// What a flush does besides storing the memtable.
#[derive(Clone, Copy, PartialEq)]
pub enum Besides {
    Nothing,
    /// It leaves this keyspace no inline changes.
    Evict(KeyspaceId),
    /// It leaves none in any keyspace that has runs.
    EvictOverRuns,
    /// It drops the inline tombstones that hide nothing.
    Tidy,
    /// It drops every record of this keyspace, those in the memtable included.
    Clear(KeyspaceId),
}

impl Besides {
    fn evicts(self, keyspace: KeyspaceId, tree: &Tree) -> bool {
        self == Besides::Evict(keyspace) || self == Besides::EvictOverRuns && !tree.runs.is_empty()
    }

    /// Whether it changes a tree's inline changes even if the memtable does not.
    fn changes(self, keyspace: KeyspaceId, tree: &Tree, seed: u64) -> bool {
        let has_idle_tombstone = || {
            let mut runs = CheckedRuns::new(&tree.runs, seed);
            Change::all_of(tree.inline_changes())
                .any(|it| it.value.is_none() && !runs.may_know(it.key))
        };
        tree.inline.is_some()
            && (self.evicts(keyspace, tree) || self == Besides::Tidy && has_idle_tombstone())
    }

    /// Whether it calls for a flush even if the memtable is empty.
    pub fn has_work_in(self, Version { trees, seed, .. }: &Version) -> bool {
        trees.iter().any(|(&id, tree)| self == Besides::Clear(id) || self.changes(id, tree, *seed))
    }
}

/// What becomes of one tree.
pub struct Placement {
    pub keyspace: KeyspaceId,
    /// Its inline changes, unless they must go to a new run.
    pub inline: Result<Option<Arc<Inline>>, DoesNotFit>,
    /// What is erased in the runs that it has.
    erased: SpanMap,
    /// The parts whose gaps go with that.
    freed: Vec<FileId>,
}

impl Placement {
    /// Whether a tombstone may hide something in the runs of `tree`.
    pub fn keeps_tombstone(&self, tree: &Tree, key: &[u8]) -> bool {
        !tree.runs.is_empty() && !self.erased.holds(key)
    }

    /// Edits the keyspace's entry. The `new_run` has the changes, if they did not fit inline.
    pub fn apply(self, entry: &mut KeyspaceEntry, new_run: Vec<SegmentEntry>) {
        entry.inline = self.inline.unwrap_or(None);
        entry.erase(&self.erased);
        self.freed.into_iter().for_each(|file| entry.mark(file, Flaw::None));
        entry.put_on_top(new_run);
    }
}

/// What becomes of each tree that `memtable` changes, or that `besides` does. Scans have left their
/// notes of dead spans in the memtable that is `scanned`.
pub fn place(
    core: &Core,
    version: &Version,
    [memtable, scanned]: [&Arc<Memtable>; 2],
    besides: Besides,
) -> Result<Vec<Placement>> {
    let (mut budget, seed) = (Budget::new(core, &version.trees), version.seed);
    let mut all = Vec::new();
    for (&keyspace, tree) in &*version.trees {
        let is_changed = !Layers::whole(keyspace).over(memtable, memtable.len())?.is_empty();
        if besides == Besides::Clear(keyspace)
            || !is_changed && !besides.changes(keyspace, tree, seed)
        {
            continue;
        }
        let erased = memtable.erased(memtable.len(), keyspace).map(|it| it.spans.clone());
        let mut erased = erased.unwrap_or_default();
        let freed = tree.parts().filter(|part| loses_its_gaps(part, &erased));
        let freed = freed.map(|part| part.file).collect();
        if !tree.runs.is_empty() && !tree.has_many_spans() {
            for noted in scanned.dead_spans(scanned.len(), keyspace).spans() {
                erased.extend(long_stretches(noted, memtable, (keyspace, tree), seed)?);
            }
        }
        let mut placement = Placement { keyspace, inline: Err(DoesNotFit), erased, freed };
        if !besides.evicts(keyspace, tree) {
            let mut runs = CheckedRuns::new(&tree.runs, seed);
            let keeps = |key: &[u8]| {
                placement.keeps_tombstone(tree, key)
                    && (besides != Besides::Tidy || runs.may_know(key))
            };
            let changes = changes_of(memtable, keyspace, tree)?;
            placement.inline =
                budget.gather((keyspace, tree.inline_changes().len()), changes, keeps);
        }
        all.push(placement);
    }
    Ok(all)
}

/// The changes that `memtable` has for a tree, over its inline ones.
pub fn changes_of(memtable: &Arc<Memtable>, keyspace: KeyspaceId, tree: &Tree) -> Result<Merge> {
    Ok(Layers::whole(keyspace).over(memtable, memtable.len())?.over_inline(&tree.inline)?.changes())
}

/// Whether `part` is known to have gaps, and has none outside what is `erased`.
fn loses_its_gaps(part: &Part, erased: &SpanMap) -> bool {
    let rest = || RunCursor::of_part(part.clone()).without(vec![erased.clone()]).checked();
    part.is_given_up() && erased.meets(&part.extent()) && rest().holes().next().is_none()
}

/// The long stretches of tombstones in a span that scans have `noted` as dead. Those scans trusted
/// checksums, and an erasure is for good, so this one goes by the hash trees.
fn long_stretches(
    noted: Span,
    memtable: &Arc<Memtable>,
    (keyspace, tree): (KeyspaceId, &Tree),
    seed: u64,
) -> Result<Vec<Span>> {
    let range = noted.to_range();
    let layers =
        Layers::new(keyspace, &range, Direction::Forward).over(memtable, memtable.len())?;
    let mut changes = layers
        .over_inline(&tree.inline)?
        .merge(&tree.runs, seed)
        .showing_spans()
        .for_rewrite(Discard::Nothing);
    let (mut long, mut stretch, mut tombstones) = (Vec::new(), noted, 0);
    while let Ok(has_more) = changes.advance() {
        if has_more && changes.value().is_none() {
            tombstones += 1;
            continue;
        }
        let key = has_more.then(|| changes.key());
        if std::mem::take(&mut tombstones) >= LONG_STRETCH {
            let end = key.map(Vec::from).or(stretch.end.clone());
            long.push(Span { start: stretch.start.clone(), end });
        }
        let Some(key) = key else { break };
        stretch.start = [key, &[0]].concat();
    }
    Ok(long)
}
