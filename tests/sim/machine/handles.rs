//! The machine behind the traits that durans does all its I/O through.

use super::disk::{Disk, Inode};
use super::{Bug, Fault, Machine, Op};
use durans::internals::{Access, FileSystem, Lock, Source, WritableFile};
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

impl Machine {
    fn change_folder<T>(
        &self,
        op: Op,
        path: &Path,
        change: impl FnOnce(&mut Disk) -> io::Result<T>,
    ) -> io::Result<T> {
        self.step(op, path.display(), |state, fault| match fault {
            None => change(&mut state.disk),
            Some(Fault::Io) if state.random.below(3) == 0 => change(&mut state.disk),
            Some(_) => Err(ErrorKind::Other.into()),
        })
    }

    fn handle(&self, inode: Inode, path: &Path, access: Access) -> Handle {
        let size = self.state().disk.file(inode).len() as u64;
        let is_counted = self.bug != Some(Bug::ReplacedFileClosed);
        self.state().disk.fat.iter_mut().filter(|_| is_counted).for_each(|fat| fat.open(inode));
        let (machine, path, reads) = (self.clone(), path.to_owned(), AtomicU64::new(0));
        Handle { machine, inode, path, size, uncached: access == Access::Uncached, reads }
    }

    fn take_lock(&self, path: &Path, sharers: Option<u32>) -> io::Result<Lock> {
        let inode = self.step(Op::Lock, path.display(), |state, fault| {
            let inode = state.disk.find(path)?;
            let holders = match (state.locked.get(&inode), sharers) {
                (None, _) if fault.is_none() => sharers,
                (Some(Some(others)), Some(more)) if fault.is_none() => Some(others + more),
                _ => return Err(ErrorKind::WouldBlock.into()),
            };
            state.locked.insert(inode, holders);
            Ok(inode)
        })?;
        Ok(Box::new(Locked(self.clone(), inode)))
    }

    fn last_op(&self) -> Option<Op> {
        self.state().steps.last().map(|step| step.op)
    }

    fn open_file(&self, path: &Path, access: Access) -> io::Result<Handle> {
        let inode = self.step(Op::Open, path.display(), |state, _| state.disk.find_file(path))?;
        Ok(self.handle(inode, path, access))
    }
}

impl FileSystem for Machine {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        Ok(Arc::new(self.open_file(path, access)?))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        let inode = self.change_folder(Op::Create, path, |disk| disk.create(path))?;
        Ok(Box::new(self.handle(inode, path, Access::Positional)))
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        let inode = self.change_folder(Op::Create, dir, |disk| Ok(disk.create_nameless()))?;
        Ok(Box::new(self.handle(inode, &dir.join("(scratch)"), Access::Positional)))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        // Only a flush or a merge names a segment, and it holds no lock on the manifest then.
        if to.to_str().unwrap().contains(".seg") {
            super::pause::chance();
        }
        if self.bug == Some(Bug::RemoveBeforeRename) {
            let _ = self.remove(to);
        }
        self.change_folder(Op::Rename, to, |disk| disk.rename(from, to))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.change_folder(Op::Remove, path, |disk| disk.remove(path))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.change_folder(Op::Create, path, |disk| disk.create_dir(path))
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        self.step(Op::List, dir.display(), |state, _| state.disk.list(dir))
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        let is_skipped = match self.bug {
            Some(Bug::NoFolderSync) => true,
            Some(Bug::NoSyncAfterRename) => self.last_op() == Some(Op::Rename),
            Some(Bug::NoSyncAfterRemoval) => self.last_op() == Some(Op::Remove),
            Some(Bug::NoSyncOfTable) => matches!(self.last_op(), Some(Op::Write | Op::Read)),
            Some(Bug::NoParentSync) => self.state().disk.has_subfolder(dir),
            _ => false,
        };
        if is_skipped {
            return Ok(());
        }
        self.change_folder(Op::SyncDir, dir, |disk| disk.sync_dir(dir))
    }

    fn is_fat(&self, _dir: &Path) -> bool {
        self.state().disk.fat.is_some()
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        self.take_lock(path, None)
    }

    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        self.take_lock(path, Some(1))
    }

    fn open_writable(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(self.open_file(path, Access::Positional)?))
    }
}

