//! One segment of a run: what the manifest knows of it, and its reader if it opens.

use crate::cause::Cause;
use crate::error::{Error, Result};
use crate::segment::{KeyRange, Reader, Spread};
use crate::store::span::Span;
use crate::store::span_map::SpanMap;
use std::ops::{Bound, Deref};
use std::path::Path;
use std::sync::Arc;

/// What names a segment or a log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileId {
    /// Counts up over all the files of a store. Two processes may take the same, but never with the same
    /// generation.
    pub number: u64,
    /// Both copies of the manifest had reached this generation when the file was made, so the
    /// file's very name exposes a manifest that has been put back to an earlier one.
    pub generation: u64,
}

/// What a manifest says of one segment.
#[derive(Clone)]
pub struct SegmentEntry {
    pub file: FileId,
    pub spread: Spread,
    /// The segment's id, which keeps another segment from being taken for this one.
    pub id: u128,
    pub first: Arc<[u8]>,
    pub last: Arc<[u8]>,
    pub records: u64,
    pub tombstones: u64,
    pub raw_bytes: u64,
    pub flaw: Flaw,
}

/// What a merge or a mend has found that it cannot put right, so that the next need not try.
#[derive(Clone, Copy, PartialEq)]
pub enum Flaw {
    None = 0,
    /// Some records cannot be read or checked.
    Gap = 1,
    /// Too many of its files were missing. That no longer counts once they are back.
    MissingFiles = 2,
}

impl SegmentEntry {
    /// From its first key to its last.
    pub fn extent(&self) -> Span {
        Span::through(&self.first, &self.last)
    }

    /// Whether `entries` make a run: there are some, and their keys ascend.
    pub fn make_a_run<'a>(entries: impl Iterator<Item = &'a SegmentEntry> + Clone) -> bool {
        let mut pairs = entries.clone().zip(entries.clone().skip(1));
        entries.clone().next().is_some()
            && entries.clone().all(|entry| entry.first <= entry.last)
            && pairs.all(|(earlier, later)| earlier.last < later.first)
    }
}

/// A segment's entry, and what came of opening it.
#[derive(Clone)]
pub struct Part {
    pub entry: SegmentEntry,
    /// Its first file.
    pub path: Arc<Path>,
    /// The open segment, or how it is lost.
    pub reader: Result<Arc<Reader>, Arc<str>>,
    /// The keys for which it no longer counts. It is empty if none of them is in its extent.
    pub erased: SpanMap,
}

impl Deref for Part {
    type Target = SegmentEntry;

    #[inline(always)]
    fn deref(&self) -> &SegmentEntry {
        &self.entry
    }
}

impl Part {
    pub fn new(entry: SegmentEntry, path: &Path, reader: Result<Arc<Reader>, Arc<str>>) -> Part {
        Part { entry, path: path.into(), reader, erased: SpanMap::default() }
    }

    /// Whether nothing in it counts any more.
    pub fn is_all_erased(&self) -> bool {
        !self.erased.is_empty() && self.erased.covers(&self.extent())
    }

    /// This part, with another reader of its segment.
    pub fn read_by(&self, reader: Arc<Reader>) -> Part {
        Part { reader: Ok(reader), ..self.clone() }
    }

    /// This part, with no known flaw.
    pub fn unmarked(mut self) -> Part {
        self.entry.flaw = Flaw::None;
        self
    }

    /// What a record adds to `raw_bytes`: its key, its value, and a share of the indexes.
    #[inline]
    pub fn raw_bytes_of(key: &[u8], value: Option<&[u8]>) -> u64 {
        (key.len() + value.map_or(0, <[u8]>::len) + 8) as u64
    }

    /// The reader, or the error for a key that may be in a segment that did not open.
    #[inline]
    pub fn reader(&self) -> Result<&Arc<Reader>> {
        self.reader.as_ref().map_err(|why| {
            Error::unreadable(
                &self.path,
                Cause::LostFile,
                format!("{why}, and the answer may be in it"),
            )
        })
    }

    /// The length of its file, if that is open.
    pub fn file_bytes(&self) -> u64 {
        self.reader.as_ref().map_or(0, |reader| reader.info().bytes)
    }

    /// Whether each of its files has opened.
    pub fn has_all_files(&self) -> bool {
        let opened = |reader: &Arc<Reader>| reader.volume().holdings().count();
        self.reader.as_ref().is_ok_and(|reader| opened(reader) >= self.spread.files().into())
    }

    /// Whether a merge or a mend has found a loss here that still stands.
    pub fn is_given_up(&self) -> bool {
        self.flaw == Flaw::Gap || self.flaw == Flaw::MissingFiles && !self.has_all_files()
    }

    pub fn has_met_damage(&self) -> bool {
        self.reader.as_ref().is_ok_and(|reader| reader.has_met_damage())
    }

    /// Whether it is whole, has all its files, and has met no damage.
    pub fn is_serving_well(&self) -> bool {
        !self.has_met_damage() && self.is_whole() && self.has_all_files()
    }

    /// Whether all of it that counts can be read, as far as is known.
    pub fn is_whole(&self) -> bool {
        self.reader.is_ok() && !self.is_given_up() || self.is_all_erased()
    }

    pub fn keys(&self) -> KeyRange {
        let first = self.first.to_vec();
        let last = self.last.to_vec();
        KeyRange { start: Bound::Included(first), end: Bound::Included(last) }
    }
}
