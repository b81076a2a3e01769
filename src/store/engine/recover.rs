//! Recovery: reading a store's folder into memory. Nothing here writes to it.

use super::gate::Gate;
use super::lease::{Lease, Role, Wait};
use super::versions::VersionSet;
use super::{Core, Engine};
use crate::cause::Cause;
use crate::error::{Error, Result};
use crate::media::Lock;
use crate::store::StoreOptions;
use crate::store::disk::log::{self, Purpose};
use crate::store::disk::require_no_conflict;
use crate::store::disk::{
    FileName, Folder, Listing, MANIFESTS, Manifest, ManifestCopies, Position, Strays,
};
use crate::store::memtable::Memtable;
use crate::store::tree::{FileId, Part, Trees, parts_of};
use std::collections::BTreeMap;
use std::path::Path;

/// How often a reading with no lock starts again because a writer has replaced files under it.
const MOST_TRIES: usize = 200;

/// A store as it was found. Nothing in it has been written to.
pub struct Recovered {
    pub(super) folder: Folder,
    lock: Option<Lock>,
    pub(super) listing: Listing,
    pub(super) strays: Strays,
    pub(super) copies: ManifestCopies,
    /// The manifest's keyspaces, with their segments opened.
    pub(super) trees: Trees,
    pub(super) memtable: Memtable,
    /// The bytes of the last log that are in the memtable.
    replayed: u64,
    /// The logs that could not be replayed in full, and why.
    pub cut_logs: BTreeMap<FileId, String>,
}

impl Recovered {
    /// Reads the store at `path`. Unless it is read-only, it may be new, and an exclusive writer locks it
    /// first.
    pub fn load(path: &Path, options: &StoreOptions) -> Result<Recovered> {
        let folder = options.folder(path, options.create && !options.read_only)?;
        let read = |lock| Recovered::read(&folder, options, BTreeMap::new(), lock);
        if options.read_only {
            return read(None);
        } else if !options.one_host {
            folder.require_lock_for_all_hosts()?;
        }
        let found = match options.role() {
            Role::Exclusive => match folder.lock()? {
                _lock if folder.has_writers() => return Err(Error::Locked { path: path.into() }),
                lock => read(Some(lock))?,
            },
            // Other writers go on while the logs are replayed. A store that seems to be new or ruined
            // may be one that another is making.
            _ => match read(None).and_then(Recovered::whole) {
                Ok(found) => found,
                Err(_) => read(Some(Lease::wait_for_folder(&folder, options)?))?,
            },
        };
        require_no_conflict(&found.folder, &found.listing).map(|()| found)
    }

    /// Recovers a store from a folder that is held, of which some parts have been `opened` before. With
    /// its `lock`, the store may be new.
    pub(super) fn read(
        folder: &Folder,
        options: &StoreOptions,
        mut opened: BTreeMap<FileId, Part>,
        mut lock: Option<Lock>,
    ) -> Result<Recovered> {
        let is_locked = lock.is_some();
        let may_create = options.create && is_locked;
        for _ in 0..MOST_TRIES {
            // Listed first, so that no name is from a later generation than the manifest.
            let listing = folder.list()?;
            let copies = match read_manifest(folder, &listing)? {
                Some(copies) => copies,
                None if may_create => ManifestCopies::unwritten(Manifest::new(
                    options.seed,
                    options.profile.unwrap_or_default(),
                )),
                None => return Err(folder.no_store_yet()),
            };
            let generation = copies.manifest.generation;
            let memtable = Memtable::new(copies.manifest.seed);
            let (folder, (strays, cut_logs)) = (folder.clone(), Default::default());
            let lock = lock.take();
            let mut found = Recovered {
                folder,
                lock,
                listing,
                strays,
                copies,
                trees: Trees::new(),
                memtable,
                replayed: 0,
                cut_logs,
            };
            let is_whole = found.read_files(&mut opened);
            let has_moved_on = || {
                Ok(ManifestCopies::read_afresh(&found.folder)?.manifest.generation != generation)
            };
            if matches!(is_whole, Ok(true)) || is_locked || !has_moved_on()? {
                return is_whole.map(|_| found);
            }
        }
        let busy = std::io::Error::other("a writer keeps replacing its files; try again");
        Err(Error::io(&folder.path, "open", busy))
    }

