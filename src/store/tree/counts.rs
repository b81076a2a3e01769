//! Counting a keyspace's records without a scan.

use super::{Run, View};
use crate::error::Result;
use crate::store::change::{Change, KeyspaceId};

impl<'a> View<'a> {
    /// The one run of a keyspace that has nothing else, no tombstones and no known loss.
    pub fn lone_run(self, keyspace: KeyspaceId) -> Option<&'a Run> {
        let tree = self.version.trees.get(&keyspace)?;
        let [run] = &tree.runs[..] else { return None };
        let has_changes = self.memtables().any(|(it, len)| len > 0 && it.may_have(keyspace));
        let is_clean = run.parts().iter().all(|part| part.tombstones == 0 && part.is_whole());
        (!has_changes && tree.inline.is_none() && is_clean).then_some(run)
    }

    /// Its puts less its deletes, as if each put were of a new key and each delete of an old one.
    pub fn approximate_len(self, keyspace: KeyspaceId) -> Result<u64> {
        let tree = self.version.tree(keyspace)?;
        let stored = tree.parts().map(|it| i128::from(it.records) - 2 * i128::from(it.tombstones));
        let inline = Change::all_of(tree.inline_changes()).map(|it| it.value.map_or(-1, |_| 1));
        let recent = self.memtables().map(|(memtable, _)| i128::from(memtable.balance(keyspace)));
        Ok(stored.chain(inline).chain(recent).sum::<i128>().clamp(0, u64::MAX.into()) as u64)
    }
}

impl Run {
    /// How many of its records are less than `key`, or with no key how many it has.
    pub fn rank(&self, key: Option<&[u8]>) -> Option<u64> {
        let place = key.map_or(self.parts.len(), |key| self.parts_below(key));
        let within = match self.parts.get(place) {
            Some(part) => part.reader.as_ref().ok()?.indexed_rank(key)?,
            None => 0,
        };
        self.parts[..place].iter().try_fold(within, |rank, part| rank.checked_add(part.records))
    }

    pub fn key_of_rank(&self, mut rank: u64) -> Option<Vec<u8>> {
        for part in self.parts() {
            match rank.checked_sub(part.records) {
                Some(rest) => rank = rest,
                None => return part.reader.as_ref().ok()?.indexed_key(rank),
            }
        }
        None
    }
}
