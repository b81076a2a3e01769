//! Keeps two merges, or a merge and a repair, off the same run. Others go on side by side, so a
//! long merge of old runs does not hold up the short ones that keep writes flowing.

use super::versions::VersionSet;
use crate::segment::Profile;
use crate::store::change::KeyspaceId;
use crate::store::tree::{FileId, Inline, Run, Tree};
use crate::sync::{Condvar, Mutex};
use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

/// The runs that are being merged or repaired.
#[derive(Default)]
pub struct Reserved {
    runs: Mutex<BTreeSet<FileId>>,
    released: Condvar,
}

/// Neighbouring runs of one tree, which nothing else will replace until this is dropped.
pub struct Reservation<'a> {
    reserved: &'a Reserved,
    pub keyspace: KeyspaceId,
    pub runs: Vec<Run>,
    /// The tree's inline changes. What they hide stays hidden, whatever becomes of them.
    pub inline: Option<Arc<Inline>>,
    /// Whether the tree has no older runs, so that tombstones hide nothing.
    pub is_bottom: bool,
    /// Whether a caller waits for the work, which may then take more memory to end sooner.
    pub is_manual: bool,
    /// The profile that the runs are to get, if it is not the store's.
    pub profile: Option<Profile>,
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        let mut taken = self.reserved.runs.lock();
        self.runs.iter().for_each(|run| _ = taken.remove(&run.id()));
        self.reserved.released.notify_all();
    }
}

impl Reserved {
    /// Reserves what `plan` picks, in the tree with the most runs in which it picks any. It is given
    /// a test for the runs that are taken.
    pub fn due(
        &self,
        versions: &VersionSet,
        plan: impl Fn(KeyspaceId, &Tree, &dyn Fn(&Run) -> bool) -> Option<Range<usize>>,
    ) -> Option<Reservation<'_>> {
        // The version is loaded under the lock, so it has the result of every merge that has ended.
        let mut taken = self.runs.lock();
        let trees = versions.current.load().trees.clone();
        let is_taken = |run: &Run| taken.contains(&run.id());
        let due =
            trees.iter().filter_map(|(&id, tree)| Some((id, tree, plan(id, tree, &is_taken)?)));
        let (id, tree, window) = due.min_by_key(|(_, tree, _)| Reverse(tree.runs.len()))?;
        Some(self.reserve(&mut taken, id, tree, window, false))
    }

    pub fn tree(&self, versions: &VersionSet, keyspace: KeyspaceId) -> Option<Reservation<'_>> {
        let mut taken = self.runs.lock();
        loop {
            let tree = versions.current.load().trees.get(&keyspace)?.clone();
            if !tree.runs.iter().any(|run| taken.contains(&run.id())) {
                return Some(self.reserve(&mut taken, keyspace, &tree, 0..tree.runs.len(), true));
            }
            self.released.wait(&mut taken);
        }
    }

    /// Waits for some reservation to end, and says whether there was one.
    pub fn wait_for_release(&self) -> bool {
        let mut taken = self.runs.lock();
        let any = !taken.is_empty();
        if any {
            self.released.wait(&mut taken);
        }
        any
    }

    fn reserve(
        &self,
        taken: &mut BTreeSet<FileId>,
        keyspace: KeyspaceId,
        tree: &Tree,
        window: Range<usize>,
        is_manual: bool,
    ) -> Reservation<'_> {
        let is_bottom = window.end == tree.runs.len();
        let runs = tree.runs[window].to_vec();
        debug_assert!(runs.iter().all(|run| !taken.contains(&run.id())));
        taken.extend(runs.iter().map(Run::id));
        let inline = tree.inline.clone();
        Reservation { reserved: self, keyspace, runs, inline, is_bottom, is_manual, profile: None }
    }
}
