//! Remembers what could not be decoded, so that a read past recovery does not go through a whole
//! codeword each time. A cell's own bytes are always read again, whatever is remembered here.

use super::{Point, Region};
use crate::code::Trust;
use crate::sync::{Mutex, PerProcess};
use std::collections::HashMap;
use std::time::{Duration, Instant};

/// How long a failure to decode is first believed. The wait doubles each time that the failure
/// recurs, up to `MOST_DOUBLINGS` times.
const FIRST_WAIT: Duration = Duration::from_secs(2);
const MOST_DOUBLINGS: u32 = 9;

/// The most rows that are kept, over all codewords. Past that, all failures are forgotten.
const MOST_ROWS: usize = 1 << 23;

/// Why a codeword may have failed.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// The bytes themselves.
    Damage,
    /// A device failed a read. That may pass, so it is believed only when it recurs.
    ReadError,
    /// A source was left out. Until the first wait is over, reads go straight to it.
    SlowSource,
}

/// A codeword, or a whole plane, that could not be decoded.
#[derive(Debug)]
struct FailedDecoding {
    /// The rows as decoding left them.
    rows: Box<[Trust]>,
    /// The lane in which decoding last failed.
    lane: u8,
    /// How many times in a row it has failed with these rows.
    times: u32,
    /// When decoding may be tried again.
    until: Instant,
}

/// What a failure stands for: one lane of a plane, or all of them.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Scope {
    region: Region,
    plane: u64,
    lane: Option<u8>,
}

impl Scope {
    fn of(point: Point, lane: Option<u8>) -> Scope {
        Scope { region: point.region, plane: point.plane, lane }
    }
}

#[derive(Debug, Default)]
struct Remembered {
    failures: HashMap<Scope, FailedDecoding>,
    /// The rows in all the `failures` together.
    rows: usize,
}

/// The recent failures to decode in one segment.
#[derive(Debug, Default)]
pub struct Failures(PerProcess<Mutex<Remembered>>);

impl Failures {
    /// Whether decoding is known to fail for the cell of `lane` on `point`.
    pub fn has_cell(&self, point: Point, lane: u8) -> bool {
        self.has(point, None) || self.has(point, Some(lane))
    }

    /// Whether decoding is known to fail for every cell of the page on `point`.
    pub fn has_page(&self, point: Point) -> bool {
        self.has(point, None)
    }

    fn has(&self, point: Point, lane: Option<u8>) -> bool {
        let remembered = self.0.lock();
        remembered.failures.get(&Scope::of(point, lane)).is_some_and(|failure| {
            failure.rows[point.row.index()] != Trust::Good && Instant::now() < failure.until
        })
    }

    /// Notes that decoding has left `lane` of the plane of `point` with these `rows`.
    ///
    /// Pages that are lost whole take the same rows from every lane, and damage within pages does
    /// not, since each page rotates its lanes. So two lanes that lack the same rows, and have no
    /// noisy ones, speak for the other nineteen.
    pub fn note(&self, point: Point, lane: u8, rows: &[Trust], cause: Cause) {
        let Remembered { failures, rows: kept_rows } = &mut *self.0.lock();
        if *kept_rows > MOST_ROWS {
            failures.clear();
            *kept_rows = 0;
        }
        let is_of_pages = cause != Cause::SlowSource && !rows.contains(&Trust::Noisy);
        for of in [Some(lane)].into_iter().chain(is_of_pages.then_some(None)) {
            let scope = Scope::of(point, of);
            let times = match failures.get(&scope) {
                Some(last) if *last.rows != *rows || cause == Cause::SlowSource => 1,
                Some(last) if of.is_none() && last.lane == lane && last.times == 1 => 1,
                Some(last) => last.times.saturating_add(1),
                None => 1,
            };
            let needed = 1 + u32::from(of.is_none()) + u32::from(cause == Cause::ReadError);
            let wait =
                times.checked_sub(needed).map(|it| FIRST_WAIT * (1 << it.min(MOST_DOUBLINGS)));
            let until = Instant::now() + wait.unwrap_or_default();
            let failure = FailedDecoding { rows: rows.into(), lane, times, until };
            if failures.insert(scope, failure).is_none() {
                *kept_rows += rows.len();
            }
        }
    }
}
