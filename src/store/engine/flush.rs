//! New runs on top of the trees: memtables that are flushed, and records that are ingested.

use super::Engine;
use super::commit::Writer;
use super::progress::Meter;
use crate::error::Result;
use crate::segment::{Direction, KeyRange, Progress, Sorter};
use crate::store::change::KeyspaceId;
use crate::store::disk::Manifest;
use crate::store::memtable::Memtable;
use crate::store::tree::{Frozen, Merge, Run};
use std::sync::Arc;
use std::sync::atomic::Ordering;

impl Engine {
    /// Puts every commit so far in segments, and does away with the logs.
    pub fn flush(&self) -> Result<()> {
        let _open = self.enter()?;
        self.shed_runs()?;
        self.flush_all(&mut self.writer.lock())?;
        self.wake();
        Ok(())
    }

    pub(super) fn flush_all(&self, writer: &mut Writer) -> Result<()> {
        let log = writer.log.take();
        writer.must_flush = true;
        let flushed = self.flush_frozen().and_then(|()| {
            let has_logs = !self.catalog.lock().manifest.logs.is_empty();
            if has_logs || self.version.load().active.len() > 0 {
                self.freeze();
            }
            self.flush_frozen()
        });
        match (&flushed, log) {
            (Ok(()), _) => *writer = Writer::default(),
            // With no room for a segment, the log may still make buffered commits durable.
            (Err(_), Some(mut log)) => drop(log.sync()),
            (Err(_), None) => {}
        }
        flushed
    }

    /// Starts a new memtable. The caller holds the writer, with no log and nothing frozen.
    pub(super) fn freeze(&self) {
        let logs_below = self.next_file.load(Ordering::Relaxed);
        self.publish(|version| {
            let memtable =
                std::mem::replace(&mut version.active, Arc::new(Memtable::new(version.seed)));
            version.frozen = Some(Frozen { memtable, logs_below });
        });
    }

    /// Flushes the frozen memtable, if there is one.
    pub(super) fn flush_frozen(&self) -> Result<()> {
        let _flushing = self.flushing.lock();
        let version = self.version.load_full();
        let Some(Frozen { memtable, logs_below }) = &version.frozen else { return Ok(()) };
        self.settle()?;
        let (all, forward) = (KeyRange::all(), Direction::Forward);
        let (mut new_runs, mut tops) = (Vec::new(), Vec::new());
        for (&keyspace, tree) in version.trees.iter() {
            let memory = memtable.cursors(memtable.len(), keyspace, &all, forward);
            let mut records = Merge::new(memory, &[], &all, forward, version.seed);
            let mut writer = self.run_writer(memtable.bytes() as u64, true);
            let keep_tombstones = !tree.runs.is_empty();
            writer.copy(&mut records, keep_tombstones, |hole| Err(hole.error), |_| Ok(()))?;
            let new_run = writer.finish()?.open()?;
            tops.push((keyspace, new_run.run()));
            new_runs.push(new_run);
        }
        self.edit_with(new_runs, |manifest| {
            manifest.logs.retain(|log| log.file.number >= *logs_below);
            tops.into_iter().for_each(|(keyspace, run)| put_on_top(manifest, keyspace, run));
        })?;
        self.publish(|version| version.frozen = None);
        self.counters.flushes.add(1);
        tracing::debug!(store = %self.folder.path.display(), changes = memtable.len(), "flushed");
        Ok(())
    }

    /// Adds the sorter's records, of `bytes` in all, as one run that is newer than every commit
    /// so far. Gives the number of duplicate keys.
    pub fn ingest(
        &self,
        keyspace: KeyspaceId,
        sorter: Sorter,
        bytes: u64,
        progress: &Progress,
    ) -> Result<u64> {
        let _open = self.enter()?;
        self.shed_runs()?;
        // An ingestion has no log. This new generation goes into the names of its segments, so
        // that an earlier manifest cannot pass for one that was cut short before naming them.
        self.edit(|_| {})?;
        let mut meter = Meter::new(self, progress, "writing", bytes);
        // Nothing is deleted in exchange for these segments, so they are not read back.
        let mut writer = self.run_writer(bytes, false).overlapping(self.options.threads);
        let duplicates = sorter.finish(|key, value| {
            meter.count(key, Some(value))?;
            writer.push(key, Some(value))
        })?;
        let new_run = writer.finish()?.open()?;
        let run = new_run.run();

        let mut writer = self.writer.lock();
        self.version.load().tree(keyspace)?;
        self.flush_all(&mut writer)?;
        self.edit_with([new_run], |manifest| put_on_top(manifest, keyspace, run))?;
        // A reader that holds an earlier version must not see later commits without this run.
        self.publish(|version| version.active = Arc::new(Memtable::new(version.seed)));
        self.counters.ingestions.add(1);
        self.wake();
        Ok(duplicates)
    }
}

/// Makes `run` a tree's newest, unless the keyspace has been deleted.
pub fn put_on_top(manifest: &mut Manifest, keyspace: KeyspaceId, run: Option<Run>) {
    if let (Some(tree), Some(run)) = (manifest.trees.get_mut(&keyspace), run) {
        tree.runs.insert(0, run);
    }
}

#[cfg(test)]
mod tests {
    use crate::{Progress, Store};

    #[test]
    fn a_reader_that_misses_an_ingestion_misses_the_commits_after_it() {
        let dir = tempfile::tempdir().unwrap();
        let store = Store::open(dir.path()).unwrap();
        let data = store.keyspace("data").unwrap();
        let halfway_to_a_snapshot = store.engine().version.load_full();
        let mut load = data.ingest().unwrap();
        load.put("first", "").unwrap();
        load.finish(&Progress::default()).unwrap();
        data.put("second", "").unwrap();
        let sees = |key: &[u8]| halfway_to_a_snapshot.view().get(data.id, key, None).unwrap();
        assert_eq!((sees(b"first"), sees(b"second")), (false, false));
    }
}
