//! Verifying a store's files against the disk.

use super::Core;
use super::progress::relay;
use super::reading::Reading;
use super::versions::VersionSet;
use crate::error::Result;
use crate::media::Access;
use crate::segment::{KeyRange, PageState, Progress, Reader, Report, Spread, is_damaged};
use crate::store::change::KeyspaceId;
use crate::store::disk::{FileName, MANIFESTS, ManifestCopies, Slot, SlotState, as_loss, log};
use crate::store::tree::{DiscardPolicy, FileId, Part, Tree, covers};
use crate::store::{Discard, FileReport, FileState, Loss, StoreOptions, StoreReport};
use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::PathBuf;
use std::sync::Arc;

const MOST_TRIES: usize = 8;

const SHIFTED: &str = "its pages have shifted, as when bytes are inserted or dropped, or line ends \
                       converted; its keys give errors until it is repaired";

/// What was found, and what can be done about it.
#[derive(Default)]
pub struct Findings {
    pub report: StoreReport,
    pub(super) bad_manifests: u64,
    pub(super) bad_logs: u64,
    pub(super) repairs: Vec<(KeyspaceId, FileId, Repair)>,
    /// Readers of shifted or renamed files, which give more of a segment than the store's own, and
    /// paranoid readers of forged ones.
    pub(super) stand_ins: Vec<(KeyspaceId, FileId, Arc<Reader>)>,
    /// The keyspaces that have lost records.
    pub(super) lossy: Vec<KeyspaceId>,
    holes: BTreeMap<FileId, Vec<KeyRange>>,
}

/// How a damaged segment is put right.
pub enum Repair {
    /// The file is sound, and the reader that the store has is not.
    Reopen,
    /// The file can be restored byte for byte.
    Restore,
    /// The file's pages have shifted. This reader finds enough of them to restore it.
    Realign(Arc<Reader>),
    /// The file cannot be restored, but this reader still gives all its records.
    Rewrite(Arc<Reader>),
    /// The same, but its hash tree is lost, so the records cannot be shown not to be forged.
    Accept(Arc<Reader>),
}

