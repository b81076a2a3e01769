//! Ranges of keys.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::{
    Range, RangeBounds, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive,
};

/// What `range` takes: any of Rust's ranges, or a pair of [`Bound`]s, of anything that is bytes.
///
/// Unlike [`RangeBounds`], it needs no type to be named for `&a..&b` or `..`. A range that ends
/// before it starts is empty.
pub trait KeyBounds {
    /// The start and the end.
    fn key_bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>);
}

macro_rules! key_bounds {
    ($($range:ty),*) => {$(
        impl<K: AsRef<[u8]>> KeyBounds for $range {
            fn key_bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
                (self.start_bound().map(K::as_ref), self.end_bound().map(K::as_ref))
            }
        }
    )*};
}
key_bounds!(
    Range<K>,
    RangeFrom<K>,
    RangeInclusive<K>,
    RangeTo<K>,
    RangeToInclusive<K>,
    (Bound<K>, Bound<K>)
);

impl<T: KeyBounds> KeyBounds for &T {
    fn key_bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        T::key_bounds(self)
    }
}

impl KeyBounds for RangeFull {
    fn key_bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        (Unbounded, Unbounded)
    }
}

/// The least key that is greater than every key that starts with `prefix`, if there is one. With it,
/// a prefix can be combined with other bounds.
///
/// ```
/// assert_eq!(durans::prefix_end(b"ab\xff").unwrap(), b"ac");
/// assert_eq!(durans::prefix_end(b""), None);
/// ```
pub fn prefix_end(prefix: &[u8]) -> Option<Vec<u8>> {
    let last = prefix.iter().rposition(|&byte| byte != 0xff)?;
    Some([&prefix[..last], &[prefix[last] + 1]].concat())
}

/// The order of a scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

impl Direction {
    pub fn reversed(self) -> Direction {
        if self == Direction::Forward { Direction::Backward } else { Direction::Forward }
    }
}

/// The keys between two bounds. One that ends before it starts is empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyRange {
    pub start: Bound<Vec<u8>>,
    pub end: Bound<Vec<u8>>,
}

impl KeyRange {
    pub const ALL: &KeyRange = &KeyRange { start: Unbounded, end: Unbounded };

    pub fn all() -> KeyRange {
        KeyRange { start: Unbounded, end: Unbounded }
    }

    pub fn new(range: impl KeyBounds) -> KeyRange {
        let (start, end) = range.key_bounds();
        KeyRange { start: start.map(Vec::from), end: end.map(Vec::from) }
    }

    /// The keys that start with `prefix`.
    pub fn prefix(prefix: &[u8]) -> KeyRange {
        let end = prefix_end(prefix);
        KeyRange { start: Included(prefix.to_vec()), end: end.map_or(Unbounded, Excluded) }
    }

    /// Whether `key` is before the range, in it (`Equal`), or past it.
    #[inline(always)]
    pub fn place(&self, key: &[u8]) -> Ordering {
        match (&self.start, &self.end) {
            (Included(start), _) if key < &start[..] => Ordering::Less,
            (Excluded(start), _) if key <= &start[..] => Ordering::Less,
            (_, Included(end)) if key > &end[..] => Ordering::Greater,
            (_, Excluded(end)) if key >= &end[..] => Ordering::Greater,
            _ => Ordering::Equal,
        }
    }

    /// The keys that are in `other` too.
    pub fn and(self, other: KeyRange) -> KeyRange {
        let tighter =
            |ours: Bound<Vec<u8>>, theirs: Bound<Vec<u8>>, wins: Ordering| match (&ours, &theirs) {
                (Unbounded, _) => theirs,
                (_, Unbounded) => ours,
                (Included(a) | Excluded(a), Included(b) | Excluded(b)) => {
                    let is_tighter = a.cmp(b) == wins || a == b && matches!(ours, Excluded(_));
                    if is_tighter { ours } else { theirs }
                }
            };
        KeyRange {
            start: tighter(self.start, other.start, Ordering::Greater),
            end: tighter(self.end, other.end, Ordering::Less),
        }
    }

    pub fn contains(&self, key: &[u8]) -> bool {
        self.place(key).is_eq()
    }

    /// The keys of the two bounds.
    pub(super) fn edges(&self) -> [Option<&[u8]>; 2] {
        [&self.start, &self.end].map(|bound| match bound {
            Included(key) | Excluded(key) => Some(&key[..]),
            Unbounded => None,
        })
    }

    /// Whether the range may have a key that lies strictly between `after` and `before`.
    pub(super) fn meets(&self, after: Option<&[u8]>, before: Option<&[u8]>) -> bool {
        let [start, end] = self.edges();
        let ascend = |low: Option<&[u8]>, high| low.zip(high).is_none_or(|(low, high)| low < high);
        ascend(start, before) && ascend(after, end)
    }
}
