//! The log: a stream of commits in a file of fixed length. See docs/store-format.md.
//!
//! | Against | It has |
//! |---|---|
//! | Flipped bits | A plane code within each page |
//! | A burst, or a cut | Two lanes, each half of the file, either of which gives the whole stream |
//! | Lost pages | Blocks in the first lane, and in the second the sums of six blocks each |
//! | A torn write | Blocks that are written once, and two pairs of pages that take turns with the tail |
//! | Silence | A tail that says where the stream ends, and how much of it is durable |

mod commits;
mod frame;
mod layout;
mod pages;
mod reader;
mod v1;
mod watch;
mod writer;

#[cfg(feature = "internals")]
pub use frame::reseal;
pub use layout::{MOST_BLOCKS, blocks_for};
pub use writer::LogWriter;

use super::{FileName, Folder, LogEntry, as_loss};
use crate::code::mix;
use crate::error::{IoContext, Result};
use crate::media::Access;
use crate::store::change::Commit;
use crate::store::tree::FileId;
use commits::Applied;

/// What a log is read for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Its commits. Redundancy is read only where it is needed.
    Replay,
    /// Its health, as it is on the disk.
    Verify,
}

impl Purpose {
    fn access(self) -> Access {
        if self == Purpose::Verify { Access::Uncached } else { Access::Positional }
    }
}

/// What reading a log found.
#[derive(Default)]
pub struct Replay {
    /// Where in the stream the last commit that was read ends.
    pub end: u64,
    /// Pages that should be sound, and are not.
    pub bad_pages: u64,
    /// Blocks that were damaged, and have been rebuilt.
    pub rebuilt_blocks: u64,
    /// Why commits that were durable are missing after those that were read.
    pub loss: Option<String>,
    /// Why later commits may be missing, which a power cut would explain as well as damage.
    pub doubt: Option<String>,
}

/// Calls `apply` with each whole commit in order, up to the end or the first loss. A writer may be
/// appending meanwhile.
pub fn replay(
    folder: &Folder,
    log: LogEntry,
    purpose: Purpose,
    apply: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Replay> {
    let path = folder.path_of(FileName::Log(log.file));
    let try_once = || folder.fs.open(&path, purpose.access());
    let open = || try_once().or_else(|_| try_once()).during("open", &path);
    let read = match log.blocks {
        0 => v1::replay(open, log, apply),
        _ => open().and_then(|source| reader::replay(&*source, &path, log, purpose, apply)),
    };
    (0..read.as_ref().map_or(0, |it| it.rebuilt_blocks)).for_each(|_| folder.open.rebuilt.add());
    read.or_else(|error| Ok(Replay { loss: Some(as_loss(error)?), ..Replay::default() }))
}

/// The commits of `log` past so many bytes of its stream, as far as it goes or else up to `most` bytes,
/// and where they end. `None` if that takes more than the redundancy within each page.
pub fn follow(
    folder: &Folder,
    log: LogEntry,
    from: u64,
    most: Option<u64>,
) -> Result<Option<(Vec<Commit>, u64)>> {
    let path = folder.path_of(FileName::Log(log.file));
    let source = folder.fs.open(&path, Access::Positional).ok().filter(|_| log.blocks > 0);
    let Some(mut stream) = source.and_then(|it| reader::stream_from(&*it, log, from)) else {
        return Ok(None);
    };
    let end = most.unwrap_or(from + stream.len() as u64);
    stream.truncate(end.saturating_sub(from).try_into().unwrap_or(usize::MAX));
    let (mut applied, mut commits) = (Applied::up_to(from), Vec::new());
    applied.advance(&stream, |commit| Commit::copy_of(commit).map(|it| commits.push(it)))?;
    Ok((applied.bytes == end).then_some((commits, end)))
}

/// What a log that no manifest names says of itself.
pub struct Stray {
    pub salt: u64,
    pub has_commits: bool,
}

/// What the log in `file` says of itself. `None` if no page that should say so can be read.
pub fn look_into(folder: &Folder, file: FileId) -> Result<Option<Stray>> {
    let path = folder.path_of(FileName::Log(file));
    let source = folder.fs.open(&path, Access::Positional).during("open", &path)?;
    Ok(reader::look_into(&*source).or_else(|| v1::look_into(&*source)))
}

/// The number that tells one log's frames from another's. Its high half is that of `random`, and
/// its low half is a hash of that and the store's `seed`, which shows whose log it is.
pub fn salt(seed: u64, random: u64) -> u64 {
    random >> 32 << 32 | mix(seed ^ random >> 32) >> 32
}

/// Whether [`salt`] gives `found` for this `seed`.
pub fn is_salt_of(seed: u64, found: u64) -> bool {
    salt(seed, found) == found
}
