//! [`Table`]: an immutable sorted map in one segment.

use super::{BatchValues, EachValue, Primitives, Readable, Wanted};
use super::{Found, Info, KeyBounds, KeyRange, OpenOptions, Reader, Records, Segment, Side};
use crate::error::Result;
use crate::keys::{Key, KeyType};
use arc_swap::Guard;
use std::path::Path;
use std::sync::Arc;

/// A batch works on this many keys at a time.
const BATCH: usize = 1024;

/// A sorted map of byte strings that answers straight from its file, damaged or not.
///
/// A key that may be among records that are damaged beyond recovery gives an error, never `None`.
///
/// ```
/// use durans::{Table, TableBuilder};
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("born.table");
/// let mut builder = TableBuilder::new(&path);
/// builder.insert("ada", "1815")?;
/// builder.finish()?;
///
/// let table = Table::open(&path)?;
/// assert_eq!(table.get("ada")?.unwrap(), b"1815");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Table(pub(super) Segment);

impl Table {
    /// Opens a table.
    ///
    /// # Errors
    /// As [`Segment::open`], and `WrongKind` if it is a set.
    pub fn open(path: impl AsRef<Path>) -> Result<Table> {
        Segment::open(path)?.into_table()
    }

    /// Opens a table, with options.
    ///
    /// # Errors
    /// As [`Segment::open_with`], and `WrongKind` if it is a set.
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Table> {
        Segment::open_with(path, options)?.into_table()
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
    /// `WrongKeyType` if the old keys have a type and the new ones have another.
    pub fn reload(&self) -> Result<bool> {
        self.0.0.reload(Table::accept)
    }

    /// The file, to inspect, verify or repair.
    pub fn segment(&self) -> &Segment {
        &self.0
    }

    /// What the table is, and what it withstands.
    pub fn info(&self) -> Info {
        self.0.info()
    }

    /// See [`Segment::rebuilt_reads`].
    pub fn rebuilt_reads(&self) -> u64 {
        self.0.rebuilt_reads()
    }

    /// The number of records. In part of a store, its tombstones count too.
    pub fn len(&self) -> u64 {
        self.reader().contents.label.keys
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A key's value.
    ///
    /// # Errors
    /// `Unreadable` if the answer may lie in data that is beyond recovery, `Replaced` if another
    /// segment has overwritten the file, `Io` if a server fails, and `BadKey` if the key is not of
    /// the type.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Readable::get(self, key.as_ref())
    }

    /// The value of a number, an address or a hash.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    #[inline]
    pub fn get_key<'a>(&self, key: impl Into<Key<'a>>) -> Result<Option<Vec<u8>>> {
        Readable::get_key(self, key.into())
    }

    /// See [`Readable::why`].
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn why(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Readable::why(self, key.as_ref())
    }

