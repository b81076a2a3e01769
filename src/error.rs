//! The crate's one error type, and the limits that it enforces.

use crate::cause::Cause;
use crate::keys::{AddressRange, KeyType};
use crate::secrets::without_secrets;
use std::io;
use std::path::{Path, PathBuf};

/// The longest key, in bytes.
pub const MAX_KEY_LEN: usize = 65_535;

/// The longest value, in bytes.
pub const MAX_VALUE_LEN: usize = 256 << 20;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong. Damage that the code corrects is not an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system, or a server, refused or failed an operation.
    #[error("{path}: cannot {action}: {cause}")]
    #[non_exhaustive]
    Io {
        /// The file, folder or URL.
        path: PathBuf,
        /// What was being done.
        action: &'static str,
        /// The underlying failure. It is part of the message, and so is not the error's `source`.
        cause: io::Error,
    },

    /// There is no room to write. Nothing that was acknowledged is lost.
    #[error("{path}: the disk is full; free some space and try again")]
    #[non_exhaustive]
    DiskFull {
        /// The file that was being written.
        path: PathBuf,
    },

    /// The file system, such as FAT, would let users read a new file who may not read its source,
    /// or whom its mode leaves out. Nothing was written. A mode that admits them allows it.
    #[error("{path}: {TooOpen}")]
    #[non_exhaustive]
    TooOpen {
        /// The file or folder that was to be written.
        path: PathBuf,
    },

    /// The system has refused the memory for a large buffer. Nothing is damaged, and a write that
    /// fails so has not been made.
    #[error("out of memory; free some, or set a smaller budget")]
    #[non_exhaustive]
    OutOfMemory,

    /// The file holds no segment that can be opened.
    #[error("{path}: not a durans segment: {reason}")]
    #[non_exhaustive]
    NotASegment {
        /// The file.
        path: PathBuf,
        /// What was found instead.
        reason: String,
        /// The reason, as data.
        cause: Box<Cause>,
    },

    /// The path holds something else than a store. For one that holds nothing, see
    /// [`is_not_found`](Error::is_not_found).
    #[error("{path}: not a durans store: {reason}")]
    #[non_exhaustive]
    NotAStore {
        /// The folder.
        path: PathBuf,
        /// What was found instead.
        reason: String,
    },

    /// The file was written in a format that this version does not know.
    #[error("{path}: written in a newer format ({format}); upgrade durans to read it")]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// The format version or feature that it needs.
        format: String,
    },

    /// The file is sound, but is not the kind of thing that the call needs.
    #[error("{path}: this is {found}, and {wanted} is needed")]
    #[non_exhaustive]
    WrongKind {
        /// The file or folder.
        path: PathBuf,
        /// What it is.
        found: &'static str,
        /// What the call needs.
        wanted: &'static str,
        /// Why it is of the wrong kind, if that can be put right.
        cause: Option<Box<Cause>>,
    },

    /// The file holds another segment than the one that [`OpenOptions::id`](crate::OpenOptions::id)
    /// names.
    #[error("{path}: its id is {found:032x}, and {expected:032x} is expected")]
    #[non_exhaustive]
    WrongId {
        /// The file or URL.
        path: PathBuf,
        /// The id that was asked for.
        expected: u128,
        /// The id that the file states.
        found: u128,
    },

    /// A key is longer than [`MAX_KEY_LEN`].
    #[error("a key of {len} bytes is past the limit of {MAX_KEY_LEN} bytes")]
    #[non_exhaustive]
    KeyTooLong {
        /// The key's length.
        len: usize,
    },

    /// A key is not of the type of the set, table or keyspace.
    #[error("{} {reason}", describe_key(key))]
    #[non_exhaustive]
    BadKey {
        /// The key, as text.
        key: Vec<u8>,
        /// The type that it should have.
        key_type: KeyType,
        /// What is wrong with it.
        reason: String,
    },

    /// The keys of a file or a keyspace are of another type than the call needs.
    #[error("{path}: its keys are of the type {found}, and {wanted} is needed")]
    #[non_exhaustive]
    WrongKeyType {
        /// The file, or the store's folder.
        path: PathBuf,
        /// The type that it has.
        found: KeyType,
        /// The type that the call needs.
        wanted: KeyType,
    },

    /// Two ranges of a table overlap, and neither holds the other, so neither is the narrower.
    #[error("the ranges {} and {} overlap in part", ranges[0], ranges[1])]
    #[non_exhaustive]
    Overlap {
        /// The two ranges.
        ranges: Box<[AddressRange; 2]>,
        /// For each, how many records were inserted before it.
        places: [u64; 2],
    },

    /// A value is longer than [`MAX_VALUE_LEN`].
    #[error("a value of {len} bytes is past the limit of {MAX_VALUE_LEN} bytes (256 MiB)")]
    #[non_exhaustive]
    ValueTooLong {
        /// The value's length.
        len: usize,
    },

    /// An option or argument is out of range.
    #[error("{reason}")]
    #[non_exhaustive]
    InvalidArgument {
        /// What is wrong, and what would be right.
        reason: String,
        /// What is the matter with the file that the argument names, if anything.
        cause: Option<Box<Cause>>,
    },

    /// A store that is open read-only has no keyspace of that name.
    #[error("{path}: no keyspace {name:?}; there are {existing:?}")]
    #[non_exhaustive]
    NoSuchKeyspace {
        /// The store's folder.
        path: PathBuf,
        /// The name that was asked for.
        name: String,
        /// The names that there are.
        existing: Vec<String>,
    },

    /// The work was ended by [`Progress::cancel`](crate::Progress::cancel).
    #[error("{path}: the work was cancelled")]
    #[non_exhaustive]
    Cancelled {
        /// The file or folder that was being worked on.
        path: PathBuf,
    },

    /// Another writer has the store or the file, and nothing was written. It has kept a store for longer
    /// than the [time limit](crate::StoreOptions::wait_limit), or one of the two is
    /// [exclusive](crate::StoreOptions::exclusive). A builder has its file until it is finished or
    /// dropped.
    #[error(
        "{path}: it is held for writing, in this or another process; close it, or try again later"
    )]
    #[non_exhaustive]
    Locked {
        /// The store's folder, or the file.
        path: PathBuf,
    },

    /// The store is on a network file system, where its lock keeps out only the writers of this host.
    /// Nothing was written. [`StoreOptions::one_host`](crate::StoreOptions::one_host) allows it.
    #[error(
        "{path}: on a network file system, the store's lock would not keep out a writer on another \
         host; open it read-only, or promise that only one host writes"
    )]
    #[non_exhaustive]
    OnNetwork {
        /// The store's folder.
        path: PathBuf,
    },

    /// The store takes no writes through this handle.
    #[error("{path}: cannot write: {reason}")]
    #[non_exhaustive]
    NotWritable {
        /// The store's folder.
        path: PathBuf,
        /// Why not, and what to do about it.
        reason: String,
    },

    /// Another segment has taken the place of the one that was opened. Nothing is damaged.
    #[error("{path}: it was replaced by another segment while it was open; open it again")]
    #[non_exhaustive]
    Replaced {
        /// The file or URL.
        path: PathBuf,
    },

    /// The answer lies in data that is damaged beyond recovery.
    #[error("{path}: damaged beyond recovery: {what}")]
    #[non_exhaustive]
    Unreadable {
        /// The damaged file.
        path: PathBuf,
        /// What cannot be read.
        what: String,
        /// Why it cannot.
        cause: Box<Cause>,
    },

    /// A scan met records that are damaged beyond recovery. It can go on past them.
    #[error(
        "{path}: damaged beyond recovery: records between {} and {} cannot be read",
        describe_bound(after, "the start"),
        describe_bound(before, "the end")
    )]
    #[non_exhaustive]
    Gap {
        /// The damaged file.
        path: PathBuf,
        /// Every lost key is greater than this one; `None` if the gap may reach the start.
        after: Option<Vec<u8>>,
        /// Every lost key is less than this one; `None` if the gap may reach the end.
        before: Option<Vec<u8>>,
    },
}