#[derive(Debug)]
struct Locked(Machine, Inode);

impl Drop for Locked {
    fn drop(&mut self) {
        let locked = &mut self.0.state().locked;
        match locked.get_mut(&self.1) {
            Some(Some(sharers @ 2..)) => *sharers -= 1,
            _ => _ = locked.remove(&self.1),
        }
    }
}

#[derive(Debug)]
struct Handle {
    machine: Machine,
    inode: Inode,
    path: PathBuf,
    size: u64,
    uncached: bool,
    reads: AtomicU64,
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.machine.state().disk.fat.iter_mut().for_each(|fat| fat.close(self.inode));
    }
}

impl Source for Handle {
    fn size(&self) -> u64 {
        self.size
    }

    fn sample_seed(&self) -> u64 {
        self.inode
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut read = |disk: &Disk| disk.file(self.inode).read(offset, buffer, self.uncached);
        // Reads outnumber all else, and are much alike: only the 1st, 4th, 16th and so on count.
        let count = self.reads.fetch_add(1, Ordering::Relaxed) + 1;
        if !count.is_power_of_two() || count.trailing_zeros() % 2 == 1 {
            return read(&self.machine.state().disk);
        }
        let what = format_args!("{} at {offset}", self.path.display());
        let result = self.machine.step(Op::Read, what, |state, _| read(&state.disk));
        if result.is_err() {
            buffer.fill(0xEE);
        }
        result
    }
}

impl WritableFile for Handle {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let what = format_args!("{}, {} bytes at {offset}", self.path.display(), bytes.len());
        let result = self.machine.step(Op::Write, what, |state, fault| {
            let len = bytes.len() as u64;
            let len = fault.map_or(len, |_| state.random.below(2) * state.random.below(len + 1));
            if offset + len > state.disk.file(self.inode).len() as u64 {
                state.disk.fat.iter_mut().for_each(|fat| fat.grow(self.inode));
            }
            state.disk.file_mut(self.inode).write(offset as usize, &bytes[..len as usize]);
            Ok(())
        });
        if self.machine.bug == Some(Bug::ShortWriteIgnored) { Ok(()) } else { result }
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        Source::read_at(self, offset, buffer)
    }

    fn sync(&self) -> io::Result<()> {
        let sync = || {
            let has_grown = self.machine.step(Op::Sync, self.path.display(), |state, fault| {
                if fault.is_some() {
                    state.disk.file_mut(self.inode).fail_to_sync(&mut state.random);
                    return Ok(false);
                }
                state.disk.file_mut(self.inode).sync();
                state.disk.write_entry(self.inode);
                let has_grown = state.disk.fat.as_ref().is_some_and(|it| it.has_grown(self.inode));
                if !has_grown {
                    state.disk.write_table();
                }
                Ok(has_grown)
            })?;
            // The power may go between the entry and the table.
            if has_grown {
                self.machine.step(Op::Sync, "the table", |state, _| {
                    state.disk.write_table();
                    Ok(())
                })?;
            }
            Ok(())
        };
        let is_renamed = || self.machine.state().disk.find(&self.path).is_err();
        match self.machine.bug {
            Some(Bug::NoFileSync) => Ok(()),
            Some(Bug::NoLogSync) if self.path.extension() == Some("log".as_ref()) => Ok(()),
            Some(Bug::NoSyncBeforeRename)
                if self.path.extension() == Some("tmp".as_ref()) && !is_renamed() =>
            {
                Ok(())
            }
            Some(Bug::NoSyncOfRenamedFile) if is_renamed() => Ok(()),
            Some(Bug::SyncErrorIgnored) => sync().or(Ok(())),
            Some(Bug::SyncRetried) => sync().or_else(|_| sync()),
            _ => sync(),
        }
    }
}
