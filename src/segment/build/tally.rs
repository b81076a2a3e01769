//! What sorting has found out about the records.

/// What a build or an ingestion has been given, once that is sorted.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    /// The distinct keys.
    pub keys: u64,
    /// The records that are dropped because a later one has the same key.
    pub duplicates: u64,
    /// A key that came with different values, of which only the last is kept, if any did.
    pub conflict: Option<Vec<u8>>,
}

impl Tally {
    /// Counts a record that is dropped. It `differs` if its value is not the one that is kept.
    pub(super) fn drop_record(&mut self, key: &[u8], differs: bool) {
        self.duplicates += 1;
        if differs && self.conflict.is_none() {
            self.conflict = Some(key.into());
        }
    }

    /// Adds what an earlier round of sorting has dropped.
    pub(super) fn add_dropped(&mut self, earlier: Tally) {
        self.duplicates += earlier.duplicates;
        self.conflict = self.conflict.take().or(earlier.conflict);
    }
}
