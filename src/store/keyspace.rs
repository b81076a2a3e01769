//! [`Keyspace`]: one ordered map in a store.

use super::change::{Change, KeyspaceId};
use super::{Ingestion, Store};
use crate::error::{Error, Result, check_limits};
use crate::segment::{BatchValues, EachValue, KeyBounds, KeyRange, Primitives, Readable, Records};
use crate::segment::{BuildOptions, Built, SetBuilder, Side, TableBuilder};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// A map from keys to values, in the order of the keys' bytes. It keeps its store open.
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

    /// Sets a key's value, as a commit of its own.
    ///
    /// # Errors
    /// `KeyTooLong` or `ValueTooLong` past a limit; `InvalidArgument` if the keyspace has been
    /// deleted; `NotWritable` if this thread has a transaction open; or as [`Store::sync`].
    pub fn put(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.write(key.as_ref(), Some(value.as_ref()))
    }

    /// Deletes a key, if it is there, as a commit of its own.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn delete(&self, key: impl AsRef<[u8]>) -> Result<()> {
        self.write(key.as_ref(), None)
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
        let current = transaction.get(self, key)?;
        if current.as_deref() != expected {
            return Ok(Err(current));
        }
        transaction.write(self, key, new)?;
        transaction.commit().map(Ok)
    }

    /// Replaces a key's value with what `change` makes of it, and gives that. `None` is an absent
    /// key. `change` is called once, inside a [`Transaction`](crate::Transaction). If it may fail,
    /// use one of your own.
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
        let mut transaction = self.store.transaction()?;
        let key = key.as_ref();
        let new = change(transaction.get(self, key)?.as_deref());
        transaction.write(self, key, new.as_deref())?;
        transaction.commit().map(|()| new)
    }

    /// Deletes all the keys in `range` or none, in bounded memory, and says how many there were.
    /// Other writers wait while it reads them. Until a merge, each takes a little more room.
    ///
    /// # Errors
    /// `Gap` if records in the range are lost, or as [`put`](Self::put).
    pub fn delete_range(&self, range: impl KeyBounds) -> Result<u64> {
        self.store.engine().delete_range(self.id, &KeyRange::new(range))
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
    /// keyspace has been deleted, and `Io` if a server fails.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Readable::get(self, key.as_ref())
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
        each: impl FnMut(usize, Result<Option<&[u8]>>),
    ) {
        self.store.current().view().get_each(self.id, keys, each);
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
    /// `NotWritable` if the store is read-only, closed, or inherited through a fork.
    pub fn ingest(&self) -> Result<Ingestion> {
        Ingestion::new(self.clone())
    }

    /// Writes a snapshot of the records to a file that [`Table`](crate::Table) opens. They are
    /// [checked](Self::iter_checked), and the file is no more open than the store.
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
        Ok(options.within(self.store.core().versions.permissions_of_copy()))
    }

    fn export(&self, mut insert: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let mut records = self.iter_checked();
        while let Some((key, value)) = records.next_ref().transpose()? {
            insert(key, value)?;
        }
        Ok(())
    }

    fn write(&self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        check_limits(key, value.unwrap_or_default())?;
        self.store.core().versions.current.load().tree(self.id)?;
        let mut commit = Vec::new();
        Change { keyspace: self.id, key, value }.encode(&mut commit)?;
        self.store.engine().commit(commit.into())
    }
}

impl Readable for Keyspace {}

impl Primitives for Keyspace {
    #[inline]
    fn look_up(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        self.store.current().view().get(self.id, key, value)
    }

    fn look_up_each(&self, keys: &[&[u8]], each: EachValue) {
        self.get_each(keys, each);
    }

    fn nearest(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.store.current().view().nearest(self.id, key, side)
    }

    fn scan(&self, range: KeyRange) -> Records {
        self.store.snapshot().keyspace(self).scan(range)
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
