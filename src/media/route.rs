//! Picks the file system that a path belongs to: object storage for a URL, and the operating
//! system's for anything else.

use super::{Access, Audience, FileSystem, Lock, OsFileSystem, Permissions, Source, WritableFile};
use std::ffi::OsString;
use std::io;
use std::path::{Component, Path, PathBuf};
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

const SCHEMES: [&[u8]; 3] = [b"s3:", b"s3+http:", b"s3+https:"];

/// Whether `path` is a URL. One of an unknown scheme counts, so that it is refused and never taken
/// for a local folder. So does a bare `s3:`, which is what `Path::parent` leaves of a bucket.
pub fn is_url(path: &Path) -> bool {
    let (first, rest) = first_part(path);
    let is_drive = matches!(path.components().next(), Some(Component::Prefix(_)));
    let is_word = |name: &[u8]| {
        name.first().is_some_and(u8::is_ascii_alphabetic)
            && !is_drive
            && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
    };
    SCHEMES.contains(&first)
        || rest.starts_with(b"//") && first.strip_suffix(b":").is_some_and(is_word)
}

/// `path`, cut before its first slash.
fn first_part(path: &Path) -> (&[u8], &[u8]) {
    let bytes = path.as_os_str().as_encoded_bytes();
    bytes.split_at(bytes.iter().position(|&byte| byte == b'/').unwrap_or(bytes.len()))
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
        if !SCHEMES.contains(&first_part(path).0) {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "a URL must start with s3://, or with s3+https:// or s3+http:// and the server",
            ));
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

    fn create_for(
        &self,
        path: &Path,
        target: &Path,
        permissions: &Permissions,
    ) -> io::Result<Box<dyn WritableFile>> {
        self.owner(path)?.create_for(path, target, permissions)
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

    fn rename_if_match(&self, from: &Path, to: &Path, etag: &str) -> io::Result<()> {
        self.owner(to)?.rename_if_match(from, to, etag)
    }

    fn is_fat(&self, dir: &Path) -> bool {
        self.owner(dir).is_ok_and(|owner| owner.is_fat(dir))
    }

    fn is_locked_by_host(&self, dir: &Path) -> bool {
        self.owner(dir).is_ok_and(|owner| owner.is_locked_by_host(dir))
    }

    fn hold(
        &self,
        dir: &Path,
        peers: &[&str],
        permissions: &Permissions,
    ) -> io::Result<Option<Arc<dyn FileSystem>>> {
        self.owner(dir)?.hold(dir, peers, permissions)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.owner(path)?.remove(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.owner(path)?.create_dir(path)
    }

    fn create_dir_for(&self, path: &Path, permissions: &Permissions) -> io::Result<()> {
        self.owner(path)?.create_dir_for(path, permissions)
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        self.owner(path)?.remove_dir(path)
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

    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        self.owner(path)?.lock_shared(path)
    }

    fn open_writable(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.owner(path)?.open_writable(path)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.owner(path)?.resolve(path)
    }

    fn audience(&self, path: &Path) -> Option<Audience> {
        self.owner(path).ok()?.audience(path)
    }
}
