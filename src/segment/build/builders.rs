//! [`SetBuilder`] and [`TableBuilder`].

use super::{SortedWriter, Sorter};
use crate::error::{Error, Result, check_limits};
use crate::media::Access;
use crate::segment::{BuildOptions, Info, KeyHash, Kind, OpenOptions, Reader};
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

    /// Adds a key. One that is past the limit is refused, and the rest stand. After any other
    /// error the build cannot be finished.
    ///
    /// # Errors
    /// `KeyTooLong`; `InvalidArgument` for a bad option; `Io` or `DiskFull` if writing fails.
    #[inline]
    pub fn insert(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.0.insert(key.as_ref(), &[])
    }

    /// Adds the eight bytes of `key`, big-endian, so that numbers sort in their own order.
    ///
    /// # Errors
    /// As [`insert`](Self::insert).
    #[inline]
    pub fn insert_u64(&mut self, key: u64) -> Result<()> {
        self.insert(key.to_be_bytes())
    }

    /// Adds each of `keys`, up to the first that gives an error.
    ///
    /// # Errors
    /// As [`insert`](Self::insert).
    pub fn extend(&mut self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<()> {
        keys.into_iter().try_for_each(|key| self.insert(key))
    }

    /// Writes the file. If it replaces one, it is verified from the disk first.
    ///
    /// # Errors
    /// `InvalidArgument` for a bad option, for [too few keys](BuildOptions::min_keys), or after an
    /// earlier failure; `Io` or `DiskFull` if writing fails; `Cancelled`; `Replaced` if another
    /// writer has changed an object in a bucket meanwhile.
    pub fn finish(self) -> Result<Built> {
        self.finish_if(|_| Ok(()))
    }

    /// Finishes the build only if `accept` agrees, once it is known how many distinct keys there are.
    ///
    /// # Errors
    /// That of `accept`, which leaves an earlier file as it is; or as [`finish`](Self::finish).
    pub fn finish_if<E: From<Error>>(
        self,
        accept: impl FnOnce(u64) -> Result<(), E>,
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

    /// Adds a record. One that is past a limit is refused, and the rest stand. After any other
    /// error the build cannot be finished.
    ///
    /// # Errors
    /// `KeyTooLong` or `ValueTooLong` past a limit; `InvalidArgument` for a bad option; `Io` or
    /// `DiskFull` if writing fails.
    #[inline]
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.0.insert(key.as_ref(), value.as_ref())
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
    /// As [`finish`](SetBuilder::finish).
    pub fn finish(self) -> Result<Built> {
        self.finish_if(|_| Ok(()))
    }

    /// Finishes the build only if `accept` agrees, as [`SetBuilder::finish_if`] does.
    ///
    /// # Errors
    /// That of `accept`, or as [`finish`](SetBuilder::finish).
    pub fn finish_if<E: From<Error>>(
        self,
        accept: impl FnOnce(u64) -> Result<(), E>,
    ) -> Result<Built, E> {
        self.0.finish(accept)
    }
}

struct Builder {
    path: PathBuf,
    kind: Kind,
    options: BuildOptions,
    /// `None` before the first call, and after a failure.
    work: Option<(Sorter, SortedWriter)>,
    /// Why the file could not be locked, until the first call reports it.
    refusal: Option<Error>,
    has_started: bool,
    inserted: u64,
}

impl Builder {
    fn new(path: &Path, kind: Kind, options: BuildOptions) -> Builder {
        let (options, refusal) = match options.clone().lock(path) {
            Ok(locked) => (locked, None),
            Err(refusal) => (options, Some(refusal)),
        };
        Builder {
            path: path.into(),
            kind,
            options,
            work: None,
            refusal,
            has_started: false,
            inserted: 0,
        }
    }

    #[cold]
    fn start(&mut self) -> Result<(Sorter, SortedWriter)> {
        if std::mem::replace(&mut self.has_started, true) {
            return Err(Error::invalid("this build has failed; start another"));
        } else if let Some(refusal) = self.refusal.take() {
            return Err(refusal);
        } else if self.options.keyless && self.kind.has_values() {
            return Err(Error::invalid("a table cannot be keyless"));
        }
        if self.options.profile.is_none() {
            let reading = OpenOptions::new().on(self.options.fs.clone()).mapped(false);
            let earlier = Reader::open(&self.path, &reading, None).ok();
            self.options.profile = earlier.map(|reader| reader.info().profile);
        }
        let writer = SortedWriter::new(&self.path, self.kind, &self.options)?;
        let workspace = self.options.workspace(&self.path);
        Ok((Sorter::new(workspace.fs, &workspace.dir, workspace.memory), writer))
    }

    fn insert(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        check_limits(key, value)?;
        let (sorter, writer) = match &mut self.work {
            Some(work) => work,
            None => {
                let started = self.start().inspect_err(|_| self.give_up())?;
                self.work.insert(started)
            }
        };
        self.inserted += 1;
        let pushed = match self.kind {
            Kind::KeylessSet => sorter.push(&writer.hash(key).to_bytes(), &[]),
            _ => sorter.push(key, value),
        };
        pushed.inspect_err(|_| self.give_up())
    }

    /// Lets go of the file after a failure, so that another build can start at once.
    fn give_up(&mut self) {
        self.work = None;
        self.options.lock = None;
    }

    fn finish<E: From<Error>>(
        mut self,
        accept: impl FnOnce(u64) -> Result<(), E>,
    ) -> Result<Built, E> {
        let (sorter, mut writer) = self.work.take().map_or_else(|| self.start(), Ok)?;
        let mut done = 0u64;
        let duplicates = sorter.finish(|key, value| {
            if done.is_multiple_of(1 << 16) {
                self.options.progress.report("sorting", done, self.inserted, &self.path)?;
            }
            done += 1;
            match (self.kind, key.first_chunk()) {
                (Kind::KeylessSet, Some(&hash)) => writer.list(KeyHash::from_bytes(hash)),
                _ => writer.push(key, Some(value)),
            }
        })?;
        accept(done)?;
        let earlier = self.options.fs.open(&self.path, Access::Positional);
        let is_new = earlier.is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound);
        let etag = self.options.lock.as_ref().and_then(|lock| lock.etag.as_deref());
        let info = writer.stage(!is_new)?.publish_over(etag)?;
        Ok(Built { info, duplicates })
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Builder");
        fields.field("path", &self.path).field("inserted", &self.inserted).finish_non_exhaustive()
    }
}
