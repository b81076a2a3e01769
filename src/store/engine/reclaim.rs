//! Frees room where no merge fits, on the disk or in a close: one segment at a time is rewritten
//! without the records that are overwritten, deleted or erased, and without the tombstones that no
//! longer hide anything. That takes only the room of what is left of it.

use super::compact::Compactor;
use crate::error::{Error, Result};
use crate::segment::{Cursor, Direction};
use crate::store::Discard;
use crate::store::change::KeyspaceId;
use crate::store::span::Span;
use crate::store::span_map::SpanMap;
use crate::store::tree::{self, CheckedRuns, LEAST_DEAD_BYTES, Layers, Part, Run, Tree};
use std::collections::BTreeSet;

/// When a segment is worth rewriting.
#[derive(Clone, Copy, PartialEq)]
pub enum Worth {
    /// When a sample shows at least this share of it to be dead, and some.
    Share(f64),
    /// When a scan finds anything dead in it.
    AnyRecord,
}

impl Compactor {
    /// Drops the parts of one run that are all erased, with no reading, and says whether any run had
    /// some.
    pub(super) fn drop_erased(&self) -> Result<bool> {
        let has_erased = |run: &Run| run.parts().iter().any(Part::is_all_erased);
        let due = self.reserved.due(&self.core.versions, |_, tree, is_taken| {
            let place = tree.runs.iter().position(|run| has_erased(run) && !is_taken(run))?;
            Some(place..place + 1)
        });
        let Some(inputs) = due else { return Ok(false) };
        self.core.versions.edit(|manifest| {
            for part in inputs.runs[0].parts().iter().filter(|part| part.is_all_erased()) {
                manifest.edit(inputs.keyspace, |it| it.replace_segment(part.file, None));
            }
        })?;
        Ok(true)
    }

    /// Does the merges that fit, and then reclaims in every keyspace. Tells whether that changed any.
    pub(super) fn free_room(&self, worth: Worth) -> Result<bool> {
        let mut is_any = false;
        loop {
            match self.merge_beside_others() {
                Ok(true) => is_any = true,
                Ok(false) | Err(Error::DiskFull { .. }) => break,
                Err(error) => return Err(error),
            }
        }
        for keyspace in self.keyspaces() {
            is_any |= self.reclaim(keyspace, worth, &mut { u64::MAX })?;
        }
        Ok(is_any)
    }

    /// In each tree that is a quarter dead, rewrites segments that are a third dead, as long as
    /// anything is `left` for a close to write.
    pub(super) fn reclaim_before_closing(&self, left: &mut u64) -> Result<()> {
        for keyspace in self.keyspaces() {
            let is_due = |tree: &Tree| {
                self.dead_bytes(keyspace, tree)
                    >= (tree::raw_bytes(&tree.runs) / 4).max(LEAST_DEAD_BYTES)
            };
            if self.core.versions.current.load().trees.get(&keyspace).is_some_and(is_due) {
                self.reclaim(keyspace, Worth::Share(1.0 / 3.0), left)?;
            }
        }
        Ok(())
    }

    fn keyspaces(&self) -> Vec<KeyspaceId> {
        self.core.versions.current.load().trees.keys().copied().collect()
    }

    /// Rewrites each segment of a keyspace that fits and is `worth` it, while any bytes are `left` to
    /// write. Tells whether any was.
    pub(super) fn reclaim(
        &self,
        keyspace: KeyspaceId,
        worth: Worth,
        left: &mut u64,
    ) -> Result<bool> {
        let versions = &self.core.versions;
        let (mut tried, mut is_any) = (BTreeSet::new(), false);
        // Each rewrite may change the id of a run, so the tree is reserved afresh for the next.
        while let Some(inputs) = self.reserve_tree(keyspace).filter(|_| *left > 0) {
            let version = versions.current.load_full();
            let Ok(tree) = version.tree(keyspace) else { break };
            let tree =
                Tree { runs: inputs.runs.clone(), inline: inputs.inline.clone(), ..tree.clone() };
            let thinning = Thinning { keyspace, tree: &tree, seed: version.seed };
            drop(version);
            let free = versions.folder.free_bytes();
            // Oldest first, since a tombstone must outlast what it hides.
            let places = (0..tree.runs.iter().take_while(|run| run.is_whole()).count()).rev();
            let parts = places.flat_map(|at| tree.runs[at].parts().iter().map(move |it| (at, it)));
            let due = parts.filter(|(_, part)| tried.insert(part.file)).find(|&(place, part)| {
                let dead = tree.dead_share(std::slice::from_ref(part), place, thinning.seed);
                let room = part.file_bytes() as f64 * (1.0 - dead);
                free.is_none_or(|free| room <= free as f64)
                    && match worth {
                        Worth::Share(least) => dead > 0.0 && dead >= least,
                        Worth::AnyRecord => dead > 0.0 || thinning.would_drop_any(part, place),
                    }
            });
            let Some((place, part)) = due else {
                if is_any || worth == Worth::AnyRecord {
                    self.forget_idle_spans(&thinning)?;
                }
                break;
            };
            self.core.gate.check_running()?;
            match self.thin_out(&thinning, part, place) {
                Ok(rest) => {
                    // Reading counts too, or a close might read a whole store that is nearly all dead.
                    let written = rest.as_ref().map_or(0, |rest| rest.raw_bytes);
                    *left = left.saturating_sub(written.max(part.raw_bytes / 4));
                    tried.extend(rest.map(|part| part.file));
                    is_any = true;
                }
                // Another may be whole, or smaller.
                Err(error) if error.is_data_loss() || matches!(error, Error::DiskFull { .. }) => {
                    tracing::warn!(%error, "a segment could not be rewritten to free room");
                }
                Err(error) => return Err(error),
            }
        }
        Ok(is_any)
    }

