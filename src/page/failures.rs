//! Remembers what could not be decoded, so that a read past recovery does not go through a whole
//! codeword each time. A cell's own bytes are always read again, whatever is remembered here.

use super::{Point, Region};
use crate::code::Trust;
use crate::sync::{Mutex, PerProcess};
use std::collections::HashMap;
use std::time::{Duration, Instant};

/// How long a failure is first taken to stand. That doubles each time that it recurs, so often.
const FIRST_WAIT: Duration = Duration::from_secs(2);
const MOST_DOUBLINGS: u32 = 9;

/// The rows of all the failures that are kept.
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

#[derive(Debug)]
struct Failure {
    /// The rows as decoding left them.
    rows: Box<[Trust]>,
    /// The lane in which that last happened, and how many times in a row it has.
    lane: u8,
    times: u32,
    until: Instant,
}

/// A plane, and one of its lanes or all.
type Key = (Region, u64, Option<u8>);

/// The failures, and how many rows they have.
#[derive(Debug, Default)]
pub struct Failures(PerProcess<Mutex<(HashMap<Key, Failure>, usize)>>);

impl Failures {
    /// Whether decoding is known to fail for the cell of `lane` on `point`.
    pub fn has_cell(&self, point: Point, lane: u8) -> bool {
        self.has(point, None) || self.has(point, Some(lane))
    }

    /// The same, for every lane.
    pub fn has_page(&self, point: Point) -> bool {
        self.has(point, None)
    }

    fn has(&self, point: Point, lane: Option<u8>) -> bool {
        let (failures, _) = &*self.0.lock();
        failures.get(&(point.region, point.plane, lane)).is_some_and(|failure| {
            failure.rows[point.row.index()] != Trust::Good && Instant::now() < failure.until
        })
    }

    /// Notes that decoding has left `lane` of the plane of `point` with these `rows`.
    ///
    /// Pages that are lost whole take the same rows from every lane, and damage within pages does
    /// not, since each page rotates its lanes. So two lanes that lack the same rows, and have no
    /// noisy ones, speak for the other nineteen.
    pub fn note(&self, point: Point, lane: u8, rows: &[Trust], cause: Cause) {
        let (failures, kept_rows) = &mut *self.0.lock();
        if *kept_rows > MOST_ROWS {
            failures.clear();
            *kept_rows = 0;
        }
        let is_of_pages = cause != Cause::SlowSource && !rows.contains(&Trust::Noisy);
        for of in [Some(lane)].into_iter().chain(is_of_pages.then_some(None)) {
            let key = (point.region, point.plane, of);
            let times = match failures.get(&key) {
                Some(last) if *last.rows != *rows || cause == Cause::SlowSource => 1,
                Some(last) if of.is_none() && last.lane == lane && last.times == 1 => 1,
                Some(last) => last.times.saturating_add(1),
                None => 1,
            };
            let needed = 1 + u32::from(of.is_none()) + u32::from(cause == Cause::ReadError);
            let wait =
                times.checked_sub(needed).map(|it| FIRST_WAIT * (1 << it.min(MOST_DOUBLINGS)));
            let until = Instant::now() + wait.unwrap_or_default();
            if failures.insert(key, Failure { rows: rows.into(), lane, times, until }).is_none() {
                *kept_rows += rows.len();
            }
        }
    }
}
