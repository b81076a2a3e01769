//! One folder of the real file system, held open by its descriptor.
//!
//! Names are looked up from the descriptor, so it does not matter what becomes of the folder's
//! path or of the working directory. No write follows a symbolic link: a link is replaced or
//! removed itself, and what it points to stays as it is.

use super::file_source::FileSource;
use super::{Access, FileSystem, Lock, Source, Staged, WritableFile, os};
use rustix::fs::{self as at, AtFlags, Dir, Mode, OFlags};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// See [`FileSystem::hold`].
#[derive(Debug)]
pub struct HeldFolder {
    folder: Arc<File>,
    /// What the folder was called when it was opened. Callers go on using that name.
    path: PathBuf,
    peers: Vec<PathBuf>,
}

impl HeldFolder {
    pub fn open(path: &Path, peers: &[&str]) -> io::Result<HeldFolder> {
        let folder = os::open_at(at::CWD, path, OFlags::DIRECTORY)?.into();
        Ok(HeldFolder { folder, path: path.into(), peers: peers.iter().map(Into::into).collect() })
    }

    /// The name in the folder that `path` stands for, or `.` for the folder itself.
    fn name<'a>(&self, path: &'a Path) -> io::Result<&'a Path> {
        match path.strip_prefix(&self.path) {
            Ok(name) if name.as_os_str().is_empty() => Ok(Path::new(".")),
            Ok(name) if name.file_name() == Some(name.as_os_str()) => Ok(name),
            _ => Err(io::Error::other("it is outside the store's folder")),
        }
    }

    fn open_name(&self, path: &Path, flags: OFlags) -> io::Result<File> {
        os::open_at(self.folder.as_fd(), self.name(path)?, flags)
    }

    fn create_name(&self, name: &Path, flags: OFlags, mode: Mode) -> io::Result<File> {
        Ok(at::openat(&self.folder, name, flags | OFlags::RDWR | OFlags::CLOEXEC, mode)?.into())
    }
}

const NEW: OFlags = OFlags::CREATE.union(OFlags::EXCL);
const PRIVATE: Mode = Mode::RUSR.union(Mode::WUSR);

impl FileSystem for HeldFolder {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        Ok(Arc::new(FileSource::open_in(&self.folder, self.name(path)?, access)?))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        let name = self.name(path)?;
        let stat = |peer| at::statat(&self.folder, peer, AtFlags::empty());
        let Some(peer) = self.peers.iter().flat_map(stat).find(os::is_model) else {
            return Ok(Box::new(self.create_name(name, NEW, Mode::from_raw_mode(0o666))?));
        };
        // Private at first, so that nobody can open it who may not open its peers.
        let file = self.create_name(name, NEW, PRIVATE)?;
        os::match_permissions(&file, &peer).inspect_err(|_| drop(self.remove(path)))?;
        Ok(Box::new(file))
    }

    fn scratch(&self, _dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        #[cfg(target_os = "linux")]
        if let Ok(file) = self.create_name(Path::new("."), OFlags::TMPFILE, PRIVATE) {
            return Ok(Box::new(file));
        }
        let name = PathBuf::from(Staged::temporary_name(OsStr::new("scratch")));
        let file = self.create_name(&name, NEW, PRIVATE)?;
        at::unlinkat(&self.folder, &name, AtFlags::empty())?;
        Ok(Box::new(file))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        Ok(at::renameat(&self.folder, self.name(from)?, &self.folder, self.name(to)?)?)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        Ok(at::unlinkat(&self.folder, self.name(path)?, AtFlags::empty())?)
    }

    fn create_dir(&self, _path: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        let mut names = Vec::new();
        for entry in Dir::new(self.open_name(dir, OFlags::DIRECTORY)?)? {
            names.push(OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned());
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        os::sync_folder(&self.open_name(dir, OFlags::DIRECTORY)?)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        os::lock(self.open_name(path, OFlags::NONBLOCK)?)
    }

    fn is_fat(&self, _dir: &Path) -> bool {
        os::is_fat(&self.folder)
    }

    fn free_bytes(&self, _dir: &Path) -> Option<u64> {
        os::free_bytes(&self.folder)
    }

    fn copy_permissions(&self, from: &Path, to: &Path) -> io::Result<()> {
        os::copy_permissions(self.folder.as_fd(), self.name(from)?, self.name(to)?)
    }
}
