//! A store's folder, and what is done to the files in it.

use super::{BOARD, FileName, Listing, MANIFESTS, PRESENCE};
use crate::error::{Error, IoContext, Result};
use crate::media::{
    Access, FileSystem, Lock, Permissions, durable, is_unreadable, make_folder, parent_of,
};
use crate::segment::{Kind, OpenOptions, Progress, Reader, Spread};
use crate::store::tree::{Part, SegmentEntry};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A folder that is held open, so that it stays the same one if it is moved.
#[derive(Clone)]
pub struct Folder {
    /// Reaches this folder and nothing else.
    pub fs: Arc<dyn FileSystem>,
    pub path: PathBuf,
    /// How its segments are opened.
    pub open: OpenOptions,
    outside: Arc<dyn FileSystem>,
    /// It and its parents, as far as they were made to open it.
    made: Arc<[PathBuf]>,
}

impl Folder {
    /// Takes hold of the folder at `path`. With `create`, it is made if need be.
    pub fn open(
        outside: &Arc<dyn FileSystem>,
        path: &Path,
        open: &OpenOptions,
        create: bool,
        permissions: &Permissions,
    ) -> Result<Folder> {
        permissions.check()?;
        let mut made = Vec::new();
        if create && let Err(error) = outside.list(path) {
            // After any other error it may be missing too. If it is not, the next calls say more.
            made = match make_folder(&**outside, path, permissions) {
                Err(_) if error.kind() != ErrorKind::NotFound => made,
                outcome => outcome?,
            };
        }
        let held = outside
            .hold(path, &MANIFESTS, permissions)
            .map_err(|error| refusal(path, "open", error))?;
        let fs = held.unwrap_or_else(|| outside.clone());
        let open = open.clone().on(fs.clone());
        Ok(Folder { fs, path: path.to_owned(), open, outside: outside.clone(), made: made.into() })
    }

    pub fn path_of(&self, file: FileName) -> PathBuf {
        self.path.join(file.to_string())
    }

    /// What keeps a copy of `files` from being more open than they and the folder are.
    pub fn permissions_of_copy(&self, files: impl Iterator<Item = FileName>) -> Permissions {
        let manifests = MANIFESTS.iter().map(|name| self.path.join(name));
        let paths = files.map(|file| self.path_of(file)).chain(manifests);
        Permissions::of_copy(&*self.fs, paths.chain([self.path.clone()]))
    }

    /// The error for a folder in which no store has been made.
    pub fn no_store_yet(&self) -> Error {
        no_store(&self.path, "the folder is empty")
    }

    pub fn not_a_store(&self, reason: impl Into<String>) -> Error {
        Error::NotAStore { path: self.path.clone(), reason: reason.into() }
    }

    /// The folder's contents, as far as its entries can be read.
    pub fn list(&self) -> Result<Listing> {
        let list = || self.fs.list(&self.path);
        let (mut listing, failure) =
            match list().or_else(|error| if is_unreadable(&error) { list() } else { Err(error) }) {
                Ok(names) => (Listing::of(names), None),
                Err(error) if is_unreadable(&error) => (Listing::default(), Some(error)),
                Err(error) => return Err(refusal(&self.path, "list", error)),
            };
        // ext4 leaves the names of a damaged block out of a listing, and fails when asked for one.
        if listing.manifests.is_empty() {
            let is_there = |name: &&str| {
                self.try_open(&self.path.join(name)).map_or_else(|it| is_unreadable(&it), |()| true)
            };
            let names = if failure.is_some() { &MANIFESTS[..] } else { &MANIFESTS[..1] };
            listing.manifests.extend(names.iter().copied().filter(is_there));
        }
        match failure {
            Some(error) if !listing.is_store() => Err(Error::io(&self.path, "list", error)),
            _ => Ok(listing),
        }
    }

    fn try_open(&self, path: &Path) -> io::Result<()> {
        self.fs.open(path, Access::Positional).map(drop)
    }

    /// Whether a new file may not have this name, since something else has it.
    pub fn is_taken(&self, file: FileName) -> bool {
        let is_there = |file| self.try_open(&self.path_of(file)).is_ok();
        match file {
            FileName::Segment(id) => FileName::of_segment(id, Spread::Pieces).any(is_there),
            _ => is_there(file),
        }
    }

    /// Whether the file system fails on the very name, as when its inode or entry is damaged.
    pub fn is_stuck(&self, path: &Path) -> bool {
        (0..2).all(|_| self.try_open(path).is_err_and(|error| is_unreadable(&error)))
    }

