//! Sorts any number of records in bounded memory.

use super::buffer::Buffer;
use super::runs::Runs;
use crate::error::{IoContext, Result};
use crate::media::FileSystem;
use crate::page::{Task, Workspace};
use std::path::Path;
use std::sync::Arc;

/// Records in any order. Of those with one key, the last wins.
///
/// There are two buffers: while one fills, a thread sorts the other and writes it out as a run.
#[derive(Debug)]
pub struct Sorter {
    workspace: Workspace,
    /// The size at which a buffer is written out.
    limit: usize,
    filling: Buffer,
    spilling: Task<(Buffer, Runs)>,
}

impl Sorter {
    /// A sorter that takes about three quarters of `memory`, and puts its runs in `dir`. While it
    /// is being finished, it takes at most half of that.
    pub fn new(fs: Arc<dyn FileSystem>, dir: &Path, memory: usize) -> Sorter {
        let workspace = Workspace { fs, dir: dir.into(), memory };
        let limit = (memory / 8 * 3).clamp(64 << 10, (1 << 30).min(usize::MAX / 16));
        Sorter { workspace, limit, filling: Buffer::default(), spilling: Task::idle() }
    }

    /// Adds a record that is within the limits. After an error, earlier records may be gone.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        if self.filling.is_too_full_for(key, value, self.limit) {
            self.spill()?;
        }
        self.filling.push(key, value, self.limit)
    }

    /// Gives `each` the records in order, and returns how many duplicates were dropped.
    pub fn finish(mut self, each: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<u64> {
        let mut last = std::mem::take(&mut self.filling);
        let runs = self.spilling.join()?.map(|(_, runs)| runs);
        let Some(mut runs) = runs else { return last.drain(each) };
        runs.add(move |sink| last.drain(sink))?;
        runs.merge(&self.workspace, each)
    }

    fn spill(&mut self) -> Result<()> {
        let first = || (Buffer::default(), Runs::new(&self.workspace));
        let (empty, mut runs) = self.spilling.join()?.unwrap_or_else(first);
        let mut full = std::mem::replace(&mut self.filling, empty);
        let work = move || runs.add(|sink| full.drain(sink)).map(|()| (full, runs));
        let spawned = Task::start("durans-sort", work);
        self.spilling = spawned.during("start a thread to sort", &self.workspace.dir)?;
        Ok(())
    }
}
