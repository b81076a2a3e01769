//! Changes to many records at once.

use super::disk_reserve::{self, Write};
use super::placing::Besides;
use super::progress::Meter;
use super::{Engine, SoleTurn};
use crate::error::{Error, Result};
use crate::keys::KeyType;
use crate::segment::{Direction, KeyBounds, KeyRange, Profile, Progress, Sorter};
use crate::store::change::{Edit, KeyspaceId};
use crate::store::disk::{NewRun, RunWriter};
use crate::store::span::Span;
use crate::store::tree::Part;

/// What an ingestion's run has, and what its store or its keyspace then has too.
#[derive(Clone, Copy)]
pub struct Settings {
    pub profile: Option<Profile>,
    /// The type that the keys were encoded for.
    pub key_type: KeyType,
}

impl Engine {
    /// Adds the sorter's records, of `bytes` in all, as one run that is newer than every commit
    /// so far. Gives the number of duplicate keys.
    pub fn ingest(
        &self,
        keyspace: KeyspaceId,
        sorter: Sorter,
        bytes: u64,
        settings: Settings,
        progress: &Progress,
    ) -> Result<u64> {
        self.turns.check_wait(&self.core.gate)?;
        let (new_run, duplicates) = {
            let _open = self.core.gate.enter()?;
            let progress = self.core.gate.keeping_out(progress);
            let mut meter = Meter::new(&self.core.gate, &progress, "writing", bytes);
            let mut writer = self
                .start_run(keyspace, bytes)?
                .with_profile(settings.profile)
                .with_key_type(settings.key_type)
                .overlapping(self.core.options.overlaps_builds());
            let duplicates = sorter.finish(|key, value| {
                meter.add(Part::raw_bytes_of(key, Some(value)))?;
                writer.push(key, Some(value))
            })?;
            (writer.finish()?.open()?, duplicates)
        };
        // Only an empty keyspace with no type can change its type, and only in a sole turn.
        if self.core.versions.require_key_type(keyspace, settings.key_type).is_ok() {
            let _turn = self.turns.shared_after_all(&self.core, progress)?;
            self.core.versions.require_key_type(keyspace, settings.key_type)?;
            self.put_on_top(keyspace, new_run, settings)?;
        } else {
            let _turn = self.ready_for(keyspace, settings.key_type)?;
            self.put_on_top(keyspace, new_run, settings)?;
        }
        Ok(duplicates)
    }

    /// Gives a keyspace a type, unless it has that already.
    pub fn set_key_type(&self, keyspace: KeyspaceId, key_type: KeyType) -> Result<()> {
        self.core.versions.look()?;
        if self.core.versions.require_key_type(keyspace, key_type).is_ok() {
            return Ok(());
        }
        let _turn = self.ready_for(keyspace, key_type)?;
        let _open = self.core.gate.enter()?;
        let mut writer = self.commits.writer()?;
        writer.flush_all()?;
        self.core.versions.commit_with([], |it| it.edit(keyspace, |it| it.key_type = key_type))
    }

    /// Fails unless a keyspace has this type, or could be given it: it has no type and no records.
    pub fn check_key_type(&self, keyspace: KeyspaceId, wanted: KeyType) -> Result<()> {
        let version = self.core.versions.for_read();
        let found = version.key_type(keyspace)?;
        let mut records = version.view().cursor(keyspace, &KeyRange::all(), Direction::Forward);
        match found == KeyType::Text && found != wanted && records.next_live()?.is_none() {
            true => Ok(()),
            false => Error::require_key_type(&self.core.gate.path, found, wanted),
        }
    }

    /// Takes the turn in which a keyspace can be given a type, and drops what its deletes have left.
    fn ready_for(&self, keyspace: KeyspaceId, key_type: KeyType) -> Result<SoleTurn> {
        let turn = self.sole_turn()?;
        let _open = self.core.gate.enter()?;
        self.turns.wait_for_all();
        self.check_key_type(keyspace, key_type)?;
        if self.core.versions.require_key_type(keyspace, key_type).is_err() {
            self.commits.writer()?.flush_and(Besides::Clear(keyspace))?;
        }
        Ok(turn)
    }

    /// Erases the keys in `range`, and says how many could be read.
    pub fn delete_range(&self, keyspace: KeyspaceId, range: &dyn KeyBounds) -> Result<u64> {
        let turn = self.sole_turn()?;
        let _open = self.core.gate.enter()?;
        self.turns.wait_for_all();
        let version = self.core.versions.current.load_full();
        let range = KeyRange::of_text(version.key_type(keyspace)?, range.key_bounds())?;
        let mut keys = version.view().cursor(keyspace, &range, Direction::Forward);
        let (mut count, mut has_gap) = (0, false);
        loop {
            match keys.next_live() {
                Ok(Some(_)) => count += 1,
                Ok(None) => break,
                Err(error) if error.is_data_loss() => has_gap = true,
                Err(error) => return Err(error),
            }
            self.core.gate.check_running()?;
        }
        drop((keys, version));
        if count == 0 && !has_gap {
            // A write that has failed must not turn up in the range after a crash.
            return self.commits.writer()?.settle().map(|()| 0);
        }
        let mut commit = Vec::new();
        Edit::Erasure(keyspace, Span::of(&range)).encode(&mut commit)?;
        self.commit_in_turn(turn, commit.into()).map(|()| count)
    }

    /// Drops all of a keyspace's records, and reads none.
    pub fn clear(&self, keyspace: KeyspaceId) -> Result<()> {
        let _turn = self.turns.shared_after_all(&self.core, &Progress::default())?;
        let _open = self.core.gate.enter()?;
        let mut writer = self.commits.writer()?;
        self.core.versions.current.load().tree(keyspace)?;
        writer.flush_and(Besides::Clear(keyspace))?;
        self.background.wake();
        Ok(())
    }

    fn start_run(&self, keyspace: KeyspaceId, bytes: u64) -> Result<RunWriter<'_>> {
        self.compactor.stall_writes()?;
        // The run has no log, so its segments are the only sign that it was added. This empty edit
        // gives their names a new generation, which exposes any earlier manifest as stale.
        self.core.versions.edit(|_| {})?;
        // Nothing is deleted in exchange for these segments, so they are not read back.
        self.core.versions.run_writer(keyspace, bytes, false)
    }

    /// Makes `new_run` newer than every commit so far, and applies `settings`. The caller has a turn.
    fn put_on_top(
        &self,
        keyspace: KeyspaceId,
        new_run: NewRun,
        Settings { profile, key_type }: Settings,
    ) -> Result<()> {
        let _open = self.core.gate.enter()?;
        let versions = &self.core.versions;
        let run = new_run.entries();
        disk_reserve::spare_bytes(&self.core, Write::Puts, &[])
            .ok_or_else(|| disk_reserve::disk_full(&self.core))?;
        let mut writer = self.commits.writer()?;
        versions.current.load().tree(keyspace)?;
        writer.flush_and(Besides::Evict(keyspace))?;
        versions.commit_with([new_run], |manifest| {
            manifest.edit(keyspace, |entry| {
                entry.put_on_top(run);
                entry.key_type = key_type;
            });
            manifest.profile = profile.unwrap_or(manifest.profile);
        })?;
        self.background.wake();
        Ok(())
    }
}
