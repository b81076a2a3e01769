//! Windows 10 and later.
//!
//! Every file is opened so that others may rename and delete it. But outside NTFS, a file that is
//! open cannot be replaced, and keeps its name after it is deleted. So such a file is renamed out of
//! the way first, which is always allowed.
#![allow(unsafe_code)]

use super::aside::replace_in_two_steps;
use super::rules::WhenDenied;
use super::{Directory, Files, Kernel, Native, explained, not_a_file};
use crate::media::{Audience, Lock, Permissions, Staged};
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::os::windows::io::{AsRawHandle, HandleOrInvalid, OwnedHandle};
use std::path::{self, Component, Path, PathBuf, Prefix};
use std::ptr::{null, null_mut};
use std::time::Duration;
use windows_sys::Win32::Foundation::*;
use windows_sys::Win32::Security::Authorization::*;
use windows_sys::Win32::Security::*;
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::IO::OVERLAPPED;

/// A folder cannot be locked, so this file in it stands for its lock. It goes when its holder does.
/// One that a power cut leaves has the name of a leftover, and any system clears it away.
const LOCK_FILE: &str = ".durans-lock.tmp";

/// The name that a removed file's temporary one is made from.
const REMOVED: &str = "removed";

const SHARE_ALL: u32 = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

/// A folder's whole path, with links resolved, or with none the working directory. Windows does not
/// let a folder move while a file in it is open.
#[derive(Debug)]
pub struct Dir(Option<PathBuf>);

impl Dir {
    fn path(&self, name: &Path) -> PathBuf {
        match &self.0 {
            Some(folder) if name == Path::new(".") => folder.clone(),
            Some(folder) => folder.join(name),
            None => name.into(),
        }
    }
}

impl Directory for Dir {
    const WORKING: Dir = Dir(None);

    fn hold(path: &Path) -> io::Result<Dir> {
        if !fs::metadata(path)?.is_dir() {
            return Err(ErrorKind::NotADirectory.into());
        }
        // Some virtual drives cannot say where a file is.
        fs::canonicalize(path).or_else(|_| path::absolute(path)).map(Some).map(Dir)
    }

    fn open(&self, name: &Path) -> io::Result<File> {
        let path = self.path(name);
        if is_device(&path) {
            return Err(not_a_file());
        }
        File::open(&path).map_err(|error| match path.is_dir() {
            true => ErrorKind::IsADirectory.into(),
            false => error,
        })
    }

    /// A copy gets the access list of its source, and a replacement that of the file which it
    /// replaces. Any other file takes its folder's. Modes mean nothing here.
    fn create(&self, name: &Path, models: &[&Path], permissions: &Permissions) -> io::Result<File> {
        let path = self.path(name);
        let source = permissions.limit.as_ref().and_then(|it| it.listed_by.clone());
        let model = models.iter().map(|model| self.path(model)).find(|model| model.is_file());
        let Some(listed) = source.as_ref().or(model.as_ref()) else {
            return File::create_new(path);
        };
        // Nobody can open it for its contents until it has its list.
        let unshared = File::options().write(true).create_new(true).share_mode(0).open(&path)?;
        let copied = match copy_access_list(listed, &path, source.is_some()) {
            // FAT has no such lists.
            Err(error) if Native::is_unsupported(&error) => Ok(()),
            copied => copied,
        };
        drop(unshared);
        let open = || File::options().read(true).write(true).open(&path);
        let finish = |()| {
            let file = waiting_out(ERROR_SHARING_VIOLATION, open)?;
            let replaced = models.first().and_then(|it| fs::metadata(self.path(it)).ok());
            set_read_only(&path, replaced.is_some_and(|it| it.permissions().readonly()))?;
            Ok(file)
        };
        copied.and_then(finish).inspect_err(|_| drop(self.remove(name)))
    }

    fn create_dir(&self, name: &Path, _permissions: &Permissions) -> io::Result<()> {
        fs::create_dir(self.path(name))
    }

