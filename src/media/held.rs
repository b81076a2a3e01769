//! One folder of the real file system, which stays the same one whatever becomes of its path or of
//! the working directory.
//!
//! No write follows a symbolic link: a link is replaced or removed itself, and what it points to
//! stays as it is.

use super::file_source::FileSource;
use super::platform::{Dir, Directory};
use super::{Access, Audience, FileSystem, Lock, Permissions, Source, WritableFile};
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// See [`FileSystem::hold`].
#[derive(Debug)]
pub struct HeldFolder {
    folder: Arc<Dir>,
    /// What the folder was called when it was opened. Callers go on using that name.
    path: PathBuf,
    peers: Vec<PathBuf>,
    /// The permissions of the files that are made before any of the `peers` exists.
    permissions: Permissions,
}

impl HeldFolder {
    pub fn open(path: &Path, peers: &[&str], permissions: &Permissions) -> io::Result<HeldFolder> {
        let folder = Dir::hold(path)?.into();
        let peers = peers.iter().map(Into::into).collect();
        Ok(HeldFolder { folder, path: path.into(), peers, permissions: permissions.clone() })
    }

    /// Creates a file that takes after the one that it `replaces`, or else after a peer.
    fn create_like(
        &self,
        path: &Path,
        replaces: Option<&Path>,
    ) -> io::Result<Box<dyn WritableFile>> {
        let peers = || self.peers.iter().map(PathBuf::as_path);
        let is_first = peers().all(|peer| self.folder.audience(peer).is_none());
        let permissions = if is_first { &self.permissions } else { &Permissions::default() };
        let models = Vec::from_iter(replaces.into_iter().chain(peers()));
        Ok(Box::new(self.folder.create(self.name(path)?, &models, permissions)?))
    }

    /// The name in the folder that `path` stands for, or `.` for the folder itself.
    fn name<'a>(&self, path: &'a Path) -> io::Result<&'a Path> {
        match path.strip_prefix(&self.path) {
            Ok(name) if name.as_os_str().is_empty() => Ok(Path::new(".")),
            Ok(name) if name.file_name() == Some(name.as_os_str()) => Ok(name),
            _ => Err(io::Error::other("it is outside the store's folder")),
        }
    }
}

impl FileSystem for HeldFolder {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        Ok(Arc::new(FileSource::open_in(&self.folder, self.name(path)?, access)?))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.create_like(path, None)
    }

    /// All of a store's files have the same permissions, so none can be asked for.
    fn create_for(
        &self,
        path: &Path,
        target: &Path,
        _permissions: &Permissions,
    ) -> io::Result<Box<dyn WritableFile>> {
        self.create_like(path, Some(self.name(target)?))
    }

    fn scratch(&self, _dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(self.folder.scratch(Path::new("."))?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.folder.rename(self.name(from)?, self.name(to)?)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.folder.remove(self.name(path)?)
    }

    fn create_dir(&self, _path: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        self.folder.list(self.name(dir)?)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        self.folder.sync(self.name(dir)?)
    }

    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        self.folder.lock_shared(self.name(path)?)
    }

    fn open_writable(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(self.folder.open_writable(self.name(path)?)?))
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        self.folder.lock(self.name(path)?)
    }

    fn is_fat(&self, _dir: &Path) -> bool {
        self.folder.is_fat()
    }

    fn is_locked_by_host(&self, _dir: &Path) -> bool {
        self.folder.is_locked_by_host()
    }

    fn free_bytes(&self, _dir: &Path) -> Option<u64> {
        self.folder.free_bytes()
    }

    fn audience(&self, path: &Path) -> Option<Audience> {
        self.folder.audience(self.name(path).ok()?)
    }
}
