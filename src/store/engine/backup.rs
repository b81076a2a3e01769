//! Copying a snapshot to a new store.
//!
//! The records are read, and so checked and decoded, and written to fresh segments: no damage is
//! copied on. The manifest is written last, so a copy that was cut short never opens.

use super::Engine;
use super::flush::put_on_top;
use super::progress::Meter;
use crate::error::{Error, Result};
use crate::segment::Progress;
use crate::store::disk::{Copies, MANIFESTS, Manifest, RunWriter};
use crate::store::tree::{self, FileId, Tree, Waiver};
use std::path::Path;

impl Engine {
    /// Writes the store as it is now to `dest`, and gives the number of older values discarded.
    pub fn copy_to(&self, dest: &Path, waiver: &Waiver, progress: &Progress) -> Result<u64> {
        let folder = self.options.folder(dest);
        folder.create()?;
        // A bucket has no locks.
        let lock = folder.lock();
        if let Err(error @ Error::Locked { .. }) = lock {
            return Err(error);
        }
        let listing = folder.list()?.unwrap_or_default();
        if listing.is_store() || !listing.foreign.is_empty() {
            let dest = dest.display();
            return Err(Error::invalid(format!(
                "{dest}: not empty; a copy needs a new or empty folder"
            )));
        }
        folder.sync_name()?;

        let version = self.version.load_full();
        let view = version.view();
        let memory = version.active.bytes() as u64
            + version.frozen.as_ref().map_or(0, |frozen| frozen.memtable.bytes() as u64);
        let total = version.trees.values().map(|tree| tree::raw_bytes(&tree.runs));
        let total = total.fold(memory, u64::saturating_add);
        let mut meter = Meter::new(self, progress, "copying", total).outlasting_close();
        let mut manifest = Manifest::new(self.options.seed, self.profile());
        (manifest.generation, manifest.seed) = (1, version.seed);
        manifest.next_keyspace = self.catalog.lock().manifest.next_keyspace;
        let next_file = std::cell::Cell::new(manifest.next_file);
        let (mut new_runs, mut held_back) = (Vec::new(), 0);
        for (&keyspace, tree) in version.trees.iter() {
            let name = || FileId { number: next_file.replace(next_file.get() + 1), generation: 0 };
            let segment_bytes = self.segment_bytes(tree::raw_bytes(&tree.runs));
            let mut writer = RunWriter::new(&folder, self.build.clone(), segment_bytes, true, name)
                .overlapping(self.options.threads);
            let mut records = view.merge(keyspace)?;
            records.apply(waiver.discard);
            writer.copy(&mut records, false, |hole| waiver.pass(hole), |bytes| meter.add(bytes))?;
            held_back += records.held_back();
            let new_run = writer.finish()?;
            manifest.trees.insert(keyspace, Tree::new(&tree.name));
            put_on_top(&mut manifest, keyspace, new_run.run());
            new_runs.push(new_run);
        }
        manifest.next_file = next_file.get();

        let written = Copies::write(&folder, &manifest);
        let is_withdrawn = || {
            MANIFESTS.iter().all(|name| folder.remove_path(&dest.join(name)))
                && folder.sync().is_ok()
        };
        if written.is_ok() || !is_withdrawn() {
            new_runs.into_iter().for_each(|run| drop(run.keep()));
        }
        written.map(|()| held_back)
    }
}