    fn scratch(&self, dir: &Path) -> io::Result<File> {
        let name = Staged::temporary_name(OsStr::new(REMOVED));
        let mut options = File::options();
        options.read(true).write(true).create_new(true).share_mode(0);
        options.custom_flags(FILE_FLAG_DELETE_ON_CLOSE).open(self.path(dir).join(name))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let from = self.path(from);
        let to = self.path(to);
        // No file that is marked read-only can be replaced.
        let was_read_only = to.is_file() && set_read_only(&to, false)?;
        replace(&from, &to).map_err(|error| {
            let _ = was_read_only.then(|| set_read_only(&to, true));
            explained_at(&from, error)
        })
    }

    fn remove(&self, name: &Path) -> io::Result<()> {
        let path = self.path(name);
        if fs::symlink_metadata(&path)?.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        let aside = path.with_file_name(Staged::temporary_name(OsStr::new(REMOVED)));
        // A longer name may need room, which a full disk does not have.
        let is_aside = patiently(|| fs::rename(&path, &aside)).is_ok();
        let path = if is_aside { aside } else { path };
        let _ = set_read_only(&path, false);
        patiently(|| fs::remove_file(&path))
    }

    /// Leaves out the lock, scratch files, and removed files that are still open somewhere.
    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        let dir = self.path(dir);
        let names = fs::read_dir(&dir)?.map(|entry| Ok(entry?.file_name()));
        let mut names = names.collect::<io::Result<Vec<_>>>()?;
        let is_going = |name: &OsStr| {
            Staged::is_temporary_for(name, OsStr::new(REMOVED))
                && File::options().read(true).share_mode(0).open(dir.join(name)).is_err()
        };
        names.retain(|name| name != LOCK_FILE && !is_going(name));
        Ok(names)
    }

    /// Not every file system lets a folder be flushed. On those, flushing a file covers its name.
    fn sync(&self, dir: &Path) -> io::Result<()> {
        let is_refusal = |error: &io::Error| {
            matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::InvalidInput)
                || Native::is_unsupported(error)
        };
        match handle_to(&self.path(dir), GENERIC_WRITE).and_then(|folder| folder.sync_all()) {
            Err(error) if is_refusal(&error) => Ok(()),
            synced => synced,
        }
    }

    fn lock(&self, name: &Path) -> io::Result<Lock> {
        let path = self.path(name);
        let locked = if path.is_dir() {
            lock_folder(&path)
        } else {
            lock_file(&path, LOCKFILE_EXCLUSIVE_LOCK)
        };
        as_lock(locked, &path)
    }

    fn lock_shared(&self, name: &Path) -> io::Result<Lock> {
        let path = self.path(name);
        as_lock(lock_file(&path, 0), &path)
    }

    fn open_writable(&self, name: &Path) -> io::Result<File> {
        let mut options = File::options();
        options.read(true).write(true).custom_flags(FILE_FLAG_OPEN_REPARSE_POINT);
        let file = options.open(self.path(name))?;
        // A copy that was made by links must not change with the original.
        let is_own = file.metadata()?.is_file() && Native::links(&file).is_none_or(|it| it <= 1);
        if is_own { Ok(file) } else { Err(not_a_file()) }
    }

    fn audience(&self, name: &Path) -> Option<Audience> {
        let path = Some(self.path(name)).filter(|path| path.is_file())?;
        Some(Audience { listed_by: Some(path), ..Audience::ANYONE })
    }

    /// Windows flushes a file's entry and the allocation table with the file.
    fn is_fat(&self) -> bool {
        false
    }

    /// The server enforces the sharing of the lock file.
    fn is_locked_by_host(&self) -> bool {
        false
    }

    fn free_bytes(&self) -> Option<u64> {
        // A share's name must end in a backslash.
        let path = self.0.as_ref()?.join("");
        let path = Vec::from_iter(path.as_os_str().encode_wide().chain([0]));
        let mut free = 0;
        // SAFETY: the path ends in a zero, and each of the other pointers is valid or null.
        let is_known =
            unsafe { GetDiskFreeSpaceExW(path.as_ptr(), &mut free, null_mut(), null_mut()) };
        (is_known != 0).then_some(free)
    }
}

