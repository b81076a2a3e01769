//! Changes to the manifest, and the deletion of files that it no longer names.

use super::Engine;
use crate::error::{Error, Result};
use crate::store::change::KeyspaceId;
use crate::store::disk::{Copies, FileName, MAX_NAME_LEN, Manifest, NewRun, STUCK, Slot};
use crate::store::tree::{DEFAULT_KEYSPACE, Tree};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;

pub struct Catalog {
    /// The last manifest that counted, with the generation of the last that was tried.
    pub manifest: Manifest,
    /// Files that a manifest on disk may name, or once did. They are deleted only after this
    /// process has made both copies durable without them.
    pub files: BTreeSet<FileName>,
}

/// What a user should know of the files around the segments and logs.
pub struct Notices {
    /// The copies of the manifest as they were found, until they are rewritten.
    pub slots: Vec<Slot>,
    /// Names of the manifest that can be neither read nor replaced.
    pub stuck: Vec<&'static str>,
    /// A line for each file that is not the store's.
    pub strays: Vec<String>,
}

impl Engine {
    /// Makes a change to the manifest durable, and then visible. After an error the store is as
    /// it was, but a crash may still bring the change about, until the next edit succeeds.
    pub(super) fn edit(&self, change: impl FnOnce(&mut Manifest)) -> Result<()> {
        self.edit_with([], change)
    }

    /// An edit that comes with new runs, whose files are kept if `change` names them.
    pub(super) fn edit_with<'a>(
        &self,
        runs: impl IntoIterator<Item = NewRun<'a>>,
        change: impl FnOnce(&mut Manifest),
    ) -> Result<()> {
        let catalog = &mut *self.catalog.lock();
        catalog.files.extend(runs.into_iter().flat_map(NewRun::keep));
        catalog.manifest.generation += 1;
        let mut manifest = catalog.manifest.clone();
        change(&mut manifest);
        manifest.next_file = self.next_file.load(Ordering::Relaxed);
        let named: BTreeSet<FileName> = manifest.files().collect();
        catalog.files.extend(&named);

        let written = Copies::write(&self.folder, &manifest);
        self.is_unsettled.store(written.is_err(), Ordering::Release);
        let stuck = written?;
        self.settled.store(manifest.generation, Ordering::Relaxed);
        let trees = Arc::new(manifest.trees.clone());
        self.publish(|version| version.trees = trees.clone());
        catalog.manifest = manifest;
        let mut notices = self.notices.lock();
        (notices.slots, notices.stuck) = (Vec::new(), stuck);
        drop(notices);
        catalog.files.retain(|&file| named.contains(&file) || !self.folder.remove(file));
        Ok(())
    }

    /// Rewrites the manifest if an edit failed, which also frees what that edit left behind.
    pub(super) fn settle(&self) -> Result<()> {
        if self.is_unsettled.load(Ordering::Acquire) { self.edit(|_| {}) } else { Ok(()) }
    }

    /// A line for each copy of the manifest that is known to be at fault.
    pub fn manifest_warnings(&self) -> Vec<String> {
        let line = |slot: &Slot| {
            Some(format!("{}: {}", self.folder.path.join(slot.name).display(), slot.fault()?))
        };
        self.notices.lock().slots.iter().filter_map(line).collect()
    }

    /// A line for each file in the folder that the store does without, and cannot clear away.
    pub fn folder_warnings(&self) -> Vec<String> {
        let notices = self.notices.lock();
        let stuck = notices.stuck.iter().map(|name| {
            let path = self.folder.path.join(name);
            format!("{}: a spare copy stands in for this file: {STUCK}", path.display())
        });
        stuck.chain(notices.strays.iter().cloned()).collect()
    }

    fn find_keyspace(&self, name: &str) -> Option<KeyspaceId> {
        self.version.load().trees.iter().find(|(_, tree)| *tree.name == *name).map(|(&id, _)| id)
    }

    /// The keyspace of this name, which is made if need be.
    pub fn keyspace(&self, name: &str) -> Result<KeyspaceId> {
        if let Some(id) = self.find_keyspace(name) {
            return Ok(id);
        } else if name.is_empty() || name.len() > MAX_NAME_LEN {
            let len = name.len();
            return Err(Error::invalid(format!(
                "a keyspace's name takes 1 to {MAX_NAME_LEN} bytes, and this one has {len}"
            )));
        } else if self.options.read_only {
            let trees = self.version.load().trees.clone();
            let existing = trees.values().map(|tree| tree.name.to_string()).collect();
            let (path, name) = (self.folder.path.clone(), name.into());
            return Err(Error::NoSuchKeyspace { path, name, existing });
        }
        let (_open, _writer) = (self.enter()?, self.writer.lock());
        if let Some(id) = self.find_keyspace(name) {
            return Ok(id);
        }
        let id = KeyspaceId(self.catalog.lock().manifest.next_keyspace);
        let next =
            id.0.checked_add(1).ok_or_else(|| Error::invalid("no keyspace number is left"))?;
        self.edit(|manifest| {
            manifest.next_keyspace = next;
            manifest.trees.insert(id, Tree::new(name));
        })?;
        Ok(id)
    }

    pub fn delete_keyspace(&self, name: &str) -> Result<bool> {
        if name == DEFAULT_KEYSPACE {
            return Err(Error::invalid("the default keyspace cannot be deleted"));
        }
        let _open = self.enter()?;
        let mut writer = self.writer.lock();
        let Some(id) = self.find_keyspace(name) else { return Ok(false) };
        // The deletion is durable at once, and must not overtake the commits before it.
        self.sync_log(&mut writer)?;
        self.edit(|manifest| drop(manifest.trees.remove(&id)))?;
        Ok(true)
    }
}
