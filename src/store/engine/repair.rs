//! Repairing the damage that verifying has found, in an open store, and discarding what is lost.

use super::compact::Merged;
use super::part_survey::Repair;
use super::progress::Meter;
use super::verify::Findings;
use super::versions::VersionSet;
use super::{Core, Engine};
use crate::error::{Error, Result};
use crate::media::Access;
use crate::segment::{AtLoss, Output, Progress, Reader};
use crate::store::Discard;
use crate::store::change::KeyspaceId;
use crate::store::disk::MANIFESTS;
use crate::store::tree::{self, FileId, Layers, Part, Run, Trees};
use std::sync::Arc;

impl Findings {
    /// Repairs the manifests and the segments that can be. One failure does not stop the rest.
    pub fn repair(&self, engine: &Engine, discard: Discard) -> Result<()> {
        // While a damaged copy is open, its bad sectors cannot be given to the files that come next.
        let folder = &engine.core.versions.folder;
        let mut outcome = Ok(());
        let _kept =
            MANIFESTS.map(|name| folder.fs.open(&folder.path.join(name), Access::Positional));
        if self.bad_manifests > 0 {
            let rewritten = engine.core.versions.edit(|_| {});
            outcome = rewritten.map(|()| engine.core.counters.mended_files.add(self.bad_manifests));
        }
        for (keyspace, file, repair) in &self.repairs {
            if !matches!(repair, Repair::Accept(_)) || discard != Discard::Nothing {
                outcome = outcome.and(repair_part(engine, *keyspace, *file, repair));
            }
        }
        outcome.and(self.require_proof(discard))
    }

    /// Repairs an open store, whose damaged logs are flushed away.
    pub(super) fn repair_live(&self, engine: &Engine, discard: Discard) -> Result<()> {
        let repaired = self.repair(engine, discard);
        if self.bad_logs > 0 {
            engine.commits.writer()?.flush_all()?;
            engine.core.counters.mended_files.add(self.bad_logs);
        }
        repaired
    }

    /// Fails if records would be copied that no hash tree vouches for, unless the caller is ready
    /// to make do with what is left.
    pub fn require_proof(&self, discard: Discard) -> Result<()> {
        match self.repairs.iter().find(|(.., repair)| matches!(repair, Repair::Accept(_))) {
            Some((.., Repair::Accept(reader))) if discard == Discard::Nothing => {
                Err(reader.unproven())
            }
            _ => Ok(()),
        }
    }

    /// Has a read-only store read its lost segments from wherever their pages were found.
    pub fn use_stand_ins(&self, versions: &VersionSet) {
        let mut trees = Trees::clone(&versions.current.load().trees);
        trees.values_mut().for_each(|tree| self.put_stand_ins(&mut tree.runs));
        let trees = Arc::new(trees);
        versions.publish(|version| version.trees = trees.clone());
    }

    fn put_stand_ins(&self, runs: &mut [Run]) {
        for run in runs {
            let stand_in =
                |part: &Part| Some(part.read_by(self.stand_ins.get(&part.file)?.clone()));
            let parts = Vec::from_iter(run.parts().iter().filter_map(stand_in));
            parts.iter().for_each(|part| run.replace_part(part));
        }
    }

    /// Rewrites the keyspaces that have lost records, and counts the older values discarded.
    pub fn discard(&self, engine: &Engine, discard: Discard, progress: &Progress) -> Result<u64> {
        let policy = self.discard_policy(discard);
        let mut held_back = 0;
        for &keyspace in &self.lossy {
            let Some(mut inputs) = engine.compactor.reserve_tree(keyspace) else { continue };
            if inputs.runs.is_empty() {
                continue;
            }
            self.put_stand_ins(&mut inputs.runs);
            let total = tree::raw_bytes(&inputs.runs);
            let mut meter = Meter::new(&engine.core.gate, progress, "rewriting", total);
            match engine.compactor.merge(&inputs, 0..inputs.runs.len(), &policy, &mut meter)? {
                Merged::Done(count) => held_back += count,
                Merged::Blocked(_, error) => return Err(error),
                Merged::Overtaken => {
                    return Err(Error::Locked { path: engine.core.gate.path.clone() });
                }
            }
        }
        Ok(held_back)
    }
}

fn repair_part(engine: &Engine, keyspace: KeyspaceId, file: FileId, repair: &Repair) -> Result<()> {
    // The part is looked up afresh, since a merge may have replaced it since it was verified.
    let Some(reserved) = engine.compactor.reserve_tree(keyspace) else { return Ok(()) };
    let Some(part) = reserved.runs.iter().flat_map(Run::parts).find(|it| it.file == file) else {
        return Ok(());
    };
    let open = || engine.core.versions.folder.reader_of(part);
    let silent = Progress::default();
    let reopen = || {
        let reopened = part.read_by(Arc::new(open()?)).unmarked();
        engine.core.versions.replace_part(keyspace, file, Some(reopened), None)
    };
    let restore = |reader: &Reader| {
        reader.rewrite(Output::InPlace, AtLoss::Stop, &silent).and_then(|_| reopen())
    };
    match repair {
        Repair::Reopen => return reopen(),
        Repair::Restore => restore(&open()?)?,
        Repair::Realign(reader) => restore(reader)?,
        Repair::Rewrite(reader) | Repair::Accept(reader) => {
            rewrite(&engine.core, keyspace, part.read_by(reader.clone()))?
        }
    }
    engine.core.counters.mended_files.add(1);
    tracing::info!(file = %part.path.display(), "repaired");
    Ok(())
}

/// Copies a part's records to one new segment, whatever the state of the rest of its run.
fn rewrite(Core { gate, versions, .. }: &Core, keyspace: KeyspaceId, part: Part) -> Result<()> {
    versions.rewrite_if_dirty()?;
    let file = part.file;
    let seed = versions.current.load().seed;
    let silent = Progress::default();
    let alone = Vec::from_iter(Run::new(vec![part]));
    let mut records = Layers::whole(keyspace).merge(&alone, seed);
    let mut meter = Meter::new(gate, &silent, "repairing", 0);
    let mut writer = versions.segment_writer(keyspace)?;
    writer.copy(&mut records, |_| true, |hole| Err(hole.error), |bytes| meter.add(bytes))?;
    let new_run = writer.finish()?.open()?;
    versions.replace_part(keyspace, file, new_run.parts().first().cloned(), Some(new_run))
}
