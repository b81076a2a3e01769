//! Frees room where no merge fits: one segment at a time is rewritten without the records that newer
//! runs overwrite or delete, and without the tombstones that no longer hide anything. That takes only
//! the room of what is left of it.

use super::compact::Compactor;
use crate::error::{Error, Result};
use crate::segment::{Cursor, Direction};
use crate::store::Discard;
use crate::store::change::KeyspaceId;
use crate::store::tree::{self, Merge, Part, Run};
use std::collections::BTreeSet;

/// When puts have run out of room, a segment is rewritten if this share of it is dead.
pub const WORTH_RECLAIMING: f64 = 0.125;

/// The least share that is not nothing.
pub const ANY_SHARE: f64 = f64::MIN_POSITIVE;

impl Compactor {
    /// Does the merges that fit, and then reclaims in every keyspace.
    pub(super) fn free_room(&self, least_share: f64) -> Result<()> {
        loop {
            match self.merge_due() {
                Ok(true) => {}
                Ok(false) | Err(Error::DiskFull { .. }) => break,
                Err(error) => return Err(error),
            }
        }
        let keyspaces = Vec::from_iter(self.core.versions.current.load().trees.keys().copied());
        keyspaces.into_iter().try_for_each(|it| self.reclaim(it, least_share).map(drop))
    }

    /// Rewrites each segment of a keyspace that fits, and of which at least `least_share` seems to
    /// be dead. Tells whether any was.
    pub(super) fn reclaim(&self, keyspace: KeyspaceId, least_share: f64) -> Result<bool> {
        let versions = &self.core.versions;
        let mut tried = BTreeSet::new();
        let seed = versions.current.load().seed;
        let mut is_any = false;
        // Each rewrite may change the id of a run, so the tree is reserved afresh for the next.
        while let Some(inputs) = self.reserve_tree(keyspace) {
            let runs = &inputs.runs[..];
            let free = versions.folder.free_bytes();
            let whole = runs.iter().take_while(|run| run.parts().iter().all(Part::is_whole));
            // Oldest first, since a tombstone must outlast what it hides.
            let places = (0..whole.count()).rev();
            let parts = places.flat_map(|at| runs[at].parts().iter().map(move |it| (at, it)));
            let worth = parts.filter(|(_, part)| tried.insert(part.file)).find(|&(place, part)| {
                let dead = tree::droppable_share(part, runs, place, seed);
                let room = part.file_bytes() as f64 * (1.0 - dead);
                dead >= least_share && free.is_none_or(|free| room <= free as f64)
            });
            let Some((place, part)) = worth else { break };
            self.core.gate.check_running()?;
            match self.thin_out(keyspace, part, runs, place) {
                Ok(left) => {
                    tried.extend(left.map(|part| part.file));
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
    fn thin_out(
        &self,
        keyspace: KeyspaceId,
        part: &Part,
        runs: &[Run],
        place: usize,
    ) -> Result<Option<Part>> {
        let versions = &self.core.versions;
        let older = &runs[place + 1..];
        versions.rewrite_if_dirty()?;
        let runs =
            Vec::from_iter(runs[..place].iter().cloned().chain(Run::new(vec![part.clone()])));
        let seed = versions.current.load().seed;
        let records = Merge::new(Vec::new(), &runs, &part.keys(), Direction::Forward, seed);
        let mut records = records.for_rewrite(Discard::Nothing);
        let mut older = tree::CheckedRuns::new(older, seed);
        let mut writer = versions.segment_writer(keyspace);
        while records.advance()? {
            let key = records.key();
            let value = records.value();
            if records.source() == Some(place) && (value.is_some() || older.may_know(key)) {
                writer.push(key, value)?;
            }
        }
        let new_run = writer.finish()?.open()?;
        let left = new_run.parts().first().cloned();
        versions.replace_part(keyspace, part.file, left.clone(), Some(new_run))?;
        self.core.counters.compactions.add(1);
        Ok(left)
    }
}
