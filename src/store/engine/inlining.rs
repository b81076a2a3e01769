//! Decides which changes the manifest holds itself. A segment takes 224 KiB and five files however
//! little is in it, so a keyspace gets one only when it has enough changes.

use super::core::Core;
use crate::store::change::KeyspaceId;
use crate::store::tree::{DoesNotFit, Inline, Merge, Trees};
use std::sync::Arc;

/// The manifest is written whole at every edit. So each keyspace may have this much in it, and all
/// together only so much more.
const OWN_BYTES: usize = 2 << 10;
const SHARED_BYTES: usize = 128 << 10;

/// The room that a manifest has left for inline changes.
pub struct Budget {
    each: usize,
    /// Of the shared bytes.
    taken: usize,
}

impl Budget {
    /// What the inline changes of `trees` leave.
    pub fn new(core: &Core, trees: &Trees) -> Budget {
        let taken = trees.values().map(|tree| shared(tree.inline_changes().len())).sum();
        Budget { each: core.options.inline_bytes, taken }
    }

    /// Takes room for so many `bytes` in the place of a keyspace's `old` ones, if there is enough.
    pub fn take(&mut self, old: usize, bytes: usize) -> bool {
        let fits = bytes <= self.give_back(old);
        self.taken += if fits { shared(bytes) } else { 0 };
        fits
    }

    /// Takes room for `records` in the place of a keyspace's `old` bytes, if there is enough.
    pub fn gather(
        &mut self,
        (keyspace, old): (KeyspaceId, usize),
        records: Merge,
        keeps_tombstone: impl FnMut(&[u8]) -> bool,
    ) -> Result<Option<Arc<Inline>>, DoesNotFit> {
        let inline = Inline::gather(keyspace, records, keeps_tombstone, self.give_back(old))?;
        self.taken += inline.as_ref().map_or(0, |inline| shared(inline.changes.len()));
        Ok(inline)
    }

    /// Frees a keyspace's `old` bytes, and gives the most that it may have now. That is never less,
    /// so that deleting from a full manifest needs no segment.
    fn give_back(&mut self, old: usize) -> usize {
        self.taken -= shared(old);
        self.each.min(old.max(OWN_BYTES + SHARED_BYTES.saturating_sub(self.taken)))
    }
}

fn shared(bytes: usize) -> usize {
    bytes.saturating_sub(OWN_BYTES)
}
