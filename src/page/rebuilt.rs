//! Counts the reads that had to rebuild their cell.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// One count for all the segments of a set, a table or a store. Clones share it. The default
/// counts nothing.
#[derive(Clone, Debug, Default)]
pub struct RebuiltReads(Option<Arc<(Box<Path>, AtomicU64)>>);

impl RebuiltReads {
    /// A new count for the set, table or store at `path`.
    pub fn of(path: &Path) -> RebuiltReads {
        RebuiltReads(Some(Arc::new((path.into(), AtomicU64::new(0)))))
    }

    /// Counts one read. The first is logged, with the target `durans::rebuilt`.
    pub fn add(&self) {
        if let Some((path, count)) = self.0.as_deref()
            && count.fetch_add(1, Relaxed) == 0
        {
            let path = path.display();
            tracing::warn!(target: "durans::rebuilt", %path, "a read had to rebuild damaged data");
        }
    }

    /// The count so far.
    pub fn get(&self) -> u64 {
        self.0.as_deref().map_or(0, |(_, count)| count.load(Relaxed))
    }
}
