//! Merging runs.
//!
//! No merge crosses a segment with unreadable records. That run stays where it is, with its
//! membership blocks, and the runs on either side are merged among themselves. So a loss never
//! becomes an absence, and if the file is put back, nothing has been lost at all.
//!
//! What a merge writes gets a new id, which would vouch for a forged record. So it checks what it
//! reads against the hash trees, and treats a segment whose tree is lost as one with lost records.

use super::core::Core;
use super::progress::Meter;
use super::reclaim::Worth;
use super::reserved_runs::{Reservation, Reserved};
use crate::error::{Error, Result};
use crate::page::{Format, Goal};
use crate::segment::{Cursor, Profile, Progress, Spread};
use crate::store::Discard;
use crate::store::change::KeyspaceId;
use crate::store::span::Span;
use crate::store::tree::{self, DiscardPolicy, Hole, Layers, Part, Run, Tree};
use crate::store::tree::{FileId, Flaw, LEAST_DEAD_BYTES, STALL_RUNS};
use crate::sync::Mutex;
use std::collections::{BTreeMap, VecDeque};
use std::iter::repeat;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A merge is started only if this many times its expected output is free.
const MARGIN: f64 = 1.1;

/// How often a compaction starts on a keyspace whose runs others keep changing.
const MOST_TRIES: u32 = 8;

pub struct Compactor {
    pub(super) core: Arc<Core>,
    pub(super) reserved: Reserved,
    /// Whether merges have been left undone because another process was at work.
    pub(super) has_given_way: AtomicBool,
    /// For each tree, the state that was last looked into, and how much of it is dead.
    dead: Mutex<BTreeMap<KeyspaceId, (TreeState, u64)>>,
}

/// All that bears on what is dead in a tree: its inline changes, and its parts with their erased spans.
type TreeState = (Vec<u8>, Vec<FileId>, Vec<Span>);

/// How a merge ended, if it did not fail.
pub enum Merged {
    /// With this many older values discarded.
    Done(u64),
    /// Nothing changed, since the run at this place in the reservation has lost records.
    Blocked(usize, Error),
    /// Nothing changed, since the runs have been cleared away, or changed by another process.
    Overtaken,
}

impl Compactor {
    pub(super) fn new(core: Arc<Core>) -> Compactor {
        Compactor {
            core,
            reserved: Reserved::default(),
            has_given_way: false.into(),
            dead: Mutex::default(),
        }
    }

