//! Verifying a store's files against the disk.

use super::Core;
use super::part_survey::{PartFindings, PartSurvey, Repair, describe};
use super::progress::relay;
use super::versions::VersionSet;
use crate::error::Result;
use crate::media::Access;
use crate::page::Goal;
use crate::segment::{KeyRange, Progress, Reader, Report, Spread, is_damaged};
use crate::store::change::KeyspaceId;
use crate::store::disk::{FileName, MANIFESTS, ManifestCopies, Slot, SlotState, as_loss, log};
use crate::store::tree::{DiscardPolicy, FileId, Part, Tree};
use crate::store::{Discard, FileReport, FileState, Loss, StoreOptions, StoreReport};
use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::PathBuf;
use std::sync::Arc;

const MOST_TRIES: usize = 8;

/// What was found, and what can be done about it.
#[derive(Default)]
pub struct Findings {
    pub report: StoreReport,
    pub(super) bad_manifests: u64,
    pub(super) bad_logs: u64,
    pub(super) repairs: Vec<(KeyspaceId, FileId, Repair)>,
    /// Readers of shifted or renamed files, which give more of a segment than the store's own, and
    /// paranoid readers of forged ones.
    pub(super) stand_ins: BTreeMap<FileId, Arc<Reader>>,
    /// The keyspaces that have lost records.
    pub(super) lossy: Vec<KeyspaceId>,
    holes: BTreeMap<FileId, Vec<KeyRange>>,
}

/// Which files are verified.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope<'a> {
    All,
    ManifestsAndLogs,
    Part(&'a FileId),
}

/// Reads files from the disk. `cut_logs` are those that recovery could not replay.
pub fn verify(
    core: &Arc<Core>,
    scope: Scope,
    cut_logs: &BTreeMap<FileId, String>,
    progress: &Progress,
) -> Result<Findings> {
    let Core { options, gate, versions, counters } = &**core;
    let mut verifier = Verifier { options, versions, findings: Findings::default() };
    verifier.findings.report.warnings = versions.folder_warnings();
    if !matches!(scope, Scope::Part(..)) {
        verifier.check_manifests()?;
        verifier.check_logs(cut_logs)?;
    }

    // Readers are let go, so that a slow scrub does not keep deleted files on the disk.
    let (mut files, mut total, mut done) = (Vec::new(), 0, 0);
    for (&keyspace, tree) in versions.current.load_full().trees.iter() {
        let is_wanted = |it: &&Part| scope == Scope::All || scope == Scope::Part(&it.file);
        for part in tree.parts().filter(is_wanted) {
            let bytes = part.file_bytes();
            files.push((keyspace, part.file, bytes));
            total += bytes;
        }
    }
    for (keyspace, file, bytes) in files {
        let outer = progress.clone();
        let core = core.clone();
        let listen = move |within: u64| {
            let done = done + within.min(bytes);
            outer.report("verifying", done, total, &core.gate.path).is_ok()
                && core.gate.check_running().is_ok()
        };
        relay(listen, |progress| verifier.check_part(keyspace, file, progress))?;
        done += bytes;
        counters.scrubbed_bytes.add(bytes);
        progress.report("verifying", done, total, &gate.path)?;
    }
    verifier.findings.report.damaged_links = verifier.damaged_links();
    let findings = verifier.findings;
    for FileReport { path, state, note, .. } in &findings.report.files {
        match state {
            FileState::Healthy => {}
            FileState::Damaged => tracing::warn!(file = %path.display(), "damaged: {note}"),
            FileState::Unrecoverable => {
                tracing::error!(file = %path.display(), "data is lost: {note}")
            }
        }
    }
    Ok(findings)
}

struct Verifier<'a> {
    options: &'a StoreOptions,
    versions: &'a VersionSet,
    findings: Findings,
}

