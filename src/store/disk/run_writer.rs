//! Writes ascending records as a run of new segments.

use super::{FileName, Folder, Unwanted};
use crate::cause::Cause;
use crate::error::{Error, IoContext, Result};
use crate::keys::KeyType;
use crate::media::{Access, Staged};
use crate::page::Task;
use crate::segment::{BuildOptions, Cursor, Kind, Profile, SortedWriter};
use crate::store::tree::{FileId, Flaw, Hole, Merge, Part, SegmentEntry};
use std::sync::{Arc, Weak};

/// Segments that no manifest names yet. Dropping it removes them.
pub struct NewRun {
    new: Unwanted,
    entries: Vec<SegmentEntry>,
    /// Empty until the run is opened.
    parts: Vec<Part>,
    /// A locked file, which tells a process that opens the store that these are no leftovers.
    sign: Option<Arc<Staged>>,
}

impl NewRun {
    /// Fails if any of its files is gone, as when another process has taken it for a leftover.
    pub fn require_files(&self) -> Result<()> {
        let folder = &self.new.folder;
        let mut paths =
            self.sign.iter().flat_map(|_| &self.new.files).map(|&it| folder.path_of(it));
        paths.try_for_each(|path| {
            folder.fs.open(&path, Access::Positional).during("open", &path).map(drop)
        })
    }

    /// Opens the segments for reading, as a store must before its manifest names them.
    pub fn open(mut self) -> Result<Self> {
        let folder = &self.new.folder;
        for entry in &self.entries {
            let path = folder.path_of(FileName::Segment(entry.file));
            let reader = Ok(Arc::new(folder.reader_of(entry)?));
            self.parts.push(Part::new(entry.clone(), &path, reader));
        }
        Ok(self)
    }

    /// What a manifest is to say of the run. There is nothing if it has no records.
    pub fn entries(&self) -> Vec<SegmentEntry> {
        self.entries.clone()
    }

    /// The segments, once they are opened.
    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// Leaves the files in place, for a manifest that may name them.
    pub fn keep(mut self) -> Vec<FileName> {
        std::mem::take(&mut self.new.files)
    }
}

pub struct RunWriter<'a> {
    /// Before `run`, so that its segment is finished before the file is removed.
    finishing: Task<SegmentEntry>,
    run: NewRun,
    options: BuildOptions,
    segment_bytes: u64,
    check: bool,
    overlaps: bool,
    name: Box<dyn FnMut() -> FileId + 'a>,
    current: Option<(SortedWriter, SegmentEntry)>,
    last: Vec<u8>,
}