impl Error {
    /// Whether data is damaged beyond recovery, as opposed to a bad call or a failed operation.
    ///
    /// A file that is overwritten from end to end cannot be told from one that was never a
    /// segment. That is [`NotASegment`](Error::NotASegment), for which this is false.
    pub fn is_data_loss(&self) -> bool {
        matches!(self, Error::Unreadable { .. } | Error::Gap { .. })
    }

    /// What is the matter with the file or the store, where the variant alone does not say.
    pub fn cause(&self) -> Option<&Cause> {
        match self {
            Error::NotASegment { cause, .. } | Error::Unreadable { cause, .. } => Some(cause),
            Error::WrongKind { cause, .. } | Error::InvalidArgument { cause, .. } => {
                cause.as_deref()
            }
            _ => None,
        }
    }

    /// Whether the file, store or keyspace does not exist. A folder that holds a ruined store, or
    /// other files, does exist.
    pub fn is_not_found(&self) -> bool {
        match self {
            Error::Io { cause, .. } => cause.kind() == io::ErrorKind::NotFound,
            _ => matches!(self, Error::NoSuchKeyspace { .. }),
        }
    }

    pub(crate) fn io(path: &Path, action: &'static str, source: io::Error) -> Error {
        // A URL that holds a secret is refused by an I/O error, which must not repeat it.
        let path =
            path.to_str().and_then(without_secrets).map_or_else(|| path.into(), PathBuf::from);
        match source.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Error::DiskFull { path },
            _ if source.get_ref().is_some_and(|it| it.is::<TooOpen>()) => Error::TooOpen { path },
            _ => Error::Io { path, action, cause: source },
        }
    }

    pub(crate) fn invalid(reason: impl Into<String>) -> Error {
        Error::InvalidArgument { reason: reason.into(), cause: None }
    }

    /// Fails unless the keys at `path`, whose type is `found`, are of the type that is `wanted`.
    pub(crate) fn require_key_type(path: &Path, found: KeyType, wanted: KeyType) -> Result<()> {
        if found == wanted {
            Ok(())
        } else {
            Err(Error::WrongKeyType { path: path.into(), found, wanted })
        }
    }

    pub(crate) fn newer(path: &Path, format: impl Into<String>) -> Error {
        Error::NewerFormat { path: path.into(), format: format.into() }
    }

    pub(crate) fn unreadable(path: &Path, cause: Cause, what: impl Into<String>) -> Error {
        Error::Unreadable { path: path.to_owned(), what: what.into(), cause: cause.into() }
    }

    pub(crate) fn not_a_segment(path: &Path, cause: Cause, reason: impl Into<String>) -> Error {
        Error::NotASegment { path: path.to_owned(), reason: reason.into(), cause: cause.into() }
    }

    /// The error for a file whose stamps are sound, and describe what cannot be.
    pub(crate) fn impossible_segment(path: &Path) -> Error {
        Error::not_a_segment(path, Cause::Ruined, "its stamps describe a segment that cannot exist")
    }
}

