//! The set of versions: what reads see now, the manifest that makes it durable, and the numbering
//! and deletion of files.

use super::lease::{Lease, Role};
use super::recover::Recovered;
use crate::error::{Error, Result};
use crate::keys::KeyType;
use crate::media::{Permissions, Staged};
use crate::segment::{BuildOptions, Profile, Spread};
use crate::store::StoreOptions;
use crate::store::change::KeyspaceId;
use crate::store::disk::{FileName, Folder, Listing, Manifest, ManifestCopies, NewRun, RunWriter};
use crate::store::disk::{STUCK, Slot, SlotState, Strays, UNFINISHED, Unwanted};
use crate::store::memtable::Memtable;
use crate::store::tree::{FileId, Flaw, Frozen, Part, Tree, Trees, Version, parts_of};
use crate::sync::{FairMutex, Mutex, MutexGuard};
use arc_swap::ArcSwap;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Weak};

/// A large run has about this many segments, however large it is, which bounds the open files.
const SEGMENTS_A_RUN: u64 = 32;

/// A segment's records are at most this share of the room that the store has, but a MiB at least.
const SEGMENTS_A_DISK: u64 = 32;
const SMALLEST_SEGMENT_BYTES: u64 = 1 << 20;

pub struct VersionSet {
    pub folder: Folder,
    pub(super) options: StoreOptions,
    pub(super) lease: Arc<Lease>,
    pub current: ArcSwap<Version>,
    /// The manifest's, which can be read here while that is being written.
    profile: ArcSwap<Profile>,
    build: BuildOptions,
    on_disk: FairMutex<OnDisk>,
    /// Whether the manifest's files may differ from the manifest in memory.
    is_dirty: AtomicBool,
    /// A generation that both copies of the manifest have reached.
    durable_generation: AtomicU64,
    /// The last that this process has written, or for an exclusive writer found. It names its segments
    /// by that, so no other process gives one the same name.
    own_generation: AtomicU64,
    next_file: AtomicU64,
    /// What shows other processes that this one has runs which no manifest names yet.
    sign: Mutex<Weak<Staged>>,
    /// Apart from `on_disk`, so that reading it never waits for a write.
    faults: ArcSwap<Faults>,
}

struct OnDisk {
    /// The last manifest that was written in full, but with the generation of the last attempt.
    manifest: Manifest,
    /// Its segments, opened. A read-only store makes no edit, and so keeps none here.
    parts: BTreeMap<FileId, Part>,
    /// Files that a manifest on disk may name, or once did. They are deleted only after this
    /// process has made both copies durable without them.
    files: BTreeSet<FileName>,
    /// Files that the open has found, and that no manifest names.
    leftovers: Vec<FileName>,
    /// The marks that may be in the folder. There should be one at most.
    marks: Vec<FileName>,
}

pub(super) struct ManifestGuard<'a>(MutexGuard<'a, OnDisk>);

impl std::ops::Deref for ManifestGuard<'_> {
    type Target = Manifest;

    fn deref(&self) -> &Manifest {
        &self.0.manifest
    }
}

/// What a user should know of the files around the segments and logs.
struct Faults {
    /// The copies of the manifest as they were found, until they are rewritten.
    slots: Vec<Slot>,
    /// Names of the manifest that can be neither read nor replaced.
    stuck: Vec<&'static str>,
    /// A line for each file that is not the store's, and each log whose end was in doubt.
    strays: Vec<String>,
}

fn by_file(trees: &Trees) -> BTreeMap<FileId, Part> {
    parts_of(trees).map(|part| (part.file, part.clone())).collect()
}

fn marks_in(listing: &Listing) -> Vec<FileName> {
    listing.files.iter().copied().filter(|file| matches!(file, FileName::Mark(_))).collect()
}

