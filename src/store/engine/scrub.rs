//! Verifying a store's files against the disk, and mending them while they are being served.

use super::Engine;
use super::compact::Merged;
use super::progress::{Meter, relay};
use crate::error::Result;
use crate::media::Access;
use crate::segment::{Direction, KeyRange, PageState, Progress, Reader, Report};
use crate::store::change::KeyspaceId;
use crate::store::disk::{Copies, FileName, MANIFESTS, as_loss, log};
use crate::store::tree::{FileId, Part, Run, RunCursor};
use crate::store::{Discard, FileReport, FileState, Loss, StoreReport};
use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::PathBuf;
use std::sync::Arc;

/// What was found, and what can be done about it.
#[derive(Default)]
pub struct Findings {
    pub report: StoreReport,
    bad_manifests: u64,
    bad_logs: u64,
    cures: Vec<(KeyspaceId, FileId, Cure)>,
    lossy: Vec<KeyspaceId>,
}

enum Cure {
    /// The file is sound, and the reader that the store has is not.
    Reopen,
    /// The file can be restored byte for byte.
    Repair,
    /// The file cannot, but this reader still gives all its records.
    Rewrite(Arc<Reader>),
}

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

    /// Reads every file from the disk. `cut_logs` are those that recovery could not replay.
    pub fn examine(
        &self,
        cut_logs: &BTreeMap<FileId, String>,
        progress: &Progress,
    ) -> Result<Findings> {
        let mut findings = Findings::default();
        self.examine_manifests(&mut findings)?;
        self.examine_logs(cut_logs, &mut findings)?;

        // Readers are let go, so that a slow scrub does not keep deleted files on the disk.
        let (mut files, mut total, mut done) = (Vec::new(), 0, 0);
        for (&keyspace, tree) in self.version.load_full().trees.iter() {
            for part in tree.parts() {
                let bytes = part.reader.as_ref().map_or(0, |reader| reader.info().bytes);
                files.push((keyspace, part.file, bytes));
                total += bytes;
            }
        }
        for (keyspace, file, bytes) in files {
            let (outer, signal, path) =
                (progress.clone(), self.signal.clone(), self.folder.path.clone());
            let listen = move |within: u64| {
                let done = done + within.min(bytes);
                outer.report("verifying", done, total, &path).is_ok() && !signal.is_stopped()
            };
            relay(listen, |progress| self.examine_part(keyspace, file, progress, &mut findings))?;
            done += bytes;
            self.counters.scrubbed_bytes.add(bytes);
            progress.report("verifying", done, total, &self.folder.path)?;
        }
        for FileReport { path, state, note, .. } in &findings.report.files {
            match state {
                FileState::Healthy => {}
                FileState::Damaged => tracing::warn!(file = %path.display(), "damaged: {note}"),
                FileState::Lost => tracing::error!(file = %path.display(), "data is lost: {note}"),
            }
        }
        Ok(findings)
    }

    fn examine_manifests(&self, findings: &mut Findings) -> Result<()> {
        // Held throughout, so that this process does not replace one copy meanwhile.
        let _catalog = self.catalog.lock();
        let faults = match Copies::read(&self.folder) {
            Ok(copies) => copies.faults,
            Err(error) => {
                let why = as_loss(error)?;
                [Some(why.clone()), Some(why)]
            }
        };
        for (name, fault) in MANIFESTS.into_iter().zip(faults) {
            let path = self.folder.path.join(name);
            let reader = Reader::open(&path, &self.folder.open, None);
            let pages = reader.and_then(|reader| reader.verify(&Progress::default())).ok();
            let note = pages.as_ref().and_then(describe).or(fault);
            findings.bad_manifests += u64::from(note.is_some());
            findings.add(path, note, false, pages);
        }
        Ok(())
    }

    fn examine_logs(
        &self,
        cut_logs: &BTreeMap<FileId, String>,
        findings: &mut Findings,
    ) -> Result<()> {
        let logs = self.catalog.lock().manifest.logs.clone();
        for entry in logs {
            let (name, cut) = (FileName::Log(entry.file), cut_logs.get(&entry.file));
            let found = log::replay(&self.folder, entry, Access::Uncached, |_| {})?;
            let bad_pages =
                (found.bad_pages > 0).then(|| format!("{} pages are damaged", found.bad_pages));
            let note = cut.cloned().or(found.loss).or(bad_pages);
            if note.is_some() && cut.is_none() && self.is_retired(name) {
                continue;
            }
            let path = self.folder.path_of(name);
            if cut.is_some() {
                let keys = (Bound::Unbounded, Bound::Unbounded);
                findings.report.losses.push(Loss { path: path.clone(), keyspace: None, keys });
            }
            findings.bad_logs += u64::from(note.is_some());
            findings.add(path, note, cut.is_some(), None);
        }
        Ok(())
    }

    fn examine_part(
        &self,
        keyspace: KeyspaceId,
        file: FileId,
        progress: &Progress,
        findings: &mut Findings,
    ) -> Result<()> {
        let Some((name, part)) = self.version.load().trees.get(&keyspace).and_then(|tree| {
            Some((tree.name.clone(), tree.parts().find(|part| part.file == file)?.clone()))
        }) else {
            return Ok(());
        };
        // Opened afresh, since the file may have been put back, or deleted, under the store.
        let fresh = self.folder.open_part(&part)?;
        let pages = match fresh.as_ref().map(|reader| reader.verify(progress)) {
            Ok(Ok(pages)) => Ok(pages),
            Ok(Err(error)) => Err(as_loss(error)?),
            Err(why) => Err(why.to_string()),
        };
        let note = pages.as_ref().map_or_else(|why| Some(why.clone()), describe);
        if note.is_some() && self.is_retired(FileName::Segment(file)) {
            return Ok(());
        }
        let is_serving_well = part.is_whole() && !part.reader()?.has_met_damage();
        let (mut cure, mut holes) = (None, Vec::new());
        match &pages {
            Ok(pages) if pages.is_healthy() => cure = (!is_serving_well).then_some(Cure::Reopen),
            Ok(pages) if pages.is_recoverable() => cure = Some(Cure::Repair),
            _ => {
                let reader = part.reader.clone().or(fresh);
                holes = holes_in(Part { reader: reader.clone(), ..part.clone() })?;
                cure = reader.ok().filter(|_| holes.is_empty()).map(Cure::Rewrite).or(cure);
            }
        }
        findings.cures.extend(cure.map(|cure| (keyspace, file, cure)));
        findings.add(part.path.to_path_buf(), note, !holes.is_empty(), pages.ok());
        if !holes.is_empty() && !findings.lossy.contains(&keyspace) {
            findings.lossy.push(keyspace);
        }
        findings.report.losses.extend(holes.into_iter().map(|KeyRange { start, end }| Loss {
            path: part.path.to_path_buf(),
            keyspace: Some(name.to_string()),
            keys: (start, end),
        }));
        Ok(())
    }

    /// Whether a writer, here or in another process, has done away with a file.
    fn is_retired(&self, file: FileName) -> bool {
        match self.options.read_only {
            true => {
                Copies::read(&self.folder).is_ok_and(|now| now.manifest.files().all(|f| f != file))
            }
            false => self.catalog.lock().manifest.files().all(|named| named != file),
        }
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

    fn cure(&self, keyspace: KeyspaceId, file: FileId, cure: &Cure) -> Result<()> {
        let Some(mut claim) = self.claim_tree(keyspace) else { return Ok(()) };
        let Some(place) = claim.runs.iter().position(|run| run.holds(file)) else { return Ok(()) };
        let run = &claim.runs[place];
        let Some(part) = run.parts().iter().find(|part| part.file == file).cloned() else {
            return Ok(());
        };
        let silent = Progress::default();
        if let Cure::Rewrite(reader) = cure {
            claim.runs[place] = run.with_part(&Part { reader: Ok(reader.clone()), ..part.clone() });
            let mut meter = Meter::new(self, &silent, "repairing", 0);
            if let Merged::Barred(..) =
                self.merge(&claim, place..place + 1, Discard::Nothing, &mut meter)?
            {
                return Ok(());
            }
        } else {
            if let Cure::Repair = cure {
                Reader::open(&part.path, &self.folder.open, Some(part.id))?.repair(&silent)?;
            }
            let reader = Ok(Arc::new(Reader::open(&part.path, &self.folder.open, Some(part.id))?));
            self.replace_part(&claim, Part { reader, has_gap: false, ..part.clone() })?;
        }
        if !matches!(cure, Cure::Reopen) {
            self.counters.mended_files.add(1);
            tracing::info!(file = %part.path.display(), "mended");
        }
        Ok(())
    }

    /// Rewrites the keyspaces that have lost records, and gives the older values discarded.
    pub fn discard(
        &self,
        findings: &Findings,
        discard: Discard,
        progress: &Progress,
    ) -> Result<u64> {
        let mut held_back = 0;
        for claim in findings.lossy.iter().filter_map(|&keyspace| self.claim_tree(keyspace)) {
            let total = crate::store::tree::raw_bytes(&claim.runs);
            let mut meter = Meter::new(self, progress, "rewriting", total);
            match self.merge(&claim, 0..claim.runs.len(), discard, &mut meter)? {
                Merged::Done(count) => held_back += count,
                Merged::Barred(_, error) => return Err(error),
            }
        }
        Ok(held_back)
    }
}

