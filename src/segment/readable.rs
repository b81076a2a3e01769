//! [`Readable`]: every read, for whatever has keys.

use super::{Direction, KeyBounds, Records, Side, Wanted};
use crate::error::Result;
use crate::keys::{Key, KeyType};
use crate::media::memory;

/// Takes the answers of a batch: the index of a key, and its value if it is present.
pub type EachValue<'a> = &'a mut dyn FnMut(usize, Result<Option<&[u8]>>);

/// The few reads that each type does in its own way. [`Readable`] makes the rest from them.
pub(crate) trait Primitives {
    /// Whether `key` is present. If it is, its value replaces `value`, if one is given.
    fn look_up(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool>;

    /// As `look_up`, by a slower way that serves every type.
    fn look_up_key(&self, key: Key, wanted: Wanted) -> Result<bool>;

    fn type_of_keys(&self) -> Result<KeyType>;

    /// Calls `each` once for every key, in any order.
    fn look_up_each(&self, keys: &[&[u8]], each: EachValue);

    /// The record of `key`, or else the nearest on that side of it.
    fn nearest(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>>;

    /// Every record.
    fn scan(&self) -> Records;

    /// Every record, checked against the hash trees.
    fn scan_checked(&self) -> Records;

    /// The number of records, if it is known without reading any.
    fn stored_len(&self) -> Option<u64> {
        None
    }
}

/// The reads of a [`Set`](crate::Set), a [`Table`](crate::Table), a [`Keyspace`](crate::Keyspace),
/// a [`KeySet`](crate::KeySet), and a keyspace as a [snapshot](crate::Snapshot::keyspace) or a
/// [transaction](crate::Transaction::keyspace) sees it. It works through `dyn`, and only this crate
/// can implement it.
///
/// Keys that have a [`KeyType`] come and go in their text form.
///
/// A set reads as records with empty values. A keyless set answers lookups as surely as its
/// [`error`](crate::Set::error) says, knows its length, and gives `WrongKind` for any read that
/// would give a key.
///
/// ```
/// use durans::Readable;
///
/// fn newest(log: &dyn Readable) -> durans::Result<Option<Vec<u8>>> {
///     Ok(log.last()?.map(|(_, value)| value))
/// }
///
/// # let dir = tempfile::tempdir()?;
/// # let store = durans::Store::open(dir.path())?;
/// let days = store.keyspace("days")?;
/// days.put("01-30", "rain")?;
/// let before = store.snapshot();
/// days.put("01-31", "fog")?;
/// assert_eq!(newest(&days)?.unwrap(), b"fog");
/// assert_eq!(newest(&before.keyspace(&days))?.unwrap(), b"rain");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[expect(private_bounds, reason = "the private bound seals the trait")]
pub trait Readable: Primitives {
    /// A key's value.
    ///
    /// # Errors
    /// One for which [`is_data_loss`](crate::Error::is_data_loss) holds, if the answer may lie in
    /// data that is beyond recovery; `InvalidArgument` for a keyspace that has been deleted, is of
    /// another store, or is newer than the snapshot; `Replaced` if another segment has overwritten
    /// the file; `Io` if a server fails; `BadKey` if the key is not of the type.
    #[inline]
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut value = Vec::new();
        Ok(self.look_up(key, Some(&mut value))?.then_some(value))
    }

    /// Whether a key is present. If it is, its value replaces the contents of `value`, with no
    /// allocation when there is room. Otherwise they are unspecified.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    #[inline]
    fn get_into(&self, key: &[u8], value: &mut Vec<u8>) -> Result<bool> {
        self.look_up(key, Some(value))
    }

    /// Whether a key is present. Its value is not read.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    #[inline]
    fn contains(&self, key: &[u8]) -> Result<bool> {
        self.look_up(key, None)
    }

    /// The value of a number, an address or a hash.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    #[inline]
    fn get_key(&self, key: Key) -> Result<Option<Vec<u8>>> {
        let mut value = Vec::new();
        Ok(self.look_up_key(key, Wanted::value(Some(&mut value)))?.then_some(value))
    }

    /// Whether a number, an address or a hash is present.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    #[inline]
    fn contains_key(&self, key: Key) -> Result<bool> {
        self.look_up_key(key, Wanted::default())
    }

    /// What decides whether `key` is present: the rule that blocks a domain or excepts it, the row
    /// that holds an address, or else the key itself. `None` if nothing bears on it.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    fn why(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut reason = None;
        self.look_up_key(Key::Text(key), Wanted { value: None, reason: Some(&mut reason) })?;
        Ok(reason)
    }

