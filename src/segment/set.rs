//! [`Set`]: an immutable set in one segment.

use super::{Answer, Info, KeyBounds, KeyRange, Keys, OpenOptions, Reader, Segment, Side};
use super::{EachValue, Primitives, Readable, Records, Wanted};
use crate::error::Result;
use crate::keys::{Key, KeyType};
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
    /// `WrongKind` if it is keyless and the old one is not; `WrongKeyType` if the old keys have a type
    /// and the new ones have another.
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
        self.reader().contents.label.distinct_keys()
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
    /// segment has overwritten the file, `Io` if a server fails, and `BadKey` if the key is not of
    /// the type.
    #[inline]
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Readable::contains(self, key.as_ref())
    }

    /// [`contains`](Self::contains) for a number. In a set with no type that is its eight bytes,
    /// big-endian.
    ///
    /// # Errors
    /// As [`contains`](Self::contains).
    #[inline]
    pub fn contains_u64(&self, key: u64) -> Result<bool> {
        let reader = self.reader();
        match reader.key_type() {
            KeyType::Text | KeyType::U64 => reader.is_member(&key.to_be_bytes()),
            other => Err(other.misfit(key.into())),
        }
    }

    /// [`contains`](Self::contains) for a number, an address or a hash.
    ///
    /// # Errors
    /// As [`contains`](Self::contains).
    #[inline]
    pub fn contains_key<'a>(&self, key: impl Into<Key<'a>>) -> Result<bool> {
        Readable::contains_key(self, key.into())
    }

    /// See [`Readable::why`].
    ///
    /// # Errors
    /// As [`contains`](Self::contains).
    pub fn why(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Readable::why(self, key.as_ref())
    }

    /// All that can still be said about `key`, however damaged the file is.
    #[inline]
    pub fn query(&self, key: impl AsRef<[u8]>) -> Answer {
        let reader = self.reader();
        if reader.is_untyped() {
            reader.answer(key.as_ref())
        } else {
            typed_answer(&reader, key.as_ref())
        }
    }

    /// The answers for many keys, in their order. It is much faster than a `query` of each.
    pub fn query_many<K: AsRef<[u8]>>(&self, keys: &[K]) -> Vec<Answer> {
        let reader = self.reader();
        if reader.is_untyped() {
            return reader.answer_all(keys);
        }
        match reader.stored_keys(keys) {
            Some(stored) => reader.answer_all(&stored),
            None => keys.iter().map(|key| typed_answer(&reader, key.as_ref())).collect(),
        }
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
        self.reader().rank_of_text(key.as_ref())
    }

    /// The key that has `rank` others before it, or `None` past the last.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn nth(&self, rank: u64) -> Result<Option<Vec<u8>>> {
        Ok(self.reader().nth_record(rank)?.map(|(key, _)| key))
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
        if !reader.is_untyped() {
            return reader.look_up_key(Key::Text(key), Wanted::value(value));
        }
        value.into_iter().for_each(Vec::clear);
        reader.is_member(key)
    }

    #[inline]
    fn look_up_key(&self, key: Key, wanted: Wanted) -> Result<bool> {
        self.reader().look_up_key(key, wanted)
    }

    fn type_of_keys(&self) -> Result<KeyType> {
        Ok(self.reader().key_type())
    }

    fn look_up_each(&self, keys: &[&[u8]], each: EachValue) {
        let reader = self.reader();
        let answers = match reader.is_untyped() {
            true => reader.answer_all(keys),
            false => match reader.stored_keys(keys) {
                Some(stored) => reader.answer_all(&stored),
                None => return reader.look_up_in_turn(keys, each),
            },
        };
        for (index, answer) in answers.into_iter().enumerate() {
            let found = reader.as_verdict(keys[index], answer);
            each(index, found.map(|is_member| is_member.then_some(&[][..])));
        }
    }

    fn nearest(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.reader().nearest_record(key, side)
    }

    fn scan(&self) -> Records {
        let reader = self.reader();
        reader.scan(KeyRange::all()).spelled(reader.spelling())
    }

    fn scan_checked(&self) -> Records {
        let reader = self.reader();
        reader.scan_checked().spelled(reader.spelling())
    }

    fn stored_len(&self) -> Option<u64> {
        Some(self.len())
    }
}

fn typed_answer(reader: &Arc<Reader>, key: &[u8]) -> Answer {
    if let Some(stored) = reader.stored_keys(&[key]) {
        return reader.answer(&stored[0]);
    }
    match reader.look_up_key(Key::Text(key), Wanted::default()) {
        Ok(true) if reader.error() > 0.0 => Answer::Likely { error: reader.error() },
        Ok(true) => Answer::Yes,
        Ok(false) => Answer::No,
        Err(_) => Answer::Unknown,
    }
}

impl IntoIterator for &Set {
    type Item = Result<Vec<u8>>;
    type IntoIter = Keys;

    fn into_iter(self) -> Keys {
        self.iter()
    }
}