impl Findings {
    fn add(&mut self, path: PathBuf, note: Option<String>, is_lost: bool, pages: Option<Report>) {
        let state = match (&note, is_lost) {
            (_, true) => FileState::Lost,
            (Some(_), false) => FileState::Damaged,
            (None, false) => FileState::Healthy,
        };
        self.report.files.push(FileReport { path, state, note: note.unwrap_or_default(), pages });
    }
}

/// What is wrong with a file that opens, if anything.
fn describe(report: &Report) -> Option<String> {
    let total = report.pages.len() as u64;
    match total - report.count(PageState::Healthy) {
        _ if report.is_healthy() => None,
        0 => Some(format!("{} bytes lie past its end", report.extra_bytes)),
        bad => Some(format!("{bad} of {total} pages are damaged")),
    }
}

/// The keys for which a scan of `part` fails.
fn holes_in(part: Part) -> Result<Vec<KeyRange>> {
    let mut holes = Vec::new();
    let Some(run) = Run::new(vec![part]) else { return Ok(holes) };
    let mut cursor = RunCursor::new(&run, &KeyRange::all(), Direction::Forward);
    loop {
        match cursor.step() {
            Ok(true) => {}
            Ok(false) => return Ok(holes),
            Err(hole) if hole.error.is_data_loss() => holes.push(hole.keys),
            Err(hole) => return Err(hole.error),
        }
    }
}
