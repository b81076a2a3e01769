//! A read-only FUSE mount of one folder, whose files have pages that cannot be read.

use crate::support::{PAGE, folder};
use fuser::{
    BackgroundSession, Config, Errno, FileAttr, FileHandle, FileType, Generation, INodeNo,
    LockOwner, MountOption, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory, ReplyEntry, Request,
};
use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, UNIX_EPOCH};
use tempfile::TempDir;

const TTL: Duration = Duration::from_secs(3600);

/// Fails for good.
pub const ALWAYS: u64 = u64::MAX;

/// What is wrong with every file of the disk.
#[derive(Default)]
pub struct Defects {
    /// Bad pages, and how many more times each will fail.
    pub pages: BTreeMap<u64, u64>,
    /// Cached reads take in this many pages at once, as in a kernel with larger pages.
    pub cache_unit: u64,
    /// If any are named, only these files have the bad pages.
    pub files: Vec<OsString>,
    /// The error of a read that fails, if it is not `EIO`.
    pub errno: Option<i32>,
    /// Reads that have failed.
    pub failures: u64,
}

pub struct BadDisk {
    _session: BackgroundSession,
    dir: TempDir,
    defects: Arc<Mutex<Defects>>,
}

impl BadDisk {
    /// Mounts `files`. It needs FUSE, so a test that calls it must be marked as ignored.
    pub fn mount(files: Vec<(OsString, Vec<u8>)>) -> BadDisk {
        let (dir, defects) = (folder(), Arc::<Mutex<Defects>>::default());
        let mut config = Config::default();
        config.mount_options.push(MountOption::RO);
        let server = Server { files, defects: defects.clone() };
        let session = fuser::spawn_mount(server, &dir, &config).expect("FUSE cannot be mounted");
        BadDisk { _session: session, dir, defects }
    }

    /// Mounts one file, and gives its path.
    pub fn with_file(bytes: Vec<u8>) -> (BadDisk, PathBuf) {
        let disk = BadDisk::mount(vec![("file".into(), bytes)]);
        let path = disk.path().join("file");
        (disk, path)
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }

    pub fn defects(&self) -> MutexGuard<'_, Defects> {
        self.defects.lock().unwrap()
    }
}

/// The root is inode 1, and the files follow.
struct Server {
    files: Vec<(OsString, Vec<u8>)>,
    defects: Arc<Mutex<Defects>>,
}

impl Server {
    fn bytes(&self, ino: INodeNo) -> Option<&[u8]> {
        Some(&self.files[(ino.0 as usize).checked_sub(2)?].1)
    }

    fn attributes(&self, ino: INodeNo) -> FileAttr {
        let bytes = self.bytes(ino);
        FileAttr {
            ino,
            size: bytes.map_or(0, |bytes| bytes.len() as u64),
            blocks: 0,
            atime: UNIX_EPOCH,
            mtime: UNIX_EPOCH,
            ctime: UNIX_EPOCH,
            crtime: UNIX_EPOCH,
            kind: bytes.map_or(FileType::Directory, |_| FileType::RegularFile),
            perm: 0o755,
            nlink: 1,
            uid: 0,
            gid: 0,
            rdev: 0,
            flags: 0,
            blksize: PAGE as u32,
        }
    }
}

impl fuser::Filesystem for Server {
    fn lookup(&self, _: &Request, _: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match self.files.iter().position(|(found, _)| found == name) {
            Some(at) => reply.entry(&TTL, &self.attributes(INodeNo(at as u64 + 2)), Generation(0)),
            None => reply.error(Errno::ENOENT),
        }
    }

    fn getattr(&self, _: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        reply.attr(&TTL, &self.attributes(ino));
    }

    fn readdir(&self, _: &Request, _: INodeNo, _: FileHandle, skip: u64, mut to: ReplyDirectory) {
        for (at, (name, _)) in (0..).zip(&self.files).skip(skip as usize) {
            if to.add(INodeNo(at + 2), at + 1, FileType::RegularFile, name) {
                break;
            }
        }
        to.ok();
    }

    fn read(
        &self,
        _: &Request,
        ino: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        flags: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let (end, mut defects) = (offset + u64::from(size), self.defects.lock().unwrap());
        let unit = if flags.0 & libc::O_DIRECT == 0 { defects.cache_unit.max(1) } else { 1 };
        let pages = offset / PAGE / unit * unit..end.div_ceil(PAGE).next_multiple_of(unit);
        let name = &self.files[ino.0 as usize - 2].0;
        if (defects.files.is_empty() || defects.files.contains(name))
            && let Some((_, left)) = defects.pages.range_mut(pages).find(|(_, left)| **left > 0)
        {
            *left -= 1;
            defects.failures += 1;
            return reply.error(defects.errno.map_or(Errno::EIO, Errno::from_i32));
        }
        let bytes = self.bytes(ino).unwrap_or_default();
        reply.data(&bytes[bytes.len().min(offset as usize)..bytes.len().min(end as usize)]);
    }
}
