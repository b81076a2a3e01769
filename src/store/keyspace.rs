//! [`Keyspace`]: one ordered map in a store.

use super::change::{Change, KeyspaceId};
use super::tree::Version;
use super::{Ingestion, Store};
use crate::error::{Error, Result, check_limits};
use crate::keys::{Key, KeyType};
use crate::segment::{BatchValues, EachValue, KeyBounds, Primitives, Readable, Records, Wanted};
use crate::segment::{BuildOptions, Built, SetBuilder, Side, TableBuilder};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// A map from keys to values, in the order of the keys' bytes. It keeps its store open.
///
/// Its keys are bytes, unless it is [given a type](Self::set_key_type).
///
/// A key whose record may be lost gives an error, never an older value or `None`.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let store = durans::Store::open(dir.path())?;
/// let born = store.keyspace("born")?;
/// born.put("ada", "1815")?;
/// born.put("alan", "1912")?;
/// born.put("grace", "1906")?;
/// let (last, _) = born.prefix("a").next_back().unwrap()?;
/// assert_eq!(last, b"alan");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Keyspace {
    pub(super) store: Store,
    pub(super) id: KeyspaceId,
    pub(super) name: Arc<str>,
}

impl Keyspace {
    /// The keyspace's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What its keys mean.
    ///
    /// # Errors
    /// `InvalidArgument` if the keyspace has been deleted.
    pub fn key_type(&self) -> Result<KeyType> {
        self.store.core().versions.for_read().key_type(self.id)
    }

    /// Gives the keyspace a type, durably and for good, unless it has that already. Only one with no
    /// type and no records can be given one, so a program may call this at each start.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let store = durans::Store::open(dir.path())?;
    /// let bans = store.keyspace("bans")?;
    /// bans.set_key_type(durans::KeyType::Ip)?;
    /// bans.put("2001:DB8::1", "spam")?;
    /// assert!(bans.contains("2001:db8:0::1")?);
    /// assert!(bans.put("10.0.0.0/8", "spam").is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// `WrongKeyType` if it has another type, or has records with none; or as [`put`](Self::put).
    pub fn set_key_type(&self, key_type: KeyType) -> Result<()> {
        self.store.engine().set_key_type(self.id, key_type.check()?)
    }

    /// Sets a key's value, as a commit of its own.
    ///
    /// # Errors
    /// `KeyTooLong` or `ValueTooLong` past a limit; `BadKey` if the key is not of the type; `InvalidArgument` if the keyspace has been
    /// deleted; `NotWritable` if this thread has a transaction open; or as [`Store::sync`].
    pub fn put(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.write(Key::Text(key.as_ref()), Some(value.as_ref()))
    }