    /// Whether a key is present. If it is, its value replaces the contents of `value`, with no
    /// allocation when there is room.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn get_into(&self, key: impl AsRef<[u8]>, value: &mut Vec<u8>) -> Result<bool> {
        Readable::get_into(self, key.as_ref(), value)
    }

    /// Whether a key is present. Its value is not read.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Readable::contains(self, key.as_ref())
    }

    /// The values of many keys, in their order. It is much faster than a `get` of each.
    pub fn get_many<K: AsRef<[u8]>>(&self, keys: &[K]) -> Vec<Result<Option<Vec<u8>>>> {
        BatchValues::of(keys.len(), |all| self.get_each(keys, |at, found| all.keep(at, found)))
    }

    /// Like [`get_many`](Self::get_many), but lends each value to `each`, in order, with the index
    /// of its key.
    pub fn get_each<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
        each: impl FnMut(usize, Result<Option<&[u8]>>),
    ) {
        let reader = self.reader();
        if reader.is_untyped() {
            return get_each_stored(&reader, keys, each);
        }
        match reader.stored_keys(keys) {
            Some(stored) => get_each_stored(&reader, &stored, each),
            None => reader.look_up_in_turn(keys, each),
        }
    }

    /// The record of the greatest key that is not greater than `key`.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("ranges.table");
    /// let mut builder = durans::TableBuilder::new(&path);
    /// builder.insert([10, 0, 0, 0], "private")?;
    /// builder.insert([11, 0, 0, 0], "public")?;
    /// builder.finish()?;
    ///
    /// let ranges = durans::Table::open(&path)?;
    /// assert_eq!(ranges.floor([10, 1, 2, 3])?.unwrap().1, b"private");
    /// assert_eq!(ranges.rank([10, 1, 2, 3])?, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// One for which [`is_data_loss`](crate::Error::is_data_loss) holds, if the answer may lie in
    /// data that is beyond recovery; `Replaced`; `Io`.
    pub fn floor(&self, key: impl AsRef<[u8]>) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        Readable::floor(self, key.as_ref())
    }

    /// The record of the least key that is not less than `key`.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn ceiling(&self, key: impl AsRef<[u8]>) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        Readable::ceiling(self, key.as_ref())
    }

    /// How many keys are less than `key`. In a file of format 1, or one of a store, this and
    /// [`nth`](Self::nth) take a scan from the first key.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn rank(&self, key: impl AsRef<[u8]>) -> Result<u64> {
        self.reader().rank_of_text(key.as_ref())
    }

    /// The record that has `rank` others before it, or `None` past the last.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn nth(&self, rank: u64) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.reader().nth_record(rank)
    }

    /// Every record, in the order of the keys.
    pub fn iter(&self) -> Records {
        Readable::iter(self)
    }

    /// The records whose keys are in `range`.
    pub fn range(&self, range: impl KeyBounds) -> Records {
        Readable::range(self, &range)
    }

    /// The records whose keys start with `prefix`.
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Records {
        Readable::prefix(self, prefix.as_ref())
    }

    /// Like [`iter`](Self::iter), for records that are to be written somewhere else. Each page is checked
    /// against the hash tree, so that a forgery is not passed on. Format 1 has only checksums.
    pub fn iter_checked(&self) -> Records {
        Readable::iter_checked(self)
    }

    #[inline(always)]
    fn reader(&self) -> Guard<Arc<Reader>> {
        self.0.reader()
    }

    pub(super) fn accept(reader: &Reader) -> Result<()> {
        let kind = reader.contents.label.kind;
        if kind.has_values() {
            reader.probes.require_root()
        } else {
            Err(kind.is_not("a table", reader.path()))
        }
    }
}

fn get_each_stored<K: AsRef<[u8]>>(
    reader: &Reader,
    keys: &[K],
    mut each: impl FnMut(usize, Result<Option<&[u8]>>),
) {
    let mut asked = Vec::new();
    for (first, keys) in (0..).step_by(BATCH).zip(keys.chunks(BATCH)) {
        asked.clear();
        asked.extend(keys.iter().map(|key| (reader.hash(key.as_ref()), key.as_ref())));
        reader.get_each(&asked, |place, found, value| {
            each(first + place, found.map(|found| (found == Found::Value).then_some(value)));
        });
    }
}

impl Readable for Table {}

impl Primitives for Table {
    fn look_up(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        let reader = self.reader();
        if !reader.is_untyped() {
            return reader.look_up_key(Key::Text(key), Wanted::value(value));
        }
        Ok(reader.get(reader.hash(key), key, value)? == Found::Value)
    }

    #[inline]
    fn look_up_key(&self, key: Key, wanted: Wanted) -> Result<bool> {
        self.reader().look_up_key(key, wanted)
    }

    fn type_of_keys(&self) -> Result<KeyType> {
        Ok(self.reader().key_type())
    }

    fn look_up_each(&self, keys: &[&[u8]], each: EachValue) {
        self.get_each(keys, each);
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

impl IntoIterator for &Table {
    type Item = Result<(Vec<u8>, Vec<u8>)>;
    type IntoIter = Records;

    fn into_iter(self) -> Records {
        self.iter()
    }
}
