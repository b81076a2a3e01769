//! The right to replace a file, so that two writers do not undo each other's work.
//!
//! The file itself cannot be locked: it may not exist yet, a rename leaves its lock behind, and on
//! some systems a lock keeps readers out. So each writer makes an empty file beside it, locks that,
//! and only then looks for another's. Of two writers at least one therefore sees the other.

use super::{Access, FileSystem, Lock, Permissions, Staged, durable, is_url, parent_of};
use crate::error::{Error, IoContext, Result};
use crate::sync::Process;
use crate::sync::generator;
use rand::RngExt;
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

/// How often a writer tries for the lock. Writers that start together may each see the other, and
/// then step back and try again.
const TRIES: u32 = 10;

/// The longest that a writer steps back for, in milliseconds.
const PAUSE_MS: u64 = 40;

/// Held from before a file is read until its successor has its name.
#[derive(Debug)]
pub struct WriteLock {
    /// The file or URL, as it was named.
    pub path: PathBuf,
    /// A bucket has no locks. There the write is made only if the object still has this version.
    pub etag: Option<String>,
    _sign: Option<Sign>,
}

impl WriteLock {
    /// Takes the write lock of `path`. Fails with `Locked` if another writer has it.
    pub fn take(fs: &Arc<dyn FileSystem>, path: &Path) -> Result<WriteLock> {
        if is_url(path) {
            return Ok(WriteLock { path: path.into(), etag: etag_of(&**fs, path)?, _sign: None });
        }
        let target = fs.resolve(path).during("write", path)?;
        for _ in 0..TRIES {
            if let Some(sign) = Sign::put_up(fs, &target).during("create", path)? {
                return Ok(WriteLock { path: path.into(), etag: None, _sign: Some(sign) });
            }
            std::thread::sleep(Duration::from_millis(generator().random_range(1..PAUSE_MS)));
        }
        Err(Error::Locked { path: path.into() })
    }
}

/// The version of the object at `url`. `None` if there is no such object, or if it may only be
/// written.
fn etag_of(fs: &dyn FileSystem, url: &Path) -> Result<Option<String>> {
    match fs.open(url, Access::Positional) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied) => {
            Ok(None)
        }
        opened => Ok(opened.during("write", url)?.etag().map(str::to_owned)),
    }
}

/// The empty file that shows a writer at work. Dropping it removes it.
#[derive(Debug)]
struct Sign {
    fs: Arc<dyn FileSystem>,
    path: PathBuf,
    process: Process,
    /// `None` where the file system has no locks, and so cannot keep writers apart.
    lock: Option<Lock>,
}

impl Sign {
    /// Makes and locks a sign for `target`, and clears away those of writers that were killed.
    /// `None` if another writer is in the way.
    fn put_up(fs: &Arc<dyn FileSystem>, target: &Path) -> io::Result<Option<Sign>> {
        let dir = parent_of(target);
        // No file has this name, so no staged file is taken for a sign.
        let mut subject = OsString::from("/");
        subject.push(target.file_name().unwrap_or_default());
        let own = OsString::from(Staged::temporary_name(&subject));
        let path = dir.join(&own);
        // Whoever may read the old file can tell whether it is locked, and nobody else can lock it.
        fs.create_for(&path, target, &Permissions::of_unknown_source())?;
        let mut sign = Sign { fs: fs.clone(), path, process: Process::current(), lock: None };
        // Until it is locked, another writer may take it for a leftover.
        match fs.lock(&sign.path) {
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::NotFound) => {
                return Ok(None);
            }
            lock => sign.lock = lock.ok(),
        }
        let names = match fs.list(dir) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => return Ok(Some(sign)),
            names => names?,
        };
        let others =
            names.iter().filter(|&it| *it != own && Staged::is_temporary_for(it, &subject));
        for other in others.map(|name| dir.join(name)) {
            match fs.lock(&other) {
                Ok(_unused) => _ = durable::remove(&**fs, &other),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
                Err(_) => {}
            }
        }
        Ok(names.contains(&own).then_some(sign))
    }
}

impl Drop for Sign {
    fn drop(&mut self) {
        if self.process.is_current() {
            let _ = durable::remove(&*self.fs, &self.path);
        }
    }
}