impl VersionSet {
    /// The state that recovery has found. Nothing is written.
    pub(super) fn new(options: &StoreOptions, found: Recovered) -> VersionSet {
        let lease = Lease::new(&found.folder, options, found.position());
        let Recovered { folder, listing, strays, copies, trees, memtable, .. } = found;
        let ManifestCopies { mut manifest, durable_generation, slots, stuck } = copies;
        // While a segment is lost, one that looks left over may be the last copy of its records.
        let is_whole = parts_of(&trees).all(Part::has_all_files);
        let mut leftovers = strays.leftovers;
        leftovers.retain(|file| is_whole || matches!(file, FileName::Log(_)));
        let numbers = listing.files.iter().map(|file| file.id().number + 1);

        let profile = options.profile.unwrap_or(manifest.profile);
        // An edit may have been cut short. exFAT can hide the name that it wrote until later names
        // fill the gap before it, so its generation must not be given to another manifest.
        let was_cut =
            !options.read_only && manifest.generation > 0 && !listing.temporaries.is_empty();
        manifest.generation += u64::from(was_cut);
        // A writer of an earlier release would not say what it commits, so it must refuse the store.
        let is_dirty = manifest.generation == 0
            || was_cut
            || slots.iter().any(|slot| slot.state != SlotState::Current)
            || lease.is_shared() && manifest.is_of_earlier_format()
            || profile != manifest.profile;
        manifest.profile = profile;
        let seed = manifest.seed;
        let parts = if options.read_only { BTreeMap::new() } else { by_file(&trees) };
        let (files, marks) = (manifest.files().collect(), marks_in(&listing));
        let (active, trees) = (memtable.into(), Arc::new(trees));
        let build = BuildOptions::new().on(folder.fs.clone()).memory(options.build_memory());
        let version = Version { seed, active, frozen: None, trees, failure: None, board: None };
        VersionSet {
            folder,
            options: options.clone(),
            current: ArcSwap::from_pointee(version),
            profile: ArcSwap::from_pointee(profile),
            build: build.seed(seed).spread(Spread::Pieces),
            is_dirty: is_dirty.into(),
            durable_generation: durable_generation.into(),
            own_generation: if lease.role == Role::Exclusive { durable_generation } else { 0 }
                .into(),
            next_file: numbers.fold(manifest.next_file, u64::max).into(),
            sign: Mutex::default(),
            faults: ArcSwap::from_pointee(Faults { slots, stuck, strays: strays.warnings }),
            on_disk: FairMutex::new(OnDisk { manifest, parts, files, leftovers, marks }),
            lease,
        }
    }

    /// Takes on a manifest that another process has written. What `show` does to the version becomes
    /// visible with its `trees`.
    pub(super) fn adopt(
        &self,
        ManifestCopies { manifest, durable_generation, slots, stuck }: ManifestCopies,
        listing: &Listing,
        trees: Trees,
        strays: Option<Strays>,
        show: impl Fn(&mut Version),
    ) {
        let on_disk = &mut *self.on_disk.lock();
        if !self.options.read_only {
            // Whoever has dropped a file from the manifest deletes it.
            on_disk.manifest.files().for_each(|file| _ = on_disk.files.remove(&file));
            on_disk.files.extend(manifest.files());
            (on_disk.parts, on_disk.marks) = (by_file(&trees), marks_in(listing));
        }
        self.is_dirty.store(slots.iter().any(|slot| slot.fault().is_some()), Ordering::Release);
        self.durable_generation.store(durable_generation, Ordering::Relaxed);
        self.next_file.fetch_max(manifest.next_file, Ordering::Relaxed);
        self.profile.store(manifest.profile.into());
        self.is_dirty
            .fetch_or(self.lease.is_shared() && manifest.is_of_earlier_format(), Ordering::Release);
        on_disk.manifest = manifest;
        let strays = strays.map_or_else(|| self.faults.load().strays.clone(), |it| it.warnings);
        self.faults.store(Arc::new(Faults { slots, stuck, strays }));
        let trees = Arc::new(trees);
        self.publish(|version| {
            version.trees = trees.clone();
            show(version);
        });
    }

    /// Has the manifest written again before anything rests on it, since an edit may have been cut short.
    pub(super) fn distrust_manifest(&self) {
        self.on_disk.lock().manifest.generation += 1;
        self.is_dirty.store(true, Ordering::Release);
    }

    /// Finishes what the last writer left undone in the folder. The caller holds the lock.
    pub(super) fn take_over(&self) -> Result<()> {
        // It may have died between a rename or a removal and making that durable.
        if self.folder.sync().is_err() {
            self.is_dirty.store(true, Ordering::Release);
        }
        let listing = self.folder.list()?;
        for name in &listing.temporaries {
            Staged::clear_away(&*self.folder.fs, &self.folder.path.join(name));
        }
        let may_be_in_use = self.lease.is_shared() && !listing.temporaries.is_empty();
        if !may_be_in_use || self.folder.list()?.temporaries.is_empty() {
            let OnDisk { files, leftovers, .. } = &mut *self.on_disk.lock();
            self.is_dirty.fetch_or(!leftovers.is_empty(), Ordering::Release);
            files.extend(leftovers.drain(..));
        }
        self.manifest_warnings().iter().for_each(|fault| tracing::warn!("{fault}; rewriting it"));
        self.folder_warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        if self.is_new() {
            self.folder.sync_name()?;
        }
        match self.options.profile.filter(|&profile| profile != self.profile()) {
            Some(profile) => self.edit(|manifest| manifest.profile = profile),
            None => self.rewrite_if_dirty(),
        }?;
        // A backup writes its manifest last, so one that has opened is complete.
        if listing.is_unfinished {
            self.folder.remove_name(UNFINISHED);
        }
        Ok(())
    }

