//! Small things that the library and the command line both need, and that are no part of the public
//! API. Each of the two compiles this folder, so nothing in it may use the rest of the crate.

pub mod shell;

/// The two reasons of a `NotASegment` that show no trace of one. With any other, the file is a
/// segment, or several, in a state that cannot be opened.
pub const IS_EMPTY: &str = "the file is empty";
pub const HAS_NO_STAMP: &str = "none of its pages has a stamp";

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

/// `url` less its `user:password@` and its query, which in a presigned URL holds a signature and
/// often a session token. `None` if it is no URL.
pub fn without_secrets(url: &str) -> Option<String> {
    let (scheme, rest) = url.split_once("://")?;
    let is_secret = |(user, _): &(&str, &str)| {
        // A password may have a slash in it, and a key an `@`. Only a host has a port.
        let (host, has_path) =
            user.split_once('/').map_or((*user, false), |(host, _)| (host, true));
        let is_server = |(name, port): (&str, &str)| {
            let is_host = name == "localhost" || name.contains(['.', '[']);
            scheme != "s3" && is_host && port.parse::<u16>().is_ok()
        };
        !has_path || host.rsplit_once(':').is_some_and(|parts| !is_server(parts))
    };
    let (user, place) = match rest.rsplit_once('@').filter(is_secret) {
        // The `@` may be in the query, or the `?` in the password.
        Some((user, _)) if user.contains('?') => return Some(format!("{scheme}://<hidden>")),
        Some((_, place)) => ("<hidden>@", place),
        None => ("", rest),
    };
    let with_query = place.split_once('?').filter(|(_, query)| query.contains('='));
    let (place, query) = with_query.map_or((place, ""), |(place, _)| (place, "?<hidden>"));
    Some(format!("{scheme}://{user}{place}{query}"))
}
