//! Picks the file system that a path belongs to: object storage for a URL, and the operating
//! system's for anything else.

use super::{Access, FileSystem, Lock, OsFileSystem, Source, WritableFile};
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[cfg(feature = "s3")]
use super::object::{ObjectFileSystem, S3Options};

/// The file system that is used unless another is asked for.
pub fn system() -> Arc<dyn FileSystem> {
    Arc::new(Router::default())
}

/// The default file system, with `options` for its URLs.
#[cfg(feature = "s3")]
pub fn system_with(options: S3Options) -> Arc<dyn FileSystem> {
    Arc::new(Router { objects: ObjectFileSystem::new(options) })
}

/// Whether `path` names something in object storage. The scheme alone counts, since that is what
/// `Path::parent` leaves of a bucket.
pub fn is_url(path: &Path) -> bool {
    let first = path.as_os_str().as_encoded_bytes().split(|&byte| byte == b'/').next();
    matches!(first, Some(b"s3:" | b"s3+http:" | b"s3+https:"))
}

#[derive(Debug, Default)]
struct Router {
    #[cfg(feature = "s3")]
    objects: ObjectFileSystem,
}

impl Router {
    fn owner(&self, path: &Path) -> io::Result<&dyn FileSystem> {
        if !is_url(path) {
            return Ok(&OsFileSystem);
        }
        #[cfg(feature = "s3")]
        return Ok(&self.objects);
        #[cfg(not(feature = "s3"))]
        Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            "object storage needs the `s3` feature; build durans with `--features s3`",
        ))
    }
}

impl FileSystem for Router {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        self.owner(path)?.open(path, access)
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.owner(path)?.create(path)
    }

    fn open_writable(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.owner(path)?.open_writable(path)
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.owner(dir)?.scratch(dir)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        if is_url(from) != is_url(to) {
            return Err(io::ErrorKind::CrossesDevices.into());
        }
        self.owner(to)?.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.owner(path)?.remove(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.owner(path)?.create_dir(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        self.owner(dir)?.list(dir)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        self.owner(dir)?.sync_dir(dir)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        self.owner(path)?.lock(path)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.owner(path)?.resolve(path)
    }

    fn copy_permissions(&self, from: &Path, to: &Path) -> io::Result<()> {
        if is_url(from) || is_url(to) {
            return Ok(());
        }
        OsFileSystem.copy_permissions(from, to)
    }
}
