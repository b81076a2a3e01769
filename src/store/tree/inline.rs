//! A keyspace's newest changes, where they are so few that the manifest holds them itself.

use super::Merge;
use crate::error::Result;
use crate::segment::Cursor;
use crate::store::change::{Change, Commit, KeyspaceId};
use crate::store::memtable::Memtable;
use crate::sync::Once;
use std::sync::Arc;

/// One change for each of some keys. They are newer than every run, and older than every log.
pub struct Inline {
    keyspace: KeyspaceId,
    pub changes: Commit,
    /// Made for the first read.
    table: Once<Arc<Memtable>>,
}

/// The changes are too many, or cannot all be read.
pub struct DoesNotFit;

impl Inline {
    /// `changes` must be well-formed, and all to `keyspace`. `None` if there are none.
    pub fn new(keyspace: KeyspaceId, changes: &[u8]) -> Option<Arc<Inline>> {
        let inline =
            || Inline { keyspace, changes: Commit::Small(changes.into()), table: Once::new() };
        (!changes.is_empty()).then(inline).map(Arc::new)
    }

    /// `records`, with the tombstones that it is to keep, if they come to at most `most_bytes`.
    pub fn gather(
        keyspace: KeyspaceId,
        mut records: Merge,
        mut keeps_tombstone: impl FnMut(&[u8]) -> bool,
        most_bytes: usize,
    ) -> Result<Option<Arc<Inline>>, DoesNotFit> {
        let mut changes = Vec::new();
        while records.step().map_err(|_| DoesNotFit)? {
            let key = records.key();
            let value = records.value();
            if value.is_some_and(|value| value.len() > most_bytes) {
                return Err(DoesNotFit);
            } else if value.is_some() || keeps_tombstone(key) {
                Change { keyspace, key, value }.encode(&mut changes).map_err(|_| DoesNotFit)?;
            }
            if changes.len() > most_bytes {
                return Err(DoesNotFit);
            }
        }
        Ok(Inline::new(keyspace, &changes))
    }

    #[inline(never)]
    pub fn get<'a>(&'a self, key: &'a [u8]) -> Option<Change<'a>> {
        self.table().get(self.table().len(), self.keyspace, key)
    }

    pub(super) fn table(&self) -> &Arc<Memtable> {
        self.table.get_or_init(|| Memtable::of([&self.changes]))
    }
}