fn replace(from: &Path, to: &Path) -> io::Result<()> {
    let rename = |from: &Path, to: &Path| patiently(|| fs::rename(from, to));
    match rename(from, to) {
        Err(error) if is(&error, ERROR_ACCESS_DENIED) && to.is_file() => {}
        renamed => return renamed,
    }
    let flags = handle_to(from, 0).ok().and_then(|file| volume_of(&file)).map(|it| it.flags);
    if WhenDenied::on_volume(flags) == WhenDenied::TryAgain {
        return waiting_out(ERROR_ACCESS_DENIED, || rename(from, to));
    }
    let aside = replace_in_two_steps(from, to, rename)?;
    let _ = Dir::WORKING.remove(&aside);
    Ok(())
}

/// What a file system says of itself.
struct Volume {
    name: String,
    flags: u32,
}

fn volume_of(file: &File) -> Option<Volume> {
    let mut name = [0; MAX_PATH as usize + 1];
    let mut flags = 0;
    let file = file.as_raw_handle();
    let into = name.as_mut_ptr();
    let none = null_mut();
    // SAFETY: the handle is open, `name` has the length that is given, `flags` is valid for writes,
    // and the rest are null.
    let is_known = unsafe {
        GetVolumeInformationByHandleW(
            file,
            null_mut(),
            0,
            none,
            none,
            &mut flags,
            into,
            MAX_PATH + 1,
        )
    };
    let name = name.split(|&unit| unit == 0).next().filter(|_| is_known != 0)?;
    Some(Volume { name: String::from_utf16_lossy(name), flags })
}

fn information_of(file: &File) -> Option<BY_HANDLE_FILE_INFORMATION> {
    let mut found = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and `found` is valid for writes.
    let is_known = unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut found) };
    (is_known != 0).then_some(found)
}

fn explained_at(path: &Path, error: io::Error) -> io::Error {
    match handle_to(path, 0) {
        Ok(place) => explained(&place, error),
        Err(_) => error,
    }
}

fn is(error: &io::Error, code: WIN32_ERROR) -> bool {
    error.raw_os_error() == Some(code.cast_signed())
}

fn last_error_unless(succeeded: i32) -> io::Result<()> {
    if succeeded != 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Whether `path` is a pipe, a drive, or a name such as `CON`.
fn is_device(path: &Path) -> bool {
    let path = path::absolute(path).unwrap_or_default();
    let Some(Component::Prefix(prefix)) = path.components().next() else { return false };
    matches!(prefix.kind(), Prefix::DeviceNS(_))
}

/// Opens a file or a folder with just the rights in `access`.
fn handle_to(path: &Path, access: u32) -> io::Result<File> {
    File::options().access_mode(access).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// Tries again for a second while the error is `code`.
fn waiting_out<T>(code: WIN32_ERROR, attempt: impl Fn() -> io::Result<T>) -> io::Result<T> {
    for doublings in 0..10 {
        match attempt() {
            Err(error) if is(&error, code) => {
                std::thread::sleep(Duration::from_millis(1 << doublings))
            }
            outcome => return outcome,
        }
    }
    attempt()
}

/// Virus scanners and indexers open new files for a moment, and let nobody rename them.
fn patiently(attempt: impl Fn() -> io::Result<()>) -> io::Result<()> {
    waiting_out(ERROR_SHARING_VIOLATION, attempt)
}

fn as_lock(locked: io::Result<File>, path: &Path) -> io::Result<Lock> {
    locked.map(|file| Box::new(file) as Lock).map_err(|error| {
        if is(&error, ERROR_SHARING_VIOLATION) || is(&error, ERROR_LOCK_VIOLATION) {
            return ErrorKind::WouldBlock.into();
        }
        explained_at(path, error)
    })
}

/// Takes the right to delete the lock file, and shares that with nobody.
fn lock_folder(folder: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).create(true).truncate(false).access_mode(GENERIC_READ | DELETE);
    options.share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE);
    options.custom_flags(FILE_FLAG_DELETE_ON_CLOSE | FILE_FLAG_OPEN_REPARSE_POINT);
    // Access is denied while the last holder's file is being deleted.
    waiting_out(ERROR_ACCESS_DENIED, || options.open(folder.join(LOCK_FILE)))
}

