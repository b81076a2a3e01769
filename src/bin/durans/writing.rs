//! Writing to a store so that a command which fails leaves no store, keyspace or folder of its own.

use crate::output::units::count;
use crate::output::warn;
use crate::status::Result;
use crate::target::{open_store, with_warnings};
use durans::report::Statistics;
use durans::{Keyspace, Store, StoreOptions};
use std::fs;
use std::path::{Path, PathBuf};

/// A folder and those above it, as far as they do not exist yet. Dropping this removes the ones
/// that have been made since and are empty.
pub struct NewFolders(Vec<PathBuf>);

impl NewFolders {
    pub fn up_to(dir: &Path) -> NewFolders {
        let is_missing = |dir: &&Path| dir.symlink_metadata().is_err();
        NewFolders(dir.ancestors().take_while(is_missing).map(Path::to_owned).collect())
    }
}

impl Drop for NewFolders {
    fn drop(&mut self) {
        self.0.iter().for_each(|dir| drop(fs::remove_dir(dir)));
    }
}

/// Has `write` change the keyspace `name` of the store in `dir`. Both are made if need be, and are
/// taken back if it fails, unless another writer has the store.
pub fn write_to<T>(
    dir: &Path,
    name: &str,
    options: &StoreOptions,
    write: impl FnOnce(&Keyspace) -> Result<T>,
) -> Result<T> {
    let _folders = NewFolders::up_to(dir);
    let (store, is_new_store) = match Store::open_with(dir, &options.clone().create(false)) {
        Err(error) if error.is_not_found() => (open_store(dir, options)?, true),
        opened => (with_warnings(opened?), false),
    };
    let is_new_keyspace = !store.keyspace_names().iter().any(|known| known == name);
    let written = store.keyspace(name).map_err(Into::into).and_then(|keyspace| write(&keyspace));
    if written.is_ok() {
        close_store(store);
        return written;
    }
    // What is left if these fail too is empty, or another process has come to use it.
    if is_new_keyspace {
        let _ = store.keyspace(name).and_then(Keyspace::remove_if_empty);
    }
    if is_new_store {
        let _ = store.remove_if_empty();
    }
    written
}

/// Closes a store whose writes are all durable. They stand whatever happens here, so the command
/// has not failed.
pub fn close_store(store: Store) {
    let before = store.statistics().warnings;
    if let Err(error) = store.clone().close() {
        warn(format!("the write is made, but may still be in the log: {error}"));
    }
    let Statistics { warnings, mended_files, .. } = store.statistics();
    warnings.iter().filter(|warning| !before.contains(warning)).for_each(warn);
    if mended_files > 0 {
        warn(format!("{}: mended {}", store.path().display(), count(mended_files, "damaged file")));
    }
}