    /// Whether `path` holds nothing: it is empty, or at most 1 MiB of zeros, as a power cut leaves.
    pub fn is_blank(&self, path: &Path) -> bool {
        self.fs.open(path, Access::Positional).is_ok_and(|file| {
            let mut bytes = vec![0; file.size().min(1 << 20) as usize];
            bytes.len() as u64 == file.size()
                && file.read_at(0, &mut bytes).is_ok()
                && bytes.iter().all(|&byte| byte == 0)
        })
    }

    /// Makes the folder's own name durable, which whoever made it may not have lived to do.
    pub fn sync_name(&self) -> Result<()> {
        let parent = parent_of(&self.path);
        match self.outside.sync_dir(parent) {
            // Whoever may not read the parent was given the folder, and did not just make it.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(()),
            synced => synced.during("sync", parent),
        }
    }

    pub fn sync(&self) -> Result<()> {
        self.fs.sync_dir(&self.path).during("sync", &self.path)
    }

    /// The room that is left on its disk, if that is known.
    pub fn free_bytes(&self) -> Option<u64> {
        self.fs.free_bytes(&self.path)
    }

    /// Keeps every other writer out. A new folder that cannot be locked is removed again.
    pub fn lock(&self) -> Result<Lock> {
        self.fs.lock(&self.path).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock => Error::Locked { path: self.path.clone() },
            _ => {
                self.unmake();
                refusal(&self.path, "lock", error)
            }
        })
    }

    /// Whether any process has the store open as one of several writers. The caller holds the lock, and
    /// is not [present](Self::be_present) itself.
    pub fn has_writers(&self) -> bool {
        let locked = self.fs.lock(&self.path.join(PRESENCE));
        locked.is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
    }

    /// Shows this process to be one of the store's writers, if that can be done. No answer rests on it.
    pub fn be_present(&self) -> Option<Lock> {
        let path = self.path.join(PRESENCE);
        let lock = || self.fs.lock_shared(&path).ok();
        lock().or_else(|| self.fs.create(&path).ok().and_then(|_| lock()))
    }

    /// Refuses a folder whose lock other hosts would not see. A new one is removed again.
    pub fn require_lock_for_all_hosts(&self) -> Result<()> {
        if !self.fs.is_locked_by_host(&self.path) {
            return Ok(());
        }
        self.unmake();
        Err(Error::OnNetwork { path: self.path.clone() })
    }

    /// Removes the folders that were made to open this one, as far as they are empty.
    fn unmake(&self) {
        let _ = self.made.iter().try_for_each(|folder| self.outside.remove_dir(folder));
    }

    /// Removes a file that nothing needs, and says whether it is gone.
    pub fn remove(&self, file: FileName) -> bool {
        self.remove_name(&file.to_string())
    }

    pub fn remove_name(&self, name: &str) -> bool {
        let removed = durable::remove(&*self.fs, &self.path.join(name));
        removed.map_or_else(|error| error.kind() == ErrorKind::NotFound, |()| true)
    }

    /// Removes the files of a store that has no records. Its first manifest goes last, so what a crash
    /// leaves still opens.
    pub fn remove_store(&self) -> Result<()> {
        let Listing { files, manifests, bookmarks, .. } = self.list()?;
        let marks = files.iter().filter(|file| matches!(file, FileName::Mark(_)));
        let marks = marks.map(FileName::to_string).chain(bookmarks.into_iter().map(|it| it.1));
        [BOARD, PRESENCE].into_iter().for_each(|name| _ = self.remove_name(name));
        let manifests = MANIFESTS.iter().rev().filter(|name| manifests.contains(name));
        for name in marks.chain(manifests.map(|&name| name.into())) {
            let path = self.path.join(name);
            durable::remove(&*self.fs, &path).during("remove", &path)?;
        }
        self.sync()
    }

    /// Gives an empty file, whose name is all that it has to say, the `new` name. It is made if there
    /// is no `old` one. Nothing is synced, and nothing rests on it.
    pub fn move_marker(&self, old: Option<&str>, new: &str) -> bool {
        let path = self.path.join(new);
        old.is_some_and(|old| old == new || self.fs.rename(&self.path.join(old), &path).is_ok())
            || self.fs.create(&path).is_ok()
    }

    /// Whether `file`, which is named for `part`, holds another segment.
    pub fn is_impostor(&self, file: FileName, part: &Part) -> bool {
        let path = self.path_of(file);
        let shifted = || Reader::open_shifted(&path, &self.open, None, &Progress::default());
        let found = Reader::open(&path, &self.open, None).ok().or_else(|| shifted().ok()?);
        found.is_some_and(|reader| reader.info().id != part.id)
    }

    /// Whether each of a part's files can be replaced, and is the store's to replace.
    pub fn may_replace(&self, part: &Part) -> bool {
        FileName::of_part(part).all(|file| match self.try_open(&self.path_of(file)) {
            Ok(()) => !self.is_impostor(file, part),
            Err(error) => error.kind() == ErrorKind::NotFound,
        })
    }

    /// Readers of a part's pages in all the files here together, but for those that are `sound`:
    /// where they lie, and realigned. fsck or a user may have renamed it, or put a copy beside it.
    pub fn find_part(
        &self,
        part: &Part,
        sound: &[FileName],
        progress: &Progress,
    ) -> Result<Vec<Reader>> {
        let Listing { files, conflicts, foreign, .. } = self.list()?;
        let files = files.into_iter().filter(|file| !sound.contains(file));
        let others = conflicts.iter().chain(&foreign).map(|name| self.path.join(name));
        let paths = files.map(|file| self.path_of(file)).chain(others);
        let mut paths = paths.filter(|path| self.try_open(path).is_ok());
        let Some(first) = paths.next() else { return Ok(Vec::new()) };
        let options = paths.fold(self.open.clone(), OpenOptions::with);
        let id = Some(part.id);
        let shifted = Reader::open_shifted(&first, &options, id, progress)?;
        Ok(Reader::open(&first, &options, id).into_iter().chain(shifted).collect())
    }

    /// How a part's files are opened.
    pub fn options_for(&self, part: &SegmentEntry) -> OpenOptions {
        self.open.clone().spread(part.spread)
    }

    /// A reader of those of a part's files that are there, and that may be read.
    pub fn reader_of(&self, part: &SegmentEntry) -> Result<Reader> {
        let path = self.path_of(FileName::Segment(part.file));
        let reader = Reader::open(&path, &self.options_for(part), Some(part.id))?;
        match reader.volume().outage() {
            Some(Error::Io { cause, .. }) if cause.kind() == ErrorKind::PermissionDenied => {
                Ok(reader)
            }
            outage => outage.map_or(Ok(reader), Err),
        }
    }

    /// Opens a segment, or notes in the part how it is lost. An error is a failure that tells nothing
    /// about the file, such as a lack of descriptors or permission.
    pub fn open_part(&self, entry: &SegmentEntry, seed: u64) -> Result<Part> {
        let path = self.path_of(FileName::Segment(entry.file));
        let open = || self.reader_of(entry);
        let is_of_another_store = || {
            Reader::open(&path, &self.options_for(entry), None)
                .is_ok_and(|it| it.info().seed != seed)
        };
        let reader = match open().or_else(|_| open()) {
            // Under another seed, a get would look in the wrong place and find nothing.
            Ok(reader) if (reader.info().kind, reader.info().seed) != (Kind::StorePart, seed) => {
                Err("the file is not a segment of this store".into())
            }
            Ok(reader) => Ok(Arc::new(reader)),
            Err(Error::NotASegment { .. }) if is_of_another_store() => {
                Err("two stores are mixed here: this file and the manifest are not of one".into())
            }
            Err(error) => Err(as_loss(error)?.into()),
        };
        Ok(Part::new(entry.clone(), &path, reader))
    }
}

/// The error for a folder on which `action` has failed.
fn refusal(path: &Path, action: &'static str, error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::NotFound => no_store(path, "there is no such folder"),
        ErrorKind::NotADirectory => {
            let reason = "it is a file, and a store is a folder".to_owned();
            Error::NotAStore { path: path.to_owned(), reason }
        }
        _ => Error::io(path, action, error),
    }
}

fn no_store(path: &Path, reason: &str) -> Error {
    Error::io(path, "open the store", io::Error::new(ErrorKind::NotFound, reason))
}

/// Says how a file is lost, or gives `error` back if it does not show that it is.
pub fn as_loss(error: Error) -> Result<String> {
    match error {
        Error::Io { cause, .. } if cause.kind() == ErrorKind::NotFound => {
            Ok("the file is missing".to_owned())
        }
        Error::Io { cause, .. } if is_unreadable(&cause) => {
            Ok(format!("the file cannot be read ({cause})"))
        }
        Error::NotASegment { reason: why, .. } | Error::Unreadable { what: why, .. } => {
            Ok(format!("the file does not open ({why})"))
        }
        error => Err(error),
    }
}
