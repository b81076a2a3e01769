//! Buckets as a [`FileSystem`]. Folders are prefixes of keys, and always exist. The only way to
//! write is [`Staged`]: its temporary file is local, and renaming it is the upload.

use super::address::Address;
use super::bucket::Bucket;
use super::condition::{Condition, Mark};
use super::held::Held;
use super::options::S3Options;
use super::patience::Fallback;
use super::runtime;
use super::settings::Settings;
use super::source::ObjectSource;
use super::upload::Upload;
use crate::media::platform::{Dir, Directory};
use crate::media::{Access, FileSystem, Lock, Source, Staged, WritableFile};
use crate::sync::{Mutex, PerProcess};
use object_store::path::Path as Key;
use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct ObjectFileSystem {
    options: S3Options,
    state: Arc<PerProcess<State>>,
}

#[derive(Debug, Default)]
struct State {
    /// Kept so that the objects of a bucket share its connections.
    buckets: Mutex<Vec<Arc<Bucket>>>,
    /// The staged files. They have no names on disk, so a killed process leaves nothing behind.
    staged: Mutex<HashMap<PathBuf, Arc<File>>>,
}

impl ObjectFileSystem {
    pub fn new(options: S3Options) -> ObjectFileSystem {
        ObjectFileSystem { options, ..ObjectFileSystem::default() }
    }

    fn bucket(&self, url: &Path, address: &Address) -> io::Result<Arc<Bucket>> {
        let env = |name: &str| std::env::var_os(name).map(|text| text.to_string_lossy().into());
        let settings = Settings::new(address, self.options.for_url(url), &env)?;
        let mut buckets = self.state.get().buckets.lock();
        if let Some(bucket) = buckets.iter().find(|bucket| bucket.settings == settings) {
            return Ok(bucket.clone());
        }
        let bucket = Bucket::connect(settings)?;
        buckets.push(bucket.clone());
        Ok(bucket)
    }

    pub fn object(&self, url: &Path) -> io::Result<(Arc<Bucket>, Key)> {
        let address = Address::parse_object(url)?;
        Ok((self.bucket(url, &address)?, address.key))
    }

    fn staged(&self, url: &Path) -> Option<Arc<File>> {
        self.state.get().staged.lock().get(url).cloned()
    }

    pub fn open_with(&self, path: &Path, fallback: Fallback) -> io::Result<Arc<dyn Source>> {
        if let Some(file) = self.staged(path) {
            return Ok(Arc::new(StagedSource { size: file.metadata()?.len(), file }));
        }
        let (bucket, key) = self.object(path)?;
        Ok(Arc::new(ObjectSource::open(bucket, key, fallback)?))
    }

    /// Makes the staged file `from` the object `to`.
    pub fn upload(
        &self,
        from: &Path,
        to: &Path,
        condition: Condition,
        mark: Mark,
    ) -> io::Result<()> {
        let Some(file) = self.staged(from) else { return unsupported() };
        let (bucket, key) = self.object(to)?;
        runtime::wait(Upload { bucket, key, file, condition, mark }.run())?;
        self.remove(from)
    }
}

/// Whether `path` is the name of a staged file, which is never that of an object.
pub fn is_staged(path: &Path) -> bool {
    path.file_name().is_some_and(Staged::is_temporary)
}

fn unsupported<T>() -> io::Result<T> {
    let reason = "a bucket can hold segments and backups, but not a store that is in use";
    Err(io::Error::new(io::ErrorKind::Unsupported, reason))
}

fn local_file() -> io::Result<File> {
    let dir = std::env::temp_dir();
    Dir::WORKING.scratch(&dir).map_err(|error| {
        io::Error::new(error.kind(), format!("no scratch file in {}: {error}", dir.display()))
    })
}

impl FileSystem for ObjectFileSystem {
    fn open(&self, path: &Path, _access: Access) -> io::Result<Arc<dyn Source>> {
        self.open_with(path, Fallback::OtherSources)
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        if !is_staged(path) {
            return unsupported();
        }
        let file = local_file()?;
        self.state.get().staged.lock().insert(path.to_owned(), Arc::new(file.try_clone()?));
        Ok(Box::new(file))
    }

    fn scratch(&self, _dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(local_file()?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.upload(from, to, Condition::Always, Mark::random())
    }

    fn rename_if_match(&self, from: &Path, to: &Path, etag: &str) -> io::Result<()> {
        self.upload(from, to, Condition::IfMatch(etag.to_owned()), Mark::random())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        if is_staged(path) {
            self.state.get().staged.lock().remove(path);
            return Ok(());
        }
        let (bucket, key) = self.object(path)?;
        runtime::wait(async move { bucket.delete(&key).await })
    }

    fn create_dir(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        let address = Address::parse(dir)?;
        let bucket = self.bucket(dir, &address)?;
        runtime::wait(async move { bucket.list(&address.key).await })
    }

    fn sync_dir(&self, _dir: &Path) -> io::Result<()> {
        Ok(())
    }

    fn lock(&self, _path: &Path) -> io::Result<Lock> {
        unsupported()
    }

    fn hold(
        &self,
        _dir: &Path,
        _peers: &[&str],
        _permissions: &crate::media::Permissions,
    ) -> io::Result<Option<Arc<dyn FileSystem>>> {
        Ok(Some(Arc::new(Held::new(self.clone()))))
    }

    /// Finds a wrong key or a missing bucket before the work, and not only at the upload.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        let (bucket, key) = self.object(path)?;
        runtime::wait(async move { bucket.is_listed(&key, Fallback::None).await })?;
        Ok(path.to_owned())
    }
}

/// A staged file, read back to be checked before it is uploaded.
#[derive(Debug)]
struct StagedSource {
    file: Arc<File>,
    size: u64,
}

impl Source for StagedSource {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read_at(offset, buffer)
    }
}
