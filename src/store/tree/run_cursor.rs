//! A scan of one run, part after part, and round the spans that are erased.

use super::{Part, Run};
use crate::error::{Error, Result};
use crate::segment::{Cursor, Direction, KeyRange, SegmentCursor};
use crate::store::span::Span;
use crate::store::span_map::{SpanMap, next_stretch};
use std::ops::{Bound, Range};

/// A range of keys whose records in one part are lost. A user sees it as [`Error::Gap`].
pub struct Hole {
    pub part: Part,
    pub keys: KeyRange,
    pub error: Error,
}

impl Hole {
    /// A hole in the `window` of a part between its erased spans, or else in all of it.
    fn new(part: &Part, window: Option<&Span>, mut error: Error) -> Box<Hole> {
        let window = window.cloned().unwrap_or_else(|| part.extent());
        let mut keys = window.to_range();
        if let Error::Gap { after, before, .. } = &mut error {
            // The segment's neighbours in the run are sound, so its gaps end where it does.
            match after {
                Some(key) if *key >= window.start => keys.start = Bound::Excluded(key.clone()),
                _ => *after = after.take().max(just_before(&window.start)),
            }
            match before {
                Some(key) if window.contains(key) => keys.end = Bound::Excluded(key.clone()),
                _ => *before = window.end,
            }
        }
        Box::new(Hole { part: part.clone(), keys, error })
    }
}

/// A key that is a little less than `key`, if any is.
fn just_before(key: &[u8]) -> Option<Vec<u8>> {
    Some(match key.split_last()? {
        (0, rest) => rest.to_vec(),
        (last, rest) => [rest, &[last - 1, 0xff]].concat(),
    })
}

enum Stretch {
    Clear(KeyRange),
    Erased(Span),
}

pub struct RunCursor {
    run: Run,
    range: KeyRange,
    direction: Direction,
    /// The parts that have not been started.
    rest: Range<usize>,
    place: usize,
    cursor: Option<SegmentCursor>,
    /// What is erased in memory, besides what each part knows to be.
    masks: Vec<SpanMap>,
    /// In a part with erased spans: the window between them that is being read, and what is left.
    window: Option<Span>,
    left: Option<Span>,
    /// Whether it gives a tombstone for each erased span that it passes, and the key of the last.
    pub(super) shows_spans: bool,
    erased_key: Vec<u8>,
    /// Whether each part that is started from now on is checked against its hash tree.
    pub(super) is_checked: bool,
}

impl RunCursor {
    pub fn new(run: &Run, range: &KeyRange, direction: Direction) -> RunCursor {
        let start = run.parts().partition_point(|part| match &range.start {
            Bound::Included(start) => *part.last < **start,
            Bound::Excluded(start) => *part.last <= **start,
            Bound::Unbounded => false,
        });
        let end = run.parts().partition_point(|part| match &range.end {
            Bound::Included(end) => *part.first <= **end,
            Bound::Excluded(end) => *part.first < **end,
            Bound::Unbounded => true,
        });
        let run = run.clone();
        let range = range.clone();
        RunCursor {
            run,
            range,
            direction,
            rest: start..end,
            place: 0,
            cursor: None,
            masks: Vec::new(),
            window: None,
            left: None,
            shows_spans: false,
            erased_key: Vec::new(),
            is_checked: false,
        }
    }

    /// All of one part, in ascending order.
    pub fn of_part(part: Part) -> RunCursor {
        RunCursor::new(&Run::of([part].into()), &KeyRange::all(), Direction::Forward)
    }

    /// Has it leave out the keys that `masks` hold.
    pub fn without(self, masks: Vec<SpanMap>) -> RunCursor {
        RunCursor { masks, ..self }
    }

    /// Has it check each part against its hash tree.
    pub fn checked(self) -> RunCursor {
        RunCursor { is_checked: true, ..self }
    }

