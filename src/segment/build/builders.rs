//! [`SetBuilder`] and [`TableBuilder`].

use super::output::Output;
use super::work::Work;
use crate::error::{Error, Result};
use crate::keys::Key;
use crate::media::Access;
use crate::segment::{BuildOptions, Info, Kind, OpenOptions, Reader};
use std::fmt;
use std::path::{Path, PathBuf};

/// The outcome of a build.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Built {
    /// The segment that was written.
    pub info: Info,
    /// The insertions that were dropped because a later one had the same key.
    pub duplicates: u64,
    /// The distinct keys that [`minus`](BuildOptions::minus) and
    /// [`intersect`](BuildOptions::intersect) took out whole.
    pub removed: u64,
}

/// The sizes of a build, which [`SetBuilder::finish_if`] may refuse.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct KeyCounts {
    /// The distinct keys that were inserted.
    pub inserted: u64,
    /// Those that the file would have.
    pub kept: u64,
}

/// Writes a [`Set`](crate::Set) from keys in any order and of any number, duplicates allowed.
///
/// The file appears atomically and durably at [`finish`](Self::finish). A build that fails or is
/// dropped leaves no file, and harms no earlier one. From its start until then, it
/// [keeps out](BuildOptions::lock) any other build or repair of that file.
///
/// ```
/// use durans::{BuildOptions, SetBuilder};
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("squares.set");
/// let mut builder = SetBuilder::with_options(&path, BuildOptions::new().keyless(true));
/// for n in 0..1000 {
///     builder.insert_u64(n * n)?;
/// }
/// assert_eq!(builder.finish()?.info.keys, 1000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "a builder writes nothing until it is finished"]
pub struct SetBuilder(Builder);

impl SetBuilder {
    /// Starts a set that keeps its keys, with the default options.
    pub fn new(path: impl AsRef<Path>) -> SetBuilder {
        SetBuilder::with_options(path, BuildOptions::new())
    }

    /// Starts a set. A bad path or option, or `Locked` if the file has another writer, is reported by
    /// the first call that follows.
    pub fn with_options(path: impl AsRef<Path>, options: BuildOptions) -> SetBuilder {
        let kind = if options.keyless { Kind::KeylessSet } else { Kind::Set };
        SetBuilder(Builder::new(path.as_ref(), kind, options))
    }

    /// Adds a key. One that is past the limit, or not of the type, is refused, and the rest stand.
    /// After any other error the build cannot be finished.
    ///
    /// # Errors
    /// `KeyTooLong`; `BadKey`, also for a network in a keyless set; `InvalidArgument` for a bad option; `Io` or `DiskFull` if writing fails.
    #[inline]
    pub fn insert(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.0.insert(Key::Text(key.as_ref()), &[])
    }

    /// Adds a number, an address or a hash.
    ///
    /// # Errors
    /// As [`insert`](Self::insert).
    #[inline]
    pub fn insert_key<'a>(&mut self, key: impl Into<Key<'a>>) -> Result<()> {
        self.0.insert(key.into(), &[])
    }

    /// Adds a number. In a set with no type that is its eight bytes, big-endian, so that numbers
    /// sort in their own order.
    ///
    /// # Errors
    /// As [`insert`](Self::insert).
    #[inline]
    pub fn insert_u64(&mut self, key: u64) -> Result<()> {
        self.insert_key(key)
    }

    /// Adds each of `keys`, up to the first that gives an error.
    ///
    /// # Errors
    /// As [`insert`](Self::insert).
    pub fn extend(&mut self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<()> {
        keys.into_iter().try_for_each(|key| self.insert(key))
    }

    /// Says that the rules about domains which follow are of another list. An exception holds
    /// against every other list, even where a closer rule of its own would win.
    pub fn next_list(&mut self) {
        self.0.next_list();
    }

    /// Writes the file. If it replaces one, it is verified from the disk first.
    ///
    /// # Errors
    /// `InvalidArgument` for a bad option, for [too few keys](BuildOptions::min_keys), or after an
    /// earlier failure; `Io` or `DiskFull` if writing fails; `Cancelled`; `Replaced` if another
    /// writer has changed an object in a bucket meanwhile; `WrongKeyType`, or any error of a read,
    /// for a list that is to be subtracted or intersected.
    pub fn finish(self) -> Result<Built> {
        self.finish_if(|_| Ok(()))
    }

    /// Finishes the build only if `accept` agrees, once it is known how many distinct keys there are.
    ///
    /// # Errors
    /// That of `accept`, which leaves an earlier file as it is; or as [`finish`](Self::finish).
    pub fn finish_if<E: From<Error>>(
        self,
        accept: impl FnOnce(KeyCounts) -> Result<(), E>,
    ) -> Result<Built, E> {
        self.0.finish(accept)
    }
}

/// Writes a [`Table`](crate::Table), as [`SetBuilder`] does a set. Of the records that have one
/// key, the last wins.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("born.table");
/// let mut builder = durans::TableBuilder::new(&path);
/// builder.insert("ada", "1816")?;
/// builder.insert("ada", "1815")?;
/// assert_eq!(builder.finish()?.duplicates, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "a builder writes nothing until it is finished"]
pub struct TableBuilder(Builder);