    /// [`put`](Self::put) for a number, an address or a hash.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn put_key<'a>(&self, key: impl Into<Key<'a>>, value: impl AsRef<[u8]>) -> Result<()> {
        self.write(key.into(), Some(value.as_ref()))
    }

    /// [`delete`](Self::delete) for a number, an address or a hash.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn delete_key<'a>(&self, key: impl Into<Key<'a>>) -> Result<()> {
        self.write(key.into(), None)
    }

    /// Deletes a key, if it is there, as a commit of its own.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn delete(&self, key: impl AsRef<[u8]>) -> Result<()> {
        self.write(Key::Text(key.as_ref()), None)
    }

    /// Gives a key the value `new` if it has the value `expected`, where `None` is an absent key.
    /// Otherwise nothing changes, and the inner error is the value that it has.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let store = durans::Store::open(dir.path())?;
    /// let locks = store.keyspace("locks")?;
    /// assert_eq!(locks.compare_and_swap("door", None, Some(b"ada"))?, Ok(()));
    /// assert_eq!(locks.compare_and_swap("door", None, Some(b"alan"))?, Err(Some(b"ada".into())));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`get`](Self::get) and [`put`](Self::put).
    pub fn compare_and_swap(
        &self,
        key: impl AsRef<[u8]>,
        expected: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<Result<(), Option<Vec<u8>>>> {
        let mut transaction = self.store.transaction()?;
        let key = key.as_ref();
        let current = transaction.get(self, self.key_type()?.exact(key)?)?;
        if current.as_deref() != expected {
            return Ok(Err(current));
        }
        transaction.write(self, key, new)?;
        transaction.commit().map(Ok)
    }

    /// Replaces a key's value with what `change` makes of it, and gives that. `None` is an absent
    /// key. `change` is called once, inside a [`Transaction`](crate::Transaction). Since `None` deletes
    /// the record, so would a `?` on an `Option`: if it may fail, use [`try_update`](Self::try_update).
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let store = durans::Store::open(dir.path())?;
    /// let tally = store.keyspace("tally")?;
    /// let add_a_stroke = |strokes: Option<&[u8]>| Some([strokes.unwrap_or_default(), b"|"].concat());
    /// tally.update("visits", add_a_stroke)?;
    /// assert_eq!(tally.update("visits", add_a_stroke)?.unwrap(), b"||");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`get`](Self::get) and [`put`](Self::put).
    pub fn update(
        &self,
        key: impl AsRef<[u8]>,
        change: impl FnOnce(Option<&[u8]>) -> Option<Vec<u8>>,
    ) -> Result<Option<Vec<u8>>> {
        self.try_update(key, |old| Ok(change(old)))
    }

    /// Like [`update`](Self::update), but if `change` fails, the record stays as it is.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let store = durans::Store::open(dir.path())?;
    /// type Failure = Box<dyn std::error::Error>;
    /// let counts = store.keyspace("counts")?;
    /// let add_one = |old: Option<&[u8]>| -> Result<_, Failure> {
    ///     let count: u64 = str::from_utf8(old.unwrap_or(b"0"))?.parse()?;
    ///     Ok(Some((count + 1).to_string().into()))
    /// };
    /// assert_eq!(counts.try_update("visits", add_one)?.unwrap(), b"1");
    /// counts.put("visits", "many")?;
    /// assert!(counts.try_update("visits", add_one).is_err() && counts.contains("visits")?);
    /// # Ok::<(), Failure>(())
    /// ```
    ///
    /// # Errors
    /// That of `change`, or as [`get`](Self::get) and [`put`](Self::put).
    pub fn try_update<E: From<Error>>(
        &self,
        key: impl AsRef<[u8]>,
        change: impl FnOnce(Option<&[u8]>) -> Result<Option<Vec<u8>>, E>,
    ) -> Result<Option<Vec<u8>>, E> {
        self.store.transact(|transaction| {
            let key = key.as_ref();
            let new = change(transaction.get(self, self.key_type()?.exact(key)?)?.as_deref())?;
            transaction.write(self, key, new.as_deref())?;
            Ok(new)
        })
    }

    /// Deletes the keyspace if it has no records and the store has no other writer, and says whether it
    /// did. This takes back a keyspace that was made for a write that failed.
    ///
    /// # Errors
    /// As [`Store::delete_keyspace`](crate::Store::delete_keyspace).
    pub fn remove_if_empty(self) -> Result<bool> {
        let engine = self.store.engine();
        engine.delete_keyspace(&self.name, || Ok(self.is_empty()? && engine.is_alone()))
    }

    /// Deletes the record of the least key, and gives it. Of threads and processes that call this, each
    /// gets another.
    ///
    /// # Errors
    /// As [`first`](Self::first) and [`put`](Self::put).
    pub fn pop_first(&self) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.store.transact(|transaction| transaction.pop_first(self))
    }

    /// [`pop_first`](Self::pop_first) for the greatest key.
    ///
    /// # Errors
    /// As [`pop_first`](Self::pop_first).
    pub fn pop_last(&self) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.store.transact(|transaction| transaction.pop_last(self))
    }

    /// Deletes every key in `range`, lost ones too, as one small record. It reads nothing, so its time
    /// does not depend on what the range holds. Merges give the room back.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let store = durans::Store::open(dir.path())?;
    /// let days = store.keyspace("days")?;
    /// days.put("01-31", "fog")?;
    /// days.put("02-01", "sun")?;
    /// days.erase_range(.."02")?;
    /// assert_eq!(days.len()?, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// `BadKey` if a bound is not of the type, or as [`put`](Self::put).
    pub fn erase_range(&self, range: impl KeyBounds) -> Result<()> {
        let mut batch = self.store.batch();
        batch.erase_range(self, range).and_then(|()| batch.commit())
    }

    /// [`erase_range`](Self::erase_range) for the keys that [`prefix`](Self::prefix) would give.
    ///
    /// # Errors
    /// As [`erase_range`](Self::erase_range).
    pub fn erase_prefix(&self, prefix: impl AsRef<[u8]>) -> Result<()> {
        let mut batch = self.store.batch();
        batch.erase_prefix(self, prefix).and_then(|()| batch.commit())
    }

    /// [`erase_range`](Self::erase_range), which also says how many keys there were, not counting lost
    /// ones. Other writers wait while it counts them.
    ///
    /// # Errors
    /// As [`erase_range`](Self::erase_range).
    pub fn delete_range(&self, range: impl KeyBounds) -> Result<u64> {
        self.store.engine().delete_range(self.id, &range)
    }

    /// Deletes every record, lost ones too, at once and durably. It reads none, so its time does not
    /// depend on their number. It does [flush](Store::flush) the other keyspaces.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn clear(&self) -> Result<()> {
        self.store.engine().clear(self.id)
    }

    /// The number of records. It takes a scan, unless the keyspace is compacted and is not known
    /// to have lost any. Lost records are never left out of the count.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn len(&self) -> Result<u64> {
        Readable::len(self)
    }

    /// About the number of records, with no reading. A key that was overwritten may count twice, and
    /// a delete of an absent key as one less. After [`Store::compact`] it is exact.
    ///
    /// # Errors
    /// `InvalidArgument` if the keyspace has been deleted.
    pub fn approximate_len(&self) -> Result<u64> {
        self.store.current().view().approximate_len(self.id)
    }

    /// Whether there are no records.
    ///
    /// # Errors
    /// `Gap` if none can be read but some may be lost, and `InvalidArgument` if the keyspace has been
    /// deleted.
    pub fn is_empty(&self) -> Result<bool> {
        Readable::is_empty(self)
    }

    /// The record of the least key.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn first(&self) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        Readable::first(self)
    }

    /// The record of the greatest key.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn last(&self) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        Readable::last(self)
    }

    /// A key's value.
    ///
    /// # Errors
    /// `Unreadable` if the answer may lie in data that is beyond recovery, `InvalidArgument` if the
    /// keyspace has been deleted, `BadKey` if the key is not of the type, and `Io` if a server fails.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Readable::get(self, key.as_ref())
    }

    /// The value of a number, an address or a hash.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn get_key<'a>(&self, key: impl Into<Key<'a>>) -> Result<Option<Vec<u8>>> {
        Readable::get_key(self, key.into())
    }

    /// Whether a key is present. If it is, its value replaces the contents of `value`, with no
    /// allocation when there is room. Otherwise they are unspecified.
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

    /// The values of many keys, in their order and from one snapshot. It is much faster than a
    /// `get` of each.
    pub fn get_many<K: AsRef<[u8]>>(&self, keys: &[K]) -> Vec<Result<Option<Vec<u8>>>> {
        BatchValues::of(keys.len(), |all| self.get_each(keys, |at, found| all.keep(at, found)))
    }

    /// Like [`get_many`](Self::get_many), but lends each value to `each`, with the index of its
    /// key. It is called once for each key, but not in their order: first for those that were
    /// written lately, and then segment by segment. Go by the index.
    pub fn get_each<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
        mut each: impl FnMut(usize, Result<Option<&[u8]>>),
    ) {
        let version = self.store.current();
        if self.is_untyped_in(&version) {
            return version.view().get_each(self.id, keys, each);
        }
        let keys = Vec::from_iter(keys.iter().map(K::as_ref));
        self.store.snapshot().keyspace(self).look_up_each(&keys, &mut each);
    }

    /// The record of the greatest key that is not greater than `key`.
    ///
    /// # Errors
    /// `Gap` if the answer may lie in data that is beyond recovery, and `InvalidArgument` if the
    /// keyspace has been deleted.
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

    /// Every record, from a snapshot taken now. Lost records are one [`Gap`](crate::Error::Gap)
    /// error in their place, and the scan can go on past it.
    pub fn iter(&self) -> Records {
        Readable::iter(self)
    }

    /// Like [`iter`](Self::iter), for records that are to be written somewhere else. Each page is
    /// checked against its segment's hash tree, so that a forged record is not passed on. Records
    /// whose tree is lost are `Unreadable`. Logs and segments of format 1 have only checksums.
    pub fn iter_checked(&self) -> Records {
        Readable::iter_checked(self)
    }

    /// Like [`iter`](Self::iter), for the keys in `range`.
    pub fn range(&self, range: impl KeyBounds) -> Records {
        Readable::range(self, &range)
    }

    /// Like [`iter`](Self::iter), for the keys that start with `prefix`.
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Records {
        Readable::prefix(self, prefix.as_ref())
    }

    /// Starts a bulk load, which bypasses the log and the memtable.
    ///
    /// # Errors
    /// `NotWritable` if the store is read-only or closed.
    pub fn ingest(&self) -> Result<Ingestion> {
        Ingestion::new(self.clone())
    }

    /// Writes a snapshot of the records to a file that [`Table`](crate::Table) opens. They are
    /// [checked](Self::iter_checked), and the file has the keyspace's type, and is no more open than
    /// the store.
    ///
    /// # Errors
    /// `Gap` or `Unreadable` if records are lost, `InvalidArgument` if `path` is one of a store's files, or as
    /// [`TableBuilder::finish`].
    pub fn export_table(&self, path: impl AsRef<Path>, options: BuildOptions) -> Result<Built> {
        let options = self.export_options(path.as_ref(), options)?;
        let mut table = TableBuilder::with_options(path, options);
        self.export(|key, value| table.insert(key, value))?;
        table.finish()
    }

    /// Writes a snapshot of the keys to a file that [`Set`](crate::Set) opens.
    ///
    /// # Errors
    /// As [`export_table`](Self::export_table).
    pub fn export_set(&self, path: impl AsRef<Path>, options: BuildOptions) -> Result<Built> {
        let options = self.export_options(path.as_ref(), options)?;
        let mut set = SetBuilder::with_options(path, options);
        self.export(|key, _| set.insert(key))?;
        set.finish()
    }

    fn export_options(&self, path: &Path, options: BuildOptions) -> Result<BuildOptions> {
        refuse_stores_file(path)?;
        let options = match self.key_type()? {
            KeyType::Text => options,
            own => {
                Error::require_key_type(self.store.path(), own, options.key_type.unwrap_or(own))?;
                options.key_type(own)
            }
        };
        Ok(options.within(self.store.core().versions.permissions_of_copy()))
    }

    fn export(&self, mut insert: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let mut records = self.iter_checked();
        while let Some((key, value)) = records.next_ref().transpose()? {
            insert(key, value)?;
        }
        Ok(())
    }

    fn write(&self, key: Key, value: Option<&[u8]>) -> Result<()> {
        let key_type = self.key_type()?;
        let key = &*key_type.stored(key)?;
        check_limits(key, value.unwrap_or_default())?;
        let mut commit = Vec::new();
        Change { keyspace: self.id, key, value }.encode(&mut commit)?;
        self.store.engine().commit(commit.into(), [(self.id, key_type)])
    }

    /// Whether its keys are stored as they are given. If not, a read may take several steps, and
    /// goes through a snapshot.
    #[inline]
    fn is_untyped_in(&self, version: &Version) -> bool {
        version.trees.get(&self.id).is_none_or(|tree| tree.key_type == KeyType::Text)
    }
}