    /// Starts again at `edge`, which it has yet to reach.
    pub(super) fn skip_to(&mut self, edge: &[u8]) {
        let mut rest = Span::of(&self.range);
        rest.skip_to(Some(edge), self.direction);
        let fresh = RunCursor::new(&self.run, &rest.to_range(), self.direction);
        let masks = std::mem::take(&mut self.masks);
        *self = RunCursor {
            masks,
            is_checked: self.is_checked,
            shows_spans: self.shows_spans,
            ..fresh
        };
    }

    /// The keys for which it fails, in ascending order. An error is a failure that is no loss.
    pub fn holes(mut self) -> impl Iterator<Item = Result<KeyRange>> {
        std::iter::from_fn(move || {
            loop {
                match self.step() {
                    Ok(true) => {}
                    Ok(false) => return None,
                    Err(hole) if hole.error.is_data_loss() => return Some(Ok(hole.keys)),
                    Err(hole) => return Some(Err(hole.error)),
                }
            }
        })
    }

    /// Moves to the next record. After a hole, the next call goes on past it.
    #[inline]
    pub fn step(&mut self) -> Result<bool, Box<Hole>> {
        match self.cursor.as_mut().map_or(Ok(false), SegmentCursor::advance) {
            Ok(true) => Ok(true),
            Ok(false) => self.next_window(),
            Err(error) => Err(self.hole(error)),
        }
    }

    /// What comes next, in the part at `place`.
    fn next_stretch(&mut self) -> Option<Stretch> {
        loop {
            while let Some(left) = &mut self.left {
                let masks = self.masks.iter().chain([&self.run.parts()[self.place].erased]);
                match next_stretch(left, masks, self.direction) {
                    Some((clear, true)) => {
                        return Some(Stretch::Clear(self.window.insert(clear).to_range()));
                    }
                    Some((erased, false)) if self.shows_spans => {
                        return Some(Stretch::Erased(erased));
                    }
                    Some(_) => {}
                    None => (self.left, self.window) = (None, None),
                }
            }
            self.place = match self.direction {
                Direction::Forward => self.rest.next(),
                Direction::Backward => self.rest.next_back(),
            }?;
            let part = &self.run.parts()[self.place];
            let is_masked = !self.masks.is_empty() || !part.erased.is_empty();
            self.left = is_masked.then(|| Span::of(&self.range.clone().and(part.keys())));
            if !is_masked {
                return Some(Stretch::Clear(self.range.clone()));
            }
        }
    }

    #[cold]
    fn next_window(&mut self) -> Result<bool, Box<Hole>> {
        loop {
            self.cursor = None;
            let range = match self.next_stretch() {
                Some(Stretch::Clear(range)) => range,
                Some(Stretch::Erased(span)) => {
                    self.erased_key = span.start;
                    return Ok(true);
                }
                None => return Ok(false),
            };
            let part = &self.run.parts()[self.place];
            let Ok(reader) = &part.reader else {
                let path = part.path.to_path_buf();
                return Err(self.hole(Error::Gap { path, after: None, before: None }));
            };
            let cursor = SegmentCursor::new(reader.clone(), range, self.direction);
            let cursor = if self.is_checked { cursor.checked() } else { cursor };
            if self.cursor.insert(cursor).advance().map_err(|error| self.hole(error))? {
                return Ok(true);
            }
        }
    }

    #[cold]
    fn hole(&mut self, error: Error) -> Box<Hole> {
        // Any other failure does not say how far it reaches, so it takes the rest of the window.
        if !matches!(error, Error::Gap { .. }) {
            self.cursor = None;
        }
        Hole::new(&self.run.parts()[self.place], self.window.as_ref(), error)
    }
}

impl Cursor for RunCursor {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.step().map_err(|hole| hole.error)
    }

    #[inline]
    fn key(&self) -> &[u8] {
        self.cursor.as_ref().map_or(&self.erased_key, SegmentCursor::key)
    }

    #[inline]
    fn value(&self) -> Option<&[u8]> {
        self.cursor.as_ref()?.value()
    }
}