/// Which files are verified.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    All,
    ManifestsAndLogs,
    Part(KeyspaceId, FileId),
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
        let is_wanted = |it: &&Part| scope == Scope::All || scope == Scope::Part(keyspace, it.file);
        for part in tree.parts().filter(is_wanted) {
            let bytes = part.file_bytes();
            files.push((keyspace, part.file, bytes));
            total += bytes;
        }
    }
    for (keyspace, file, bytes) in files {
        let (outer, core) = (progress.clone(), core.clone());
        let listen = move |within: u64| {
            let done = done + within.min(bytes);
            outer.report("verifying", done, total, &core.gate.path).is_ok()
                && !core.gate.is_closing()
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
        // Held throughout, so that this process does not replace one copy meanwhile.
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
            let (path, fault) =
                (self.versions.folder.path.join(slot.name), slot.fault().map(str::to_owned));
            let verify = || {
                Reader::open(&path, &self.versions.folder.open, None)?.verify(&Progress::default())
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
            let (name, cut) = (FileName::Log(entry.file), cut_logs.get(&entry.file));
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
        let Some((name, part)) = found else { return Ok(()) };
        // Opened afresh, since the file may have been put back, or deleted, under the store.
        let fresh = self.versions.folder.open_part(&part, self.versions.current.load().seed)?;
        let pages = match fresh.as_ref().map(|reader| reader.verify(progress)) {
            Ok(Ok(pages)) => Ok(pages),
            Ok(Err(error)) => Err(as_loss(error)?),
            Err(why) => Err(why.to_string()),
        };
        let note = match (&pages, &fresh) {
            (Ok(pages), Ok(reader)) => describe(pages).map(|it| it + &name_pieces(reader, pages)),
            _ => pages.as_ref().err().cloned(),
        };
        if note.is_some() && self.is_retired(FileName::Segment(file)) {
            return Ok(());
        }
        let is_serving_well = part.is_serving_well();
        let shows_forgery = pages.as_ref().is_ok_and(|pages| pages.shows_forgery);
        let (mut repair, mut holes) = (None, Vec::new());
        match &pages {
            Ok(pages) if pages.is_healthy() => {
                repair = (!is_serving_well).then_some(Repair::Reopen)
            }
            Ok(pages) if pages.is_recoverable() && self.versions.folder.may_replace(&part) => {
                let paranoid = fresh.ok().filter(|_| shows_forgery).and_then(|it| it.to_paranoid());
                self.findings.stand_ins.extend(paranoid.map(|it| (keyspace, file, Arc::new(it))));
                repair = Some(Repair::Restore);
            }
            _ => {
                holes = vec![part.keys()];
                let is_recoverable = pages.as_ref().is_ok_and(Report::is_recoverable);
                let own = fresh.clone().ok().filter(|_| is_recoverable);
                let own = own.or(part.reader.clone().or(fresh).ok());
                let own =
                    own.map(|reader| Reading::of(&part, reader, shows_forgery)).transpose()?;
                let mut readings = Vec::from_iter(own);
                let shows_forgery =
                    shows_forgery || readings.iter().any(|it| it.reader.has_met_forgery());
                if readings.iter().all(|it| !it.holes.is_empty()) {
                    readings.extend(self.stand_ins(&part, shows_forgery, progress)?);
                }
                for Reading { reader, holes: left, mending } in readings {
                    if !holes.is_empty() && left.iter().all(|hole| covers(&holes, hole)) {
                        (repair, holes) = (Some(mending).filter(|_| left.is_empty()), left);
                        self.findings.stand_ins.push((keyspace, file, reader));
                    }
                }
            }
        }
        let (note, pages) = match repair {
            Some(Repair::Realign(_)) => (Some(SHIFTED.to_owned()), None),
            _ => (note, pages.ok()),
        };
        self.findings.repairs.extend(repair.map(|repair| (keyspace, file, repair)));
        self.findings.add(part.path.to_path_buf(), note, !holes.is_empty(), pages);
        if !holes.is_empty() && !self.findings.lossy.contains(&keyspace) {
            self.findings.lossy.push(keyspace);
        }
        self.findings.holes.insert(file, holes.clone());
        self.findings.report.losses.extend(holes.into_iter().map(|KeyRange { start, end }| Loss {
            path: part.path.to_path_buf(),
            keyspace: Some(name.to_string()),
            keys: (start, end),
        }));
        Ok(())
    }

    /// Looks for a part's pages out of their places, or under other names.
    fn stand_ins(
        &self,
        part: &Part,
        shows_forgery: bool,
        progress: &Progress,
    ) -> Result<Vec<Reading>> {
        let (folder, id) = (&self.versions.folder, Some(part.id));
        let (options, seed) = (folder.options_for(part), self.versions.current.load().seed);
        if let Some(shifted) = Reader::open_shifted(&part.path, &options, id, progress)?
            && shifted.info().seed == seed
            && folder.may_replace(part)
            && shifted.sees_enough(progress)?
        {
            let reading = Reading::of(part, Arc::new(shifted), shows_forgery)?;
            return Ok(vec![Reading {
                mending: Repair::Realign(reading.reader.clone()),
                ..reading
            }]);
        }
        let is_sound = |other: &&Part| other.has_all_files() && other.file != part.file;
        let sound: Vec<_> = (self.versions.manifest().parts().filter(is_sound))
            .flat_map(FileName::of_part)
            .collect();
        let found = folder
            .find_part(part, &sound, progress)?
            .into_iter()
            .filter(|it| it.info().seed == seed);
        found.map(|reader| Reading::of(part, Arc::new(reader), shows_forgery)).collect()
    }

    /// Of the files that have been found damaged, those that have other names too.
    fn damaged_links(&self) -> Vec<PathBuf> {
        let (folder, version) = (&self.versions.folder, self.versions.current.load());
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
            false => self.versions.manifest().files().all(|named| named != file),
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

/// What is wrong with a file that opens, if anything.
fn describe(report: &Report) -> Option<String> {
    let total = report.pages.len() as u64;
    match total - report.count(PageState::Healthy) {
        _ if report.is_healthy() => None,
        0 => Some(format!("{} bytes lie past its end", report.extra_bytes)),
        bad => Some(format!("{bad} of {total} pages are damaged")),
    }
}

/// The end of a note, which says in which of a segment's pieces the damage is.
fn name_pieces(reader: &Reader, report: &Report) -> String {
    let files = reader.own_files();
    let faults = files.iter().rev().filter(|_| files.len() > 1).filter_map(|(path, pages)| {
        let states = &report.pages[pages.start as usize..pages.end as usize];
        let fault = match reader.volume().holdings().find(|(held, _)| held == path) {
            None => "is missing or unreadable".to_owned(),
            Some(_) => match states.iter().filter(|&&it| it != PageState::Healthy).count() {
                0 => return None,
                bad => format!("has {bad}"),
            },
        };
        Some(format!("{} {fault}", path.file_name()?.display()))
    });
    match Vec::from_iter(faults).join(", ") {
        faults if faults.is_empty() => faults,
        faults => format!(" ({faults})"),
    }
}
