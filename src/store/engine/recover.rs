//! Opening: reading a folder into memory, and taking it over for writing.

use super::catalog::{Catalog, Notices};
use super::commit::Writer;
use super::{Counters, Engine};
use crate::error::{Error, Result};
use crate::media::{Access, Lock, Process, Staged};
use crate::segment::BuildOptions;
use crate::shell;
use crate::store::StoreOptions;
use crate::store::disk::{Copies, FileName, Folder, Listing, MANIFESTS, Manifest, log};
use crate::store::disk::{SlotState, Strays, UNFINISHED};
use crate::store::memtable::Memtable;
use crate::store::tree::{FileId, Part, Run, Version};
use arc_swap::ArcSwap;
use parking_lot::{Mutex, RwLock};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// How often a read-only open starts again because a writer has replaced files under it.
const MOST_TRIES: usize = 200;

/// The budget for building one segment. Three eighths of it hold the records of a usual one, which
/// then takes about twice their size. A larger one goes on in scratch files.
const BUILD_MEMORY: usize = 192 << 20;

/// A store as it was found. Nothing in it has been written to.
pub struct Recovered {
    folder: Folder,
    lock: Option<Lock>,
    listing: Listing,
    strays: Strays,
    copies: Copies,
    memtable: Memtable,
    /// The logs that could not be replayed in full, and why.
    pub cut_logs: BTreeMap<FileId, String>,
}

impl Recovered {
    /// Reads the store at `path`. Unless it is read-only, it is locked first, and may be new.
    pub fn load(path: &Path, options: &StoreOptions) -> Result<Recovered> {
        let may_create = options.create && !options.read_only;
        let folder = options.folder(path, may_create)?;
        let mut lock = (!options.read_only).then(|| folder.lock()).transpose()?;
        let mut opened = BTreeMap::new();
        for _ in 0..MOST_TRIES {
            // Listed first, so that no name is from a later generation than the manifest.
            let listing = folder.list()?;
            let copies = match read_manifest(&folder, &listing)? {
                Some(copies) => copies,
                None if may_create => Copies::unwritten(Manifest::new(
                    options.seed,
                    options.profile.unwrap_or_default(),
                )),
                None => return Err(folder.not_a_store("it is empty")),
            };
            let (generation, memtable) =
                (copies.manifest.generation, Memtable::new(copies.manifest.seed));
            let (folder, (strays, cut_logs)) = (folder.clone(), Default::default());
            let mut found = Recovered {
                folder,
                lock: lock.take(),
                listing,
                strays,
                copies,
                memtable,
                cut_logs,
            };
            let is_whole = found.read_files(&mut opened);
            let has_moved_on =
                || Ok(Copies::read_afresh(&found.folder)?.manifest.generation != generation);
            if matches!(is_whole, Ok(true)) || !options.read_only || !has_moved_on()? {
                return is_whole.map(|_| found);
            }
        }
        let busy = std::io::Error::other("a writer keeps replacing its files; try again");
        Err(Error::io(path, "open", busy))
    }

    /// Opens the segments and replays the logs, and says whether all were there.
    fn read_files(&mut self, opened: &mut BTreeMap<FileId, Part>) -> Result<bool> {
        let manifest = &mut self.copies.manifest;
        for run in manifest.trees.values_mut().flat_map(|tree| &mut tree.runs) {
            let open = |part: &Part| {
                let reader = match opened.get(&part.file) {
                    Some(earlier) if earlier.reader.is_ok() => earlier.reader.clone(),
                    _ => self.folder.open_part(part, manifest.seed)?,
                };
                Ok(Part { reader, ..part.clone() })
            };
            *run = Run::with_parts(run, open)?;
        }
        *opened = manifest.parts().map(|part| (part.file, part.clone())).collect();

        for &entry in &manifest.logs {
            let apply = |commit: &[u8]| self.memtable.apply(&commit.into());
            let loss = match self.cut_logs.is_empty() {
                true => log::replay(&self.folder, entry, Access::Positional, apply)?.loss,
                false => Some("its commits come after ones that are lost".to_owned()),
            };
            self.cut_logs.extend(loss.map(|loss| (entry.file, loss)));
        }
        self.strays = Strays::sort(&self.folder, &self.listing, manifest)?;
        Ok(self.cut_logs.is_empty() && self.copies.manifest.parts().all(|part| part.reader.is_ok()))
    }

    /// Refuses a store whose log has lost commits.
    pub fn whole(self) -> Result<Recovered> {
        match self.cut_logs.first_key_value() {
            Some((&file, why)) => {
                let store = shell::word(&self.folder.path);
                let what = format!("{why}; `durans verify {store}` says what can be done");
                Err(Error::unreadable(&self.folder.path_of(FileName::Log(file)), what))
            }
            None => Ok(self),
        }
    }