    /// What the keys mean.
    ///
    /// # Errors
    /// `InvalidArgument` for a keyspace that has been deleted.
    fn key_type(&self) -> Result<KeyType> {
        self.type_of_keys()
    }

    /// The values of many keys, in their order and as of one moment. Outside a transaction, it is
    /// much faster than a `get` of each.
    fn get_many(&self, keys: &[&[u8]]) -> Vec<Result<Option<Vec<u8>>>> {
        BatchValues::of(keys.len(), |all| {
            self.look_up_each(keys, &mut |at, found| all.keep(at, found))
        })
    }

    /// Like [`get_many`](Self::get_many), but lends each value to `each`, with the index of its
    /// key. It is called once for each key, in any order.
    fn get_each(&self, keys: &[&[u8]], each: EachValue) {
        self.look_up_each(keys, each);
    }

    /// The record of the greatest key that is not greater than `key`. For an address, it is the row
    /// that holds it if one does, and is never of the other version of IP.
    ///
    /// # Errors
    /// As [`get`](Self::get), also where a loss may hide a nearer key; `WrongKind` in a keyless set.
    fn floor(&self, key: &[u8]) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.nearest(key, Side::Floor)
    }

    /// The record of the least key that is not less than `key`.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    fn ceiling(&self, key: &[u8]) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.nearest(key, Side::Ceiling)
    }

    /// The record of the least key.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    fn first(&self) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.iter().first_going(Direction::Forward)
    }

    /// The record of the greatest key.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    fn last(&self) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.iter().first_going(Direction::Backward)
    }

    /// The number of records. Lost records are never left out of the count. A set or a table has it
    /// stored. A keyspace takes a scan, unless it is compacted, is not known to have lost any, and
    /// is not read through a transaction.
    ///
    /// # Errors
    /// As [`get`](Self::get), if it takes a scan.
    fn len(&self) -> Result<u64> {
        self.stored_len().map_or_else(|| self.iter().try_count(), Ok)
    }

    /// Whether there are no records.
    ///
    /// # Errors
    /// As [`get`](Self::get), if no record can be read.
    fn is_empty(&self) -> Result<bool> {
        self.stored_len().map_or_else(|| self.iter().try_is_empty(), |len| Ok(len == 0))
    }

    /// Every record, in the order of the keys. Later writes do not change the scan. Lost records
    /// are one [`Gap`](crate::Error::Gap) error in their place, and it can go on past that.
    fn iter(&self) -> Records {
        self.scan()
    }

    /// Like [`iter`](Self::iter), for the keys in `range`, such as `&("a".."c")`.
    fn range(&self, range: &dyn KeyBounds) -> Records {
        self.scan().within(range.key_bounds())
    }

    /// Like [`iter`](Self::iter), for the keys that start with `prefix`.
    fn prefix(&self, prefix: &[u8]) -> Records {
        self.scan().with_prefix(prefix)
    }

    /// Like [`iter`](Self::iter), for records that are to be written somewhere else. Each page is
    /// checked against its segment's hash tree, so that a forged record is not passed on. Records
    /// whose tree is lost are `Unreadable`. Logs and segments of format 1 have only checksums.
    fn iter_checked(&self) -> Records {
        self.scan_checked()
    }
}

/// Makes a batch of a `look_up` of one key.
pub fn in_turn<K: AsRef<[u8]>>(
    keys: &[K],
    mut each: impl FnMut(usize, Result<Option<&[u8]>>),
    look_up: impl Fn(&[u8], &mut Vec<u8>) -> Result<bool>,
) {
    let mut value = Vec::new();
    for (index, key) in keys.iter().enumerate() {
        let found = look_up(key.as_ref(), &mut value);
        each(index, found.map(|is_present| is_present.then_some(&value[..])));
    }
}

/// Copies of the values that a batch lends.
pub struct BatchValues(Vec<Result<Option<Vec<u8>>>>);

impl BatchValues {
    /// Runs a `batch` of `len` keys, and gives their values in the order of the keys.
    pub fn of(len: usize, batch: impl FnOnce(&mut BatchValues)) -> Vec<Result<Option<Vec<u8>>>> {
        let mut values = BatchValues((0..len).map(|_| Ok(None)).collect());
        batch(&mut values);
        values.0
    }

    #[inline]
    pub fn keep(&mut self, index: usize, found: Result<Option<&[u8]>>) {
        self.0[index] = found.and_then(|value| value.map(memory::copied).transpose());
    }
}