/// A lock keeps other handles from the bytes that it covers, so it is on one that no file has.
fn lock_file(path: &Path, kind: u32) -> io::Result<File> {
    let file = File::open(path)?;
    let mut place = OVERLAPPED::default();
    place.Anonymous.Anonymous.OffsetHigh = 1 << 30;
    let flags = kind | LOCKFILE_FAIL_IMMEDIATELY;
    // SAFETY: the handle is open, and is not for overlapped I/O, so `place` is not kept.
    last_error_unless(unsafe { LockFileEx(file.as_raw_handle(), flags, 0, 1, 0, &mut place) })?;
    Ok(file)
}

/// Sets or clears the file's read-only mark, and says whether that was a change.
fn set_read_only(path: &Path, is_read_only: bool) -> io::Result<bool> {
    let mut permissions = fs::symlink_metadata(path)?.permissions();
    if permissions.readonly() == is_read_only {
        return Ok(false);
    }
    permissions.set_readonly(is_read_only);
    fs::set_permissions(path, permissions).map(|()| true)
}

/// Gives `to` the list of who may use `from`, and has it inherit more only if `from` does and
/// `to` is no copy: another folder may hand down more.
fn copy_access_list(from: &Path, to: &Path, is_copy: bool) -> io::Result<()> {
    let outcome = |code: WIN32_ERROR| match code {
        ERROR_SUCCESS => Ok(()),
        _ => Err(io::Error::from_raw_os_error(code.cast_signed())),
    };
    let from = handle_to(from, READ_CONTROL)?;
    let to = handle_to(to, READ_CONTROL | WRITE_DAC);
    // Whoever may only modify files on a share gets the folder's list, as with any program.
    let Ok(to) = to else { return Ok(()) };
    let mut list = null_mut();
    let mut whole = null_mut();
    let mut control = 0;
    let mut revision = 0;
    let kind = SE_FILE_OBJECT;
    let part = DACL_SECURITY_INFORMATION;
    let none = null_mut();
    // SAFETY: the handles are open, and each pointer is valid or null. `list` points into `whole`,
    // which the first call allocates and the last frees.
    unsafe {
        let from = from.as_raw_handle();
        let to = to.as_raw_handle();
        outcome(GetSecurityInfo(from, kind, part, none, none, &mut list, null_mut(), &mut whole))?;
        GetSecurityDescriptorControl(whole, &mut control, &mut revision);
        let part = match control & SE_DACL_PROTECTED {
            0 if !is_copy => part | UNPROTECTED_DACL_SECURITY_INFORMATION,
            _ => part | PROTECTED_DACL_SECURITY_INFORMATION,
        };
        let code = match list.is_null() {
            true => ERROR_SUCCESS,
            false => SetSecurityInfo(to, kind, part, null_mut(), null_mut(), list, null()),
        };
        LocalFree(whole);
        outcome(code)
    }
}

