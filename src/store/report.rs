//! What verifying a store finds, and what repairing it may throw away.

use crate::error::describe_key;
use crate::segment::Report;
use std::fmt;
use std::ops::Bound;
use std::path::PathBuf;

/// The state of every file of a store.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StoreReport {
    /// The manifests, then the logs, then the segments.
    pub files: Vec<FileReport>,
    /// What is damaged beyond recovery.
    pub losses: Vec<Loss>,
    /// A line for each file in the folder that the store does not use and cannot clear away, such
    /// as another store's, or one that a sync tool has left. None of them is damage to the store.
    pub warnings: Vec<String>,
    /// Each damaged file that has other hard links. A repair mends only the name in the store, and
    /// the others keep the damage.
    pub damaged_links: Vec<PathBuf>,
    /// How many older values [`Discard::Unreadable`] dropped, since a lost record may have
    /// replaced or deleted them.
    pub discarded_older: u64,
}

impl StoreReport {
    /// Whether no file is damaged at all.
    pub fn is_healthy(&self) -> bool {
        self.files.iter().all(|file| file.state == FileState::Healthy)
    }

    /// Whether every record can still be read.
    pub fn is_recoverable(&self) -> bool {
        self.losses.is_empty()
    }
}

/// The state of one file of a store.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FileReport {
    /// The file.
    pub path: PathBuf,
    /// How bad it is.
    pub state: FileState,
    /// What is wrong; empty if nothing is.
    pub note: String,
    /// For a log: its last writes cannot be read, and nothing says whether they had been synced. A
    /// repair goes on without them.
    pub is_in_doubt: bool,
    /// The state of each page, for a segment or a manifest that opens.
    pub pages: Option<Report>,
}

/// How badly a file of a store is damaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileState {
    /// Not at all.
    Healthy,
    /// It is damaged or missing, but nothing is known to be lost, and a repair will replace it.
    Damaged,
    /// Some or all of what it held is lost.
    Unrecoverable,
}

impl fmt::Display for FileState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            FileState::Healthy => "healthy",
            FileState::Damaged => "damaged",
            FileState::Unrecoverable => "unrecoverable",
        })
    }
}

/// Records that are damaged beyond recovery. It displays as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loss {
    /// The file that held them.
    pub path: PathBuf,
    /// Their keyspace, or `None` for the commits at the end of a log, which may be to any.
    pub keyspace: Option<String>,
    /// The range that holds their keys.
    pub keys: (Bound<Vec<u8>>, Bound<Vec<u8>>),
}

impl Loss {
    pub(super) fn what(&self) -> String {
        let Some(keyspace) = &self.keyspace else {
            return "commits in the log are lost".to_owned();
        };
        let describe = |bound: &Bound<Vec<u8>>, included, excluded| match bound {
            Bound::Included(key) => format!(" {included} {}", describe_key(key)),
            Bound::Excluded(key) => format!(" {excluded} {}", describe_key(key)),
            Bound::Unbounded => String::new(),
        };
        let start = describe(&self.keys.0, "from", "after");
        let end = describe(&self.keys.1, "up to", "and before");
        format!("records of keyspace {keyspace:?}{start}{end} are lost")
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.path.display(), self.what())
    }
}

/// What a repair does about data that is lost.
///
/// With any choice but `Nothing`, a log that has lost commits is cut off at the first of them, so
/// that the store goes back to how it was just before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discard {
    /// Keeps every file. Keys that may be lost go on giving errors.
    #[default]
    Nothing,
    /// Makes every key that may be lost absent. Its older values go too, so nothing that was
    /// deleted or overwritten comes back.
    Unreadable,
    /// Drops only the lost records. Older values of their keys come back, deleted ones included.
    KeepOlder,
}