impl<'a> RunWriter<'a> {
    /// Starts a run whose segments hold about `segment_bytes` each, and are called what `name`
    /// says. With `check`, each is verified from the disk before it gets its name.
    pub fn new(
        folder: &Folder,
        options: BuildOptions,
        segment_bytes: u64,
        check: bool,
        name: impl FnMut() -> FileId + 'a,
    ) -> RunWriter<'a> {
        let run = NewRun {
            new: Unwanted::new(folder, Vec::new()),
            entries: Vec::new(),
            parts: Vec::new(),
            sign: None,
        };
        let name = Box::new(name);
        RunWriter {
            finishing: Task::idle(),
            run,
            options,
            segment_bytes,
            check,
            overlaps: false,
            name,
            current: None,
            last: Vec::new(),
        }
    }

    /// Shows other processes that the run's files are in use, until it is kept or dropped. A flush
    /// may have a thousand runs at once, so all go by one `shared` sign.
    pub fn among_others(mut self, shared: &mut Weak<Staged>) -> Result<RunWriter<'a>> {
        let Folder { fs, path, .. } = &self.run.new.folder;
        let sign = match shared.upgrade() {
            Some(sign) => sign,
            None => Arc::new(Staged::create(fs.clone(), &path.join("run"))?),
        };
        (*shared, self.run.sign) = (Arc::downgrade(&sign), Some(sign));
        Ok(self)
    }

    /// Gives the segments this profile, if there is one, in place of the store's.
    pub fn with_profile(mut self, profile: Option<Profile>) -> RunWriter<'a> {
        self.options = profile.into_iter().fold(self.options, BuildOptions::profile);
        self
    }

    /// Has the segments say what their keys mean, so that each can be read without the manifest.
    pub fn with_key_type(mut self, key_type: KeyType) -> RunWriter<'a> {
        self.options = self.options.key_type(key_type);
        self
    }

    /// Whether each segment is finished on another thread while the next is filled. That is
    /// quicker, and takes the memory of two.
    pub fn overlapping(self, overlaps: bool) -> RunWriter<'a> {
        RunWriter { overlaps, ..self }
    }

    /// Adds a record, or a tombstone.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let (writer, part) = match &mut self.current {
            Some(current) => current,
            None => {
                let started = self.start_segment(key)?;
                self.current.insert(started)
            }
        };
        writer.push(key, value)?;
        part.records += 1;
        part.tombstones += u64::from(value.is_none());
        part.raw_bytes += Part::raw_bytes_of(key, value);
        self.last.clear();
        self.last.extend_from_slice(key);
        if part.raw_bytes >= self.segment_bytes {
            self.finish_segment()?;
        }
        Ok(())
    }

    /// Adds `records`, with the tombstones that it is to keep. It tells `on_hole` of each hole and `on_record` of each record's
    /// size, and stops if either fails.
    pub fn copy(
        &mut self,
        records: &mut Merge,
        keeps_tombstone: impl Fn(&[u8]) -> bool,
        mut on_hole: impl FnMut(Hole) -> Result<()>,
        mut on_record: impl FnMut(u64) -> Result<()>,
    ) -> Result<()> {
        loop {
            match records.step() {
                Ok(true) => {
                    let key = records.key();
                    let value = records.value();
                    on_record(Part::raw_bytes_of(key, value))?;
                    if value.is_some() || keeps_tombstone(key) {
                        self.push(key, value)?;
                    }
                }
                Ok(false) => return Ok(()),
                Err(hole) => on_hole(*hole)?,
            }
        }
    }

    pub fn finish(mut self) -> Result<NewRun> {
        self.overlaps = false;
        self.finish_segment()?;
        Ok(self.run)
    }

    fn start_segment(&mut self, first: &[u8]) -> Result<(SortedWriter, SegmentEntry)> {
        // Within a segment, its own writer checks the order.
        if !self.run.new.files.is_empty() && *first <= *self.last {
            let what = "records are out of order, so the manifest does not describe its segments";
            return Err(Error::unreadable(&self.run.new.folder.path, Cause::Ruined, what));
        }
        let file = (self.name)();
        let path = self.run.new.folder.path_of(FileName::Segment(file));
        self.run.new.files.extend(FileName::of_segment(file, self.options.spread));
        let writer = SortedWriter::new(&path, Kind::StorePart, &self.options)?;
        let part = SegmentEntry {
            file,
            spread: self.options.spread,
            id: 0,
            first: first.into(),
            last: first.into(),
            records: 0,
            tombstones: 0,
            raw_bytes: 0,
            flaw: Flaw::None,
        };
        Ok((writer, part))
    }

    fn finish_segment(&mut self) -> Result<()> {
        let Some((writer, part)) = self.current.take() else {
            self.run.entries.extend(self.finishing.join()?);
            return Ok(());
        };
        debug_assert!(part.records > 0 && *part.first <= *self.last);
        let last = self.last.as_slice().into();
        let check = self.check;
        let finish = move || Ok(SegmentEntry { id: writer.finish(check)?.id, last, ..part });
        if self.overlaps {
            self.run.entries.extend(self.finishing.join()?);
            let thread = Task::start("durans-segment", finish);
            self.finishing = thread.during("start a thread", &self.run.new.folder.path)?;
        } else {
            let part = finish()?;
            self.run.entries.extend(self.finishing.join()?.into_iter().chain([part]));
        }
        Ok(())
    }
}