impl Files for Native {
    fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        file.seek_read(buffer, offset)
    }

    fn write_all_at(file: &File, mut offset: u64, mut bytes: &[u8]) -> io::Result<()> {
        let is_past_fat32 = offset + bytes.len() as u64 > u32::MAX.into();
        while !bytes.is_empty() {
            match file.seek_write(bytes, offset) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(written) => (offset, bytes) = (offset + written as u64, &bytes[written..]),
                // FAT32 reports a file of 4 GiB as a full disk, and no room that is freed would help.
                Err(error)
                    if is(&error, ERROR_DISK_FULL)
                        && is_past_fat32
                        && Native::file_system(file).is_some_and(|name| name == "FAT32") =>
                {
                    return Err(ErrorKind::FileTooLarge.into());
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn inode(file: &File) -> Option<(u64, u64)> {
        let found = information_of(file)?;
        let join = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        // FAT numbers a file by its place in the folder, which its replacement may take.
        let volume = join(found.dwVolumeSerialNumber, found.ftLastWriteTime.dwLowDateTime);
        Some((volume, join(found.nFileIndexHigh, found.nFileIndexLow)))
    }

    fn links(file: &File) -> Option<u64> {
        information_of(file).map(|found| found.nNumberOfLinks.into())
    }

    fn is_loop(code: i32) -> bool {
        code.cast_unsigned() == ERROR_CANT_RESOLVE_FILENAME
    }

    fn is_unsupported(error: &io::Error) -> bool {
        is(error, ERROR_NOT_SUPPORTED) || is(error, ERROR_INVALID_FUNCTION)
    }

    fn descriptor_limit() -> Option<u64> {
        None
    }
}

impl Kernel for Native {
    fn file_system(file: &File) -> Option<String> {
        volume_of(file).map(|volume| volume.name)
    }

    fn reopen_direct(file: &File) -> Option<File> {
        // SAFETY: the handle is open, and the result is a new one or the invalid one.
        let direct = unsafe {
            let flags = FILE_FLAG_NO_BUFFERING;
            let handle = ReOpenFile(file.as_raw_handle(), GENERIC_READ, SHARE_ALL, flags);
            HandleOrInvalid::from_raw_handle(handle)
        };
        OwnedHandle::try_from(direct).ok().map(File::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;
    use crate::media::is_unreadable;

    #[test]
    fn the_codes_of_a_bad_sector_and_of_a_full_disk_are_known() {
        let error = |code: WIN32_ERROR| io::Error::from_raw_os_error(code.cast_signed());
        for code in [
            ERROR_CRC,
            ERROR_SEEK,
            ERROR_SECTOR_NOT_FOUND,
            ERROR_READ_FAULT,
            ERROR_DATA_CHECKSUM_ERROR,
            ERROR_DEVICE_HARDWARE_ERROR,
            ERROR_IO_DEVICE,
            ERROR_DISK_OPERATION_FAILED,
            ERROR_FILE_CORRUPT,
            ERROR_DISK_CORRUPT,
        ] {
            assert!(is_unreadable(&error(code)), "{code}");
        }
        // The first has the number of Unix's `EIO`. The others are a card that was pulled out.
        for code in [ERROR_ACCESS_DENIED, ERROR_NOT_READY, ERROR_DEVICE_NOT_CONNECTED] {
            assert!(!is_unreadable(&error(code)), "{code}");
        }
        for code in [ERROR_DISK_FULL, ERROR_HANDLE_DISK_FULL, ERROR_DISK_QUOTA_EXCEEDED] {
            let error = Error::io(Path::new("f"), "write", error(code));
            assert!(matches!(error, Error::DiskFull { .. }), "{code}");
        }
    }

    #[test]
    fn a_file_can_be_opened_again_past_the_cache_and_a_device_not_at_all() {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("f"), [7; 4096]).unwrap();
        let file = Dir::WORKING.open(&dir.path().join("f")).unwrap();
        assert_eq!(Native::inode(&Native::reopen_direct(&file).unwrap()), Native::inode(&file));
        for device in ["NUL", r"\\.\pipe\durans"] {
            let refusal = Dir::WORKING.open(Path::new(device)).unwrap_err();
            assert_eq!(refusal.kind(), ErrorKind::NotSeekable, "{device}");
        }
    }
}