impl Readable for Keyspace {}

impl Primitives for Keyspace {
    #[inline]
    fn look_up(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        let version = self.store.current();
        match self.is_untyped_in(&version) {
            true => version.view().get(self.id, key, value),
            false => self.look_up_key(Key::Text(key), Wanted::value(value)),
        }
    }

    fn look_up_key(&self, key: Key, wanted: Wanted) -> Result<bool> {
        self.store.snapshot().keyspace(self).look_up_key(key, wanted)
    }

    fn type_of_keys(&self) -> Result<KeyType> {
        self.key_type()
    }

    fn look_up_each(&self, keys: &[&[u8]], each: EachValue) {
        self.get_each(keys, each);
    }

    fn nearest(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        let version = self.store.current();
        match self.is_untyped_in(&version) {
            true => version.view().nearest(self.id, key, side),
            false => self.store.snapshot().keyspace(self).nearest(key, side),
        }
    }

    fn scan(&self) -> Records {
        self.store.snapshot().keyspace(self).scan()
    }

    fn scan_checked(&self) -> Records {
        self.store.snapshot().keyspace(self).scan_checked()
    }
}

fn refuse_stores_file(path: &Path) -> Result<()> {
    let refusal = || format!("{}: this is one of a store's files; name another", path.display());
    Store::folder_of(path).map_or(Ok(()), |_| Err(Error::invalid(refusal())))
}

impl fmt::Debug for Keyspace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Keyspace").field(&self.store.path()).field(&self.name).finish()
    }
}

impl IntoIterator for &Keyspace {
    type Item = Result<(Vec<u8>, Vec<u8>)>;
    type IntoIter = Records;

    fn into_iter(self) -> Records {
        self.iter()
    }
}
