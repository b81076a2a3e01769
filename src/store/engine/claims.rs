//! Keeps two merges, or a merge and a repair, off the same run. Others go on side by side, so a
//! long merge of old runs does not hold up the short ones that keep writes flowing.

use super::Engine;
use crate::store::change::KeyspaceId;
use crate::store::tree::{self, FileId, Run, Tree};
use parking_lot::{Condvar, Mutex};
use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Range;

#[derive(Default)]
pub struct Claims {
    runs: Mutex<BTreeSet<FileId>>,
    released: Condvar,
}

/// Neighbouring runs of one tree, which nothing else will replace until this is dropped.
pub struct Claim<'a> {
    claims: &'a Claims,
    pub keyspace: KeyspaceId,
    pub runs: Vec<Run>,
    /// Whether the tree has no older runs.
    pub is_bottom: bool,
    /// Whether a caller has asked for the work, which may then take more memory to end sooner.
    pub is_asked_for: bool,
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        let mut claimed = self.claims.runs.lock();
        for run in &self.runs {
            claimed.remove(&run.id());
        }
        self.claims.released.notify_all();
    }
}

impl Engine {
    /// Claims a merge that is due and that `is_wanted`, in the tree with the most runs first.
    pub(super) fn claim_due(&self, is_wanted: impl Fn(&Tree, &[Run]) -> bool) -> Option<Claim<'_>> {
        let mut claimed = self.claims.runs.lock();
        let trees = self.version.load().trees.clone();
        let least_bytes = self.options.memtable_bytes as u64 / 256;
        let is_barred = |run: &Run| {
            claimed.contains(&run.id()) || !run.parts().iter().all(|part| part.is_whole())
        };
        let due = trees.iter().filter_map(|(&id, tree)| {
            let window = tree::plan(&tree.runs, least_bytes, is_barred)?;
            is_wanted(tree, &tree.runs[window.clone()]).then_some((id, tree, window))
        });
        let (id, tree, window) = due.min_by_key(|(_, tree, _)| Reverse(tree.runs.len()))?;
        Some(self.claim(&mut claimed, id, tree, window, false))
    }

    /// Waits until it can claim all of a tree, unless the keyspace is gone.
    pub(super) fn claim_tree(&self, keyspace: KeyspaceId) -> Option<Claim<'_>> {
        let mut claimed = self.claims.runs.lock();
        loop {
            let tree = self.version.load().trees.get(&keyspace)?.clone();
            if !tree.runs.iter().any(|run| claimed.contains(&run.id())) {
                return Some(self.claim(&mut claimed, keyspace, &tree, 0..tree.runs.len(), true));
            }
            self.claims.released.wait(&mut claimed);
        }
    }

    /// Waits for some claim to end, and says whether there was one.
    pub(super) fn await_release(&self) -> bool {
        let mut claimed = self.claims.runs.lock();
        let any = !claimed.is_empty();
        if any {
            self.claims.released.wait(&mut claimed);
        }
        any
    }

    fn claim(
        &self,
        claimed: &mut BTreeSet<FileId>,
        keyspace: KeyspaceId,
        tree: &Tree,
        window: Range<usize>,
        is_asked_for: bool,
    ) -> Claim<'_> {
        let is_bottom = window.end == tree.runs.len();
        let runs = tree.runs[window].to_vec();
        claimed.extend(runs.iter().map(Run::id));
        Claim { claims: &self.claims, keyspace, runs, is_bottom, is_asked_for }
    }
}
