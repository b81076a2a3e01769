//! The real file system, with faults to order. Syncs are counted but skipped, for speed.

use durans::internals::{Access, FileSystem, Lock, OsFileSystem, PAGE_BYTES, Source, WritableFile};
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    /// Of this page, among others.
    Read(u64),
    /// Anything that takes room.
    Write,
    Sync,
    Lock,
    /// Anything else that a read-only mount refuses.
    Change,
}

/// A bad sector, a full disk and a read-only one, in the numbers of this system.
pub const EIO: i32 = if cfg!(windows) { 23 } else { 5 };
pub const ENOSPC: i32 = if cfg!(windows) { 112 } else { 28 };
pub const EROFS: i32 = if cfg!(windows) { 19 } else { 30 };

/// For a write: succeed, but store something else.
pub const GARBLE: i32 = -1;

/// For a write: succeed, and store nothing.
pub const DROP: i32 = -2;

type Rule = dyn FnMut(Op, &Path) -> Option<i32> + Send;

#[derive(Default)]
struct State {
    rule: Mutex<Option<Box<Rule>>>,
    faults: AtomicU64,
    written: AtomicU64,
    stuck: Mutex<BTreeMap<PathBuf, i32>>,
    /// A folder, and the bytes that its files may come to.
    limit: Mutex<Option<(PathBuf, u64)>>,
}

pub fn bytes_in(folder: &Path) -> u64 {
    let files = crate::common::pieces::listed(folder).into_iter().flatten();
    files.flat_map(|file| file.metadata()).map(|file| file.len()).sum()
}

#[derive(Clone, Default)]
pub struct Disk(Arc<State>);

impl Disk {
    /// From now on, an operation fails with the error number that `rule` gives it.
    pub fn fail(&self, rule: impl FnMut(Op, &Path) -> Option<i32> + Send + 'static) {
        *self.0.rule.lock() = Some(Box::new(rule));
    }

    /// From now on, whatever is done to the name `path` fails, as when its inode is damaged.
    pub fn spoil_inode(&self, path: &Path, number: i32) {
        self.0.stuck.lock().insert(path.into(), number);
    }

    /// From now on, the disk holds `folder` alone, and has room for so many bytes.
    pub fn limit(&self, folder: &Path, bytes: u64) {
        *self.0.limit.lock() = Some((folder.into(), bytes));
    }

    /// Fails if the file at `path` cannot become `len` bytes long.
    fn check_room(&self, path: &Path, len: u64) -> io::Result<()> {
        let growth = len.saturating_sub(path.metadata().map_or(0, |file| file.len()));
        let fits = growth == 0 || self.free_bytes(path).is_none_or(|free| growth <= free);
        if fits { Ok(()) } else { Err(io::Error::from_raw_os_error(ENOSPC)) }
    }

    fn look_up(&self, path: &Path) -> io::Result<()> {
        let fault = self.0.stuck.lock().get(path).copied();
        self.0.faults.fetch_add(fault.is_some().into(), SeqCst);
        fault.map_or(Ok(()), |number| Err(io::Error::from_raw_os_error(number)))
    }

    /// The bytes that have been written since the last call.
    pub fn take_written(&self) -> u64 {
        self.0.written.swap(0, SeqCst)
    }

    /// Ends the faults, and says how many there were.
    pub fn heal(&self) -> u64 {
        *self.0.rule.lock() = None;
        self.0.stuck.lock().clear();
        self.0.faults.swap(0, SeqCst)
    }

    fn check(&self, op: Op, path: &Path) -> io::Result<()> {
        let fault = self.0.rule.lock().as_mut().and_then(|rule| rule(op, path));
        self.0.faults.fetch_add(fault.is_some().into(), SeqCst);
        fault.map_or(Ok(()), |number| Err(io::Error::from_raw_os_error(number)))
    }

    fn wrap<T>(&self, path: &Path, inner: T) -> Watched<T> {
        Watched { disk: self.clone(), path: path.to_owned(), inner }
    }
}

impl fmt::Debug for Disk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Disk")
    }
}

impl FileSystem for Disk {
    fn open(&self, path: &Path, _: Access) -> io::Result<Arc<dyn Source>> {
        self.look_up(path)?;
        Ok(Arc::new(self.wrap(path, OsFileSystem.open(path, Access::Positional)?)))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.check(Op::Change, path)?;
        Ok(Box::new(self.wrap(path, OsFileSystem.create(path)?)))
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.check(Op::Change, dir)?;
        Ok(Box::new(self.wrap(dir, OsFileSystem.scratch(dir)?)))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.check(Op::Change, to)?;
        self.look_up(to)?;
        OsFileSystem.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.check(Op::Change, path)?;
        self.look_up(path)?;
        OsFileSystem.remove(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.check(Op::Change, path)?;
        OsFileSystem.create_dir(path)
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        OsFileSystem.remove_dir(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        self.look_up(dir)?;
        OsFileSystem.list(dir)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        self.check(Op::Sync, dir)
    }

    fn free_bytes(&self, _: &Path) -> Option<u64> {
        let (folder, limit) = self.0.limit.lock().clone()?;
        Some(limit.saturating_sub(bytes_in(&folder)))
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        self.check(Op::Lock, path)?;
        self.check(Op::Change, path)?;
        OsFileSystem.lock(path)
    }

    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        OsFileSystem.lock_shared(path)
    }

    fn open_writable(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.check(Op::Change, path)?;
        Ok(Box::new(self.wrap(path, OsFileSystem.open_writable(path)?)))
    }
}

#[derive(Debug)]
struct Watched<T> {
    disk: Disk,
    path: PathBuf,
    inner: T,
}

impl Source for Watched<Arc<dyn Source>> {
    fn size(&self) -> u64 {
        self.inner.size()
    }

    fn inode(&self) -> Option<(u64, u64)> {
        self.inner.inode().filter(|_| self.path.ends_with("writers.state"))
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let (page, end) = (PAGE_BYTES as u64, offset + buffer.len() as u64);
        for page in offset / page..end.div_ceil(page) {
            self.disk.check(Op::Read(page), &self.path)?;
        }
        self.inner.read_at(offset, buffer)
    }
}

impl WritableFile for Watched<Box<dyn WritableFile>> {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.disk.check_room(&self.path, offset + bytes.len() as u64)?;
        // The simulator fails the writes to this too, which fail no call.
        if self.path.ends_with("writers.state") {
            return self.inner.write_at(offset, bytes);
        }
        self.disk.0.written.fetch_add(bytes.len() as u64, SeqCst);
        match self.disk.check(Op::Write, &self.path) {
            Ok(()) => self.inner.write_at(offset, bytes),
            Err(error) if error.raw_os_error() == Some(DROP) => Ok(()),
            Err(error) if error.raw_os_error() == Some(GARBLE) => {
                self.inner.write_at(offset, &vec![0x5a; bytes.len()])
            }
            Err(error) => self.inner.write_at(offset, &bytes[..bytes.len() / 2]).and(Err(error)),
        }
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.inner.read_at(offset, buffer)
    }

    fn allocate(&self, len: u64) -> io::Result<()> {
        self.disk.check_room(&self.path, len)?;
        self.disk.check(Op::Write, &self.path).and_then(|()| self.inner.allocate(len))
    }

    fn sync(&self) -> io::Result<()> {
        self.disk.check(Op::Sync, &self.path)
    }

    fn is_removed(&self) -> bool {
        self.inner.is_removed()
    }
}