    /// Opens the segments and replays the logs, and says whether all were there.
    fn read_files(&mut self, opened: &mut BTreeMap<FileId, Part>) -> Result<bool> {
        let manifest = &self.copies.manifest;
        if self.folder.open.paranoid && !manifest.logs.is_empty() {
            let found = "a store that was not closed, whose log no hash covers";
            let wanted = "for paranoid reads one that has been closed or repaired since";
            return Err(Error::WrongKind {
                path: self.folder.path.clone(),
                found,
                wanted,
                cause: None,
            });
        }
        self.trees = manifest.open(|entry| match opened.get(&entry.file) {
            Some(earlier) if earlier.id == entry.id && earlier.has_all_files() => {
                Ok(earlier.clone())
            }
            _ => self.folder.open_part(entry, manifest.seed),
        })?;
        *opened = parts_of(&self.trees).map(|part| (part.file, part.clone())).collect();

        let mut doubts = Vec::new();
        for &entry in &manifest.logs {
            let apply = |commit: &[u8]| self.memtable.apply_copy(commit);
            let (loss, doubt) = match self.cut_logs.is_empty() {
                true => log::replay(&self.folder, entry, Purpose::Replay, apply)
                    .inspect(|it| self.replayed = it.end)
                    .map(|it| (it.loss, it.doubt))?,
                false => (Some("its commits come after ones that are lost".to_owned()), None),
            };
            let path = self.folder.path_of(FileName::Log(entry.file));
            doubts.extend(doubt.map(|doubt| format!("{}: {doubt}", path.display())));
            self.cut_logs.extend(loss.map(|loss| (entry.file, loss)));
        }
        self.strays = Strays::sort(&self.folder, &self.listing, manifest, &self.trees)?;
        self.strays.warnings.append(&mut doubts);
        Ok(self.cut_logs.is_empty() && parts_of(&self.trees).all(Part::has_all_files))
    }

    /// Refuses a store whose log has lost commits.
    pub fn whole(self) -> Result<Recovered> {
        match self.cut_logs.first_key_value() {
            Some((&file, why)) => {
                let path = self.folder.path_of(FileName::Log(file));
                Err(Error::unreadable(&path, Cause::LostFile, why))
            }
            None => Ok(self),
        }
    }

    /// Whether the store has yet to be written for the first time.
    pub fn is_new(&self) -> bool {
        self.copies.manifest.generation == 0
    }

    pub(super) fn position(&self) -> Position {
        let Manifest { generation, logs, .. } = &self.copies.manifest;
        let log = logs.last().map_or(0, |log| log.file.number);
        Position { generation: *generation, log, end: self.replayed }
    }

    /// The store in memory. Its records and its manifest have still not been written to.
    pub fn into_engine(mut self, options: &StoreOptions) -> Result<Engine> {
        for part in parts_of(&self.trees) {
            if let Err(why) = &part.reader {
                tracing::error!(file = %part.path.display(), "{why}; keys that may be in it give errors");
            }
        }
        let has_logs = !self.copies.manifest.logs.is_empty();
        let bookmarks = std::mem::take(&mut self.listing.bookmarks);
        let (path, mut lock) = (self.folder.path.clone(), self.lock.take());
        let given = lock.take_if(|_| options.role() == Role::Shared);
        let gate = Gate::new(path, options.read_only, lock);
        let versions = VersionSet::new(options, self);
        let core = Core { options: options.clone(), gate, versions, counters: <_>::default() };
        let engine = Engine::new(core.into(), has_logs, bookmarks);
        if given.is_some() {
            let versions = &engine.core.versions;
            let _held = versions.hold_as(&*versions.lease, Wait::Within, given)?;
            // A new store is written before another process can take it for one too.
            if versions.is_new() {
                versions.take_over().inspect_err(|_| versions.lease.end(false))?;
            }
        }
        Ok(engine)
    }
}

/// The manifest, or `None` if the folder holds no store yet.
fn read_manifest(folder: &Folder, listing: &Listing) -> Result<Option<ManifestCopies>> {
    // On FAT, a power cut can leave the very first copy with its name and no contents.
    let is_unborn = listing.files.is_empty()
        && listing.manifests == MANIFESTS[..1]
        && folder.is_blank(&folder.path.join(MANIFESTS[0]));
    let copies = (listing.is_store() && !is_unborn).then(|| ManifestCopies::read(folder, listing));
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