impl Verifier<'_> {
    fn check_manifests(&mut self) -> Result<()> {
        // Held throughout, so that no writer replaces one copy meanwhile.
        let _held = self.versions.hold()?;
        let _manifest = self.versions.manifest();
        let may_wait = self.options.read_only && self.options.threads;
        let both = |state: SlotState| {
            MANIFESTS[..2].iter().map(|name| Slot { name, state: state.clone() }).collect()
        };
        let slots: Vec<Slot> = match ManifestCopies::read_afresh(&self.versions.folder) {
            Ok(copies) if may_wait && copies.catches_up_soon(&self.versions.folder) => copies
                .slots
                .iter()
                .map(|slot| Slot { state: SlotState::Current, ..*slot })
                .collect(),
            Ok(copies) => copies.slots,
            Err(error) => both(SlotState::Faulty(as_loss(error)?)),
        };
        for slot in slots {
            let path = self.versions.folder.path.join(slot.name);
            let fault = slot.fault().map(str::to_owned);
            let verify = || {
                Reader::open(&path, &self.versions.folder.open, None)?
                    .survey(Goal::Survey, &Progress::default())
            };
            // Another process may replace the file between the opening and the reading.
            let (note, pages) =
                match (0..MOST_TRIES).fold(verify(), |it, _| it.or_else(|_| verify())) {
                    Ok(pages) => (describe(&pages).or(fault), Some(pages)),
                    Err(_) if slot.state == SlotState::Behind => (None, None),
                    Err(error) => (Some(fault.map_or_else(|| as_loss(error), Ok)?), None),
                };
            self.findings.bad_manifests += u64::from(note.is_some());
            self.findings.add(path, note, false, pages);
        }
        Ok(())
    }

    fn check_logs(&mut self, cut_logs: &BTreeMap<FileId, String>) -> Result<()> {
        let logs = self.versions.manifest().logs.clone();
        for entry in logs {
            let name = FileName::Log(entry.file);
            let cut = cut_logs.get(&entry.file);
            let replay =
                || log::replay(&self.versions.folder, entry, log::Purpose::Verify, |_| Ok(()));
            let mut found = replay()?;
            if found.bad_pages > 0 || found.doubt.is_some() {
                // The head may have been caught as it was being rewritten.
                found = replay()?;
            }
            let bad_pages = (found.bad_pages > 0)
                .then(|| format!("it is damaged in {} of its pages", found.bad_pages));
            let is_in_doubt = cut.is_none() && found.doubt.is_some();
            let note = cut.cloned().or(found.loss).or(found.doubt).or(bad_pages);
            if note.is_some() && cut.is_none() && self.is_retired(name) {
                continue;
            }
            let path = self.versions.folder.path_of(name);
            if cut.is_some() {
                let keys = (Bound::Unbounded, Bound::Unbounded);
                self.findings.report.losses.push(Loss { path: path.clone(), keyspace: None, keys });
            }
            self.findings.bad_logs += u64::from(note.is_some());
            self.findings.add(path, note, cut.is_some(), None).is_in_doubt = is_in_doubt;
        }
        Ok(())
    }

    fn check_part(
        &mut self,
        keyspace: KeyspaceId,
        file: FileId,
        progress: &Progress,
    ) -> Result<()> {
        let find = |tree: &Tree| Some((tree.name.clone(), tree.part(file)?.clone()));
        let found = self.versions.current.load().trees.get(&keyspace).and_then(find);
        let Some((name, part)) = found.filter(|(_, part)| !part.is_all_erased()) else {
            return Ok(());
        };
        let survey = PartSurvey::take(self.versions, &part, progress)?;
        if survey.note().is_some() && self.is_retired(FileName::Segment(file)) {
            return Ok(());
        }
        let PartFindings { note, pages, repair, stand_in, holes } = survey.conclude(progress)?;
        let key_type = self.versions.current.load().key_type(keyspace).unwrap_or_default();
        let findings = &mut self.findings;
        findings.repairs.extend(repair.map(|repair| (keyspace, file, repair)));
        findings.stand_ins.extend(stand_in.map(|reader| (file, reader)));
        findings.add(part.path.to_path_buf(), note, !holes.is_empty(), pages);
        if !holes.is_empty() && !findings.lossy.contains(&keyspace) {
            findings.lossy.push(keyspace);
        }
        findings.holes.insert(file, holes.clone());
        findings.report.losses.extend(holes.into_iter().map(|KeyRange { start, end }| Loss {
            path: part.path.to_path_buf(),
            keyspace: Some(name.to_string()),
            keys: (start.map(|key| key_type.shown(&key)), end.map(|key| key_type.shown(&key))),
        }));
        Ok(())
    }

    /// Of the files that have been found damaged, those that have other names too.
    fn damaged_links(&self) -> Vec<PathBuf> {
        let folder = &self.versions.folder;
        let version = self.versions.current.load();
        let mut linked = Vec::new();
        for found in self.findings.report.files.iter().filter(|it| it.state != FileState::Healthy) {
            let part =
                version.trees.values().flat_map(Tree::parts).find(|it| *it.path == found.path);
            let spread = part.map_or(Spread::Whole, |part| part.spread);
            let paths = match part {
                Some(part) => FileName::of_part(part).map(|file| folder.path_of(file)).collect(),
                None => vec![found.path.clone()],
            };
            let count = found.pages.as_ref().map_or(0, |report| report.pages.len() as u64);
            for (path, share) in paths.into_iter().zip(spread.shares(count)) {
                let Ok(file) = folder.fs.open(&path, Access::Positional) else { continue };
                let is_hit = |report| part.is_none() || is_damaged(&*file, &share, report);
                if file.has_hard_links() && found.pages.as_ref().is_none_or(is_hit) {
                    linked.push(path);
                }
            }
        }
        linked
    }

    /// Whether a writer, here or in another process, has done away with a file.
    fn is_retired(&self, file: FileName) -> bool {
        match self.options.read_only {
            true => ManifestCopies::read_afresh(&self.versions.folder)
                .is_ok_and(|now| now.manifest.files().all(|f| f != file)),
            false => {
                self.versions.look().is_ok()
                    && self.versions.manifest().files().all(|named| named != file)
            }
        }
    }
}

impl Findings {
    /// The policy that discards what has been found to be lost, and nothing else.
    pub fn discard_policy(&self, discard: Discard) -> DiscardPolicy {
        DiscardPolicy { discard, holes: self.holes.clone() }
    }

    fn add(
        &mut self,
        path: PathBuf,
        note: Option<String>,
        is_lost: bool,
        pages: Option<Report>,
    ) -> &mut FileReport {
        let state = match (&note, is_lost) {
            (_, true) => FileState::Unrecoverable,
            (Some(_), false) => FileState::Damaged,
            (None, false) => FileState::Healthy,
        };
        let note = note.unwrap_or_default();
        self.report.files.push(FileReport { path, state, note, is_in_doubt: false, pages });
        self.report.files.last_mut().expect("one was just pushed")
    }
}
