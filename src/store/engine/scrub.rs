//! Mending a store's files, while they are being served, and discarding what is lost.

use super::Engine;
use super::claims::Claim;
use super::compact::Merged;
use super::examine::{Cure, Findings};
use super::progress::Meter;
use crate::error::Result;
use crate::segment::{Direction, KeyRange, Progress, Reader, Shifted};
use crate::store::change::KeyspaceId;
use crate::store::tree::{self, FileId, Merge, Part, Run, Trees};
use crate::store::{Discard, StoreReport};
use std::collections::BTreeMap;
use std::sync::Arc;

impl Engine {
    pub fn scrub(&self, progress: &Progress) -> Result<StoreReport> {
        let _open = self.enter()?;
        let findings = self.examine(&BTreeMap::new(), progress)?;
        self.mend(&findings)?;
        if findings.bad_logs > 0 {
            self.flush_all(&mut self.writer.lock())?;
            self.counters.mended_files.add(findings.bad_logs);
        }
        self.counters.scrubs.add(1);
        self.wake();
        Ok(findings.report)
    }

    /// Mends the manifests and the segments that can be mended. One failure does not stop the rest.
    pub fn mend(&self, findings: &Findings) -> Result<()> {
        let mut outcome = Ok(());
        if findings.bad_manifests > 0 {
            outcome =
                self.edit(|_| {}).map(|()| self.counters.mended_files.add(findings.bad_manifests));
        }
        for (keyspace, file, cure) in &findings.cures {
            outcome = outcome.and(self.cure(*keyspace, *file, cure));
        }
        outcome
    }

    /// Reads the segments that have shifted from where their pages lie, and changes no file.
    pub fn read_through_shifts(&self, findings: &Findings, progress: &Progress) -> Result<()> {
        let mut trees = Trees::clone(&self.version.load().trees);
        for (keyspace, file, _) in findings.cures.iter().filter(|it| matches!(it.2, Cure::Realign))
        {
            let Some(tree) = trees.get_mut(keyspace) else { continue };
            let Some(part) = tree.parts().find(|part| part.file == *file).cloned() else {
                continue;
            };
            if let Some(shifted) = Shifted::open(&part.path, &self.folder.open, part.id, progress)?
            {
                let reader = Ok(Arc::new(shifted.into_reader(&self.folder.open)?));
                tree.replace_part(*file, &Part { reader, ..part });
            }
        }
        let trees = Arc::new(trees);
        self.publish(|version| version.trees = trees.clone());
        Ok(())
    }

    fn cure(&self, keyspace: KeyspaceId, file: FileId, cure: &Cure) -> Result<()> {
        let Some(claim) = self.claim_tree(keyspace) else { return Ok(()) };
        let Some(part) = claim.runs.iter().flat_map(Run::parts).find(|part| part.file == file)
        else {
            return Ok(());
        };
        let open = || Reader::open(&part.path, &self.folder.open, Some(part.id));
        if let Cure::Rewrite(reader) = cure {
            self.rewrite(&claim, Part { reader: Ok(reader.clone()), ..part.clone() })?;
        } else {
            if let Cure::Repair = cure {
                open()?.repair(&Progress::default())?;
            } else if let Cure::Realign = cure
                && let Some(shifted) =
                    Shifted::open(&part.path, &self.folder.open, part.id, &Progress::default())?
            {
                shifted.repair(&Progress::default())?;
            }
            let reopened = Part { reader: Ok(Arc::new(open()?)), has_gap: false, ..part.clone() };
            self.replace_part(&claim, None, file, reopened)?;
        }
        if !matches!(cure, Cure::Reopen) {
            self.counters.mended_files.add(1);
            tracing::info!(file = %part.path.display(), "mended");
        }
        Ok(())
    }

    /// Copies a part's records to one new segment, whatever the state of the rest of its run.
    fn rewrite(&self, claim: &Claim, part: Part) -> Result<()> {
        self.settle()?;
        let (file, seed, silent) = (part.file, self.version.load().seed, Progress::default());
        let alone = Vec::from_iter(Run::new(vec![part]));
        let mut records =
            Merge::new(Vec::new(), &alone, &KeyRange::all(), Direction::Forward, seed);
        let mut meter = Meter::new(self, &silent, "repairing", 0);
        let mut writer = self.run_writer(u64::MAX, true);
        writer.copy(&mut records, true, |hole| Err(hole.error), |bytes| meter.add(bytes))?;
        let new_run = writer.finish()?.open()?;
        let Some(run) = new_run.run() else { return Ok(()) };
        self.replace_part(claim, Some(new_run), file, run.parts()[0].clone())
    }

    /// Rewrites the keyspaces that have lost records, and gives the older values discarded.
    pub fn discard(
        &self,
        findings: &Findings,
        discard: Discard,
        progress: &Progress,
    ) -> Result<u64> {
        let (waiver, mut held_back) = (findings.waiver(discard), 0);
        for claim in findings.lossy.iter().filter_map(|&keyspace| self.claim_tree(keyspace)) {
            let total = tree::raw_bytes(&claim.runs);
            let mut meter = Meter::new(self, progress, "rewriting", total);
            match self.merge(&claim, 0..claim.runs.len(), &waiver, &mut meter)? {
                Merged::Done(count) => held_back += count,
                Merged::Barred(_, error) => return Err(error),
            }
        }
        Ok(held_back)
    }
}
