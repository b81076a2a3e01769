//! What a manifest says of one keyspace, and how flushes, merges and mends change that.

use crate::error::Result;
use crate::keys::KeyType;
use crate::store::span::Span;
use crate::store::span_map::SpanMap;
use crate::store::tree::{FileId, Flaw, Inline, Part, Run, SegmentEntry, Tree};
use std::sync::Arc;

#[derive(Clone)]
pub struct KeyspaceEntry {
    pub name: Arc<str>,
    pub key_type: KeyType,
    pub inline: Option<Arc<Inline>>,
    /// Newest first.
    pub runs: Vec<RunEntry>,
}

#[derive(Clone)]
pub struct RunEntry {
    /// The keys for which neither this run nor any older one counts.
    pub erased: SpanMap,
    /// At least one.
    pub segments: Vec<SegmentEntry>,
}

impl KeyspaceEntry {
    pub fn new(name: &str, key_type: KeyType) -> KeyspaceEntry {
        KeyspaceEntry { name: name.into(), key_type, inline: None, runs: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty() && self.inline.is_none()
    }

    pub(super) fn inline_changes(&self) -> &[u8] {
        self.inline.as_ref().map_or(&[], |inline| &inline.changes)
    }

    pub(super) fn segments(&self) -> impl Iterator<Item = &SegmentEntry> {
        self.runs.iter().flat_map(|run| &run.segments)
    }

    pub(super) fn spans(&self) -> impl Iterator<Item = Span> {
        self.runs.iter().flat_map(|run| run.erased.spans())
    }

    /// The keyspace as reads use it, with the reader of each segment as `open` gives it.
    pub(super) fn open(&self, mut open: impl FnMut(&SegmentEntry) -> Result<Part>) -> Result<Tree> {
        let (mut runs, mut so_far) = (Vec::new(), SpanMap::default());
        for run in &self.runs {
            so_far.extend(run.erased.spans());
            let part = |segment: &SegmentEntry| {
                let is_met = !so_far.is_empty() && so_far.meets(&segment.extent());
                let erased = if is_met { so_far.clone() } else { SpanMap::default() };
                Ok(Part { entry: segment.clone(), erased, ..open(segment)? })
            };
            runs.extend(Run::new(run.segments.iter().map(part).collect::<Result<_>>()?));
        }
        let span_bytes = self.spans().map(|span| span.encoded_len() as u64).sum();
        let KeyspaceEntry { name, key_type, inline, .. } = self;
        Ok(Tree {
            name: name.clone(),
            key_type: *key_type,
            inline: inline.clone(),
            runs,
            span_bytes,
        })
    }

    /// Drops all its records.
    pub fn clear(&mut self) {
        (self.inline, self.runs) = (None, Vec::new());
    }

    /// Erases `spans` in all its runs.
    pub fn erase(&mut self, spans: &SpanMap) {
        if let Some(newest) = self.runs.first_mut().filter(|_| !spans.is_empty()) {
            newest.erased.extend(spans.spans());
            self.tidy();
        }
    }

    /// Makes a run of `segments` the newest, if there are any.
    pub fn put_on_top(&mut self, segments: Vec<SegmentEntry>) {
        if !segments.is_empty() {
            self.runs.insert(0, RunEntry { erased: SpanMap::default(), segments });
        }
    }

    /// Puts `merged` in the place of the consecutive runs that are `replaced`, and says so, unless they
    /// have been cleared away or another process has changed them.
    pub fn replace_runs(&mut self, replaced: &[Run], merged: Vec<SegmentEntry>) -> bool {
        let start = self.place_of(replaced[0].id()).unwrap_or(self.runs.len());
        let Some(old) = self.runs.get_mut(start..start + replaced.len()) else { return false };
        let is_same = |(old, run): (&RunEntry, &Run)| {
            old.segments.iter().map(|it| it.file).eq(run.parts().iter().map(|it| it.file))
        };
        if !old.iter().zip(replaced).all(is_same) {
            return false;
        }
        // What has been erased since the merge began is still in its result.
        let is_new = |span: &Span| {
            let has_kept = |part: &Part| overlaps(part, span) && !part.erased.covers(span);
            replaced.iter().flat_map(Run::parts).any(has_kept)
        };
        let erased = old[0].erased.spans().filter(is_new).collect();
        old.iter_mut().for_each(|run| run.segments.clear());
        self.runs.insert(start, RunEntry { erased, segments: merged });
        self.tidy();
        true
    }

    /// Puts `new`, or nothing, in the place of the segment in `file`. It has no keys that that lacks.
    pub fn replace_segment(&mut self, file: FileId, mut new: Option<SegmentEntry>) {
        for RunEntry { segments, .. } in &mut self.runs {
            if let Some(place) = segments.iter().position(|old| old.file == file) {
                segments.splice(place..=place, new.take());
            }
        }
        self.tidy();
    }

    pub fn mark(&mut self, file: FileId, flaw: Flaw) {
        let segments = self.runs.iter_mut().flat_map(|run| &mut run.segments);
        segments.filter(|it| it.file == file).for_each(|it| it.flaw = flaw);
    }

    /// Forgets the erased spans that lie within `idle`, where the run `id` and the older ones have no
    /// records.
    pub fn forget_spans(&mut self, id: FileId, idle: &SpanMap) {
        if let Some(RunEntry { erased, .. }) = self.place_of(id).map(|place| &mut self.runs[place])
        {
            *erased = erased.spans().filter(|span| !idle.covers(span)).collect();
        }
    }

    fn place_of(&self, id: FileId) -> Option<usize> {
        self.runs.iter().position(|run| run.segments[0].file == id)
    }

    /// Drops the runs that have no segments, whose spans go to the next, and the spans that can hide
    /// nothing more.
    fn tidy(&mut self) {
        let (mut passed_on, mut newer) = (SpanMap::default(), SpanMap::default());
        self.runs.retain_mut(|RunEntry { erased, segments }| {
            passed_on.extend(erased.spans().filter(|span| !newer.covers(span)));
            if !segments.is_empty() {
                *erased = std::mem::take(&mut passed_on);
                newer.extend(erased.spans());
            }
            !segments.is_empty()
        });
        let mut extents = SpanMap::default();
        for RunEntry { erased, segments } in
            self.runs.iter_mut().rev().filter(|_| !newer.is_empty())
        {
            extents.extend(segments.iter().map(SegmentEntry::extent));
            *erased = erased.spans().filter(|span| extents.meets(span)).collect();
        }
    }
}

fn overlaps(segment: &SegmentEntry, span: &Span) -> bool {
    *span.start <= *segment.last && span.end.as_deref().is_none_or(|end| *segment.first < *end)
}