impl TableBuilder {
    /// Starts a table, with the default options.
    pub fn new(path: impl AsRef<Path>) -> TableBuilder {
        TableBuilder::with_options(path, BuildOptions::new())
    }

    /// Starts a table. A bad path or option, or `Locked` if the file has another writer, is reported
    /// by the first call that follows.
    pub fn with_options(path: impl AsRef<Path>, options: BuildOptions) -> TableBuilder {
        TableBuilder(Builder::new(path.as_ref(), Kind::Table, options))
    }

    /// Adds a record. One that is past a limit, or whose key is not of the type, is refused, and the
    /// rest stand. After any other error the build cannot be finished.
    ///
    /// # Errors
    /// `KeyTooLong` or `ValueTooLong` past a limit; `BadKey`; `InvalidArgument` for a bad option; `Io` or
    /// `DiskFull` if writing fails.
    #[inline]
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.0.insert(Key::Text(key.as_ref()), value.as_ref())
    }

    /// Adds the record of a number, an address or a hash.
    ///
    /// # Errors
    /// As [`insert`](Self::insert).
    #[inline]
    pub fn insert_key<'a>(
        &mut self,
        key: impl Into<Key<'a>>,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.0.insert(key.into(), value.as_ref())
    }

    /// See [`SetBuilder::next_list`].
    pub fn next_list(&mut self) {
        self.0.next_list();
    }

    /// Adds each of `records`, up to the first that gives an error.
    ///
    /// # Errors
    /// As [`insert`](Self::insert).
    pub fn extend(
        &mut self,
        records: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> Result<()> {
        records.into_iter().try_for_each(|(key, value)| self.insert(key, value))
    }

    /// Writes the file. If it replaces one, it is verified from the disk first.
    ///
    /// # Errors
    /// As [`finish`](SetBuilder::finish), and `Overlap` if two ranges overlap in part.
    pub fn finish(self) -> Result<Built> {
        self.finish_if(|_| Ok(()))
    }

    /// Finishes the build only if `accept` agrees, as [`SetBuilder::finish_if`] does.
    ///
    /// # Errors
    /// That of `accept`, or as [`finish`](SetBuilder::finish).
    pub fn finish_if<E: From<Error>>(
        self,
        accept: impl FnOnce(KeyCounts) -> Result<(), E>,
    ) -> Result<Built, E> {
        self.0.finish(accept)
    }
}

struct Builder {
    path: PathBuf,
    kind: Kind,
    options: BuildOptions,
    /// `None` before the first call, and after a failure.
    work: Option<Work>,
    /// Why the file could not be locked, until the first call reports it.
    refusal: Option<Error>,
    has_started: bool,
}

impl Builder {
    fn new(path: &Path, kind: Kind, options: BuildOptions) -> Builder {
        let (options, refusal) = match options.clone().lock(path) {
            Ok(locked) => (locked, None),
            Err(refusal) => (options, Some(refusal)),
        };
        Builder { path: path.into(), kind, options, work: None, refusal, has_started: false }
    }

    #[cold]
    fn start(&mut self) -> Result<Work> {
        if std::mem::replace(&mut self.has_started, true) {
            return Err(Error::invalid("this build has failed; start another"));
        } else if let Some(refusal) = self.refusal.take() {
            return Err(refusal);
        } else if self.options.keyless && self.kind.has_values() {
            return Err(Error::invalid("a table cannot be keyless"));
        }
        if self.options.profile.is_none() || self.options.key_type.is_none() {
            let reading = OpenOptions::new().on(self.options.fs.clone()).mapped(false);
            let earlier = Reader::open(&self.path, &reading, None).ok().map(|it| it.info());
            self.options.profile = self.options.profile.or(earlier.as_ref().map(|it| it.profile));
            self.options.key_type = self.options.key_type.or(earlier.map(|it| it.key_type));
        }
        Work::start(&self.path, self.kind, &self.options)
    }

    #[inline]
    fn insert(&mut self, key: Key, value: &[u8]) -> Result<()> {
        let work = match &mut self.work {
            Some(work) => work,
            None => {
                let started = self.start().inspect_err(|_| self.give_up())?;
                self.work.insert(started)
            }
        };
        let key = work.sorting_key(key, value)?;
        work.push(&key, value).inspect_err(|_| self.give_up())
    }

    fn next_list(&mut self) {
        self.work.iter_mut().for_each(Work::next_list);
    }

    /// Lets go of the file after a failure, so that another build can start at once.
    fn give_up(&mut self) {
        self.work = None;
        self.options.lock = None;
    }

    fn finish<E: From<Error>>(
        mut self,
        accept: impl FnOnce(KeyCounts) -> Result<(), E>,
    ) -> Result<Built, E> {
        let work = self.work.take().map_or_else(|| self.start(), Ok)?;
        let Output { writer, counts, duplicates, removed } =
            work.finish(&self.path, &self.options)?;
        accept(counts)?;
        let earlier = self.options.fs.open(&self.path, Access::Positional);
        let is_new = earlier.is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound);
        let etag = self.options.lock.as_ref().and_then(|lock| lock.etag.as_deref());
        let info = writer.stage(!is_new)?.publish_over(etag)?;
        Ok(Built { info, duplicates, removed })
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Builder");
        fields.field("path", &self.path).finish_non_exhaustive()
    }
}
