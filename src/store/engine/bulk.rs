//! Changes to more records than a commit can hold. Each is one edit of the manifest.

use super::Engine;
use super::disk_reserve::{self, Write};
use super::inlining::Besides;
use super::progress::Meter;
use crate::error::Result;
use crate::segment::{Direction, KeyRange, Profile, Progress, Sorter};
use crate::store::change::{Change, KeyspaceId};
use crate::store::disk::{NewRun, RunWriter};
use crate::store::tree::Part;

/// A range is deleted by an ordinary commit if that is no larger than this.
const MOST_COMMIT_BYTES: usize = 256 << 10;

impl Engine {
    /// Adds the sorter's records, of `bytes` in all, as one run that is newer than every commit
    /// so far. A `profile` is that of the run, and then of the store. Gives the
    /// number of duplicate keys.
    pub fn ingest(
        &self,
        keyspace: KeyspaceId,
        sorter: Sorter,
        bytes: u64,
        profile: Option<Profile>,
        progress: &Progress,
    ) -> Result<u64> {
        self.turns.check_wait(&self.core.gate)?;
        let (new_run, duplicates) = {
            let _open = self.core.gate.enter()?;
            let progress = self.core.gate.keeping_out(progress);
            let mut meter = Meter::new(&self.core.gate, &progress, "writing", bytes);
            // Nothing is deleted in exchange for these segments, so they are not read back.
            let mut writer = self
                .start_run(bytes, false)?
                .with_profile(profile)
                .overlapping(self.core.options.overlaps_builds());
            let duplicates = sorter.finish(|key, value| {
                meter.add(Part::raw_bytes_of(key, Some(value)))?;
                writer.push(key, Some(value))
            })?;
            (writer.finish()?.open()?, duplicates)
        };
        let _turn = self.turns.shared_after_all(&self.core, progress)?;
        self.put_on_top(keyspace, new_run, Write::Puts, profile)?;
        Ok(duplicates)
    }

    /// Deletes the keys in `range`, and says how many there were.
    pub fn delete_range(&self, keyspace: KeyspaceId, range: &KeyRange) -> Result<u64> {
        let turn = self.sole_turn()?;
        let _open = self.core.gate.enter()?;
        self.turns.wait_for_all();
        let version = self.core.versions.current.load_full();
        let mut keys = version.view().cursor(keyspace, range, Direction::Forward);
        let (mut commit, mut count) = (Vec::new(), 0);
        while commit.len() <= MOST_COMMIT_BYTES {
            let Some((key, _)) = keys.next_live()? else {
                return match count {
                    // A write that has failed must not turn up in the range after a crash.
                    0 => self.commits.writer().settle().map(|()| 0),
                    _ => self.commit_in_turn(turn, commit.into()).map(|()| count),
                };
            };
            Change { keyspace, key, value: None }.encode(&mut commit)?;
            count += 1;
        }
        let silent = Progress::default();
        let mut meter = Meter::new(&self.core.gate, &silent, "deleting", 0);
        let mut writer = self.start_run(0, true)?;
        Change::all_of(&commit).try_for_each(|change| writer.push(change.key, None))?;
        while let Some((key, _)) = keys.next_live()? {
            meter.add(Part::raw_bytes_of(key, None))?;
            writer.push(key, None)?;
            count += 1;
        }
        drop((keys, version));
        self.put_on_top(keyspace, writer.finish()?.open()?, Write::OnlyDeletes, None)
            .map(|()| count)
    }

    /// Drops all of a keyspace's records, and reads none.
    pub fn clear(&self, keyspace: KeyspaceId) -> Result<()> {
        let _turn = self.turns.shared_after_all(&self.core, &Progress::default())?;
        let _open = self.core.gate.enter()?;
        let mut writer = self.commits.writer();
        self.core.versions.current.load().tree(keyspace)?;
        writer.flush_and(Besides::Clear(keyspace))?;
        self.background.wake();
        Ok(())
    }

    fn start_run(&self, bytes: u64, check: bool) -> Result<RunWriter<'_>> {
        self.compactor.stall_writes()?;
        // The run has no log, so its segments are the only sign that it was added. This empty edit
        // gives their names a new generation, which exposes any earlier manifest as stale.
        self.core.versions.edit(|_| {})?;
        Ok(self.core.versions.run_writer(bytes, check))
    }

    /// Makes `new_run` newer than every commit so far, and `profile` the store's. The caller has a turn.
    fn put_on_top(
        &self,
        keyspace: KeyspaceId,
        new_run: NewRun,
        write: Write,
        profile: Option<Profile>,
    ) -> Result<()> {
        let _open = self.core.gate.enter()?;
        let versions = &self.core.versions;
        let run = new_run.entries();
        disk_reserve::spare_bytes(&self.core, write)
            .ok_or_else(|| disk_reserve::disk_full(&self.core))?;
        let mut writer = self.commits.writer();
        versions.current.load().tree(keyspace)?;
        writer.flush_and(Besides::Evict(keyspace))?;
        versions.commit_with([new_run], |manifest| {
            manifest.put_on_top(keyspace, run);
            manifest.profile = profile.unwrap_or(manifest.profile);
        })?;
        self.core.counters.ingestions.add(1);
        self.background.wake();
        Ok(())
    }
}
