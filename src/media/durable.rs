//! Syncs, renames and removals, in an order that holds on a file system with no journal.
//!
//! FAT has no inodes. A file's length and first cluster are in its directory entry, and the rest
//! of its clusters are chained in one table for the whole disk. Linux writes these apart:
//!
//! - Syncing a file writes its entry, and then the table. Syncing a folder writes its names, and
//!   then the table.
//! - After a rename, the new name's entry still leads to the file that it replaces, or to nothing,
//!   until the renamed file is synced.
//! - The clusters of a file that has lost its name are freed when it is last closed, and may be
//!   given to another file at once.
//!
//! So an entry on the disk can lead to clusters that are free, or another file's. Reading it gives
//! rubbish, and removing it destroys that other file. Each function here rules one such case out.

use super::{Access, FileSystem, Source, WritableFile, parent_of};
use arc_swap::ArcSwapOption;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// How many files stay open after renames and removals that have failed.
const MOST_KEPT: usize = 16;

/// Syncs a file in `dir` that is new or has grown. Its clusters reach the table before its entry
/// counts them.
pub fn sync_grown(fs: &dyn FileSystem, dir: &Path, file: &dyn WritableFile) -> io::Result<()> {
    if fs.is_fat(dir) {
        fs.sync_dir(dir)?;
    }
    file.sync_with_metadata()
}

/// Runs `rename`, which gives `file` the name `to`, and makes that durable.
///
/// The folder is synced first. The other way round, the old name and the new would both lead to
/// the file for a moment, and after a power cut the old one would be cleared away as a leftover.
pub fn rename(
    fs: &dyn FileSystem,
    to: &Path,
    file: &dyn WritableFile,
    rename: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    let replaced = keep_clusters(fs, to)?;
    let renamed = rename().and_then(|()| fs.sync_dir(parent_of(to))).and_then(|()| file.sync());
    renamed.inspect_err(|_| replaced.into_iter().for_each(keep_open))
}

/// Removes a file. A power cut may bring it back, but only whole.
pub fn remove(fs: &dyn FileSystem, path: &Path) -> io::Result<()> {
    let Some(removed) = keep_clusters(fs, path)? else { return fs.remove(path) };
    let gone = fs.remove(path).and_then(|()| fs.sync_dir(parent_of(path)));
    gone.inspect_err(|_| keep_open(removed))
}

/// On FAT, opens the file that is about to lose the name `path`, if there is one.
fn keep_clusters(fs: &dyn FileSystem, path: &Path) -> io::Result<Option<Arc<dyn Source>>> {
    match fs.is_fat(parent_of(path)).then(|| fs.open(path, Access::Positional)) {
        Some(Err(error)) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        opened => opened.transpose(),
    }
}

/// After a failure, an entry on the disk may lead to `file` until the system writes it back, and
/// nothing says when that is. So the file stays open until [`MOST_KEPT`] others have failed too. By
/// then the folder has been written back, or the disk takes no writes that could reuse the clusters.
fn keep_open(file: Arc<dyn Source>) {
    static KEPT: [ArcSwapOption<Arc<dyn Source>>; MOST_KEPT] =
        [const { ArcSwapOption::const_empty() }; MOST_KEPT];
    static FAILURES: AtomicUsize = AtomicUsize::new(0);
    // Only the system's files take descriptors, and no other should be closed to make room for them.
    if file.as_file().is_none() {
        return std::mem::forget(file);
    }
    let is_same = |kept: &Arc<dyn Source>| kept.inode() == file.inode();
    if !KEPT.iter().any(|kept| kept.load().as_deref().is_some_and(is_same)) {
        KEPT[FAILURES.fetch_add(1, Relaxed) % MOST_KEPT].store(Some(Arc::new(file)));
    }
}
