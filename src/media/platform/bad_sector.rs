//! The errors by which each system says that bytes are damaged.

/// The errors by which Linux says that bytes are damaged. A read through the page cache gives `EIO`.
/// A direct one gives the block layer's own code: a medium error, a failed integrity check, or a
/// hardware error in the drive. A file system gives the last two for a bad checksum, and for nonsense.
#[cfg(target_os = "linux")]
const BAD_SECTOR: &[i32] =
    &[libc::EIO, libc::ENODATA, libc::EILSEQ, libc::EREMOTEIO, libc::EBADMSG, libc::EUCLEAN];

#[cfg(target_os = "macos")]
const BAD_SECTOR: &[i32] = &[libc::EIO, libc::EDEVERR, libc::EBADMSG];

/// `ERROR_CRC`, `_SEEK`, `_SECTOR_NOT_FOUND`, `_READ_FAULT`, `_DATA_CHECKSUM_ERROR`,
/// `_DEVICE_HARDWARE_ERROR`, `_IO_DEVICE`, `_DISK_OPERATION_FAILED`, `_FILE_CORRUPT` and
/// `_DISK_CORRUPT`.
#[cfg(windows)]
const BAD_SECTOR: &[i32] = &[23, 25, 27, 30, 323, 483, 1117, 1127, 1392, 1393];

#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
const BAD_SECTOR: &[i32] = &[libc::EIO];

/// Whether `error` says that bytes are damaged on their device. A time-out, a broken link or a device
/// that has gone says nothing about them.
pub fn is_bad_sector(error: &std::io::Error) -> bool {
    error.raw_os_error().is_some_and(|code| BAD_SECTOR.contains(&code))
}
