//! A scan of one run, part after part.

use super::{Part, Run};
use crate::error::{Error, Result};
use crate::segment::{Cursor, Direction, KeyRange, SegmentCursor};
use std::ops::{Bound, Range};

/// A range of keys whose records in one part are lost. A user sees it as [`Error::Gap`].
pub struct Hole {
    pub part: Part,
    pub keys: KeyRange,
    pub error: Error,
}

impl Hole {
    fn new(part: &Part, mut error: Error) -> Box<Hole> {
        let mut keys = part.keys();
        if let Error::Gap { after, before, .. } = &mut error {
            // The segment's neighbours in the run are sound, so its gaps end where it does.
            match after {
                Some(key) => keys.start = Bound::Excluded(key.clone()),
                None => *after = just_before(&part.first),
            }
            match before {
                Some(key) => keys.end = Bound::Excluded(key.clone()),
                None => *before = Some([&*part.last, &[0]].concat()),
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

pub struct RunCursor {
    run: Run,
    range: KeyRange,
    direction: Direction,
    /// The parts that have not been started.
    rest: Range<usize>,
    place: usize,
    cursor: Option<SegmentCursor>,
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
            is_checked: false,
        }
    }

    /// Moves to the next record. After a hole, the next call goes on past it.
    #[inline]
    pub fn step(&mut self) -> Result<bool, Box<Hole>> {
        match self.cursor.as_mut().map_or(Ok(false), SegmentCursor::advance) {
            Ok(true) => Ok(true),
            Ok(false) => self.next_part(),
            Err(error) => Err(self.hole(error)),
        }
    }

    #[cold]
    fn next_part(&mut self) -> Result<bool, Box<Hole>> {
        loop {
            self.cursor = None;
            let next = match self.direction {
                Direction::Forward => self.rest.next(),
                Direction::Backward => self.rest.next_back(),
            };
            let Some(place) = next else { return Ok(false) };
            self.place = place;
            let part = &self.run.parts()[place];
            let Ok(reader) = &part.reader else {
                let path = part.path.to_path_buf();
                return Err(Hole::new(part, Error::Gap { path, after: None, before: None }));
            };
            let cursor = SegmentCursor::new(reader.clone(), self.range.clone(), self.direction);
            let cursor = if self.is_checked { cursor.checked() } else { cursor };
            if self.cursor.insert(cursor).advance().map_err(|error| self.hole(error))? {
                return Ok(true);
            }
        }
    }

    #[cold]
    fn hole(&mut self, error: Error) -> Box<Hole> {
        // Any other failure does not say how far it reaches, so it takes the rest of the part.
        if !matches!(error, Error::Gap { .. }) {
            self.cursor = None;
        }
        Hole::new(&self.run.parts()[self.place], error)
    }
}

impl Cursor for RunCursor {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.step().map_err(|hole| hole.error)
    }

    #[inline]
    fn key(&self) -> &[u8] {
        self.cursor.as_ref().map_or(&[], SegmentCursor::key)
    }

    #[inline]
    fn value(&self) -> Option<&[u8]> {
        self.cursor.as_ref()?.value()
    }
}
