//! Merging runs.
//!
//! No merge crosses a segment with unreadable records. That run stays where it is, with its
//! membership blocks, and the runs on either side are merged among themselves. So a loss never
//! becomes an absence, and if the file is put back, nothing has been lost at all.

use super::core::Core;
use super::progress::Meter;
use super::reserve::{Reservation, Reserved};
use crate::error::{Error, Result};
use crate::page::Format;
use crate::segment::{Direction, KeyRange, Progress};
use crate::store::Discard;
use crate::store::change::KeyspaceId;
use crate::store::tree::{
    self, DiscardPolicy, Hole, MOST_RUNS, Merge, Part, Run, STALL_RUNS, Tree,
};
use std::ops::Range;
use std::sync::Arc;

pub struct Compactor {
    core: Arc<Core>,
    reserved: Reserved,
}

/// How a merge ended, if it did not fail.
pub enum Merged {
    /// With this many older values discarded.
    Done(u64),
    /// Nothing changed, since the run at this place in the reservation has lost records.
    Blocked(usize, Error),
}

impl Compactor {
    pub(super) fn new(core: Arc<Core>) -> Compactor {
        Compactor { core, reserved: Reserved::default() }
    }

    /// Reserves a merge that is due and that `is_wanted`, in the tree with the most runs first.
    fn reserve_due(&self, is_wanted: impl Fn(&Tree, &[Run]) -> bool) -> Option<Reservation<'_>> {
        let least_bytes = self.core.options.memtable_bytes as u64 / 256;
        self.core
            .options
            .auto_compact
            .then(|| self.reserved.due(&self.core.versions, least_bytes, is_wanted))?
    }

    /// Waits until it can reserve all of a tree, unless the keyspace is gone.
    pub(super) fn reserve_tree(&self, keyspace: KeyspaceId) -> Option<Reservation<'_>> {
        self.reserved.tree(&self.core.versions, keyspace)
    }

    /// Does one merge that is due, and says whether there was one.
    pub(super) fn merge_due(&self) -> Result<bool> {
        let Some(inputs) = self.reserve_due(|_, _| true) else {
            return Ok(false);
        };
        self.merge_quietly(&inputs, false).map(|()| true)
    }

    /// Does the merges that are due and are quick, or that cannot be put off. A process that opens
    /// the store for one write never leaves time for those of the background.
    pub(super) fn merge_before_closing(&self) -> Result<()> {
        let quick = 2 * self.core.options.memtable_bytes as u64;
        while let Some(inputs) = self
            .reserve_due(|tree, runs| tree.runs.len() > MOST_RUNS || tree::raw_bytes(runs) <= quick)
        {
            self.merge_quietly(&inputs, true)?;
        }
        Ok(())
    }

    /// Back-pressure: merges, or waits for merges, while a tree has too many runs.
    pub(super) fn stall_writes(&self) -> Result<()> {
        let is_crowded = || {
            self.core
                .versions
                .current
                .load()
                .trees
                .values()
                .any(|tree| tree.runs.len() >= STALL_RUNS)
        };
        while self.core.options.auto_compact
            && is_crowded()
            && (self.merge_due()? || self.reserved.wait_for_release())
        {
            self.core.counters.stalls.add(1);
        }
        Ok(())
    }

    fn merge_quietly(&self, inputs: &Reservation, outlasts_close: bool) -> Result<()> {
        let silent = Progress::default();
        let meter = Meter::new(&self.core.gate, &silent, "compacting", 0);
        let mut meter = if outlasts_close { meter.outlasting_close() } else { meter };
        self.merge(inputs, 0..inputs.runs.len(), &DiscardPolicy::default(), &mut meter).map(drop)
    }

    /// Makes each keyspace one clean run, or as few as its losses allow.
    pub(super) fn compact_all(&self, progress: &Progress) -> Result<()> {
        let trees = self.core.versions.current.load().trees.clone();
        let total =
            trees.values().map(|tree| tree::raw_bytes(&tree.runs)).fold(0, u64::saturating_add);
        let keyspaces: Vec<_> = trees.keys().copied().collect();
        drop(trees);
        let (mut meter, mut loss) =
            (Meter::new(&self.core.gate, progress, "compacting", total), None);
        for inputs in keyspaces.into_iter().filter_map(|keyspace| self.reserve_tree(keyspace)) {
            let mut spans = Vec::from_iter(Some(0..inputs.runs.len()));
            while let Some(span) = spans.pop() {
                if !span.is_empty()
                    && !self.is_compact(&inputs, &span)
                    && let Merged::Blocked(place, error) =
                        self.merge(&inputs, span.clone(), &DiscardPolicy::default(), &mut meter)?
                {
                    spans.extend([span.start..place, place + 1..span.end]);
                    loss = Some(error);
                }
            }
        }
        loss.map_or(Ok(()), Err)
    }

    /// Whether rewriting these runs would gain nothing.
    fn is_compact(&self, inputs: &Reservation, span: &Range<usize>) -> bool {
        let (is_bottom, profile) = (span.end == inputs.runs.len(), self.core.versions.profile);
        let is_clean = |part: &Part| {
            (part.tombstones == 0 || !is_bottom)
                && !part.has_gap
                && part.reader.as_ref().is_ok_and(|reader| {
                    (reader.info().profile, reader.format()) == (profile, Format::NEWEST)
                        && reader
                            .verify(&Progress::default())
                            .is_ok_and(|report| report.is_healthy())
                })
        };
        matches!(&inputs.runs[span.clone()], [run] if run.parts().iter().all(is_clean))
    }

    /// Replaces some of the reserved runs with one.
    pub(super) fn merge(
        &self,
        inputs: &Reservation,
        span: Range<usize>,
        policy: &DiscardPolicy,
        meter: &mut Meter,
    ) -> Result<Merged> {
        let (runs, discard) = (&inputs.runs[span.clone()], policy.discard);
        let blocked = |part: &Part, error| {
            let place = runs.iter().take_while(|run| !run.holds(part.file)).count();
            Merged::Blocked(span.start + place, error)
        };
        for part in runs.iter().flat_map(|run| run.parts()) {
            if let (Err(error), Discard::Nothing) = (part.reader(), discard) {
                return Ok(blocked(part, error));
            }
        }
        self.core.versions.rewrite_if_dirty()?;
        let seed = self.core.versions.current.load().seed;
        let mut records = Merge::new(Vec::new(), runs, &KeyRange::all(), Direction::Forward, seed);
        records.apply(discard);
        let overlaps = self.core.options.threads && inputs.is_manual;
        let mut writer =
            self.core.versions.run_writer(tree::raw_bytes(runs), true).overlapping(overlaps);
        let keep_tombstones = !(inputs.is_bottom && span.end == inputs.runs.len());
        let mut holed = None;
        let on_hole = |hole: Hole| {
            holed = Some(hole.part.clone());
            policy.allow(hole)
        };
        let copied = writer.copy(&mut records, keep_tombstones, on_hole, |bytes| meter.add(bytes));
        match (copied, holed) {
            (Err(error), Some(part)) if discard == Discard::Nothing && error.is_data_loss() => {
                drop(writer);
                tracing::error!(%error, "compaction will go round a segment with lost records");
                if !part.has_gap {
                    let marked = Part { has_gap: true, ..part.clone() };
                    self.core.versions.replace_part(inputs.keyspace, part.file, marked, None)?;
                }
                return Ok(blocked(&part, error));
            }
            (copied, _) => copied?,
        }

        let new_run = writer.finish()?.open()?;
        let merged = new_run.run();
        self.core.versions.edit_with([new_run], |manifest| {
            if let Some(tree) = manifest.trees.get_mut(&inputs.keyspace) {
                let start = tree.runs.iter().take_while(|run| run.id() != runs[0].id()).count();
                let replaced: Vec<_> =
                    tree.runs.splice(start..start + runs.len(), merged).collect();
                debug_assert!(replaced.iter().map(Run::id).eq(runs.iter().map(Run::id)));
            }
        })?;
        self.core.counters.compactions.add(1);
        tracing::debug!(store = %self.core.gate.path.display(), runs = runs.len(), "compacted");
        Ok(Merged::Done(records.held_back()))
    }
}
