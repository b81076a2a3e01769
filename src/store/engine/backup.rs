//! Copying a snapshot to a new store.
//!
//! The records are read, decoded, checked against their hash trees, and written to fresh segments:
//! no damage or forgery is copied on. The manifest is written last, so a copy that was cut short never opens. Until then
//! a marker keeps the folder from being taken for a new store.

use super::Core;
use super::inlining::Budget;
use super::progress::Meter;
use crate::error::{Error, IoContext, Result};
use crate::media::{Lock, Staged, is_url};
use crate::segment::{Progress, Spread};
use crate::store::disk::{
    Folder, KeyspaceEntry, MANIFESTS, Manifest, ManifestCopies, RunWriter, UNFINISHED,
};
use crate::store::tree::{self, DiscardPolicy, FileId, Layers, Trees};
use std::io::ErrorKind;
use std::path::Path;

/// Writes the store as it is now to `dest`, and gives the number of older values discarded.
/// Without a `mode`, the copy is no more open than the store.
pub fn copy(
    core: &Core,
    dest: &Path,
    mode: Option<u32>,
    policy: &DiscardPolicy,
    progress: &Progress,
) -> Result<u64> {
    let permissions = core.versions.permissions_of_copy().or_mode(mode);
    let folder = core.options.folder_with(dest, true, &permissions)?;
    // A bucket has no locks.
    let lock = folder.lock();
    if let Err(error @ Error::Locked { .. }) = lock {
        return Err(error);
    }
    let marker_lock = prepare(&folder)?;
    let copied = write_copy(core, &folder, policy, progress);
    drop(marker_lock);
    // After a failure the marker stays only if something else does.
    if !is_url(dest) && (copied.is_ok() || folder.list().is_ok_and(|left| !left.is_store())) {
        folder.remove_name(UNFINISHED);
        return copied.and_then(|held_back| folder.sync().map(|()| held_back));
    }
    copied
}

fn write_copy(
    core @ Core { options, gate, versions, .. }: &Core,
    folder: &Folder,
    policy: &DiscardPolicy,
    progress: &Progress,
) -> Result<u64> {
    versions.look()?;
    let version = versions.current.load_full();
    let view = version.view();
    let total = version.trees.values().map(|tree| tree::raw_bytes(&tree.runs));
    let total = total.fold(version.raw_bytes_in_memory(), u64::saturating_add);
    let mut meter = Meter::new(gate, progress, "copying", total).outlasting_close();
    let mut manifest = Manifest::new(options.seed, versions.profile());
    manifest.generation = 1;
    manifest.next_keyspace = version.trees.keys().fold(1, |next, id| next.max(id.0 + 1));
    // The copy has a seed of its own, by which its segments are told from the original's.
    let build = versions.build_options().on(folder.fs.clone()).seed(manifest.seed);
    // A bucket loses no single objects, and charges for each request.
    let build = if is_url(&folder.path) { build.spread(Spread::Whole) } else { build };
    let next_file = std::cell::Cell::new(manifest.next_file);
    let mut new_runs = Vec::new();
    let mut held_back = 0;
    let mut budget = Budget::new(core, &Trees::new());
    for (&keyspace, tree) in version.trees.iter() {
        manifest.keyspaces.insert(keyspace, KeyspaceEntry::new(&tree.name, tree.key_type));
        let records = || view.merge_under(Layers::whole(keyspace));
        if tree.runs.is_empty()
            && let Ok(inline) = budget.gather((keyspace, 0), records()?, |_| false)
        {
            manifest.edit(keyspace, |it| it.inline = inline);
            continue;
        }
        let name = || FileId { number: next_file.replace(next_file.get() + 1), generation: 0 };
        let segment_bytes = versions.segment_bytes(tree::raw_bytes(&tree.runs));
        let mut writer = RunWriter::new(folder, build.clone(), segment_bytes, true, name)
            .with_key_type(tree.key_type)
            .overlapping(options.overlaps_builds());
        let mut records = records()?.for_rewrite(policy.discard);
        writer.copy(
            &mut records,
            |_| false,
            |hole| policy.allow(hole),
            |bytes| meter.add(bytes),
        )?;
        held_back += records.held_back();
        let new_run = writer.finish()?;
        manifest.edit(keyspace, |it| it.put_on_top(new_run.entries()));
        new_runs.push(new_run);
    }
    manifest.next_file = next_file.get();

    let written = ManifestCopies::write(folder, &manifest);
    let is_withdrawn =
        || MANIFESTS.iter().all(|name| folder.remove_name(name)) && folder.sync().is_ok();
    if written.is_ok() || !is_withdrawn() {
        new_runs.into_iter().for_each(|run| drop(run.keep()));
    }
    written.map(|_| held_back)
}

/// Refuses a folder that is in use, clears away a copy that was cut short, and marks the folder.
/// On a network it locks the marker, since other hosts do not see the lock of the folder.
fn prepare(folder: &Folder) -> Result<Option<Lock>> {
    let listing = folder.list()?;
    let is_cut_short = listing.is_unfinished
        && listing.files.iter().all(|file| file.id().generation == 0)
        && listing.manifests.iter().all(|name| folder.is_blank(&folder.path.join(name)));
    if listing.is_store() && !is_cut_short || listing.other_file().is_some() {
        let dest = folder.path.display();
        return Err(Error::invalid(format!(
            "{dest}: not empty; a copy needs a new or empty folder"
        )));
    }
    // A store in a bucket takes no writes, so nothing there can be taken for a new one.
    let marker = folder.path.join(UNFINISHED);
    if !listing.is_unfinished && !is_url(&folder.path) {
        folder.fs.create(&marker).during("create", &marker)?;
    }
    let lock = match folder.fs.is_locked_by_host(&folder.path).then(|| folder.fs.lock(&marker)) {
        Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {
            return Err(Error::Locked { path: folder.path.clone() });
        }
        lock => lock.and_then(Result::ok),
    };
    for name in listing.temporaries {
        Staged::clear_away(&*folder.fs, &folder.path.join(name));
    }
    listing.files.into_iter().for_each(|file| _ = folder.remove(file));
    folder.sync()?;
    folder.sync_name().map(|()| lock)
}
