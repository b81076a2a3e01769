//! Publishes a file atomically and durably: all of it appears under its name, or nothing changes.

use super::{FileSystem, Lock, Permissions, Source, WritableFile, durable, is_url, parent_of};
use crate::error::{Error, IoContext, Result};
use crate::sync::{Process, random};
use std::collections::BTreeMap;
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
    process: Process,
    /// Tells other processes that this file is in use, and no leftover.
    _lock: Option<Lock>,
}

impl Staged {
    /// Starts a file that will become `target`, and clears away what killed attempts at the same
    /// target left behind.
    pub fn create(fs: Arc<dyn FileSystem>, target: &Path) -> Result<Staged> {
        Ok(Staged::create_all(&fs, [target], &Permissions::default())?.remove(0))
    }

    /// Starts a file for each of `targets`, with these `permissions`.
    pub fn create_all(
        fs: &Arc<dyn FileSystem>,
        targets: impl IntoIterator<Item = impl AsRef<Path>>,
        permissions: &Permissions,
    ) -> Result<Vec<Staged>> {
        permissions.check()?;
        let mut leftovers = BTreeMap::new();
        let create = |target: &Path| {
            let target = fs.resolve(target).during("write", target)?;
            let dir = parent_of(&target);
            let own = target.file_name().unwrap_or_default();
            let names = leftovers.entry(dir.to_owned()).or_insert_with(|| {
                // A bucket keeps no leftovers, and is slow to list.
                let names = if is_url(dir) { None } else { fs.list(dir).ok() };
                Vec::from_iter(names.into_iter().flatten().filter(|it| Staged::is_temporary(it)))
            });
            for name in names.iter().filter(|it| Staged::is_temporary_for(it, own)) {
                Staged::clear_away(&**fs, &dir.join(name));
            }
            Staged::start(fs.clone(), target, permissions)
        };
        Vec::from_iter(targets).iter().map(AsRef::as_ref).map(create).collect()
    }

    fn start(
        fs: Arc<dyn FileSystem>,
        target: PathBuf,
        permissions: &Permissions,
    ) -> Result<Staged> {
        let dir = parent_of(&target);
        let name = target.file_name().unwrap_or_default();
        let temporary = dir.join(Staged::temporary_name(name));
        let file = fs.create_for(&temporary, &target, permissions).during("create", &target)?;
        let _lock = fs.lock(&temporary).ok();
        let process = Process::current();
        Ok(Staged { fs, file, temporary, target, published: false, process, _lock })
    }

    /// A name for a file that is to become `name`. It is never used twice, so no attempt can
    /// publish another's unfinished file.
    pub(super) fn temporary_name(name: &OsStr) -> String {
        format!("{}{:016x}{SUFFIX}", stem_of(name), random::<u64>())
    }

    /// Removes a staged file, unless its writer is alive and holds its lock.
    pub fn clear_away(fs: &dyn FileSystem, leftover: &Path) {
        let _ = fs.lock(leftover).and_then(|_unused| durable::remove(fs, leftover));
    }

    /// Whether `name` is that of a staged file.
    pub fn is_temporary(name: &OsStr) -> bool {
        name.to_str().is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX))
    }

    /// Whether `name` is one that a file gets on its way to becoming `target`.
    pub(super) fn is_temporary_for(name: &OsStr, target: &OsStr) -> bool {
        name.as_encoded_bytes().starts_with(stem_of(target).as_bytes())
    }

    /// Where the file is until it is published.
    pub fn temporary_path(&self) -> &Path {
        &self.temporary
    }

    /// Writes `bytes` at `offset`.
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let written = self.process.require().and_then(|()| self.file.write_at(offset, bytes));
        written.during("write", &self.target)
    }

    /// Writes the next part of a file that is written in order, and starts it on its way to disk.
    pub fn stream_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.write_at(offset, bytes)?;
        self.file.start_sync(offset..offset + bytes.len() as u64);
        Ok(())
    }

    /// Gives the finished file the time of modification and the extended attributes of `old`.
    pub fn take_attributes_of(&self, old: &dyn Source) {
        if self.process.is_current() {
            self.file.take_attributes_of(old);
        }
    }

    /// Syncs the file, gives it its name, and makes that durable. After an error, the name may be
    /// that of the whole file or of the earlier one, and a power cut may change which.
    ///
    /// With an `etag`, an object that is no longer that version is left as it is.
    pub fn publish(mut self, etag: Option<&str>) -> Result<()> {
        let Staged { fs, file, temporary, target, published, process, .. } = &mut self;
        process.require().during("write", target)?;
        durable::sync_grown(&**fs, parent_of(target), &**file).during("sync", target)?;
        let rename = || {
            match etag {
                Some(etag) => fs.rename_if_match(temporary, target, etag),
                None => fs.rename(temporary, target),
            }
            .inspect(|()| *published = true)
        };
        match durable::rename(&**fs, target, &**file, rename) {
            Err(error) if etag.is_some() && error.kind() == ErrorKind::AlreadyExists => {
                Err(Error::Replaced { path: target.clone() })
            }
            renamed => renamed.during(if *published { "sync" } else { "replace" }, target),
        }
    }
}

/// How the temporary names for `name` start. A hash stands for it, since it may be as long as a
/// name can be.
fn stem_of(name: &OsStr) -> String {
    format!("{PREFIX}{:016x}-", xxh3_64(name.as_encoded_bytes()))
}

impl Drop for Staged {
    fn drop(&mut self) {
        if !self.published && self.process.is_current() {
            let _ = durable::remove(&*self.fs, &self.temporary);
        }
    }
}
