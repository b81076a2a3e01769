//! [`Set`]: an immutable set in one segment.

use super::{Answer, Info, KeyBounds, KeyRange, Keys, OpenOptions, Reader, Segment, Side};
use super::{EachValue, Primitives, Readable, Records};
use crate::error::Result;
use arc_swap::Guard;
use std::path::Path;
use std::sync::Arc;

/// A set of byte strings that answers straight from its file, damaged or not.
///
/// Opening takes constant time, reading never writes, and clones share one open file.
///
/// ```
/// use durans::{Answer, Set, SetBuilder};
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("blocked.set");
/// let mut builder = SetBuilder::new(&path);
/// builder.insert("evil.example")?;
/// builder.finish()?;
///
/// let set = Set::open(&path)?;
/// assert!(set.contains("evil.example")?);
/// assert_eq!(set.query("good.example"), Answer::No);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Set(pub(super) Segment);

impl Set {
    /// Opens a set, keyless or with keys.
    ///
    /// # Errors
    /// As [`Segment::open`], and `WrongKind` if it is not a set.
    pub fn open(path: impl AsRef<Path>) -> Result<Set> {
        Segment::open(path)?.into_set()
    }

    /// Opens a set, with options.
    ///
    /// # Errors
    /// As [`Segment::open_with`], and `WrongKind` if it is not a set.
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Set> {
        Segment::open_with(path, options)?.into_set()
    }

    /// Goes over to the file that is at its path now, and says whether that holds another segment.
    /// Every clone follows, and other threads query on meanwhile. A scan that has started keeps to
    /// the old file.
    ///
    /// A new file is read in full first. If it is bad, the old one goes on serving. So replace a
    /// file by a rename, as the builders do, and never by writing over it.
    ///
    /// # Errors
    /// As [`open_with`](Self::open_with), `Unreadable` if any of the new file is beyond recovery, and
    /// `WrongKind` if it is keyless and the old one is not.
    pub fn reload(&self) -> Result<bool> {
        self.0.0.reload(Set::accept)
    }

    /// The file, to inspect, verify or repair.
    pub fn segment(&self) -> &Segment {
        &self.0
    }

    /// What the set is, and what it withstands.
    pub fn info(&self) -> Info {
        self.0.info()
    }

    /// See [`Segment::rebuilt_reads`].
    pub fn rebuilt_reads(&self) -> u64 {
        self.0.rebuilt_reads()
    }

    /// The number of members.
    pub fn len(&self) -> u64 {
        self.reader().contents.label.keys
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The chance, at most, that [`contains`](Self::contains) is true of a non-member: 0 for a set
    /// with keys, and the built error for a keyless one.
    pub fn error(&self) -> f64 {
        self.reader().error()
    }

    /// Whether `key` is a member, as surely as [`error`](Self::error) says. Damage that leaves it
    /// less sure gives an error.
    ///
    /// # Errors
    /// `Unreadable` if the answer may lie in data that is beyond recovery, `Replaced` if another
    /// segment has overwritten the file, and `Io` if a server fails.
    #[inline]
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Readable::contains(self, key.as_ref())
    }

    /// [`contains`](Self::contains) for the eight bytes of `key`, big-endian.
    ///
    /// # Errors
    /// As [`contains`](Self::contains).
    #[inline]
    pub fn contains_u64(&self, key: u64) -> Result<bool> {
        self.contains(key.to_be_bytes())
    }

    /// All that can still be said about `key`, however damaged the file is.
    #[inline]
    pub fn query(&self, key: impl AsRef<[u8]>) -> Answer {
        self.reader().answer(key.as_ref())
    }

    /// The answers for many keys, in their order. It is much faster than a `query` of each.
    pub fn query_many<K: AsRef<[u8]>>(&self, keys: &[K]) -> Vec<Answer> {
        self.reader().answer_all(keys)
    }

    /// The greatest key that is not greater than `key`.
    ///
    /// # Errors
    /// One for which [`is_data_loss`](crate::Error::is_data_loss) holds, if the answer may lie in
    /// data that is beyond recovery; `WrongKind` if the set is keyless; `Replaced`; `Io`.
    pub fn floor(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Ok(Readable::floor(self, key.as_ref())?.map(|(key, _)| key))
    }

    /// The least key that is not less than `key`.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn ceiling(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Ok(Readable::ceiling(self, key.as_ref())?.map(|(key, _)| key))
    }

    /// How many keys are less than `key`. In a file of format 1, this and [`nth`](Self::nth) take
    /// a scan from the first key.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn rank(&self, key: impl AsRef<[u8]>) -> Result<u64> {
        self.reader().rank_of(key.as_ref())
    }

    /// The key that has `rank` others before it, or `None` past the last.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn nth(&self, rank: u64) -> Result<Option<Vec<u8>>> {
        Ok(self.reader().nth(rank)?.map(|(key, _)| key))
    }

    /// Every key, in order. A keyless set gives one error.
    pub fn iter(&self) -> Keys {
        Readable::iter(self).keys()
    }

    /// The keys in `range`.
    pub fn range(&self, range: impl KeyBounds) -> Keys {
        Readable::range(self, &range).keys()
    }

    /// The keys that start with `prefix`.
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Keys {
        Readable::prefix(self, prefix.as_ref()).keys()
    }

    /// Like [`iter`](Self::iter), for keys that are to be written somewhere else. Each page is checked
    /// against the hash tree, so that a forgery is not passed on. Format 1 has only checksums.
    pub fn iter_checked(&self) -> Keys {
        Readable::iter_checked(self).keys()
    }

    #[inline(always)]
    fn reader(&self) -> Guard<Arc<Reader>> {
        self.0.reader()
    }

    pub(super) fn accept(reader: &Reader) -> Result<()> {
        let kind = reader.contents.label.kind;
        if kind.has_values() {
            Err(kind.is_not("a set", reader.path()))
        } else {
            reader.probes.require_root()
        }
    }
}

impl Readable for Set {}

impl Primitives for Set {
    #[inline]
    fn look_up(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        let reader = self.reader();
        if let Some(value) = value {
            value.clear();
        }
        is_member(&reader, key, reader.answer(key))
    }

    fn look_up_each(&self, keys: &[&[u8]], each: EachValue) {
        let reader = self.reader();
        for (index, answer) in reader.answer_all(keys).into_iter().enumerate() {
            let found = is_member(&reader, keys[index], answer);
            each(index, found.map(|is_member| is_member.then_some(&[][..])));
        }
    }

    fn nearest(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.reader().nearest_entry(key, side)
    }

    fn scan(&self, range: KeyRange) -> Records {
        self.reader().scan(range)
    }

    fn scan_checked(&self) -> Records {
        self.reader().scan_checked()
    }

    fn stored_len(&self) -> Option<u64> {
        Some(self.len())
    }
}

/// The `answer` for `key` as yes or no, or an error if it is less sure than the set was built to be.
#[inline]
fn is_member(reader: &Reader, key: &[u8], answer: Answer) -> Result<bool> {
    match answer {
        Answer::Yes => Ok(true),
        Answer::No => Ok(false),
        Answer::Likely { error } if error <= reader.error() => Ok(true),
        Answer::Likely { .. } | Answer::Unknown => Err(reader.unreadable(key)),
    }
}

impl IntoIterator for &Set {
    type Item = Result<Vec<u8>>;
    type IntoIter = Keys;

    fn into_iter(self) -> Keys {
        self.iter()
    }
}