    /// What keeps a copy of the store's records from being more open than the store.
    pub fn permissions_of_copy(&self) -> Permissions {
        let version = self.current.load_full();
        self.folder
            .permissions_of_copy(parts_of(&version.trees).flat_map(|part| FileName::of_part(part)))
    }

    /// The profile of new segments.
    pub fn profile(&self) -> Profile {
        **self.profile.load()
    }

    /// How new segments are built.
    pub(super) fn build_options(&self) -> BuildOptions {
        self.build.clone().profile(self.profile())
    }

    /// How a keyspace's new segments are built. One that has been deleted keeps none of them.
    fn options_for(&self, keyspace: KeyspaceId) -> BuildOptions {
        self.build_options().key_type(self.current.load().key_type(keyspace).unwrap_or_default())
    }

    /// Fails unless a keyspace has the type that keys were encoded for. It cannot change while the
    /// caller has a turn.
    #[inline]
    pub fn require_key_type(&self, keyspace: KeyspaceId, encoded_for: KeyType) -> Result<()> {
        Error::require_key_type(
            &self.folder.path,
            self.current.load().key_type(keyspace)?,
            encoded_for,
        )
    }

    /// Refuses a store that exists, and that users may read whom `mode` leaves out.
    pub fn require_within(&self, mode: u32) -> Result<()> {
        if !self.permissions_of_copy().are_more_open_than(mode) {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "{}: the store exists, and is more open than the mode {mode:o}, which is for a new one; \
             change the modes of its files, or give none",
            self.folder.path.display()
        )))
    }

    /// Whether the store has yet to be written for the first time.
    pub fn is_new(&self) -> bool {
        self.durable_generation.load(Ordering::Relaxed) == 0
    }

    /// The manifest. No edit is made while the guard lives.
    pub(super) fn manifest(&self) -> ManifestGuard<'_> {
        ManifestGuard(self.on_disk.lock())
    }

    /// Shows readers a changed version. `change` may be called more than once.
    pub(super) fn publish(&self, change: impl Fn(&mut Version)) {
        self.current.rcu(|version| {
            let mut version = Version::clone(version);
            change(&mut version);
            version
        });
    }

    /// Sets the memtable aside to be flushed, and starts a new one. The caller holds the writer,
    /// which has no log open.
    pub(super) fn freeze(&self) {
        let logs_below = self.manifest().logs.last().map_or(0, |log| log.file.number + 1);
        self.lease.report(|state| state.notice.frozen_below = logs_below);
        self.publish(|version| {
            debug_assert!(version.frozen.is_none(), "a frozen memtable would be lost");
            let memtable =
                std::mem::replace(&mut version.active, Arc::new(Memtable::new(version.seed)));
            version.frozen = Some(Frozen { memtable, logs_below, is_own: true });
        });
    }

    /// Makes a change to the manifest durable, and then visible. After an error the store is as
    /// it was, but a crash may still bring the change about, until the next edit succeeds.
    pub(super) fn edit(&self, change: impl FnOnce(&mut Manifest)) -> Result<()> {
        self.edit_with([], change)
    }

    /// An edit that comes with new runs, whose files are kept if `change` names them.
    pub(super) fn edit_with(
        &self,
        runs: impl IntoIterator<Item = NewRun>,
        change: impl FnOnce(&mut Manifest),
    ) -> Result<()> {
        self.edit_showing(runs, change, |_| {})
    }

    /// An edit with new runs. What `show` does to the version becomes visible at the same moment.
    pub(super) fn edit_showing(
        &self,
        runs: impl IntoIterator<Item = NewRun>,
        change: impl FnOnce(&mut Manifest),
        show: impl Fn(&mut Version),
    ) -> Result<()> {
        self.apply(runs, None, change, show)
    }

    /// Makes an edit. A `reopened` part has the reader that its segment is read by from now on.
    fn apply(
        &self,
        runs: impl IntoIterator<Item = NewRun>,
        reopened: Option<Part>,
        change: impl FnOnce(&mut Manifest),
        show: impl Fn(&mut Version),
    ) -> Result<()> {
        let _held = self.hold()?;
        let on_disk = &mut *self.on_disk.lock();
        let mut parts = on_disk.parts.clone();
        parts.extend(reopened.map(|part| (part.file, part)));
        for run in runs {
            run.require_files()?;
            parts.extend(run.parts().iter().map(|part| (part.file, part.clone())));
            on_disk.files.extend(run.keep());
        }
        // A failed attempt may have reached one copy, so its generation is never used again.
        on_disk.manifest.generation += 1;
        let mut manifest = on_disk.manifest.clone();
        change(&mut manifest);
        // A reader may see a keyspace that a failed attempt has made, so its number is spent too.
        on_disk.manifest.next_keyspace = manifest.next_keyspace;
        debug_assert!(manifest.generation > self.durable_generation.load(Ordering::Relaxed));
        manifest.next_file = self.next_file.load(Ordering::Relaxed);
        let named: BTreeSet<FileName> = manifest.files().collect();
        on_disk.files.extend(&named);

        self.lease.take_board_down();
        let written = ManifestCopies::write(&self.folder, &manifest);
        self.is_dirty.store(written.is_err(), Ordering::Release);
        self.lease.report(|state| {
            (state.has_failed[1], state.fingerprint) = (written.is_err(), None);
            let at = &mut state.notice.position;
            if written.is_ok() {
                at.generation = manifest.generation;
                if manifest.logs.iter().all(|log| log.file.number != at.log) {
                    (at.log, at.end, state.notice.synced) = (0, 0, 0);
                }
            }
        });
        let stuck = written?;
        self.own_generation.store(manifest.generation, Ordering::Relaxed);
        self.durable_generation.store(manifest.generation, Ordering::Relaxed);
        let trees = manifest.open(|entry| Ok(parts[&entry.file].clone()))?;
        let trees = Arc::new(trees);
        drop(parts);
        self.publish(|version| {
            version.trees = trees.clone();
            show(version);
        });
        self.profile.store(manifest.profile.into());
        let needs_mark = manifest.has_other_records_than(&on_disk.manifest);
        on_disk.manifest = manifest;
        let old_parts = std::mem::replace(&mut on_disk.parts, by_file(&trees));
        for part in old_parts.values().filter(|part| !named.contains(&FileName::Segment(part.file)))
        {
            self.retire(part, &mut on_disk.files);
        }
        let strays = self.faults.load().strays.clone();
        self.faults.store(Arc::new(Faults { slots: Vec::new(), stuck, strays }));
        on_disk.files.retain(|&file| named.contains(&file) || !self.folder.remove(file));
        if needs_mark {
            self.move_mark(on_disk);
        }
        Ok(())
    }

    /// Takes out of `files`, which are about to be deleted, those of a dropped `part` that must not be.
    fn retire(&self, part: &Part, files: &mut BTreeSet<FileName>) {
        // A lost file's name may hold another segment, which is not the store's to delete.
        for file in FileName::of_part(part).filter(|_| !part.has_all_files()) {
            if self.folder.is_impostor(file, part) {
                files.remove(&file);
            }
        }
        // A reader that opens its files by name deletes them itself, once it is dropped.
        if let Some(reader) = part.reader.as_ref().ok().filter(|it| it.volume().needs_names()) {
            let own = FileName::of_part(part).filter(|file| files.remove(file));
            reader.keep(Unwanted::new(&self.folder, own.collect()));
        }
    }

    fn move_mark(&self, OnDisk { manifest, marks, .. }: &mut OnDisk) {
        let old = marks.last().map(FileName::to_string);
        let new = FileName::Mark(manifest.generation);
        if self.folder.move_marker(old.as_deref(), &new.to_string()) {
            marks.pop();
            marks.retain(|&mark| !self.folder.remove(mark));
            marks.push(new);
        }
    }

    /// An edit that changes records, and so is a commit. The caller holds the writer, and the
    /// memtables are empty.
    pub(super) fn commit_with(
        &self,
        runs: impl IntoIterator<Item = NewRun>,
        change: impl FnOnce(&mut Manifest),
    ) -> Result<()> {
        self.edit_showing(runs, change, Version::renew_memtable)
    }

    /// Rewrites the manifest if an edit failed, or if the open found it in need of that. This also
    /// deletes the files that it no longer names.
    pub(super) fn rewrite_if_dirty(&self) -> Result<()> {
        if self.is_dirty.load(Ordering::Acquire) { self.edit(|_| {}) } else { Ok(()) }
    }

    /// Puts `part`, or nothing, in the place of the one in `file`. If it is a new file, it is that
    /// of `new_run`.
    pub(super) fn replace_part(
        &self,
        keyspace: KeyspaceId,
        file: FileId,
        part: Option<Part>,
        new_run: Option<NewRun>,
    ) -> Result<()> {
        let entry = part.as_ref().map(|part| part.entry.clone());
        self.apply(
            new_run,
            part,
            |manifest| manifest.edit(keyspace, |it| it.replace_segment(file, entry)),
            |_| {},
        )
    }

    /// Notes what cannot be put right in a part.
    pub(super) fn mark(&self, keyspace: KeyspaceId, part: &Part, flaw: Flaw) -> Result<()> {
        let mark = |manifest: &mut Manifest| manifest.edit(keyspace, |it| it.mark(part.file, flaw));
        if part.flaw == flaw { Ok(()) } else { self.edit(mark) }
    }

    /// A number that is above that of every file so far.
    pub(super) fn next_number(&self) -> u64 {
        self.next_file.load(Ordering::Relaxed)
    }

    /// The id for a new file, passing over any whose `name` someone has put in the folder.
    pub(super) fn new_file(&self, name: fn(FileId) -> FileName) -> FileId {
        loop {
            let number = self.next_file.fetch_add(1, Ordering::Relaxed);
            let is_log = matches!(name(FileId::default()), FileName::Log(_));
            let generation = if is_log { &self.durable_generation } else { &self.own_generation };
            let file = FileId { number, generation: generation.load(Ordering::Relaxed) };
            if !self.folder.is_taken(name(file)) {
                return file;
            }
        }
    }

    /// How much goes in each segment of a run of `run_bytes`.
    pub(super) fn segment_bytes(&self, run_bytes: u64) -> u64 {
        self.options.segment_bytes.max(run_bytes / SEGMENTS_A_RUN)
    }

    /// Starts a run of one segment, however large, which is read back.
    pub(super) fn segment_writer(&self, keyspace: KeyspaceId) -> Result<RunWriter<'_>> {
        self.writer(keyspace, u64::MAX, true)
    }

    /// Starts a run of about `bytes`. With `check`, each segment is read back.
    pub(super) fn run_writer(
        &self,
        keyspace: KeyspaceId,
        bytes: u64,
        check: bool,
    ) -> Result<RunWriter<'_>> {
        // The reserve is as large as the largest segment, so a small disk gets small ones.
        let trees = self.current.load().trees.clone();
        let held: u64 = trees.values().flat_map(Tree::parts).map(Part::file_bytes).sum();
        let room = self.folder.free_bytes().map_or(u64::MAX, |free| free.saturating_add(held));
        let most = (room / SEGMENTS_A_DISK).max(SMALLEST_SEGMENT_BYTES);
        self.writer(keyspace, self.segment_bytes(bytes).min(most), check)
    }

    fn writer(
        &self,
        keyspace: KeyspaceId,
        segment_bytes: u64,
        check: bool,
    ) -> Result<RunWriter<'_>> {
        let [own, durable] =
            [&self.own_generation, &self.durable_generation].map(|it| it.load(Ordering::Relaxed));
        if own < durable {
            self.edit(|_| {})?;
        }
        let name = || self.new_file(FileName::Segment);
        let writer =
            RunWriter::new(&self.folder, self.options_for(keyspace), segment_bytes, check, name);
        if self.lease.is_shared() { writer.among_others(&mut self.sign.lock()) } else { Ok(writer) }
    }

    pub(super) fn find_keyspace(&self, name: &str) -> Option<KeyspaceId> {
        self.for_read().trees.iter().find(|(_, tree)| *tree.name == *name).map(|(&id, _)| id)
    }

    /// Oldest first.
    pub fn keyspace_names(&self) -> Vec<String> {
        // If that fails, so do reads.
        let _ = self.look();
        self.current.load().trees.values().map(|tree| tree.name.to_string()).collect()
    }

    /// A line for each copy of the manifest that is known to be at fault.
    pub fn manifest_warnings(&self) -> Vec<String> {
        let line = |slot: &Slot| {
            Some(format!("{}: {}", self.folder.path.join(slot.name).display(), slot.fault()?))
        };
        self.faults.load().slots.iter().filter_map(line).collect()
    }

    /// A line for each file in the folder that the store does without, and cannot clear away.
    pub fn folder_warnings(&self) -> Vec<String> {
        let faults = self.faults.load();
        let stuck = faults.stuck.iter().map(|name| {
            let path = self.folder.path.join(name);
            format!("{}: a spare copy stands in for this file: {STUCK}", path.display())
        });
        stuck.chain(faults.strays.iter().cloned()).collect()
    }
}