/// The `io::Error` holds the whole error. Its kind is that of the cause, or the nearest one: lost
/// data is `InvalidData`, and never `NotFound`.
impl From<Error> for io::Error {
    fn from(error: Error) -> io::Error {
        use io::ErrorKind::*;
        let kind = match &error {
            Error::Io { cause, .. } => cause.kind(),
            Error::DiskFull { .. } => StorageFull,
            Error::OutOfMemory => OutOfMemory,
            Error::NotASegment { .. }
            | Error::NotAStore { .. }
            | Error::WrongKind { .. }
            | Error::WrongId { .. }
            | Error::WrongKeyType { .. }
            | Error::Unreadable { .. }
            | Error::Gap { .. } => InvalidData,
            Error::NewerFormat { .. } | Error::OnNetwork { .. } => Unsupported,
            Error::KeyTooLong { .. }
            | Error::BadKey { .. }
            | Error::Overlap { .. }
            | Error::ValueTooLong { .. }
            | Error::InvalidArgument { .. } => InvalidInput,
            Error::NoSuchKeyspace { .. } => NotFound,
            Error::Locked { .. } => ResourceBusy,
            Error::NotWritable { .. } | Error::TooOpen { .. } => PermissionDenied,
            // Callers take `Interrupted` as a reason to try again.
            Error::Cancelled { .. } | Error::Replaced { .. } => Other,
        };
        io::Error::new(kind, error)
    }
}

/// What an `io::Error` holds on its way to becoming [`Error::TooOpen`].
#[derive(Debug, thiserror::Error)]
#[error("this file system cannot keep it private: other users could read it")]
pub(crate) struct TooOpen;

/// Adds the file and the action to an I/O failure.
pub(crate) trait IoContext<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|source| Error::io(path, action, source))
    }
}

/// Refuses a key or a value that is past its limit.
pub(crate) fn check_limits(key: &[u8], value: &[u8]) -> Result<()> {
    if key.len() > MAX_KEY_LEN {
        return Err(Error::KeyTooLong { len: key.len() });
    }
    if value.len() > MAX_VALUE_LEN {
        return Err(Error::ValueTooLong { len: value.len() });
    }
    Ok(())
}

/// A key as it appears in a message: quoted, escaped, and cut short if it is long.
pub(crate) fn describe_key(key: &[u8]) -> String {
    const SHOWN: usize = 80;
    let more = if key.len() > SHOWN { "..." } else { "" };
    format!("\"{}\"{more}", key[..key.len().min(SHOWN)].escape_ascii())
}

fn describe_bound(key: &Option<Vec<u8>>, open: &str) -> String {
    key.as_deref().map_or_else(|| open.to_owned(), describe_key)
}