    /// Reserves a merge that is due, that fits on the disk, and that writes at most `most_bytes` of
    /// records.
    fn reserve_due(&self, most_bytes: u64) -> Option<Reservation<'_>> {
        let Core { options, versions, .. } = &*self.core;
        let least_bytes = options.memtable_bytes as u64 / 256;
        let free = options.auto_compact.then(|| versions.folder.free_bytes())?;
        self.reserved.due(versions, |keyspace, tree @ Tree { runs, .. }, is_taken| {
            let bytes = tree::raw_bytes(runs);
            let dead = self.dead_bytes(keyspace, tree);
            let can_afford = |window: Range<usize>| {
                let dropped = if window.len() == runs.len() { dead } else { 0 };
                let runs = &runs[window];
                tree::raw_bytes(runs).saturating_sub(dropped) <= most_bytes
                    && fits(runs, dropped, free)
            };
            let is_all_due = dead >= (bytes / 2).max(LEAST_DEAD_BYTES) || tree.has_many_spans();
            let is_blocked = |run: &Run| is_taken(run) || !run.is_whole();
            tree::plan(runs, (least_bytes, is_all_due), is_blocked, can_afford)
        })
    }

    /// [`Tree::dead_bytes`], which is worked out once for each state of a tree.
    pub(super) fn dead_bytes(&self, keyspace: KeyspaceId, tree: &Tree) -> u64 {
        let mut known = self.dead.lock();
        if tree::raw_bytes(&tree.runs) < LEAST_DEAD_BYTES {
            known.remove(&keyspace);
            return 0;
        }
        let erased = |run: &Run| run.parts().iter().find(|it| !it.erased.is_empty()).cloned();
        let spans =
            tree.runs.iter().filter_map(erased).flat_map(|it| Vec::from_iter(it.erased.spans()));
        let files = tree.parts().map(|part| part.file).collect();
        let now = (tree.inline_changes().into(), files, spans.collect());
        let (state, dead) = known.entry(keyspace).or_default();
        if *state != now {
            (*state, *dead) = (now, tree.dead_bytes(self.core.versions.current.load().seed));
        }
        *dead
    }

    /// Waits until it can reserve all of a tree, unless the keyspace is gone.
    pub(super) fn reserve_tree(&self, keyspace: KeyspaceId) -> Option<Reservation<'_>> {
        self.reserved.tree(&self.core.versions, keyspace)
    }

    /// Does one merge that is due, and says whether there was one.
    pub(super) fn merge_due(&self) -> Result<bool> {
        let versions = &self.core.versions;
        let Some(_work) = versions.lease.has_joined().then(|| versions.try_to_work()).flatten()
        else {
            self.has_given_way.store(true, Relaxed);
            return Ok(false);
        };
        self.merge_beside_others()
    }

    /// The same for a write that cannot wait for another process, which may be stopped or be at
    /// something long. If both merge the same runs, only the first lands.
    pub(super) fn merge_beside_others(&self) -> Result<bool> {
        if self.core.options.auto_compact && self.drop_erased()? {
            return Ok(true);
        }
        let Some(inputs) = self.reserve_due(u64::MAX) else {
            return Ok(false);
        };
        self.merge_quietly(&inputs).map(|_| true)
    }

    /// Does the merges that are due, and reclaims dead records, as far as that fits in what is `left`
    /// for a close to write. A process that opens the store for one write never leaves time for the
    /// background.
    pub(super) fn merge_before_closing(&self, left: &mut u64) -> Result<()> {
        let Some(_work) =
            self.core.versions.try_to_work().filter(|_| self.core.options.auto_compact)
        else {
            return Ok(());
        };
        while self.drop_erased()? {}
        while let Some(inputs) = self.reserve_due(*left) {
            *left = left.saturating_sub(self.merge_quietly(&inputs)?);
        }
        self.reclaim_before_closing(left)
    }

    /// Back-pressure: merges, or waits for merges, while a tree has too many runs. Writes go on
    /// without a merge that does not fit on the disk.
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
        let merge = || match self.merge_beside_others() {
            Err(Error::DiskFull { .. }) => Ok(false),
            merged => merged.map(|was_due| was_due || self.reserved.wait_for_release()),
        };
        while self.core.options.auto_compact && is_crowded() && merge()? {
            self.core.counters.stalls.add(1);
        }
        Ok(())
    }

    /// Gives the raw bytes of the records that it has copied.
    fn merge_quietly(&self, inputs: &Reservation) -> Result<u64> {
        let silent = Progress::default();
        let mut meter = Meter::new(&self.core.gate, &silent, "compacting", 0);
        self.merge(inputs, 0..inputs.runs.len(), &DiscardPolicy::default(), &mut meter)?;
        Ok(meter.done)
    }

    /// Makes each keyspace one clean run, or as few as its losses allow. Where there is no room for
    /// that, it is enough if dead records can be dropped. The runs get `profile`, or else the store's.
    pub(super) fn compact_all(&self, profile: Option<Profile>, progress: &Progress) -> Result<()> {
        while self.drop_erased()? {}
        let trees = self.core.versions.current.load().trees.clone();
        let total =
            trees.values().map(|tree| tree::raw_bytes(&tree.runs)).fold(0, u64::saturating_add);
        let keyspaces: Vec<_> = trees.keys().copied().collect();
        drop(trees);
        let mut meter = Meter::new(&self.core.gate, progress, "compacting", total);
        let (mut loss, mut work) = (None, None);
        let mut keyspaces = VecDeque::from_iter(keyspaces.into_iter().zip(repeat(MOST_TRIES)));
        while let Some((keyspace, tries)) = keyspaces.pop_front() {
            work = work.or_else(|| self.core.versions.try_to_work());
            let has_reclaimed = !self.has_room_to_merge(keyspace)
                && self.reclaim(keyspace, Worth::AnyRecord, &mut { u64::MAX })?;
            let is_left = has_reclaimed && !self.has_room_to_merge(keyspace);
            let Some(mut inputs) = self.reserve_tree(keyspace).filter(|_| !is_left) else {
                continue;
            };
            inputs.profile = profile;
            let mut spans = Vec::from_iter(Some(0..inputs.runs.len()));
            while let Some(span) = spans.pop() {
                if span.is_empty() || self.is_compact(&inputs, &span) {
                    continue;
                }
                match self.merge(&inputs, span.clone(), &DiscardPolicy::default(), &mut meter)? {
                    Merged::Done(_) => {}
                    Merged::Blocked(place, error) => {
                        spans.extend([span.start..place, place + 1..span.end]);
                        loss = Some(error);
                    }
                    Merged::Overtaken if tries > 1 => {
                        keyspaces.push_back((keyspace, tries - 1));
                        break;
                    }
                    Merged::Overtaken => {
                        return Err(Error::Locked { path: self.core.gate.path.clone() });
                    }
                }
            }
        }
        loss.map_or(Ok(()), Err)
    }

    /// Compacts with another profile, which becomes the store's once every run has it. No merge
    /// crosses a loss, so all the runs are read first, and a loss leaves each as it is.
    pub(super) fn convert(&self, profile: Profile, progress: &Progress) -> Result<()> {
        let version = self.core.versions.current.load_full();
        let runs = || version.trees.iter().flat_map(|(&id, it)| it.runs.chunks(1).zip(repeat(id)));
        let total = runs().map(|(run, _)| tree::raw_bytes(run)).fold(0, u64::saturating_add);
        let mut meter = Meter::new(&self.core.gate, progress, "checking", total);
        for (run, keyspace) in runs() {
            let records = Layers::whole(keyspace).merge(run, version.seed);
            let mut records = records.for_rewrite(Discard::Nothing);
            while records.step().map_err(|hole| hole.error)? {
                meter.add(Part::raw_bytes_of(records.key(), records.value()))?;
            }
        }
        drop(version);
        self.compact_all(Some(profile), progress)?;
        self.core.versions.edit(|manifest| manifest.profile = profile)
    }

    fn has_room_to_merge(&self, keyspace: KeyspaceId) -> bool {
        let version = self.core.versions.current.load();
        let free = self.core.versions.folder.free_bytes();
        let tree = version.trees.get(&keyspace);
        tree.is_none_or(|tree| fits(&tree.runs, self.dead_bytes(keyspace, tree), free))
    }

    /// Whether rewriting these runs would gain nothing.
    fn is_compact(&self, inputs: &Reservation, span: &Range<usize>) -> bool {
        let is_bottom = span.end == inputs.runs.len();
        let profile = inputs.profile.unwrap_or(self.core.versions.profile());
        let is_clean = |part: &Part| {
            (part.tombstones == 0 || !is_bottom)
                && part.erased.is_empty()
                && !part.is_given_up()
                && part.spread == Spread::Pieces
                && part.reader.as_ref().is_ok_and(|reader| {
                    reader.info().profile == profile
                        && reader.format() != Format::V1
                        && reader
                            .survey(Goal::Survey, &Progress::default())
                            .is_ok_and(|report| report.is_healthy())
                })
        };
        inputs.inline.is_none()
            && matches!(&inputs.runs[span.clone()], [run] if run.parts().iter().all(is_clean))
    }

    /// Replaces some of the reserved runs with one.
    pub(super) fn merge(
        &self,
        inputs: &Reservation,
        span: Range<usize>,
        policy: &DiscardPolicy,
        meter: &mut Meter,
    ) -> Result<Merged> {
        let runs = &inputs.runs[span.clone()];
        let discard = policy.discard;
        let blocked = |part: &Part, error| {
            let place = runs.iter().take_while(|run| !run.holds(part.file)).count();
            Merged::Blocked(span.start + place, error)
        };
        for part in runs.iter().flat_map(Run::parts).filter(|part| !part.is_all_erased()) {
            if let (Err(error), Discard::Nothing) = (part.reader(), discard) {
                return Ok(blocked(part, error));
            }
        }
        self.core.versions.rewrite_if_dirty()?;
        let seed = self.core.versions.current.load().seed;
        let records = Layers::whole(inputs.keyspace).over_inline(&inputs.inline)?.merge(runs, seed);
        let mut records = records.showing_oldest(runs.len()).for_rewrite(discard);
        let overlaps = self.core.options.overlaps_builds() && inputs.is_manual;
        let mut writer = self
            .core
            .versions
            .run_writer(inputs.keyspace, tree::raw_bytes(runs), true)?
            .with_profile(inputs.profile)
            .overlapping(overlaps);
        let keep_tombstones = !(inputs.is_bottom && span.end == inputs.runs.len());
        let mut holed = None;
        let on_hole = |hole: Hole| {
            holed = Some(hole.part.clone());
            policy.allow(hole)
        };
        let copied = writer.copy(&mut records, |_| keep_tombstones, on_hole, |it| meter.add(it));
        match (copied, holed) {
            (Err(error), Some(part)) if discard == Discard::Nothing && error.is_data_loss() => {
                drop(writer);
                tracing::error!(%error, "compaction will go round a segment with lost records");
                self.core.versions.mark(inputs.keyspace, &part, Flaw::Gap)?;
                self.core.counters.alarms.add((!part.is_given_up()).into());
                return Ok(blocked(&part, error));
            }
            (copied, _) => copied?,
        }

        let new_run = writer.finish()?.open()?;
        let merged = new_run.entries();
        let mut is_made = false;
        self.core.versions.edit_with([new_run], |manifest| {
            manifest.edit(inputs.keyspace, |it| is_made = it.replace_runs(runs, merged));
        })?;
        if !is_made {
            return Ok(Merged::Overtaken);
        }
        self.core.counters.note_rewritten(runs.iter().flat_map(Run::parts));
        tracing::debug!(store = %self.core.gate.path.display(), runs = runs.len(), "compacted");
        Ok(Merged::Done(records.held_back()))
    }
}

/// Whether a merge of `runs`, which drops `dead` raw bytes, is likely to fit in what is `free`.
fn fits(runs: &[Run], dead: u64, free: Option<u64>) -> bool {
    let files = runs.iter().map(|run| run.total(Part::file_bytes) as f64).sum::<f64>();
    let kept = 1.0 - dead as f64 / tree::raw_bytes(runs).max(1) as f64;
    free.is_none_or(|free| files * kept * MARGIN <= free as f64)
}
