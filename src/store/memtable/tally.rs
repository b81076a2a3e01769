//! What a memtable's changes come to in each keyspace. Each is looked at once, by the first call after it.

use super::Memtable;
use crate::store::change::{Change, Edit, KeyspaceId};
use std::collections::BTreeMap;

pub type Tallies = BTreeMap<KeyspaceId, Tally>;

/// Changes that erasures hide count as any other.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// The keys that it adds, less those that it removes, if a key's first put adds it and its first
    /// delete removes it.
    pub balance: i64,
    /// The raw bytes of the last change to each key, and of those among them that are puts.
    pub bytes: u64,
    pub put_bytes: u64,
    /// What its erasures take in a manifest.
    pub span_bytes: u64,
}

impl Tally {
    /// Counts `edit`, which may take the place of an `earlier` change.
    pub fn add(&mut self, edit: &Edit, earlier: Option<Change>) {
        let change = match edit {
            Edit::Change(change) => change,
            Edit::Erasure(_, span) => return self.span_bytes += span.encoded_len() as u64,
        };
        let bytes = |it: &Change| (it.key.len() + it.value.map_or(0, <[u8]>::len) + 8) as u64;
        let put_bytes = |it: &Change| it.value.map_or(0, |_| bytes(it));
        let is_there = change.value.is_some();
        let was_there = earlier.map_or(!is_there, |it| it.value.is_some());
        self.balance += i64::from(is_there) - i64::from(was_there);
        self.bytes = self.bytes + bytes(change) - earlier.as_ref().map_or(0, bytes);
        self.put_bytes = self.put_bytes + put_bytes(change) - earlier.as_ref().map_or(0, put_bytes);
    }
}

impl Memtable {
    /// Lends the tally of each keyspace that has changes.
    pub fn with_tallies<T>(&self, read: impl FnOnce(&Tallies) -> T) -> T {
        let ((counted, tallies), len) = (&mut *self.tallies.lock(), self.len());
        for number in std::mem::replace(counted, len)..len {
            let (edit, history) = (self.edit(number), self.entry(number).history);
            let earlier = edit.key().filter(|_| history.count > 0);
            let earlier = earlier.map(|_| self.change(history.previous));
            tallies.entry(edit.keyspace()).or_default().add(&edit, earlier);
        }
        read(tallies)
    }
}
