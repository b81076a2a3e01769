//! Frees room where no merge fits: one segment at a time is rewritten without the records that newer
//! runs overwrite or delete. That takes only the room of what is left of it.

use super::compact::Compactor;
use crate::error::Result;
use crate::segment::{Cursor, Direction};
use crate::store::change::KeyspaceId;
use crate::store::tree::{self, Merge, Part, Run};
use std::collections::BTreeSet;

impl Compactor {
    /// Rewrites each segment of a keyspace that fits, and of which at least `least_share` seems to
    /// be dead. Tells whether any was.
    pub(super) fn reclaim(&self, keyspace: KeyspaceId, least_share: f64) -> Result<bool> {
        let (versions, mut tried) = (&self.core.versions, BTreeSet::new());
        let (seed, mut is_any) = (versions.current.load().seed, false);
        // Each rewrite may change the id of a run, so the tree is reserved afresh for the next.
        while let Some(inputs) = self.reserve_tree(keyspace) {
            let whole = inputs.runs.iter().take_while(|run| run.parts().iter().all(Part::is_whole));
            let (runs, free) = (&inputs.runs[..whole.count()], versions.folder.free_bytes());
            let parts =
                (1..runs.len()).flat_map(|at| runs[at].parts().iter().map(move |it| (at, it)));
            let worth =
                parts.filter(|(_, part)| !tried.contains(&part.file)).find(|&(place, part)| {
                    let dead = tree::dead_share(std::slice::from_ref(part), &runs[..place], seed);
                    let room = part.file_bytes() as f64 * (1.0 - dead);
                    dead >= least_share && free.is_none_or(|free| room <= free as f64)
                });
            let Some((place, part)) = worth else { break };
            self.core.gate.check_running()?;
            let rewritten = self.thin_out(keyspace, part, &runs[..place])?;
            tried.extend([part.file].into_iter().chain(rewritten.map(|part| part.file)));
            is_any = true;
        }
        Ok(is_any)
    }

    /// Replaces `part` with the records of it that `newer` runs leave, if there are any.
    fn thin_out(&self, keyspace: KeyspaceId, part: &Part, newer: &[Run]) -> Result<Option<Part>> {
        let versions = &self.core.versions;
        versions.rewrite_if_dirty()?;
        let runs = Vec::from_iter(newer.iter().cloned().chain(Run::new(vec![part.clone()])));
        let seed = versions.current.load().seed;
        let mut records = Merge::new(Vec::new(), &runs, &part.keys(), Direction::Forward, seed);
        let mut writer = versions.segment_writer();
        while records.advance()? {
            if records.source() == Some(newer.len()) {
                writer.push(records.key(), records.value())?;
            }
        }
        let new_run = writer.finish()?.open()?;
        let left = new_run.run().map(|run| run.parts()[0].clone());
        versions.replace_part(keyspace, part.file, left.clone(), Some(new_run))?;
        self.core.counters.compactions.add(1);
        Ok(left)
    }
}
