//! Publishes a file atomically and durably: all of it appears under its name, or nothing changes.

use super::{FileSystem, Lock, WritableFile, is_url, parent_of};
use crate::error::{Error, IoContext, Result};
use std::ffi::OsStr;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64;

const PREFIX: &str = ".durans-";
const SUFFIX: &str = ".tmp";

/// A file that is being written under a temporary name. Dropping it removes it.
#[derive(Debug)]
pub struct Staged {
    fs: Arc<dyn FileSystem>,
    file: Box<dyn WritableFile>,
    temporary: PathBuf,
    target: PathBuf,
    published: bool,
    /// Tells other processes that this file is in use, and no leftover.
    _lock: Option<Lock>,
}

impl Staged {
    /// Starts a file that will become `target`, and clears away what killed attempts at the same
    /// target left behind.
    pub fn create(fs: Arc<dyn FileSystem>, target: &Path) -> Result<Staged> {
        let target = fs.resolve(target).during("write", target)?;
        let dir = parent_of(&target);
        // A hash stands for the target's name, which may be as long as a name can be.
        let name = target.file_name().unwrap_or_default().as_encoded_bytes();
        let stem = format!("{PREFIX}{:016x}-", xxh3_64(name));
        // A bucket keeps no leftovers, and is slow to list.
        let names = if is_url(dir) { None } else { fs.list(dir).ok() };
        for name in names.into_iter().flatten() {
            if Staged::is_temporary(&name) && name.as_encoded_bytes().starts_with(stem.as_bytes()) {
                let leftover = dir.join(name);
                let _ = fs.lock(&leftover).and_then(|_unused| fs.remove(&leftover));
            }
        }
        // The name is never used twice, so no attempt can publish another's unfinished file.
        let temporary = dir.join(format!("{stem}{:016x}{SUFFIX}", rand::random::<u64>()));
        let file = fs.create(&temporary).during("create", &target)?;
        let _lock = fs.lock(&temporary).ok();
        let staged = Staged { fs, file, temporary, target, published: false, _lock };
        match staged.fs.copy_permissions(&staged.target, &staged.temporary) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(error).during("keep the permissions", &staged.target)
            }
            _ => Ok(staged),
        }
    }

    /// Whether `name` is that of a staged file.
    pub fn is_temporary(name: &OsStr) -> bool {
        name.to_str().is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX))
    }

    /// Where the file is until it is published.
    pub fn temporary_path(&self) -> &Path {
        &self.temporary
    }

    /// Writes `bytes` at `offset`.
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.file.write_at(offset, bytes).during("write", &self.target)
    }

    /// Writes the next part of a file that is written in order, and starts it on its way to disk.
    pub fn stream_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.write_at(offset, bytes)?;
        self.file.start_sync(offset..offset + bytes.len() as u64);
        Ok(())
    }

    /// Sets the file's length.
    pub fn set_len(&self, len: u64) -> Result<()> {
        self.file.set_len(len).during("write", &self.target)
    }

    /// Syncs the file, gives it its name, and syncs the folder. If only the last step fails, the
    /// whole file has the name, but may lose it to the earlier one in a power cut.
    ///
    /// With an `etag`, an object that is no longer that version is left as it is.
    pub fn publish(mut self, etag: Option<&str>) -> Result<()> {
        self.file.sync().during("sync", &self.target)?;
        match etag.map(|etag| self.fs.rename_if_match(&self.temporary, &self.target, etag)) {
            Some(Err(error)) if error.kind() == ErrorKind::AlreadyExists => {
                return Err(Error::Replaced { path: self.target.clone() });
            }
            Some(renamed) => renamed,
            None => self.fs.rename(&self.temporary, &self.target),
        }
        .during("replace", &self.target)?;
        self.published = true;
        let dir = parent_of(&self.target);
        self.fs.sync_dir(dir).during("sync", dir)
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if !self.published {
            let _ = self.fs.remove(&self.temporary);
        }
    }
}
