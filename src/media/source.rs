//! Something that bytes can be read from at any offset.

use super::Mapping;
use super::file_source::FileSource;
use crate::sync::random;
use std::fmt::Debug;
use std::io;
use std::ops::Range;
use std::sync::Arc;

/// The unit in which media fail, and in which segments are laid out.
pub const PAGE_BYTES: usize = 4096;

/// A file or an object, opened for reading. Any part of it may be damaged or unreadable.
pub trait Source: Send + Sync + Debug {
    /// The length in bytes when it was opened.
    fn size(&self) -> u64;

    /// Fills `buffer` from `offset`. Reading past the end is `UnexpectedEof`.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// The bytes as memory, if they are mapped. An unreadable page shows there as zeros, so
    /// whatever fails its check must be read again with `read_at`.
    fn mapping(&self) -> Option<&Arc<Mapping>> {
        None
    }

    /// Itself, if it is a file of the operating system's.
    fn as_file(&self) -> Option<&FileSource> {
        None
    }

    /// Whether it has no descriptor or mapping, and so can be read only while it has its name.
    fn needs_its_name(&self) -> bool {
        false
    }

    /// The server's name for the version of an object that was opened. A file has none.
    fn etag(&self) -> Option<&str> {
        None
    }

    /// The device and the inode of a file, which no other has while this is open.
    fn inode(&self) -> Option<(u64, u64)> {
        None
    }

    /// Whether it is a file with more than one name.
    fn has_hard_links(&self) -> bool {
        false
    }

    /// Whether each read is a round trip, so that it pays to announce many at once.
    fn is_remote(&self) -> bool {
        false
    }

    /// Announces reads at all of `offsets`, so that their waits can overlap. It must not wait
    /// for them: the caller may have reads to announce to other sources.
    fn prefetch(&self, _offsets: &[u64]) {}

    /// Announces that `range` is about to be read in order.
    fn read_ahead(&self, _range: Range<u64>) {}

    /// Decides which parts of it are read as a sample. Only a simulator's can be foreseen.
    fn sample_seed(&self) -> u64 {
        random()
    }

    /// Whether reads are known to be failing for now, so that it is better to decode around them.
    fn is_down(&self) -> bool {
        false
    }
}

/// Cuts a read at page boundaries, into the offset and the part of `buffer` for each page.
pub fn pages_of(offset: u64, buffer: &mut [u8]) -> impl Iterator<Item = (u64, &mut [u8])> {
    let first = buffer.len().min(PAGE_BYTES - (offset % PAGE_BYTES as u64) as usize);
    let (head, rest) = buffer.split_at_mut(first);
    std::iter::once(head).chain(rest.chunks_mut(PAGE_BYTES)).scan(offset, |next, slice| {
        let offset = std::mem::replace(next, next.saturating_add(slice.len() as u64));
        Some((offset, slice))
    })
}
