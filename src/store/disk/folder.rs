//! A store's folder, and the names in it.

use crate::error::{Error, IoContext, Result};
use crate::media::{FileSystem, Lock, Staged, make_folder, parent_of};
use crate::segment::{Kind, OpenOptions, Reader};
use crate::store::tree::{FileId, Part};
use std::ffi::OsString;
use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The two copies of the manifest, in the order in which they are written.
pub const MANIFESTS: [&str; 2] = ["manifest-a.durans", "manifest-b.durans"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FileName {
    Segment(FileId),
    Log(FileId),
}

impl FileName {
    pub fn id(self) -> FileId {
        let (FileName::Segment(id) | FileName::Log(id)) = self;
        id
    }

    fn parse(name: &str) -> Option<FileName> {
        let (number, rest) = name.split_once('-')?;
        let (generation, _) = rest.split_once('.')?;
        let id = FileId { number: number.parse().ok()?, generation: generation.parse().ok()? };
        let candidates = [FileName::Segment(id), FileName::Log(id)];
        // New files are numbered after every one that is there, which must leave room to count.
        candidates.into_iter().find(|file| id.number < MOST / 2 && file.to_string() == name)
    }
}

/// Counters are refused past this, so that counting on cannot overflow.
pub const MOST: u64 = 1 << 62;

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ending = if matches!(self, FileName::Log(_)) { "log" } else { "seg" };
        write!(f, "{:08}-{}.{ending}", self.id().number, self.id().generation)
    }
}

/// What a folder holds.
#[derive(Default)]
pub struct Listing {
    pub has_manifest: bool,
    pub files: Vec<FileName>,
    pub temporaries: Vec<OsString>,
    pub foreign: Vec<OsString>,
}

impl Listing {
    pub fn is_store(&self) -> bool {
        self.has_manifest || !self.files.is_empty()
    }
}

#[derive(Clone)]
pub struct Folder {
    pub fs: Arc<dyn FileSystem>,
    pub path: PathBuf,
    /// How its segments are opened.
    pub open: OpenOptions,
}

impl Folder {
    pub fn path_of(&self, file: FileName) -> PathBuf {
        self.path.join(file.to_string())
    }

    pub fn not_a_store(&self, reason: impl Into<String>) -> Error {
        Error::NotAStore { path: self.path.clone(), reason: reason.into() }
    }

    /// The folder's contents, or `None` if there is no such folder.
    pub fn list(&self) -> Result<Option<Listing>> {
        let mut names = match self.fs.list(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Err(error) if error.kind() == ErrorKind::NotADirectory => {
                return Err(self.not_a_store("it is a file, and a store is a folder"));
            }
            names => names.during("list", &self.path)?,
        };
        names.sort();
        let mut listing = Listing::default();
        for name in names {
            if let Some(file) = name.to_str().and_then(FileName::parse) {
                listing.files.push(file);
            } else if MANIFESTS.iter().any(|manifest| name == *manifest) {
                listing.has_manifest = true;
            } else if Staged::is_temporary(&name) {
                listing.temporaries.push(name);
            } else if name != "lost+found" {
                listing.foreign.push(name);
            }
        }
        Ok(Some(listing))
    }

    /// Makes the folder and any parents that it lacks.
    pub fn create(&self) -> Result<()> {
        make_folder(&*self.fs, &self.path)
    }

    /// Makes the folder's own name durable, which whoever made it may not have lived to do.
    pub fn sync_name(&self) -> Result<()> {
        let parent = parent_of(&self.path);
        match self.fs.sync_dir(parent) {
            // Whoever may not read the parent was given the folder, and did not just make it.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(()),
            synced => synced.during("sync", parent),
        }
    }

    pub fn sync(&self) -> Result<()> {
        self.fs.sync_dir(&self.path).during("sync", &self.path)
    }

    /// Keeps every other writer out.
    pub fn lock(&self) -> Result<Lock> {
        self.fs.lock(&self.path).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock => Error::Locked { path: self.path.clone() },
            ErrorKind::NotFound => self.not_a_store("there is no such folder"),
            _ => Error::io(&self.path, "lock", error),
        })
    }

    /// Removes a file that nothing needs, and says whether it is gone.
    pub fn remove(&self, file: FileName) -> bool {
        self.remove_path(&self.path_of(file))
    }

    pub fn remove_path(&self, path: &Path) -> bool {
        self.fs.remove(path).map_or_else(|error| error.kind() == ErrorKind::NotFound, |()| true)
    }

    /// Opens a part's segment. The inner error says how the file is lost. The outer one is a
    /// failure that tells nothing about the file, such as a lack of descriptors or permission.
    pub fn open_part(&self, part: &Part, seed: u64) -> Result<Result<Arc<Reader>, Arc<str>>> {
        let open = || Reader::open(&part.path, &self.open, Some(part.id));
        match open().or_else(|_| open()) {
            // Under another seed, a get would look in the wrong place and find nothing.
            Ok(reader) if (reader.info().kind, reader.info().seed) != (Kind::StorePart, seed) => {
                Ok(Err("the file is not a segment of this store".into()))
            }
            Ok(reader) => Ok(Ok(Arc::new(reader))),
            Err(error) => Ok(Err(as_loss(error)?.into())),
        }
    }
}

/// Says how a file is lost, or gives `error` back if it does not show that it is.
pub fn as_loss(error: Error) -> Result<String> {
    const EIO: i32 = 5;
    match error {
        Error::Io { cause, .. } if cause.kind() == ErrorKind::NotFound => {
            Ok("the file is missing".to_owned())
        }
        Error::Io { cause, .. } if cause.raw_os_error() == Some(EIO) => {
            Ok(format!("the file cannot be read ({cause})"))
        }
        Error::NotASegment { reason: why, .. } | Error::Unreadable { what: why, .. } => {
            Ok(format!("the file does not open ({why})"))
        }
        error => Err(error),
    }
}