    /// The store in memory. Still nothing has been written.
    pub fn into_engine(self, options: &StoreOptions) -> Engine {
        let Recovered { folder, lock, listing, strays, copies, memtable, .. } = self;
        let Copies { mut manifest, settled, slots, stuck } = copies;
        let mut is_whole = true;
        for part in manifest.parts() {
            if let Err(why) = &part.reader {
                tracing::error!(file = %part.path.display(), "{why}; keys that may be in it give errors");
                is_whole = false;
            }
        }
        // While a segment is lost, one that looks left over may be the last copy of its records.
        let named: BTreeSet<FileName> = manifest.files().collect();
        let is_swept = |file: &&FileName| is_whole || matches!(file, FileName::Log(_));
        let files: BTreeSet<FileName> =
            strays.leftovers.iter().filter(is_swept).chain(&named).copied().collect();
        let numbers = listing.files.iter().map(|file| file.id().number + 1);

        let profile = options.profile.unwrap_or(manifest.profile);
        let is_unsettled = manifest.generation == 0
            || slots.iter().any(|slot| slot.state != SlotState::Current)
            || files != named
            || profile != manifest.profile;
        manifest.profile = profile;
        let build = BuildOptions::new().file_system(folder.fs.clone()).memory(BUILD_MEMORY);
        let trees = Arc::new(manifest.trees.clone());
        let version =
            Version { seed: manifest.seed, active: Arc::new(memtable), frozen: None, trees };
        Engine {
            folder,
            options: options.clone(),
            version: ArcSwap::from_pointee(version),
            counters: Counters::default(),
            profile,
            process: Process::current(),
            gate: RwLock::new(lock.is_some()),
            lock: Mutex::new(lock),
            notices: Mutex::new(Notices { slots, stuck, strays: strays.warnings }),
            queue: Default::default(),
            writer: Mutex::new(Writer {
                must_flush: !manifest.logs.is_empty(),
                ..Writer::default()
            }),
            flushing: Mutex::default(),
            claims: Default::default(),
            is_unsettled: is_unsettled.into(),
            settled: settled.into(),
            next_file: numbers.fold(manifest.next_file, u64::max).into(),
            build: build.profile(profile).seed(manifest.seed),
            signal: Arc::default(),
            failures: Mutex::default(),
            catalog: Mutex::new(Catalog { manifest, files }),
        }
    }
}

/// The manifest, or `None` if the folder holds no store yet.
fn read_manifest(folder: &Folder, listing: &Listing) -> Result<Option<Copies>> {
    // On FAT, a power cut can leave the very first copy with its name and no contents.
    let is_unborn = listing.files.is_empty()
        && listing.manifests == MANIFESTS[..1]
        && folder.is_stub(&folder.path.join(MANIFESTS[0]));
    let copies = (listing.is_store() && !is_unborn).then(|| Copies::read(folder, listing));
    match (copies, listing.other_file()) {
        (None | Some(Err(Error::Unreadable { .. })), _) if listing.is_unfinished => Err(folder
            .not_a_store(
                "a restore or a backup into it was cut short, or is under way; run it again",
            )),
        (None, Some(name)) => {
            Err(folder.not_a_store(format!("it holds other files, such as {name:?}")))
        }
        (copies, _) => copies.transpose(),
    }
}

impl Engine {
    /// Takes over a store for writing: heals the manifest, clears away leftovers, and flushes
    /// what the logs held. A store that was closed and is healthy needs none of it.
    pub fn take_over(&self) -> Result<()> {
        let _open = self.enter()?;
        // The last writer may have died between a rename or a removal and making that durable.
        if self.folder.sync().is_err() {
            self.is_unsettled.store(true, Ordering::Release);
        }
        let listing = self.folder.list()?;
        for name in listing.temporaries {
            Staged::clear_away(&*self.folder.fs, &self.folder.path.join(name));
        }
        self.manifest_warnings().iter().for_each(|fault| tracing::warn!("{fault}; rewriting it"));
        self.folder_warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        if self.is_new() {
            self.folder.sync_name()?;
        }
        self.settle()?;
        // The manifest is the last thing that a copy writes, so this one lacks nothing.
        if listing.is_unfinished {
            self.folder.remove_name(UNFINISHED);
        }
        self.flush_all(&mut self.writer.lock())
    }

    /// Whether the store has yet to be written for the first time.
    pub fn is_new(&self) -> bool {
        self.settled.load(Ordering::Relaxed) == 0
    }
}
