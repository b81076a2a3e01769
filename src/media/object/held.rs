//! A bucket as a store or a backup sees it.
//!
//! A bucket has no locks. So that two backups to one folder cannot destroy each other, this view
//! takes only keys that are free, and removes only what it has written.

use super::condition::{Condition, Mark, Occupant};
use super::fs::{ObjectFileSystem, is_staged};
use super::patience::Fallback;
use super::runtime;
use crate::media::{Access, FileSystem, Lock, Source, WritableFile};
use crate::sync::{Mutex, PerProcess};
use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Debug)]
pub struct Held {
    objects: ObjectFileSystem,
    uploads: PerProcess<Mutex<HashMap<PathBuf, Uploads>>>,
}

/// The uploads to one key. One that failed counts too, since only its reply may have been lost.
#[derive(Clone, Debug, Default)]
struct Uploads {
    marks: Vec<Mark>,
    has_succeeded: bool,
}

impl Held {
    pub fn new(objects: ObjectFileSystem) -> Held {
        Held { objects, uploads: PerProcess::new() }
    }
}

impl FileSystem for Held {
    /// There is no other copy to turn to, so reads wait for a server that is out.
    fn open(&self, path: &Path, _access: Access) -> io::Result<Arc<dyn Source>> {
        self.objects.open_with(path, Fallback::OtherPages)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mark = Mark::random();
        let result = self.objects.upload(from, to, Condition::IfAbsent, mark.clone());
        if !result.as_ref().is_err_and(|error| error.kind() == ErrorKind::AlreadyExists) {
            let mut all = self.uploads.lock();
            let uploads = all.entry(to.to_owned()).or_default();
            uploads.marks.push(mark);
            uploads.has_succeeded |= result.is_ok();
        }
        result
    }

    fn rename_if_match(&self, from: &Path, to: &Path, etag: &str) -> io::Result<()> {
        self.objects.rename_if_match(from, to, etag)
    }

    /// Another writer's object is `NotFound`: nothing of this view's is there.
    fn remove(&self, path: &Path) -> io::Result<()> {
        if is_staged(path) {
            return self.objects.remove(path);
        }
        let foreign = || io::Error::new(ErrorKind::NotFound, "this writer has no such object");
        let all = self.uploads.get();
        let Uploads { marks, has_succeeded } = all.lock().get(path).cloned().ok_or_else(foreign)?;
        let (bucket, key) = self.objects.object(path)?;
        runtime::wait(async move {
            let is_ours = match Occupant::of(&bucket, &key).await {
                Ok(Some(Occupant { mark: Some(mark), .. })) => marks.contains(&mark),
                // It was replaced by another program, or the server keeps no metadata.
                Ok(Some(_)) if has_succeeded => {
                    return Err(io::Error::other("cannot tell who wrote the object"));
                }
                Ok(_) => false,
                // Credentials may be allowed to write, and not to look.
                Err(failure) if failure.has_status(403) && has_succeeded => true,
                Err(failure) => return Err(failure.into()),
            };
            if is_ours { Ok(bucket.delete(&key).await?) } else { Err(foreign()) }
        })?;
        all.lock().remove(path);
        Ok(())
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.objects.create(path)
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.objects.scratch(dir)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.objects.create_dir(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        self.objects.list(dir)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        self.objects.sync_dir(dir)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        self.objects.lock(path)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.objects.resolve(path)
    }
}