    /// Replaces `part`, which is in the run at `place`, with its records that matter, if any do.
    fn thin_out(&self, thinning: &Thinning, part: &Part, place: usize) -> Result<Option<Part>> {
        let versions = &self.core.versions;
        versions.rewrite_if_dirty()?;
        let mut writer = versions.segment_writer(thinning.keyspace)?;
        thinning.for_each_kept(part, place, |key, value| {
            self.core.gate.check_running().and_then(|()| writer.push(key, value))
        })?;
        let new_run = writer.finish()?.open()?;
        let rest = new_run.parts().first().cloned();
        versions.replace_part(thinning.keyspace, part.file, rest.clone(), Some(new_run))?;
        self.core.counters.note_rewritten([part].into_iter());
        Ok(rest)
    }

    /// Takes out of the manifest the erased spans under which thinning has left no record.
    fn forget_idle_spans(&self, &Thinning { keyspace, tree, seed }: &Thinning) -> Result<()> {
        if tree.span_bytes == 0 {
            return Ok(());
        }
        let versions = &self.core.versions;
        let entry = versions.manifest().keyspaces.get(&keyspace).cloned();
        let unmasked = Vec::from_iter(tree.runs.iter().filter_map(Run::unmasked));
        let mut idle = Vec::new();
        for listed in entry.iter().flat_map(|entry| &entry.runs) {
            let id = listed.segments[0].file;
            let Some(place) = unmasked.iter().position(|run| run.id() == id) else { continue };
            let is_idle = |span: &Span| {
                let range = span.to_range();
                let under = Layers::new(keyspace, &range, Direction::Forward);
                let mut under = under.merge(&unmasked[place..], seed).for_rewrite(Discard::Nothing);
                matches!(under.advance(), Ok(false))
            };
            let spans = SpanMap::from_iter(listed.erased.spans().filter(is_idle));
            idle.extend((!spans.is_empty()).then_some((id, spans)));
        }
        if idle.is_empty() {
            return Ok(());
        }
        versions.edit(|manifest| {
            idle.iter()
                .for_each(|(id, spans)| manifest.edit(keyspace, |it| it.forget_spans(*id, spans)))
        })
    }
}

/// A tree whose runs are all reserved.
struct Thinning<'a> {
    keyspace: KeyspaceId,
    tree: &'a Tree,
    seed: u64,
}

impl Thinning<'_> {
    /// Gives `keep` each record of `part`, which is in the run at `place`, that makes a difference.
    fn for_each_kept(
        &self,
        part: &Part,
        place: usize,
        mut keep: impl FnMut(&[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        let Tree { inline, runs, .. } = self.tree;
        let mut older = CheckedRuns::new(&runs[place + 1..], self.seed);
        let runs = runs[..place].iter().cloned().chain(Run::new(vec![part.clone()]));
        let keys = part.keys();
        let newer = Layers::new(self.keyspace, &keys, Direction::Forward).over_inline(inline)?;
        let records = newer.merge(&Vec::from_iter(runs), self.seed).showing_oldest(1);
        let mut records = records.for_rewrite(Discard::Nothing);
        while records.advance()? {
            if records.value().is_some() || older.may_know(records.key()) {
                keep(records.key(), records.value())?;
            }
        }
        Ok(())
    }

    fn would_drop_any(&self, part: &Part, place: usize) -> bool {
        let mut kept = 0;
        let count = |_: &[u8], _: Option<&[u8]>| {
            kept += 1;
            Ok(())
        };
        self.tree.may_have_dead(part, place)
            && self.for_each_kept(part, place, count).is_ok()
            && kept < part.records
    }
}
