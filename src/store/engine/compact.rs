//! Merging runs.
//!
//! No merge crosses a segment with unreadable records. That run stays where it is, with its
//! membership blocks, and the runs on either side are merged among themselves. So a loss never
//! becomes an absence, and if the file is put back, nothing has been lost at all.

use super::Engine;
use super::claims::Claim;
use super::progress::Meter;
use crate::error::{Error, Result};
use crate::segment::{Direction, KeyRange, Progress};
use crate::store::Discard;
use crate::store::disk::NewRun;
use crate::store::tree::{self, FileId, Hole, MOST_RUNS, Merge, Part, STALL_RUNS, Waiver};
use std::ops::Range;

/// How a merge ended, if it did not fail.
pub enum Merged {
    /// With this many older values discarded.
    Done(u64),
    /// Nothing changed, since the run at this place in the claim has lost records.
    Barred(usize, Error),
}

impl Engine {
    /// Does one merge that is due, and says whether there was one.
    pub(super) fn merge_due(&self) -> Result<bool> {
        let Some(claim) = self.claim_due(|_, _| self.options.auto_compact) else {
            return Ok(false);
        };
        self.merge_quietly(&claim, false).map(|()| true)
    }

    /// Does the merges that are due and are quick, or that cannot be put off. A process that opens
    /// the store for one write never leaves time for those of the background.
    pub(super) fn merge_before_closing(&self) -> Result<()> {
        let quick = 2 * self.options.memtable_bytes as u64;
        while let Some(claim) = self.claim_due(|tree, runs| {
            self.options.auto_compact
                && (tree.runs.len() > MOST_RUNS || tree::raw_bytes(runs) <= quick)
        }) {
            self.merge_quietly(&claim, true)?;
        }
        Ok(())
    }

    /// Back-pressure: merges, or waits for merges, while a tree has too many runs.
    pub(super) fn shed_runs(&self) -> Result<()> {
        let is_crowded =
            || self.version.load().trees.values().any(|tree| tree.runs.len() >= STALL_RUNS);
        while self.options.auto_compact
            && is_crowded()
            && (self.merge_due()? || self.await_release())
        {
            self.counters.stalls.add(1);
        }
        Ok(())
    }

    fn merge_quietly(&self, claim: &Claim, outlasts_close: bool) -> Result<()> {
        let silent = Progress::default();
        let meter = Meter::new(self, &silent, "compacting", 0);
        let mut meter = if outlasts_close { meter.outlasting_close() } else { meter };
        self.merge(claim, 0..claim.runs.len(), &Waiver::default(), &mut meter).map(drop)
    }

    /// Makes each keyspace one clean run, or as few as its losses allow.
    pub fn compact(&self, progress: &Progress) -> Result<()> {
        let _open = self.enter()?;
        self.flush_all(&mut self.writer.lock())?;
        let trees = self.version.load().trees.clone();
        let total =
            trees.values().map(|tree| tree::raw_bytes(&tree.runs)).fold(0, u64::saturating_add);
        let keyspaces: Vec<_> = trees.keys().copied().collect();
        drop(trees);
        let (mut meter, mut loss) = (Meter::new(self, progress, "compacting", total), None);
        for claim in keyspaces.into_iter().filter_map(|keyspace| self.claim_tree(keyspace)) {
            let mut spans = Vec::from_iter(Some(0..claim.runs.len()));
            while let Some(span) = spans.pop() {
                if !span.is_empty()
                    && !self.is_compact(&claim, &span)
                    && let Merged::Barred(place, error) =
                        self.merge(&claim, span.clone(), &Waiver::default(), &mut meter)?
                {
                    spans.extend([span.start..place, place + 1..span.end]);
                    loss = Some(error);
                }
            }
        }
        loss.map_or(Ok(()), Err)
    }

    /// Whether rewriting these runs would gain nothing.
    fn is_compact(&self, claim: &Claim, span: &Range<usize>) -> bool {
        let (is_bottom, profile) = (span.end == claim.runs.len(), self.profile);
        let is_clean = |part: &Part| {
            (part.tombstones == 0 || !is_bottom)
                && !part.has_gap
                && part.reader.as_ref().is_ok_and(|reader| {
                    reader.info().profile == profile
                        && reader
                            .verify(&Progress::default())
                            .is_ok_and(|report| report.is_healthy())
                })
        };
        matches!(&claim.runs[span.clone()], [run] if run.parts().iter().all(is_clean))
    }

    /// Replaces some of a claim's runs with one.
    pub(super) fn merge(
        &self,
        claim: &Claim,
        span: Range<usize>,
        waiver: &Waiver,
        meter: &mut Meter,
    ) -> Result<Merged> {
        let (runs, discard) = (&claim.runs[span.clone()], waiver.discard);
        let barred = |part: &Part, error| {
            let place = runs.iter().take_while(|run| !run.holds(part.file)).count();
            Merged::Barred(span.start + place, error)
        };
        for part in runs.iter().flat_map(|run| run.parts()) {
            if let (Err(error), Discard::Nothing) = (part.reader(), discard) {
                return Ok(barred(part, error));
            }
        }
        self.settle()?;
        let seed = self.version.load().seed;
        let mut records = Merge::new(Vec::new(), runs, &KeyRange::all(), Direction::Forward, seed);
        records.apply(discard);
        let overlaps = self.options.threads && claim.is_asked_for;
        let mut writer = self.run_writer(tree::raw_bytes(runs), true).overlapping(overlaps);
        let keep_tombstones = !(claim.is_bottom && span.end == claim.runs.len());
        let mut holed = None;
        let on_hole = |hole: Hole| {
            holed = Some(hole.part.clone());
            waiver.pass(hole)
        };
        let copied = writer.copy(&mut records, keep_tombstones, on_hole, |bytes| meter.add(bytes));
        match (copied, holed) {
            (Err(error), Some(part)) if discard == Discard::Nothing && error.is_data_loss() => {
                drop(writer);
                tracing::error!(%error, "compaction will go round a segment with lost records");
                if !part.has_gap {
                    self.replace_part(
                        claim,
                        None,
                        part.file,
                        Part { has_gap: true, ..part.clone() },
                    )?;
                }
                return Ok(barred(&part, error));
            }
            (copied, _) => copied?,
        }

        let new_run = writer.finish()?.open()?;
        let merged = new_run.run();
        self.edit_with([new_run], |manifest| {
            if let Some(tree) = manifest.trees.get_mut(&claim.keyspace) {
                let start = tree.runs.iter().take_while(|run| run.id() != runs[0].id()).count();
                tree.runs.splice(start..start + runs.len(), merged);
            }
        })?;
        self.counters.compactions.add(1);
        tracing::debug!(store = %self.folder.path.display(), runs = runs.len(), "compacted");
        Ok(Merged::Done(records.held_back()))
    }

    /// Puts `part` in the place of the one in `file`. If it is a new file, it is that of `new_run`.
    pub(super) fn replace_part(
        &self,
        claim: &Claim,
        new_run: Option<NewRun>,
        file: FileId,
        part: Part,
    ) -> Result<()> {
        self.edit_with(new_run, |manifest| {
            if let Some(tree) = manifest.trees.get_mut(&claim.keyspace) {
                tree.replace_part(file, &part);
            }
        })
    }
}
